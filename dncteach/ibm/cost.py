"""What a run will cost, and the reader's consent to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError

from dncteach.circuits.program import CircuitBuilder
from dncteach.devices.backends import is_hardware
from dncteach.devices.ibm_account import instance_of, seconds_left
from dncteach.display import Summary, format_qubits
from dncteach.errors import HardwareError, InputError
from dncteach.ibm.packing import EXECUTION_SECONDS, JOB_SECONDS, Pack, pack_shots
from dncteach.record import Record

USUAL_REP_DELAY = 250e-6  # the pause between shots that IBM's rule of thumb assumes


@dataclass(frozen=True, repr=False)
class Preview(Summary):
    """What would be sent. `executions` is `shots` plus the padding that packing adds."""

    device: str
    simulated: bool
    qubits: tuple[int, ...]
    circuits: int
    shots: int
    executions: int
    jobs: int
    quantum_seconds: float
    instance: str | None = None
    seconds_left: float | None = None

    def _summary(self) -> tuple[str, dict[str, Any]]:
        left = self.seconds_left
        rows = {
            "device": self.device + (" (simulated: nothing is sent)" if self.simulated else ""),
            "instance": self.instance,
            "qubits": format_qubits(self.qubits),
            "circuits": f"{self.circuits:,}",
            "shots": f"{self.shots:,} planned, {self.executions:,} executed on a device",
            "jobs": f"{self.jobs:,}",
            "quantum time": f"about {_duration(self.quantum_seconds)}, not counting the queue",
            "quota left": None if left is None else _duration(left),
        }
        return "Preview", {name: text for name, text in rows.items() if text}


Confirm = bool | Callable[[Preview], bool]


def pack_record(record: Record, backend: Any) -> list[Pack]:
    """Share out all the shots of the record's plan among jobs."""
    return pack_shots(record.plan.shots, _sizes(record), _execution_seconds(record, backend))


def price(record: Record, packs: Sequence[Pack], backend: Any) -> Preview:
    """Return the Preview of running `packs` of the record's circuits."""
    indices = {index for pack in packs for index in pack.circuits}
    executions = sum(pack.executions for pack in packs)
    instance = instance_of(backend) if is_hardware(backend) else None
    return Preview(
        device=record.backend,
        simulated=instance is None,
        qubits=record.layout,
        circuits=len(indices),
        shots=sum(sum(pack.keep) for pack in packs),
        executions=executions,
        jobs=len(packs),
        quantum_seconds=JOB_SECONDS * len(packs) + executions * _execution_seconds(record, backend),
        instance=f"{instance['name']} ({instance['plan']} plan)" if instance else None,
        seconds_left=seconds_left(backend) if instance else None,
    )


def check_confirm(confirm: object) -> None:
    """Refuse look-alikes such as "no", which Python would take for true."""
    if not (isinstance(confirm, bool | np.bool_) or callable(confirm)):
        raise InputError(
            f"confirm={confirm!r} is not understood: give True, or a function that is given "
            "the Preview and returns True or False."
        )


def get_consent(cost: Preview, confirm: Confirm) -> None:
    """Return only if the quota covers `cost` and the reader agrees to it."""
    # IBM's client only warns, and a job cut off by the quota gives nothing for its time.
    if cost.seconds_left is not None and cost.quantum_seconds > cost.seconds_left:
        raise HardwareError(
            f"Nothing was submitted, as the instance has too little quantum time left.\n{cost}\n"
            "Ask for fewer copies, use another instance, or wait until the quota is renewed."
        )
    answer = confirm(cost) if callable(confirm) else confirm
    if not (isinstance(answer, bool | np.bool_) and answer):
        raise InputError(
            f"Nothing was submitted, as this use of a real device is not confirmed.\n{cost}\n"
            "To go ahead, repeat the call with confirm=True."
        )


def _sizes(record: Record) -> list[int]:
    """The instructions of each circuit: preparation, barrier, verifying side and measurements."""
    shared = len(record.program.preparation) + 1 + record.plan.width
    return [shared + len(verifier) for verifier in record.program.verifiers]


def _execution_seconds(record: Record, backend: Any) -> float:
    """IBM's rule of thumb, lengthened for a slower device or a long circuit."""
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    rep_delay = getattr(configuration, "default_rep_delay", None) or USUAL_REP_DELAY
    longest = CircuitBuilder(record.program).build(int(np.argmax(_sizes(record))))
    try:
        duration = longest.estimate_duration(backend.target)
    except QiskitError:  # a simulator's gates have no durations
        duration = 0.0
    return rep_delay + max(EXECUTION_SECONDS - USUAL_REP_DELAY, duration)


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
