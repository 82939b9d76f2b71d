"""The first step of every run: a Record that is placed and compiled, and has no outcomes yet."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib import metadata

import numpy as np
from qiskit.providers import BackendV2

from dncteach.circuits.program import Program
from dncteach.devices.backends import Backend, calibration_date, is_hardware, resolve_backend
from dncteach.devices.compiling import compile_plan
from dncteach.errors import InputError, check_seed
from dncteach.plan import Plan
from dncteach.record import Record


def start_record(
    plan: Plan, backend: Backend, seed: int | None = None, layout: Sequence[int] | None = None
) -> Record:
    """The record of `plan`, placed and compiled for `backend`, with no outcomes yet."""
    device = resolve_backend(backend)
    record = unplaced_record(plan, device.name, not is_hardware(device), check_seed(seed))
    program, layout = _compiled(plan, device, layout)
    date = calibration_date(device)
    return replace(record, program=program, layout=layout, calibration_date=date)


def unplaced_record(plan: Plan, backend: str, simulated: bool, seed: int) -> Record:
    """The record of `plan` with its circuits as they were planned, and no outcomes yet."""
    if not isinstance(plan, Plan):
        raise InputError(f"Expected a Plan, not a {type(plan).__name__}. Use make_plan first.")
    return Record(
        plan=plan,
        program=plan.program,
        outcomes=(np.empty((0, (plan.width + 7) // 8), dtype=np.uint8),) * plan.num_circuits,
        backend=backend,
        simulated=simulated,
        layout=tuple(range(plan.width)),
        calibration_date=None,
        seed=int(seed),
        versions=dict(_versions()),
    )


def _compiled(
    plan: Plan, device: BackendV2, layout: Sequence[int] | None
) -> tuple[Program, tuple[int, ...]]:
    """Compile each verifying side once. Its variants then fold and twirl the device's own gates."""
    planned = plan.program
    if not planned.variants:
        return compile_plan(plan, device, layout)
    firsts, groups = planned.kinds([None] * plan.num_circuits)
    shots = tuple(np.bincount(groups, plan.shots).astype(int).tolist())
    few = replace(plan, program=planned.selected(firsts), shots=shots, scorings=())
    compiled, layout = compile_plan(few, device, layout)
    program = replace(
        planned,
        num_qubits=compiled.num_qubits,
        preparation=compiled.preparation,
        verifiers=tuple(compiled.verifiers[group] for group in groups),
        measured=tuple(compiled.measured[group] for group in groups),
    )
    return program, layout


@cache
def _versions() -> dict[str, str]:
    names = ("dncteach", "qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numpy", "scipy")
    return {name: metadata.version(name) for name in names}
