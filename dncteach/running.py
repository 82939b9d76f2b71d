"""Plan to Record, on any backend."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dncteach.devices.backends import Backend, has_coupling_map, is_hardware, resolve_backend
from dncteach.errors import InputError, check_seed
from dncteach.ibm import Confirm, run_on_hardware
from dncteach.ibm.ordering import circuit_moments, pub_moments, with_timeline
from dncteach.ibm.packing import pack_shots
from dncteach.ibm.submission import check_rehearsal
from dncteach.plan import Plan
from dncteach.record import Record
from dncteach.record_file import PathLike
from dncteach.simulation.run import run_on_simulator

_STAGE_STREAM = 14  # keeps the stages' seeds apart from all else that the seed draws


def run_plan(
    plan: Plan,
    backend: Backend = None,
    *,
    seed: int | None = None,
    layout: Sequence[int] | None = None,
    save: PathLike | None = None,
    confirm: Confirm = False,
    progress: bool = True,
    sampler_options: Any = None,
    max_execution_time: int | None = None,
) -> Record:
    """Run `plan` on `backend`, and write the record to `save` if that is given.

    `layout` names the device qubit for each of the plan's qubits; by default the best are chosen.
    A real device runs nothing unless `confirm` is True, or a function that is shown the cost and
    returns True. A simulation that lasts shows its `progress`. The last two arguments are
    `submit`'s, and bear only on a real device.
    """
    backend = resolve_backend(backend)
    if is_hardware(backend):
        return run_on_hardware(
            plan,
            backend,
            seed=seed,
            layout=layout,
            save=save,
            confirm=confirm,
            sampler_options=sampler_options,
            max_execution_time=max_execution_time,
        )
    check_rehearsal(sampler_options, max_execution_time)
    return run_on_simulator(plan, backend, seed=seed, layout=layout, save=save, progress=progress)


def simulate_drift(
    plans: Sequence[Plan], backend: Backend = None, *, seed: int | None = None
) -> Record:
    """Simulate one run whose source is that of each of `plans` in turn, for equal times.

    The plans differ only in `prepare`, so make them with one seed. The shots are scheduled as on a
    device, and each comes from the source of its moment. The record's plan is the first.
    """
    if isinstance(plans, Plan) or not (plans := list(plans)):
        raise InputError("Give a list of plans, one for each stage of the source.")
    first, device, seed = plans[0], resolve_backend(backend), check_seed(seed)
    if not all(isinstance(plan, Plan) and _settings(plan) == _settings(first) for plan in plans):
        raise InputError("These must be Plans that differ only in prepare=. Give each one seed.")
    if is_hardware(device):
        raise InputError(f"{device.name} is a real device. Drift is simulated on a fake one.")

    seeds = np.random.SeedSequence(seed, spawn_key=(_STAGE_STREAM,)).generate_state(len(plans))
    stages: list[Record] = []
    for plan, own_seed in zip(plans, seeds.tolist(), strict=True):
        layout = stages[0].layout if stages and has_coupling_map(device) else None
        stages.append(run_on_simulator(plan, device, seed=own_seed, layout=layout, progress=False))

    packs = pack_shots(first.shots, seed)
    one_chunk = [[0] * len(pack.circuits) for pack in packs]
    moments = circuit_moments(packs, pub_moments(packs, one_chunk), first.num_circuits)
    outcomes = []
    for circuit, own in enumerate(moments):
        rows = np.array([stage.outcomes[circuit] for stage in stages])
        outcomes.append(rows[(own * len(stages)).astype(int), np.arange(len(own))])
    details = stages[0].details | {"drift_stages": len(stages)}
    record = replace(stages[0], outcomes=tuple(outcomes), seed=int(seed), details=details)
    return with_timeline(record, moments)


def _settings(plan: Plan) -> object:
    """All of a plan that bears on a run, except its preparation."""
    return plan.shots, plan.scorings, replace(plan.program, preparation=())
