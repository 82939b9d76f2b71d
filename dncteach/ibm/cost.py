"""What a run will cost: the jobs that IBM's limits allow, their time, and the quota that pays."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError

from dncteach.circuits.ops import NOISE
from dncteach.circuits.program import CircuitBuilder
from dncteach.devices import ibm_account
from dncteach.devices.backends import has_coupling_map, is_hardware, is_mock
from dncteach.display import Summary, format_qubits
from dncteach.errors import HardwareError, InputError, Message, Option
from dncteach.ibm import client, schedule, sweeps
from dncteach.ibm.schedule import EXECUTION_SECONDS, JOB_SECONDS, Pack
from dncteach.record import Record

# IBM's limits, from its guides "Job limits" and "Maximum execution time". The first gives the
# gates "per circuit", and also says that all limits are per job; we take the stricter reading.
MAX_BYTES = 300e6
MAX_GATES = {"rz": 30e6, "sx": 20e6, "two-qubit": 5e6}
MAX_CONTROL_INSTRUCTIONS = 26.8e6  # on any one qubit
_CONTROL_INSTRUCTIONS = {"rz": 1, "delay": 1, "two-qubit": 5, "measure": 10, "reset": 17}  # else 2
_INIT_INSTRUCTIONS = 50
FILL = 0.8  # of each limit, as only a few circuits are measured, and parameter values are not
MAX_BUILT = 5e6  # ours: the client holds all the instructions of a job's circuits in memory
SWEEPS_A_JOB = 40  # at least, so that each job gets a like mix of long and short circuits

USUAL_REP_DELAY = 250e-6  # the pause between shots that IBM's rule of thumb assumes
# A job that reaches its cap is charged and returns nothing, so the default leaves much room.
CAP_FACTOR, CAP_SPARE_SECONDS, CAP_SECONDS_A_PUB = 3, 30, 0.02
SECONDS_A_UNIT = 60  # an assumption, as a resource unit has no fixed rate
LONG_QUEUE = 100

IBM_TWIRLS = (
    "IBM's twirling gives many shots one randomisation, which the interval does not allow for; "
    "on gates it also twirls the preparation, and so changes the state."
)
_SWEPT = (
    "The twirls were sent as parameter values. For that, each two-qubit gate of the verifier has "
    "two more sx gates on each qubit, and the twirls' x gates in record.circuits ran as angles."
)
_UNTWIRLED = Message(
    "Twirling is off, so a faulty gate that both the preparation and the verifier use may cancel, "
    "and a wrong state may pass with a fidelity near 1. Plan with ",
    Option("twirl", True),
    " to expose it.",
)
_MOCK = "This is a mock device: it returns random bits, from which no fidelity follows."
_MODES = {
    "batch": "the open Batch, which is billed as its jobs are",
    "session": "the open Session, which is BILLED BY THE CLOCK from its first job until it closes, "
    "idle time included. Neither the estimate nor the cap covers that; a Batch has no such cost",
}


@dataclass(frozen=True, repr=False)
class Preview(Summary):
    """What a run would send, and what it would cost.

    Attributes:
        device: The name of the backend.
        simulated: Whether it is a simulator, or one of IBM's mock devices.
        qubits: The device's qubit for each qubit of the plan.
        circuits: The number of different circuits.
        shots: The shots that the plan asks for.
        executions: The shots that would run and be paid for: `shots`, and some padding.
        jobs: The number of jobs.
        quantum_seconds: The estimated quantum time, by IBM's rule of thumb.
        instance: The name and plan of the instance that pays, or None for a simulator.
        seconds_left: What is left of the instance's limit, or None if no limit applies.
        units_left: The same in resource units, if IBM gave it only in those. `seconds_left` then
            assumes 60 s for a unit.
        caps: Each job's `max_execution_time`, in seconds.
        mode: "job", or "batch" or "session" inside the `with` block of one.
        queue: The number of jobs that are waiting for the device, anyone's.
        sampler_options: What the user's options change in IBM's defaults.
        warnings: Sentences to read before agreeing.
        queued_seconds: What the instance's unfinished jobs will take of `seconds_left`.
        sending_seconds: How long `submit` must pause, as IBM takes five jobs a minute.
        calibration_id: The calibration that the backend was opened with, if not the default.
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
    queued_seconds: float = 0.0
    sending_seconds: float = 0.0
    calibration_id: str | None = None

    @property
    def exceeds_quota(self) -> bool:
        """Whether the run and the instance's unfinished jobs need more than `seconds_left`."""
        needed = self.quantum_seconds + self.queued_seconds
        return self.seconds_left is not None and needed > self.seconds_left

    def _summary(self) -> tuple[str, dict[str, Any]]:
        rehearsal = self.simulated and self.instance is None
        options = client.flatten_options(self.sampler_options).items()
        pauses = f"{duration(self.sending_seconds)} or more, as IBM takes five jobs a minute"
        in_all = f", so {duration(sum(self.caps))} in all" if len(self.caps) > 1 else ""
        rows = {
            "device": self.device + (" (simulated: nothing is sent)" if rehearsal else ""),
            "calibration": self.calibration_id,
            "instance": self.instance,
            "mode": _MODES.get(self.mode),
            "queue": None if self.queue is None else f"{self.queue:,} jobs are waiting",
            "qubits": format_qubits(self.qubits),
            "circuits": f"{self.circuits:,}",
            "shots": f"{self.shots:,} planned, {self.executions:,} executed on a device",
            "jobs": f"{self.jobs:,} (IBM may split a large job, and charges 2 s for each part)",
            "time to send": self.sending_seconds and pauses,
            "sampler options": ", ".join(f"{name}={value!r}" for name, value in options),
            "quantum time": f"about {duration(self.quantum_seconds)}, not counting the queue",
            "cap": self.caps and f"IBM stops a job at {duration(max(self.caps))}{in_all}",
            "quota left": self.instance and self._describe_quota(),
            "warning": Message(*[part for text in self.warnings for part in (" ", text)][1:]),
        }
        return "Preview", {name: text for name, text in rows.items() if text}

    def _describe_quota(self) -> str:
        if self.seconds_left is None:
            return "none is used" if self.simulated else "IBM reports no limit on this instance"
        text = duration(self.seconds_left)
        if self.units_left is not None:
            units = f"{self.units_left:.4g} resource units"
            text = f"{units}: {text}, if a unit buys {SECONDS_A_UNIT} s"
        if self.queued_seconds:
            text += f"; jobs already queued will take about {duration(self.queued_seconds)}"
        return text


