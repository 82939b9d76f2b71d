"""What Theorem 1 asks of the verifier, what a backend gives, and the bias that may follow.

Along a circuit diamond distances add, so the sum over its gates bounds that of the circuit.

The bias is Eq. (8)'s, for any plan. If a circuit's parts lie within ε_1, ε_2, ... of their ideals,
its outcome probabilities move by at most ε_1 + ε_2 + ... in total, and a mean score by at most that
times half the score's range. For Algorithm 1, whose scores are ±4^(D+1), this is the proof's
4^D · 8ε◇.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import ROUND_CEILING, Context
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import Choi

from dncteach.analysis.estimate import Estimate, analyze
from dncteach.circuits.flatten import preparation_ops
from dncteach.circuits.ops import NOISE, Op, Ops, at_origin, joined_pairs, relabel
from dncteach.circuits.qubit_map import Pair
from dncteach.devices import backends
from dncteach.devices.compile import start_record
from dncteach.devices.ibm_account import asking_ibm
from dncteach.display import Summary, format_level, format_qubits
from dncteach.errors import InputError, Option, check_fraction, check_type
from dncteach.methods.base import PlanBuilder, fixed_stratum
from dncteach.plan import Plan, Scoring, Term, score_range
from dncteach.record import Record
from dncteach.simulation.noise import Noise
from dncteach.theory.diamond import MAX_EXACT_QUBITS, bracket, channel_of, diamond_distance

MAX_DISTANCE = 2.0
MODEL_CAVEAT = "Aer's model of the calibration, not the chip itself"


# Diamond distances in a noise model: of a gate, a readout and a whole circuit


class Distance(NamedTuple):
    """Three figures for one diamond distance, or for a bias that follows from it.

    The last two use only the average errors r, which are all that a real device reports.

    Attributes:
        proven: An upper bound for the backend's noise model.
        guess: 2(d + 1)r/d in dimension d, as if every error were depolarising. It is no bound.
        worst_case: 2√(d(d + 1)r), which bounds every error with that average (Wallman and
            Flammia, arXiv:1404.6025).
    """

    proven: float
    guess: float
    worst_case: float

    @classmethod
    def of(cls, figures: np.ndarray) -> "Distance":
        """Make a Distance from the form in which distances are added.

        Args:
            figures: An array of `proven`, `guess` and `worst_case`.

        Returns:
            The same figures, by name.
        """
        return cls(*figures.tolist())

    def describe_averages(self) -> str:
        """Describe the two figures that rest on average errors alone.

        Returns:
            `guess` and `worst_case`, as a row of a table shows them.
        """
        worst = round_up(self.worst_case)
        return f"guess {self.guess:.3g} (no bound: as if depolarising), worst case {worst}"


def round_up(bound: float) -> str:
    """Three digits of an upper bound, which is thus still one.

    >>> round_up(0.012301), round_up(0.1 + 0.2)
    ('0.0124', '0.3')
    """
    return f"{float(Context(3, ROUND_CEILING).create_decimal(f'{bound:.7g}')):g}"


class GateNoise:
    """What each instruction on `qubits` of `backend` adds to a distance, as Distance's figures."""

    def __init__(self, backend: BackendV2, qubits: Sequence[int]) -> None:
        self.noise, self._backend = Noise(backend, qubits), backend
        self._known: dict[tuple[str, tuple[int, ...]], np.ndarray] = {}

    def gate(self, op: Op) -> np.ndarray:
        """One gate. Its error follows it, so the distance is that of the error from nothing."""
        key = op.name, op.qubits
        if key not in self._known:
            error = self.noise.after(op)
            self._known[key] = np.zeros(3) if error is None else _error_distance(at_origin(error))
        return self._known[key]

    def gates(self, ops: Iterable[Op]) -> np.ndarray:
        """The sum over a circuit's gates."""
        return sum((times * self.gate(op) for op, times in Counter(ops).items()), np.zeros(3))

    def readout(self, qubit: int) -> np.ndarray:
        """A misreading, as a bit flip before a perfect measurement. Its average hides the worse."""
        misread = self.noise.readout(qubit)[[0, 1], [1, 0]]
        # A device's noise model holds only the average of the two errors that it reports.
        worse = max([*misread, *backends.misreadings(self._backend, qubit)])
        own = np.array([2 * worse, 2 * misread.mean(), 4 * misread.mean()])
        return np.minimum(own + self.gate(Op("measure", (qubit,))), MAX_DISTANCE)


