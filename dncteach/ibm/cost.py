"""How long a record's jobs will take on a device, and what else its Preview must say."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qiskit.exceptions import QiskitError

from dncteach.circuits.program import CircuitBuilder
from dncteach.devices import ibm_account
from dncteach.devices.backends import is_hardware, is_mock
from dncteach.devices.ibm_faults import asking_ibm
from dncteach.errors import InputError
from dncteach.ibm.consent import Preview, duration
from dncteach.ibm.modes import mode_of
from dncteach.ibm.options import default_cap, shots_run, twirls
from dncteach.ibm.packing import EXECUTION_SECONDS, JOB_SECONDS, Pack, pack_shots
from dncteach.record import Record

USUAL_REP_DELAY = 250e-6  # the pause between shots that IBM's rule of thumb assumes
LONG_QUEUE = 100

_UNTWIRLED = (
    "Twirling is off, so a faulty gate that both the preparation and the verifier use may cancel, "
    "and a wrong state may pass with a fidelity near 1. Plan with twirl=True to expose it."
)
_IBM_TWIRLS = (
    "IBM's twirling gives many shots one randomisation, which the interval does not allow for; "
    "on gates it also twirls the preparation, and so changes the state."
)
_MOCK = "This is a mock device: it returns random bits, from which no fidelity follows."


class Workload:
    """The circuits of `record` on `backend`, under the record's sampler options."""

    def __init__(self, record: Record, backend: Any) -> None:
        self.record, self.backend = record, backend
        self.options = record.details.get("sampler_options", {})
        program = record.program
        lengths = [len(program.verifying_side(i)) for i in range(record.plan.num_circuits)]
        longest = lengths.index(max(lengths))
        # The instructions of a circuit: preparation, barrier, verifying side and measurements.
        self._size = len(program.preparation) + 1 + lengths[longest] + record.plan.width
        try:
            seconds = CircuitBuilder(program).build(longest).estimate_duration(backend.target)
        except QiskitError:  # a simulator's gates have no durations
            seconds = 0.0
        # IBM's rule of thumb, lengthened for a slower device or a long circuit.
        self._each = self._rep_delay() + max(EXECUTION_SECONDS - USUAL_REP_DELAY, seconds)

    def packs(self) -> list[Pack]:
        """Share out all the shots of the record's plan among jobs."""
        shots, seed = self.record.plan.shots, self.record.seed
        spare = shots_run(1, self.options) - 1
        return pack_shots(shots, seed, self._size, self._each, spare)

    def executions(self, pack: Pack) -> int:
        """The shots really run and paid for, surplus included."""
        return shots_run(pack.shots, self.options) * len(pack.circuits)

    def seconds(self, pack: Pack) -> float:
        """The quantum time that the job should take."""
        return JOB_SECONDS + self.executions(pack) * self._each

    def cap(self, pack: Pack) -> int:
        """The job's `max_execution_time`: the user's, or the estimate with room to spare."""
        seconds, chosen = self.seconds(pack), self.record.details.get("max_execution_time")
        if chosen is not None and chosen < seconds:
            raise InputError(
                f"max_execution_time={chosen} would stop a job that needs about "
                f"{duration(seconds)}, which is then charged and returns nothing. Raise it, or ask "
                "for fewer copies."
            )
        return chosen or default_cap(seconds, len(pack.circuits))

    def price(self, packs: Sequence[Pack], caps: Sequence[int]) -> Preview:
        """Return the Preview of running `packs`."""
        cost = Preview(
            device=self.record.backend,
            simulated=self.record.simulated,
            qubits=self.record.layout,
            circuits=len({index for pack in packs for index in pack.circuits}),
            shots=sum(sum(pack.keep) for pack in packs),
            executions=sum(map(self.executions, packs)),
            jobs=len(packs),
            quantum_seconds=sum(map(self.seconds, packs)),
            sampler_options=self.options,
        )
        if is_hardware(self.backend):
            return self._at_ibm(replace(cost, caps=tuple(caps)))
        return cost

    def _at_ibm(self, cost: Preview) -> Preview:
        """Add who pays, and the state of the device."""
        backend, plan = self.backend, self.record.plan
        instance, quota = ibm_account.instance_of(backend), ibm_account.quota_left(backend)
        with asking_ibm(f"read the status of {backend.name}", backend.service):
            status = backend.status()
        state = (status.status_msg or "offline") if status.status_msg != "active" else "offline"
        stopped = f"The device is not taking jobs from its queue ({state}), so these would wait."
        warnings = {
            _MOCK: is_mock(backend),
            stopped: not status.operational or status.status_msg != "active",
            "The queue is long, so the wait may be too.": status.pending_jobs >= LONG_QUEUE,
            _UNTWIRLED: plan.has_verifying_gates and not plan.twirled,
            _IBM_TWIRLS: twirls(self.options),
        }
        return replace(
            cost,
            instance=f"{instance['name']} ({instance['plan']} plan)",
            seconds_left=quota.seconds,
            units_left=quota.units,
            mode=mode_of(backend),
            queue=status.pending_jobs,
            warnings=tuple(text for text, applies in warnings.items() if applies),
        )

    def _rep_delay(self) -> float:
        backend = self.backend
        configuration = backend.configuration() if hasattr(backend, "configuration") else None
        chosen = self.options.get("execution", {}).get("rep_delay")
        if chosen is None:
            return getattr(configuration, "default_rep_delay", None) or USUAL_REP_DELAY
        low, high = getattr(configuration, "rep_delay_range", None) or (0, 1)
        if not low <= chosen <= high * (1 + 1e-9):
            raise InputError(
                f"rep_delay={chosen!r} is out of range: {backend.name} takes {low:g} to {high:g} s."
            )
        return chosen