Confirm = bool | Callable[[Preview], bool]


def duration(seconds: float) -> str:
    """Seconds, minutes or hours, whichever reads best."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def plan_jobs(record: Record, backend: Any) -> tuple["Workload", list[Pack]]:
    """Pack a new run. Its twirls go as parameter values if that takes fewer jobs.

    The Workload's record then has the circuits for that, and says so.
    """
    work = Workload(record, backend)
    packs = work.pack()
    if len(packs) > 1 and sweeps.can_sweep(record.program) and not client.ibm_twirls(work.options):
        program, details = sweeps.with_pulses(record.program), record.details | {"sweeps": True}
        swept = Workload(replace(record, program=program, details=details).noting(_SWEPT), backend)
        if len(fewer := swept.pack()) < len(packs):
            return swept, fewer
    return work, packs


class Workload:
    """The circuits of `record` on `backend`, under the record's sampler options."""

    def __init__(self, record: Record, backend: Any) -> None:
        self.record, self.backend = record, backend
        self.options = record.details.get("sampler_options", {})
        gates = tuple(op for op in record.program.preparation if op.name not in NOISE)
        self._program = program = replace(record.program, preparation=gates)
        firsts, self._templates = program.kinds(by_variant=True)
        # The longest circuit at each scale of the noise stands for all of that scale.
        plan = record.plan
        self._scales = [own.scale for own in plan.program.variants] or [1] * plan.num_circuits
        firsts.sort(key=lambda index: len(program.verifiers[index]))
        self._longest = {self._scales[index]: index for index in firsts}
        circuit = CircuitBuilder(program).build(self._longest[max(self._longest)])
        try:
            seconds = circuit.estimate_duration(backend.target)
        except QiskitError:  # a simulator's gates have no durations
            seconds = 0.0
        # IBM's rule of thumb, lengthened for a slower device or a long circuit.
        self._each = self._rep_delay() + max(EXECUTION_SECONDS - USUAL_REP_DELAY, seconds)

    def pack(self) -> list[Pack]:
        """Share out all the shots of the record's plan among jobs."""
        shots, spare = self.record.plan.shots, client.shots_run(1, self.options) - 1
        shares = {scale: self._measure(index) for scale, index in self._longest.items()}
        to_run, to_send = np.array([shares[scale] for scale in self._scales]).T
        share, length = max(to_run.max(), to_send.max()), 1
        templates = self._templates if self.record.details.get("sweeps") else []
        if templates:
            # A circuit has between one PUB and one for each shot, so the dearer mean is taken.
            count, to_run = max(templates) + 1, max(to_run.mean(), to_run @ shots / sum(shots))
            together = schedule.most_shots(sum(shots) / count) / np.median(shots)
            length = max(1, int(min(together, 1 / to_run / SWEEPS_A_JOB)))
            share = max(to_run, to_send.max() * (1 / length + count / len(shots)))
        size = math.ceil(share * schedule.FULL_JOB)
        seed = self.record.seed
        return schedule.pack_shots(shots, seed, size, self._each, spare, templates, length)

    def _measure(self, index: int) -> tuple[float, float]:
        """The shares of a job that running a circuit takes, and sending it, options included."""
        program, plan, swept = self._program, self.record.plan, self.record.details.get("sweeps")
        shots = schedule.most_shots(sum(plan.shots) / plan.num_circuits)
        (pub,) = sweeps.build_pubs(program, [index], swept)
        options = self.options if has_coupling_map(self.backend) else {}
        with ibm_account.asking_ibm("prepare a circuit for IBM's Sampler"):
            circuit, runs, size = ibm_account.as_sent(pub, shots, options, self.backend)
        gates: Counter[str] = Counter()
        control: Counter[object] = Counter()
        for item in (item for item in circuit.data if item.name != "barrier"):
            gates[name := "two-qubit" if len(item.qubits) == 2 else item.name] += 1
            control.update(dict.fromkeys(item.qubits, _CONTROL_INSTRUCTIONS.get(name, 2)))
        busiest = (max(control.values()) + _INIT_INSTRUCTIONS) / MAX_CONTROL_INSTRUCTIONS
        to_run = runs * max(busiest, *(gates[name] / most for name, most in MAX_GATES.items()))
        return to_run / FILL, max(size / MAX_BYTES / FILL, len(circuit) / MAX_BUILT)

    def executions(self, pack: Pack) -> int:
        """The shots really run and paid for, surplus included."""
        return client.shots_run(pack.shots, self.options) * len(pack.circuits)

    def seconds(self, pack: Pack) -> float:
        """The quantum time that the job should take."""
        return JOB_SECONDS + self.executions(pack) * self._each

    def cap(self, pack: Pack) -> int:
        """The job's `max_execution_time`: the user's, or the estimate with room to spare."""
        seconds, chosen = self.seconds(pack), self.record.details.get("max_execution_time")
        if chosen is not None and chosen < seconds:
            raise InputError(
                Option("max_execution_time", chosen),
                f" would stop a job that needs about {duration(seconds)}, which is then charged "
                "and returns nothing. Raise it, or ask for fewer copies.",
            )
        # The rule of thumb leaves out the loading of the PUBs.
        room = CAP_FACTOR * seconds + CAP_SPARE_SECONDS + CAP_SECONDS_A_PUB * len(pack.circuits)
        return chosen or min(math.ceil(room), client.LONGEST_JOB)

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
            sending_seconds=client.MINUTE * ((len(packs) - 1) // client.JOBS_A_MINUTE),
        )
        if not is_hardware(self.backend):
            return cost
        plan, mock = self.record.plan, is_mock(self.backend)
        warnings = {
            _MOCK: mock,
            _UNTWIRLED: plan.has_verifying_gates and not plan.twirled,
            IBM_TWIRLS: client.ibm_twirls(self.options),
        }
        cost = _with_device(_updated(cost, warnings, caps=tuple(caps)), self.backend)
        return _with_mode(cost if mock else _with_quota(cost, self.backend), self.backend)

    def _rep_delay(self) -> float:
        backend = self.backend
        configuration = backend.configuration() if hasattr(backend, "configuration") else None
        chosen = self.options.get("execution", {}).get("rep_delay")
        if chosen is None:
            return getattr(configuration, "default_rep_delay", None) or USUAL_REP_DELAY
        low, high = getattr(configuration, "rep_delay_range", None) or (0, 1)
        if not low <= chosen <= high * (1 + 1e-9):
            allowed = f"{backend.name} takes {low:g} to {high:g} s"
            raise InputError(f"rep_delay={chosen!r} is out of range: {allowed}.")
        return chosen