@lru_cache(maxsize=1024)
def _error_distance(error: Op) -> np.ndarray:
    d = 2 ** len(error.qubits)
    pair = np.eye(d).ravel()
    difference = Choi(channel_of((error,), len(error.qubits))).data - np.outer(pair, pair)
    proven = bracket(difference, rtol=1e-4)[1]
    average = max(0.0, -(pair @ difference @ pair).real / (d * (d + 1))) if proven else 0.0
    figures = [proven, 2 * (d + 1) * average / d, 2 * math.sqrt(d * (d + 1) * average)]
    return np.minimum(figures, MAX_DISTANCE)


@dataclass(frozen=True, repr=False)
class CircuitNoise(Summary):
    """Diamond distances of a compiled circuit from the ideal one.

    Attributes:
        exact: The distance of all its gates together, or None past three qubits.
        gates: The sum of its gates' distances, which bounds `exact`.
        readout: The sum of the distances of its qubits' readouts.
        total: `gates` and `readout` together, and at most 2.
        backend: The backend's name.
        simulated: Whether the backend is a simulator. If not, the figures are only for Aer's model
            of the device's calibration.
        layout: The physical qubit of each of the circuit's qubits.
    """

    exact: float | None
    gates: Distance
    readout: Distance
    total: Distance
    backend: str
    simulated: bool
    layout: tuple[int, ...]

    def _summary(self) -> tuple[str, dict[str, Any]]:
        rows = {"backend": f"{self.backend}, qubits {format_qubits(self.layout)}"}
        if not self.simulated:
            rows["noise model"] = MODEL_CAVEAT
        if self.exact is not None:
            rows["gates, exact"] = round_up(self.exact)
        for name, distance in ("gates, summed", self.gates), ("with readout", self.total):
            rows[name] = f"at most {round_up(distance.proven)}, proven for the noise model"
            rows[f"{name}, from average errors"] = distance.describe_averages()
        return "Diamond distance from the ideal circuit", rows


def circuit_noise(
    circuit: QuantumCircuit, backend: backends.Backend, *, layout: Sequence[int] | None = None
) -> CircuitNoise:
    """Work out the diamond distance that a backend's noise model gives a circuit. Nothing is run.

    Args:
        circuit: The ideal gates, which are placed and compiled as a verifier's would be. For one
            of the backend's own gates, give a circuit of that gate alone.
        backend: The backend or its name, as in `run_plan`.
        layout: The physical qubit for each of the circuit's qubits. By default they are chosen.

    Returns:
        The exact distance, up to three qubits, and bounds on it with and without readout.

    Raises:
        InputError: If the circuit holds noise, a reset, a delay or a mid-circuit measurement.
    """
    ops, backend = unitary_ops(circuit), backends.resolve_backend(backend)
    builder = PlanBuilder(Pair(ops, (), tuple(range(circuit.num_qubits))))
    stratum = fixed_stratum((builder.circuit("circuit", ops), Term(1.0)), 1.0, 1)
    plan = builder.finish(Scoring("circuit", (stratum,)), gamma=1)
    record = start_record(plan, backend, 0, layout)
    compiled, (measured,) = record.program.verifying_side(0), record.program.measured
    distances = GateNoise(backend, record.program.active)
    gates, readout = distances.gates(compiled), sum(map(distances.readout, measured), np.zeros(3))
    return CircuitNoise(
        exact=_exact_distance(compiled, distances),
        gates=Distance.of(gates.clip(max=MAX_DISTANCE)),
        readout=Distance.of(readout.clip(max=MAX_DISTANCE)),
        total=Distance.of((gates + readout).clip(max=MAX_DISTANCE)),
        backend=record.backend,
        simulated=record.simulated,
        layout=record.layout,
    )


