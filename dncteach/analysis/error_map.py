"""Where the fidelity is lost: how often each test fails, from the shots of a finished run.

The verifier reads one bit for each stabilizer g_i = U Z_i U†, and the estimate of F keeps only
whether all of them read 0. The same shots give P(W), the chance that any set W of tests passes.

Bounds. With q_i = 1 − P({i}), every state has 1 − Σ q_i ≤ F ≤ 1 − max q_i.

The local estimate. By the chain rule, F = Π P(i | all earlier tests pass). If errors are local,
only a window W of earlier tests near i matters, and the factor is P(W ∪ {i})/P(W). Small windows
keep their signal when that of the whole state is lost. Lesson 16 builds all of this.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import compress
from operator import and_, mul, or_
from typing import Any

import numpy as np
import rustworkx as rx

from dncteach.analysis import corrections
from dncteach.analysis.corrections import Calibration, Draws
from dncteach.analysis.estimate import MAPPED_METHODS, Estimate, analyze
from dncteach.analysis.intervals import Sample, confidence_interval, samples
from dncteach.analysis.scores import Shots, dealt_outcomes
from dncteach.circuits.ops import joined_pairs, relabel
from dncteach.display import Summary, format_level, format_qubits, listed, note_rows
from dncteach.errors import InputError, Option
from dncteach.plan import Plan, mask
from dncteach.record import Record

_RADII = range(2, 17, 2)  # of the windows, in two-qubit gates
_MATERIAL = 0.01  # a smaller relative change in F is let pass
_TOO_RARE = "the signal of a window is lost in shot noise"
_DIAGONAL = {"z", "s", "sdg", "t", "tdg", "p", "rz", "cz", "cp", "crz", "rzz"}


@dataclass(frozen=True, repr=False)
class ErrorMap(Summary):
    """How often each of the target's tests fails, and what follows for the fidelity F.

    Attributes:
        tests: For each test, its qubits in the user's numbers. All have one qubit, but for the
            Schmidt method's core, which comes first. A test blames its light cone, not its qubit.
        failure: The chance that each test fails, with the result's corrections. Never clipped.
        failure_stderr: The standard error of each.
        lower_bound: 1 − Σ failure, less its sampling error, and at least 0.
        upper_bound: 1 − max failure, plus its sampling error. Both bounds hold together except
            with chance δ, however the errors are correlated. They trust the verifier.
        fidelity: The local estimate of F, which assumes that errors are local; or None.
        stderr: Its standard error, which does not cover a fault of that model; or None.
        reason: The local estimate's model and how it passed its test, or why there is no estimate.
        notes: The run's notes, and what the corrections assume or left undone.
        result: The `Estimate` whose shots these are.
    """

    tests: tuple[tuple[int, ...], ...]
    failure: tuple[float, ...]
    failure_stderr: tuple[float, ...]
    lower_bound: float
    upper_bound: float
    fidelity: float | None
    stderr: float | None
    reason: str
    notes: tuple[str, ...]
    result: Estimate = field(compare=False)

    @property
    def worst(self) -> tuple[int, ...]:
        """The indices of the tests that surely fail, by failure less 3.3 standard errors."""
        least = np.subtract(self.failure, corrections.SIGNIFICANT * np.array(self.failure_stderr))
        return tuple(int(i) for i in np.argsort(-least, kind="stable") if least[i] > 1e-9)

    def describe_test(self, index: int) -> str:
        """One test's qubits and its chance of failing, as text."""
        record, qubits = self.result.record, self.tests[index]
        name = f"{'core' if len(qubits) > 1 else 'qubit'} {format_qubits(qubits)}"
        on_chip = tuple(record.layout[record.plan.qubits.index(qubit)] for qubit in qubits)
        if on_chip != qubits and record.describe_chip_qubits():
            name += f" (the chip's {format_qubits(on_chip)})"
        return f"{name}: {self.failure[index]:.3f} ± {self.failure_stderr[index]:.3f}"

    def plot(self, *, on_chip: bool = True, largest: float | None = None) -> Any:
        """Draw the tests, coloured by failure, with the cut and the worst regions.

        Args:
            on_chip: Whether to draw the chip's layout if it is known, or else the target's graph.
            largest: The chance at the top of the colour scale; by default the largest failure.

        Returns:
            A matplotlib figure.
        """
        from dncteach.teaching.error_picture import plot_error_map

        return plot_error_map(self, on_chip, largest)

    def _summary(self) -> tuple[str, dict[str, Any]]:
        rows = {"tests": f"{len(self.tests)}, of which {sum(self.failure):.3g} fail on average"}
        rows["worst tests"] = "; ".join(map(self.describe_test, self.worst[:3])) or "none is clear"
        bounds = f"{self.lower_bound:.3f} to {self.upper_bound:.3f}, if the verifier is ideal"
        rows[f"{format_level(self.result.delta)} bounds on F"] = bounds + " or well corrected"
        value = "none" if self.fidelity is None else f"{self.fidelity:.4f} ± {self.stderr:.4f}"
        rows["local estimate of F"] = f"{value}: {self.reason}"
        rows["backend"] = self.result.record.describe_backend()
        return f"Error map ({self.result.method})", rows | note_rows(self.notes)