def _updated(cost: Preview, warnings: dict[str, Any], **changes: Any) -> Preview:
    """`cost` with these changes, and with each of the `warnings` that applies."""
    new = (text for text, applies in warnings.items() if applies)
    return replace(cost, warnings=(*cost.warnings, *new), **changes)


def _with_device(cost: Preview, backend: Any) -> Preview:
    """Add who pays, and the state of the device."""
    instance = ibm_account.instance_of(backend)
    status = client.ask(f"read the status of {backend.name}", backend.service, backend.status)
    state = (status.status_msg or "offline") if status.status_msg != "active" else "offline"
    stopped = f"The device is not taking jobs from its queue ({state}), so these would wait."
    warnings = {
        stopped: not status.operational or status.status_msg != "active",
        "The queue is long, so the wait may be too.": status.pending_jobs >= LONG_QUEUE,
    }
    cost = replace(cost, queue=status.pending_jobs, calibration_id=backend.calibration_id)
    return _updated(cost, warnings, instance=f"{instance['name']} ({instance['plan']} plan)")


def _with_mode(cost: Preview, backend: Any) -> Preview:
    """Add the open Batch or Session, which goes on by the clock while jobs are being sent."""
    from qiskit_ibm_runtime import Batch

    if (session := client.open_session(backend)) is None:
        return cost
    name, is_batch = type(session).__name__, isinstance(session, Batch)
    details = client.ask(f"read the open {name}", backend.service, session.details) or {}
    lifetime = details.get("max_time") or math.inf
    closes = (
        f"The {name} closes {duration(lifetime)} after its first job starts, too soon to send and "
        "run all of these, and fails the jobs that it still has. Leave its `with` block."
    )
    billed = f"The Session also bills the {duration(cost.sending_seconds)} that sending takes."
    warnings = {
        closes: cost.sending_seconds + cost.quantum_seconds > lifetime,
        billed: cost.sending_seconds and not is_batch,
    }
    return _updated(cost, warnings, mode="batch" if is_batch else "session")