def unitary_ops(circuit: QuantumCircuit) -> Ops:
    """The gates and barriers of a circuit that stands for an ideal operation."""
    check_type(circuit, QuantumCircuit, "a QuantumCircuit", "Put a gate in a circuit of its own.")
    if not circuit.num_qubits:
        raise InputError("The circuit has no qubits. Put a gate in a circuit of its own.")
    ops = preparation_ops(circuit)
    for op in ops:
        if op.name in (*NOISE, "reset", "delay"):
            raise InputError(
                f"The circuit has noise, a measurement, a reset or a delay on qubit {op.qubits[0]}."
                " Give the ideal gates alone: the noise is the backend's."
            )
    return ops


def _exact_distance(compiled: Ops, distances: GateNoise) -> float | None:
    gates = [op for op in compiled if op.name != "barrier"]
    wire = {qubit: w for w, qubit in enumerate(sorted({q for op in gates for q in op.qubits}))}
    if len(wire) > MAX_EXACT_QUBITS:
        return None
    errors = {op: distances.noise.after(op) for op in set(gates)}
    noisy = [step for op in gates for step in (op, errors[op]) if step is not None]
    actual, ideal = (channel_of(relabel(ops, wire), len(wire) or 1) for ops in (noisy, gates))
    return diamond_distance(actual, ideal)


# The report on a plan

_OUTSIDE_THEOREM = {"direct": "makes no cut", "schmidt": "does not use its circuits"}


@dataclass(frozen=True, repr=False)
class NoiseReport(Summary):
    """A plan's two errors side by side: the bias from a noisy verifier, and sampling.

    Attributes:
        method: The estimator's name.
        backend: The backend's name, and whether it is simulated.
        simulated: Whether the backend is a simulator. If not, the figures are only for Aer's model
            of the device's calibration.
        epsilon: The ε of Theorem 1's requirement.
        delta: δ, the chance that the sampling error is exceeded.
        denseness: D, the number of gates that cross the cut.
        num_qubits: n, the qubits of the target.
        required: Theorem 1's ε/4^(D+2) for each part, or None for a method outside the theorem.
        required_per_gate: Section 4's 1/[640(21n − 25)] for each gate, or None likewise.
        regions: The physical qubits of each part.
        parts: Each part's diamond distance ε◇, in its worst circuit.
        worst_gate: The largest distance of a single gate.
        bias: How far the noise can move the mean of the uncorrected estimate.
        bias_without_readout: The same with perfect readout.
        sampling_error: Hoeffding's guarantee for the plan.
        estimate: The uncorrected result, or None if there is no complete record.
        notes: The plan's and the run's notes, and what these figures leave out.
    """

    method: str
    backend: str
    simulated: bool
    epsilon: float
    delta: float
    denseness: int
    num_qubits: int
    required: float | None
    required_per_gate: float | None
    regions: tuple[tuple[int, ...], ...]
    parts: tuple[Distance, ...]
    worst_gate: Distance
    bias: Distance
    bias_without_readout: Distance
    sampling_error: float
    estimate: Estimate | None
    notes: tuple[str, ...]

    @property
    def meets_theorem(self) -> bool | None:
        """Whether every part is proven to lie within `required`, for the noise model."""
        if self.required is None:
            return None
        return all(part.proven <= self.required for part in self.parts)

    @property
    def interval(self) -> tuple[float, float] | None:
        """The estimate's interval widened by the proven bias: it is about F itself."""
        if self.estimate is None:
            return None
        low, high = self.estimate.interval
        return max(0.0, low - self.bias.proven), min(1.0, high + self.bias.proven)

    def _summary(self) -> tuple[str, dict[str, Any]]:
        rows = {"backend": self.backend}
        if self.required is None:
            reason = _OUTSIDE_THEOREM.get(self.method, "makes no cut")
            rows["Theorem 1"] = f"does not apply: this method {reason}"
        else:
            rows["Theorem 1 asks"] = (
                f"{self.required:.3g} a part: ε/4^(D+2) for Algorithm 1 at "
                f"ε = {self.epsilon:g}, D = {self.denseness}"
            )
            rows["Section 4 asks"] = (
                f"{self.required_per_gate:.3g} a gate: 1/[640(21n − 25)] at n = {self.num_qubits}, "
                "for a line graph state of even n, ε = 0.1"
            )
        for index, (part, region) in enumerate(zip(self.parts, self.regions, strict=True)):
            name = chr(ord("A") + index) if index < 26 else index + 1
            text = f"at most {round_up(part.proven)}, on qubits {format_qubits(sorted(region))}"
            if self.required is not None:
                verdict = "meets" if part.proven <= self.required else "too high for"
                text += f" ({verdict} Theorem 1)"
            rows[f"part {name}" if len(self.parts) > 1 else "verifier"] = text
        rows["worst gate"] = f"at most {round_up(self.worst_gate.proven)}"
        empty = ", which says nothing" if self.bias.proven >= 1 else ""
        rows["bias, proven for the model"] = (
            f"at most {round_up(self.bias.proven)}{empty} "
            f"({round_up(self.bias_without_readout.proven)} with perfect readout)"
        )
        rows["bias, from average errors"] = self.bias.describe_averages()
        level = format_level(self.delta)
        if self.estimate is None or self.interval is None:
            rows[f"sampling error, {level}"] = f"at most {round_up(self.sampling_error)}"
        else:
            rows[f"sampling interval, {level}"] = "{:.3f} to {:.3f}".format(*self.estimate.interval)
            rows["with the proven bias"] = "{:.3f} to {:.3f}".format(*self.interval)
        rows["note"] = " ".join(self.notes)
        return f"Verifier noise ({self.method})", rows