def locate_errors(result: Estimate | Record) -> ErrorMap:
    """Find where the fidelity is lost, from the shots that a run already holds.

    Args:
        result: An `Estimate` of the method "schmidt", "paired" or "uncompute", whose corrections
            are made here too; or a `Record`, which is analysed first.

    Returns:
        An `ErrorMap`. Print it, or call its `plot`.

    Raises:
        InputError: If the method reads no bit for each stabilizer, or the record is incomplete.
    """
    result = result if isinstance(result, Estimate) else analyze(result)
    record = result.record
    if result.method not in MAPPED_METHODS:
        problem = f"The method {result.method!r} gives no map of the errors. Run again with "
        raise InputError(problem, Option("method", "schmidt"), ", 'paired' or 'uncompute'.")
    tests = _Tests(record.plan)
    calibration = Calibration(record) if result.readout_corrected else None
    scales = [level.scale for level in result.extrapolation.levels] if result.extrapolation else [1]
    levels = {scale: _Scores(record, scale, tests, calibration) for scale in scales}

    singles = ({s: own.chance(mask(test)) for s, own in levels.items()} for test in tests.bits)
    passes, problems = zip(*map(_correct, singles), strict=True)
    chances, errors = zip(*(own.total() for own in passes), strict=True)

    (ratios, reason), fidelity, stderr = _choose_windows(record, tests), None, None
    if ratios:
        products = {s: found for s, own in levels.items() if (found := own.product(ratios))}
        draws, problem = _correct(products) if len(products) == len(levels) else (None, _TOO_RARE)
        fidelity, stderr = draws.total() if draws and not problem else (None, None)
        reason = f"it cannot be corrected, since {problem}" if problem else reason

    named = tuple(tuple(record.plan.qubits[bit] for bit in test) for test in tests.bits)
    failure, bounds = tuple(1 - own for own in chances), _bound(passes, result)
    notes = _list_notes(result, [test[0] for test in compress(named, problems)])
    return ErrorMap(named, failure, errors, *bounds, fidelity, stderr, reason, notes, result)


def _correct(draws: dict[int, Draws]) -> tuple[Draws, str]:
    """The draws with any gate correction; or without it, and why it cannot be made."""
    if len(draws) == 1:
        return draws[1], ""
    extrapolation, corrected = corrections.extrapolate(draws, offset=0.0)
    return corrected, extrapolation.failure or ""


def _list_notes(result: Estimate, left: list[int]) -> tuple[str, ...]:
    notes = [
        result.drift_warning,
        result.readout_corrected and "The readout correction hides any faulty resets.",
        result.extrapolation and "The gate correction rests on a model, an exponential decay.",
        left and f"The gate correction was NOT MADE for the tests at qubits {listed(left)}.",
    ]
    return (*result.record.notes, *(note for note in notes if isinstance(note, str)))


