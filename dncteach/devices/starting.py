"""The first step of every run: a Record that is placed and compiled, and has no outcomes yet."""

from collections.abc import Sequence
from functools import cache
from importlib import metadata

import numpy as np

from dncteach.devices.backends import Backend, calibration_date, is_hardware, resolve_backend
from dncteach.devices.compiling import compile_plan
from dncteach.errors import InputError, check_seed
from dncteach.plan import Plan
from dncteach.record import Record


def start_record(
    plan: Plan, backend: Backend, seed: int | None = None, layout: Sequence[int] | None = None
) -> Record:
    """The record of `plan`, placed and compiled for `backend`, with no outcomes yet."""
    if not isinstance(plan, Plan):
        raise InputError(f"Expected a Plan, not a {type(plan).__name__}. Use make_plan first.")
    device, seed = resolve_backend(backend), check_seed(seed)
    program, layout = compile_plan(plan, device, layout)
    return Record(
        plan=plan,
        program=program,
        outcomes=(np.empty((0, (plan.width + 7) // 8), dtype=np.uint8),) * plan.num_circuits,
        backend=device.name,
        simulated=not is_hardware(device),
        layout=layout,
        calibration_date=calibration_date(device),
        seed=int(seed),
        versions=dict(_versions()),
    )


@cache
def _versions() -> dict[str, str]:
    names = ("dncteach", "qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numpy", "scipy")
    return {name: metadata.version(name) for name in names}
