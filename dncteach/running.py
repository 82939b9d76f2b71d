"""Plan to Record, on any backend."""

from collections.abc import Sequence

from dncteach.devices.backends import Backend, is_hardware, resolve_backend
from dncteach.ibm import Confirm, run_on_hardware
from dncteach.plan import Plan
from dncteach.record import Record
from dncteach.record_file import PathLike
from dncteach.simulation.run import run_on_simulator


def run_plan(
    plan: Plan,
    backend: Backend = None,
    *,
    seed: int | None = None,
    layout: Sequence[int] | None = None,
    save: PathLike | None = None,
    confirm: Confirm = False,
    progress: bool = True,
) -> Record:
    """Run `plan` on `backend`, and write the record to `save` if that is given.

    `layout` names the device qubit for each of the plan's qubits; by default the best are chosen.
    A real device runs nothing unless `confirm` is True, or a function that is shown the cost and
    returns True. A simulation that lasts shows its `progress`.
    """
    backend = resolve_backend(backend)
    if is_hardware(backend):
        return run_on_hardware(plan, backend, seed=seed, layout=layout, save=save, confirm=confirm)
    return run_on_simulator(plan, backend, seed=seed, layout=layout, save=save, progress=progress)