class _Tests:
    """The `bits` of each test. A window is the mask of some tests' bits.

    It passes if its `zeros` read 0. If it has a bit `at_cut`, the plan's weights count too.
    """

    def __init__(self, plan: Plan) -> None:
        terms = {term for own in plan.scoring().strata for b in own.blocks for term in b.terms}
        self.zeros = reduce(and_, (term.zeros for term in terms))
        core = tuple(bit for bit in plan.system if not self.zeros >> bit & 1)
        self.bits = [core] * bool(core) + [(bit,) for bit in plan.system if bit not in core]
        self.at_cut = ~self.zeros | (_reach_ancillas(plan) if plan.method == "paired" else 0)


def _reach_ancillas(plan: Plan) -> int:
    """The mask of the bits whose light cones hold an ancilla. The others need no Hadamard test."""
    reached = 0
    for verifier in plan.program.distinct_verifiers:
        # Followed back through the gates, which bits' observables act on each qubit, and flip it?
        acting, flipping = [1 << qubit for qubit in range(plan.width)], [0] * plan.width
        for name, qubits, _ in reversed(verifier):
            spread = reduce(or_, [(flipping if name in _DIAGONAL else acting)[q] for q in qubits])
            for qubit in qubits:
                acting[qubit] |= spread
                flipping[qubit] |= 0 if name in _DIAGONAL else spread
        reached = reduce(or_, acting[len(plan.system) :], reached)
    return reached


class _Scores:
    """The shots at one scale of the noise, ready to be scored for any window."""

    def __init__(self, record: Record, scale: int, tests: _Tests, readout: Calibration | None):
        scoring, signs = record.plan.scoring(), readout.signs if readout else None
        self._strata = dict(scoring.amplified).get(scale, scoring.strata)
        self._tests, self._readout, self._paired = tests, readout, record.plan.method == "paired"
        self._shots = shots = Shots(self._strata, dealt_outcomes(record), ignored=tests.zeros)
        self._even = 1 / (shots.shares * len(shots.shares))  # scores that count all shots alike
        self._passed = [shots.reads_zero(bit, signs) for bit in record.plan.system]
        self._weight = shots.corrected_scores(readout.signs) if readout else shots.scores()
        self._weight_slopes = list(shots.slopes(readout.signs)) if readout else []

    def _score(self, window: int) -> tuple[list[int], np.ndarray, np.ndarray]:
        """The window's zeros, whether each shot reads them, and scores whose mean is P(window)."""
        zeros = [bit for bit in range(len(self._passed)) if (window & self._tests.zeros) >> bit & 1]
        passed = reduce(mul, [self._passed[bit] for bit in zeros] or [np.ones(1)])
        return zeros, passed, passed * (self._weight if window & self._tests.at_cut else self._even)

    def _add(self, windows: Sequence[tuple[float, int]]) -> Draws:
        """The draws of Σ factor × P(window)."""
        total = np.zeros(len(self._even))
        slopes: dict[int, Any] = defaultdict(float)  # of the total, by each bit's `_passed`
        for factor, window in windows:
            zeros, passed, scores = self._score(window)
            total += (added := factor * scores)
            for bit in zeros if self._readout else ():
                slopes[bit] += added / self._passed[bit]
            for bit, slope in self._weight_slopes if window & self._tests.at_cut else ():
                slopes[bit] += factor * passed * slope
        gradient = self._readout.differentiate(self._shots, slopes.items()) if self._readout else 0
        return Draws(samples(self._strata, total), self._readout, np.asarray(gradient))

    def chance(self, window: int) -> Draws:
        """The draws of P(window), each with the range that it cannot leave."""
        at_cut, readout, ranged = bool(window & self._tests.at_cut), self._readout, []
        # The paired weights have mean 1. Adding 1 − weight leaves their noise to failing shots.
        one_less_weight = [(1.0, 0), (-1.0, ~self._tests.zeros)] if self._paired and at_cut else []
        draws = self._add([(1.0, window), *one_less_weight])
        reach = readout.largest_factors[self._score(window)[0]].prod() if readout else 1.0
        gain = self._shots.magnification(readout.signs) if readout and at_cut else 1.0
        for (values, low, high), stratum in zip(draws.strata, self._strata, strict=True):
            even = stratum.shots / len(self._even)
            centre = even * (self._paired if at_cut else 1 / 2)
            swing = reach * gain * max(-low, high) if at_cut else even * (reach - 1 / 2)
            ranged.append(Sample(values, centre - swing, centre + swing))
        return draws._replace(strata=ranged)

    def product(self, ratios: Sequence[tuple[int, int]]) -> Draws | None:
        """The draws of Π P(window)^power, to first order. None if a window's signal is lost."""
        # The powers add up to 0, so the tangent needs a constant: the window of no tests.
        value, tangent = 1.0, [(1.0, 0)]
        for power, window in ratios:
            added = self._shots.shares * self._score(window)[2]
            if (chance := added.sum()) <= corrections.CLEAR * np.linalg.norm(added):
                return None
            value *= chance**power
            tangent.append((power / chance, window))
        return self._add([(value * factor, window) for factor, window in tangent])


