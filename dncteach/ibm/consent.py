"""What a run will cost, as the reader sees it, and the reader's consent to it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dncteach.devices.ibm_account import SECONDS_A_UNIT
from dncteach.display import Summary, format_qubits
from dncteach.errors import HardwareError, InputError
from dncteach.ibm.options import flat

_MODES = {
    "batch": "the open Batch, which is billed as its jobs are",
    "session": "the open Session, which is BILLED BY THE CLOCK from its first job until it closes, "
    "idle time included. Neither the estimate nor the cap covers that; a Batch has no such cost",
}


@dataclass(frozen=True, repr=False)
class Preview(Summary):
    """What would be sent. `executions` is `shots` plus the padding that packing adds.

    `caps` holds each job's `max_execution_time`, and `queue` the jobs waiting for the device.
    `units_left` is set if IBM gave the quota in resource units alone.
    """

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
    units_left: float | None = None
    caps: tuple[int, ...] = ()
    mode: str = "job"
    queue: int | None = None
    sampler_options: dict[str, Any] = field(default_factory=dict, hash=False)
    warnings: tuple[str, ...] = ()

    def _summary(self) -> tuple[str, dict[str, Any]]:
        rehearsal = self.simulated and self.instance is None
        options = flat(self.sampler_options).items()
        rows = {
            "device": self.device + (" (simulated: nothing is sent)" if rehearsal else ""),
            "instance": self.instance,
            "mode": _MODES.get(self.mode),
            "queue": None if self.queue is None else f"{self.queue:,} jobs are waiting",
            "qubits": format_qubits(self.qubits),
            "circuits": f"{self.circuits:,}",
            "shots": f"{self.shots:,} planned, {self.executions:,} executed on a device",
            "jobs": f"{self.jobs:,}",
            "sampler options": ", ".join(f"{name}={value!r}" for name, value in options),
            "quantum time": f"about {duration(self.quantum_seconds)}, not counting the queue",
            "cap": self._describe_caps(),
            "quota left": self._describe_quota(),
            "warning": " ".join(self.warnings),
        }
        return "Preview", {name: text for name, text in rows.items() if text}

    def _describe_caps(self) -> str | None:
        if not self.caps:
            return None
        in_all = f", so {duration(sum(self.caps))} in all" if len(self.caps) > 1 else ""
        return f"IBM stops a job at {duration(max(self.caps))}{in_all}"

    def _describe_quota(self) -> str | None:
        if self.seconds_left is None:
            return None if self.instance is None else "IBM reports no limit on this instance"
        if self.units_left is None:
            return duration(self.seconds_left)
        return (
            f"{self.units_left:.4g} resource units: {duration(self.seconds_left)}, if a unit buys "
            f"{SECONDS_A_UNIT} s on this device"
        )


Confirm = bool | Callable[[Preview], bool]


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


def duration(seconds: float) -> str:
    """Seconds, minutes or hours, whichever reads best."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