def _with_quota(cost: Preview, backend: Any) -> Preview:
    """Add what is left of the instance's limit. An allocation only sets its place in the queue."""
    service, crn = backend.service, ibm_account.instance_crn(backend)

    def read_usage() -> dict[str, Any]:
        if service.active_instance() != crn:  # usage() speaks of the instance last used
            service.backend(backend.name, instance=crn)
        return service.usage()

    def read_queued() -> list[float | None]:
        jobs = service.jobs(pending=True, instance=crn, limit=None)
        return [job.usage_estimation["quantum_seconds"] for job in jobs]

    usage = client.ask("read the quota", service, read_usage)
    if usage.get("usage_limit_reached"):
        return replace(cost, seconds_left=0.0)
    if usage.get("usage_limit_seconds") is not None:
        cost = replace(cost, seconds_left=usage.get("usage_remaining_seconds", 0.0))
    elif usage.get("usage_limit_ru") is not None:
        units = usage.get("usage_remaining_ru", 0.0)
        cost = replace(cost, seconds_left=units * SECONDS_A_UNIT, units_left=units)
    else:
        used_up = 0 in (usage.get("usage_remaining_seconds"), usage.get("usage_remaining_ru"))
        return _updated(cost, {"The allocation is used up, so jobs may wait longer.": used_up})
    try:
        queued = client.ask("read the instance's jobs", service, read_queued)
    except HardwareError:
        queued = [None]
    cost = replace(cost, queued_seconds=sum(filter(None, queued)))
    warnings = {
        "IBM did not say what all the jobs already queued will take of the quota.": None in queued,
        "The quota may not cover this run.": cost.exceeds_quota,
    }
    return _updated(cost, warnings)