def noise_report(
    plan: Plan | Record | Estimate,
    backend: backends.Backend,
    *,
    epsilon: float = 0.1,
    layout: Sequence[int] | None = None,
    estimator: str | None = None,
) -> NoiseReport:
    """Bound the bias that a backend's noise model gives a plan. Nothing is run.

    Args:
        plan: A Plan, or a Record or an Estimate from `backend`. For those two the report uses the
            circuits and the calibration of the run, and shows the real sampling interval.
        backend: The backend or its name, as in `run_plan`.
        epsilon: The ε of Theorem 1's requirement.
        layout: For a Plan, its physical qubits, as in `run_plan`.
        estimator: Which of the plan's estimators, as in `analyze`. The default is an Estimate's
            own, and otherwise the plan's first.

    Returns:
        Theorem 1's requirement, each part's diamond distance, the bias and the sampling error.

    Raises:
        InputError: If the result came from another backend, or its calibration is not to be had.
    """
    epsilon = check_fraction("epsilon", epsilon)
    remedy = "Use make_plan first, or circuit_noise for a single circuit."
    check_type(plan, Plan | Record | Estimate, "a Plan, a Record or an Estimate", remedy)
    estimate, notes = None, []
    if isinstance(plan, Plan):
        devices = [backends.resolve_backend(backend)]
        record = start_record(plan, devices[0], 0, layout)
    else:
        record, delta = (plan, None) if isinstance(plan, Record) else (plan.record, plan.delta)
        estimator = estimator or (plan.method if isinstance(plan, Estimate) else None)
        if layout is not None:
            raise InputError("This result has its own layout. Omit ", Option("layout"), ".")
        devices = _devices_of_run(record, backend)
        if record.complete:
            corrected = analyze(record, estimator=estimator, delta=delta, mitigate_readout=False)
            estimate = corrected.raw or corrected
        if len(devices) > 1:
            notes.append(f"Each figure is the worst under the run's {len(devices)} calibrations.")
    plan = record.plan
    scoring, n = plan.scoring(estimator), len(plan.system)
    if plan.program.calibration:
        notes.append("These figures are for the estimate before readout correction.")
    if scoring.amplified:
        notes.append("These figures are for the estimate before extrapolation.")
    if record.details.get("sampler_options"):
        notes.append("The model leaves out what the run's sampler options do.")
    if not record.simulated:
        notes.append(f"The model is {MODEL_CAVEAT}.")
    cuts = len(plan.parts) > 1 and scoring.name not in _OUTSIDE_THEOREM
    part_of = _assign_qubits(record)
    by_device = [_add_up_noise(record, scoring, device) for device in devices]
    worst = (np.max(figures, axis=0) for figures in zip(*by_device, strict=True))
    parts, worst_gate, bias, without_readout = worst
    delta = plan.delta if estimate is None else estimate.delta
    return NoiseReport(
        method=scoring.name,
        backend=record.describe_backend(),
        simulated=record.simulated,
        epsilon=epsilon,
        delta=delta,
        denseness=plan.denseness,
        num_qubits=n,
        required=math.ldexp(epsilon, -2 * (plan.denseness + 2)) if cuts else None,
        required_per_gate=1 / (640 * (21 * n - 25)) if cuts else None,
        regions=tuple(tuple(q for q in part_of if part_of[q] == i) for i in range(len(parts))),
        sampling_error=scoring.hoeffding_error(delta),
        estimate=estimate,
        notes=(*record.notes, *notes),
        parts=tuple(map(Distance.of, parts)),
        worst_gate=Distance.of(worst_gate),
        bias=Distance.of(bias),
        bias_without_readout=Distance.of(without_readout),
    )