def _choose_windows(record: Record, tests: _Tests) -> tuple[list[tuple[int, int]], str]:
    """Widen the windows until the raw product stands still, and then test the model.

    Gives each window with its power (none if the model fails), and the verdict.
    """
    whole = corrections.score_strata(record.plan.scoring().strata, dealt_outcomes(record), None)
    (mean, error), draws = whole.total(), sum(len(own.values) for own in whole.strata)
    if mean <= corrections.CLEAR * error or draws < corrections.FEWEST_DRAWS:
        return [], "too few shots pass all tests to check that errors are local"
    raw, distances, narrower = _Scores(record, 1, tests, None), _find_distances(record, tests), None
    for radius in _RADII:
        ratios = []
        for index, test in enumerate(tests.bits):
            near = sum(mask(tests.bits[j]) for j in range(index) if distances[index, j] <= radius)
            ratios += [(1, near | mask(test)), (-1, near)]
        if (product := raw.product(ratios)) is None:
            return [], _TOO_RARE
        if narrower and _compare(product, narrower, 2)[0]:
            break
        narrower = product
    else:
        return [], f"it still moves when the windows reach across {radius} gates"
    agree, limit = _compare(product, whole, corrections.SIGNIFICANT)
    values = f"uncorrected, it gives {product.total()[0]:.3g} and the whole state {mean:.3g}"
    if not agree:
        return [], f"{values}, so distant tests fail together, or the source drifts"
    model = f"it assumes that an error reaches across at most {radius} gates"
    return ratios, f"{model}; {values}, within the {100 * limit:.0f} % that this check allows"


def _compare(first: Draws, second: Draws, sigmas: float) -> tuple[bool, float]:
    """Whether two estimates from the same shots agree, and the relative gap that is allowed."""
    gap, error = corrections.add_draws([first, corrections.combine({1: second}, {1: -1})]).total()
    allowed = max(sigmas * error / first.total()[0], _MATERIAL)
    return abs(gap) <= allowed * first.total()[0], allowed


def _find_distances(record: Record, tests: _Tests) -> np.ndarray:
    """The fewest gates between any two tests, in the target or as it ran, with swaps."""
    graph: rx.PyGraph = rx.PyGraph()
    graph.add_nodes_from(range(record.program.num_qubits))
    ran = record.program.distinct_ops
    graph.add_edges_from_no_data(joined_pairs([*relabel(record.plan.target, record.layout), *ran]))
    between = rx.distance_matrix(graph, null_value=np.inf)
    qubits = [[record.layout[bit] for bit in test] for test in tests.bits]
    to_qubits = np.array([between[own].min(axis=0) for own in qubits])
    return np.array([to_qubits[:, own].min(axis=1) for own in qubits])


def _bound(passes: Sequence[Draws], result: Estimate) -> tuple[float, float]:
    """1 − Σ q_i and 1 − max q_i, widened by their sampling errors. Each misses with chance δ/2."""
    delta, seed, count = result.delta, result.record.seed, len(passes)
    lower = confidence_interval(
        corrections.add_draws(passes).all_samples(by_qubit=True), delta, seed
    )[0]
    worst = min(passes, key=lambda own: np.add(*own.total()))  # chosen by the data, hence δ/count
    upper = confidence_interval(worst.all_samples(by_qubit=True), delta / count, seed)[1]
    return min(max(lower - (count - 1), 0.0), 1.0), min(max(upper, 0.0), 1.0)