# Adding up the noise


def _assign_qubits(record: Record) -> dict[int, int]:
    """The part of each device qubit. A spare one goes with the part that routes through it."""
    layout, program = record.layout, record.program
    part_of = {layout[q]: part for part, region in enumerate(record.plan.regions) for q in region}
    links = joined_pairs(program.verifying_ops)
    links += [(b, a) for a, b in links]
    while reached := {b: part_of[a] for a, b in links if a in part_of and b not in part_of}:
        part_of |= reached
    return part_of


def _add_up_noise(record: Record, scoring: Scoring, backend: BackendV2) -> tuple[np.ndarray, ...]:
    """Sum the distances in the compiled circuits that `scoring` uses.

    Returns arrays of Distance's three figures: for each part in its worst circuit, for the worst
    gate, for the bias, and for the bias without readout errors.
    """
    program, regions = record.program, record.plan.regions
    distances, part_of = GateNoise(backend, program.active), _assign_qubits(record)
    readout = {qubit: distances.readout(qubit) for qubit in part_of}
    start = np.zeros((len(regions), 3))
    for part, (region, system) in enumerate(zip(regions, record.plan.parts, strict=True)):
        ancillas = {record.layout[q] for q in region if q not in system}
        # Were every gate that can reach the ancillas ideal, they would be in |0>, and the state
        # would have moved by at most those gates' distances. So would ρ, hence the 2.
        start[part] = 2 * distances.gates(_light_cone(program.preparation, ancillas))

    # Each distinct gate is looked up once, and a circuit is a count of them.
    number: dict[tuple[str, tuple[int, ...]], int] = {}
    uses = _weigh_circuits(scoring)
    gates_in = {}
    for circuit in uses:
        ops = [op for op in program.verifying_side(circuit) if op.name != "barrier"]
        gates_in[circuit] = [number.setdefault(op[:2], len(number)) for op in ops]
    table = np.zeros((len(number), len(regions), 3))
    for (name, on), index in number.items():
        table[index, part_of[on[0]]] = distances.gate(Op(name, on))

    parts, bias, without_readout = np.zeros_like(start), np.zeros(3), np.zeros(3)
    for circuit, (weight, bits) in uses.items():
        counts = np.bincount(np.array(gates_in[circuit], dtype=int), minlength=len(number))
        gates = start + np.tensordot(counts, table, 1)
        total = gates.copy()
        for bit, qubit in enumerate(program.measured[circuit]):
            if bits >> bit & 1:
                total[part_of[qubit]] += readout[qubit]
        parts = np.maximum(parts, total.clip(max=MAX_DISTANCE))
        bias += weight * total.sum(axis=0).clip(max=MAX_DISTANCE)
        without_readout += weight * gates.sum(axis=0).clip(max=MAX_DISTANCE)
    return parts, table.max(axis=(0, 1), initial=0), bias, without_readout


def _weigh_circuits(scoring: Scoring) -> dict[int, tuple[float, int]]:
    """For each circuit, how much its distance weighs in the bias, and the bits that are scored."""
    uses: dict[int, tuple[float, int]] = {}
    for stratum in scoring.strata:
        shots = stratum.shots
        for block in stratum.blocks:
            weight, bits = uses.get(block.circuit, (0.0, 0))
            low, high = score_range(block.terms)
            for term in block.terms:
                bits |= term.parity | term.zeros | term.ones
            uses[block.circuit] = weight + block.shots / shots * (high - low) / 2, bits
    return uses


def _light_cone(ops: Ops, qubits: set[int]) -> Iterator[Op]:
    """Yield the `ops` that can influence `qubits`, the last one first."""
    for op in reversed(ops):
        if op.name != "barrier" and not qubits.isdisjoint(op.qubits):
            qubits = qubits.union(op.qubits)
            yield op


# The device as it was when a record's circuits ran. Today's calibration says nothing of that.


def _devices_of_run(record: Record, backend: backends.Backend) -> list[BackendV2]:
    """`backend` under each calibration that a job of `record` ran with, or an InputError."""
    if record.details.get("mock"):
        raise InputError(f"{record.backend} returns random bits, which no noise model describes.")
    # A job whose own calibration is unknown has that under which the run was placed.
    placed, kept = record.calibration_date, record.details.get("calibrations", {})
    held = [job for job in record.jobs if job["state"] == "HELD"]
    dates: set[Any] = {job.get("calibrated", placed) for job in held} or {placed}
    # With all of them in the record, neither an account nor the device is needed.
    if backend != record.backend or not kept.keys() >= dates:
        device = backends.resolve_backend(backend)
        if record.backend != device.name:
            raise InputError(f"This result came from {record.backend}, so give that backend.")
        if not backends.is_hardware(device) and placed == backends.calibration_date(device):
            return [device]
        if not kept.keys() >= dates:
            kept = kept | {placed: _fetch_calibration(record, device)}
    return [_past_device(record, kept[date], date) for date in sorted(dates)]


def _fetch_calibration(record: Record, device: BackendV2) -> backends.Snapshot:
    """The calibration of the record's date, from IBM's history. Format 1 kept only that date."""
    date = record.calibration_date
    if date and backends.is_hardware(device):
        with asking_ibm(f"read a past calibration of {device.name}", device.service):
            just_after = datetime.fromisoformat(date) + timedelta(seconds=1)
            past = backends.snapshot(device.properties(datetime=just_after), record.program.active)
        if past and past["date"] == date:
            return past
    raise InputError(
        f"The calibration that this run had ({date or 'not recorded'}) is not to be had, and "
        f"today's bounds nothing about it. For {device.name} as it is now, give record.plan."
    )


def _past_device(record: Record, calibration: backends.Snapshot, date: str) -> BackendV2:
    """The device on `date`. Refuse a gate without figures, which a model would take for perfect."""
    device, program = backends.PastDevice(record.backend, calibration), record.program
    sides = map(program.verifying_side, range(record.plan.num_circuits))
    used = {op[:2] for ops in (program.preparation, *sides) for op in ops}
    used |= {("measure", (qubit,)) for qubits in set(program.measured) for qubit in qubits}
    for name, qubits in sorted(own for own in used if own[0] not in ("barrier", "delay")):
        figures = device.target[name].get(qubits) if name in device.target else None
        if figures is None or (figures.error is None and name not in ("rz", "reset")):
            raise InputError(
                f"Part of this run had the calibration of {date}, in which {name} on qubits "
                f"{list(qubits)} is out of order or has no error rate. No bound follows."
            )
    return device
