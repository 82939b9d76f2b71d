"""Few gates that send orthonormal states to basis states: fitted if small, else by Qiskit."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle, islice, product
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import Isometry
from qiskit.synthesis import qs_decomposition

from dncteach.circuits.flatten import flatten
from dncteach.circuits.ops import Op, Ops, relabel
from dncteach.circuits.rewrite import at_most_two_qubits, inverse
from dncteach.circuits.variants import is_two_qubit_gate
from dncteach.cutting.core import evolved
from dncteach.cutting.fitting import TOLERANCE, Ansatz
from dncteach.errors import PastLimit

Edges = Sequence[tuple[int, int]]

MAX_FITTED_QUBITS = 4
_FIT_COST = {1: 0, 2: 0, 3: 1, 4: 40}  # the time of one attempt, in units of about 20 ms
_SHORT = 4  # structured states often need no more CZs than this


class Goal(NamedTuple):
    """Column k of `states` is to become the basis state `rows[k]`, with some freedom.

    With `allowed`, it may become any combination of the rows that are True in column k. Without,
    only a phase common to all columns is free. `weights` says how much each column matters.
    """

    states: np.ndarray
    weights: np.ndarray
    rows: Sequence[int]
    allowed: np.ndarray | None = None

    def miss(self, weighted: np.ndarray) -> np.ndarray:
        """The part of the weighted columns that has not arrived."""
        if self.allowed is not None:
            return weighted * ~self.allowed
        wanted = (
            np.eye(len(self.states))[:, self.rows] * self.weights / np.linalg.norm(self.weights)
        )
        return weighted - wanted * (wanted * weighted).sum(axis=(-2, -1), keepdims=True)

    def is_met_by(self, ops: Ops) -> bool:
        """Whether these gates, with qubit 0 as the highest bit, reach the goal."""
        arrived = evolved(self.states * self.weights, ops, tuple(range(self.width)))
        return bool(np.linalg.norm(self.miss(arrived)) < TOLERANCE)

    @property
    def width(self) -> int:
        """The number of qubits."""
        return len(self.states).bit_length() - 1

    @property
    def fewest_generic_czs(self) -> int:
        """A count of parameters: each CZ brings four, and the goal sets so many conditions."""
        size, rank = self.states.shape
        if self.allowed is None:
            conditions, at_start = 2 * size * rank - rank**2 - 1, 3 * self.width
        else:
            # Between two columns that cannot mix, unitarity makes one condition of two.
            forbidden = ~self.allowed
            conditions, at_start = 2 * forbidden.sum() - forbidden[self.rows].sum(), 2 * self.width
        return max(0, math.ceil((conditions - at_start) / 4))


def rough_czs(width: int, rank: int) -> float:
    """About how many CZs `reach` takes for `rank` generic states, without running it."""
    conditions = 2 ** (width + 1) * rank - rank**2
    return max(0, conditions - 3 * width) / (4 if width <= MAX_FITTED_QUBITS else 2)


def reach(goal: Goal, edges: Edges, effort: float) -> Ops:
    """Gates that meet the goal. Fits keep to the `edges`, and stop when the `effort` is spent."""
    if goal.is_met_by(()):
        return ()
    rng = np.random.default_rng(0)  # the gates depend on the target alone
    if goal.width <= MAX_FITTED_QUBITS:
        cost = _FIT_COST[goal.width]
        attempts = int(effort / cost) if cost else None
        for pairs in islice(_shapes(goal, edges, attempts), attempts):
            ops = Ansatz(goal.width, pairs).fit(goal.states * goal.weights, goal.miss, rng)
            if ops is not None:
                return ops
    return _by_qiskit(goal, rng)


def _shapes(goal: Goal, edges: Edges, attempts: int | None) -> Iterator[Edges]:
    """The CZs to try, fewest first. A shape comes again where another start may do better."""
    generic = goal.fewest_generic_czs
    if goal.width <= 2:
        for count in range(4 if edges else 1):
            yield from [list(edges) * count] * (2 if count < 3 and edges else 10)
        return
    short = [
        pairs
        for count in range(min(_SHORT + 1, generic))
        for pairs in product(edges, repeat=count)
        if not any(pairs[i] == pairs[i + 1] == pairs[i + 2] for i in range(count - 2))
    ]
    yield from short[: (attempts or 0) * 2 // 3]
    in_layers = [*edges[::2], *edges[1::2]]
    slack = 0 if goal.width == 3 else generic // 16 + 1  # a tight fit of four qubits is slow
    for attempt in range(12):
        count = generic + (attempt // 3 if goal.width == 3 else slack * (attempt + 1))
        yield list(islice(cycle(in_layers), attempt, attempt + count))


def _by_qiskit(goal: Goal, rng: np.random.Generator) -> Ops:
    """Qiskit's general syntheses, checked: they round gates that lie near a special one."""
    size, rank = goal.states.shape
    unitary = np.empty((size, size), dtype=complex)
    unitary[:, goal.rows] = goal.states
    spare_rows = sorted(set(range(size)) - set(goal.rows))
    unitary[:, spare_rows] = np.linalg.qr(goal.states, mode="complete")[0][:, rank:]
    qubits, inputs = tuple(range(goal.width)), 2 ** int(max(goal.rows)).bit_length()

    for attempt in range(6):
        # A random turn of each qubit first makes a gate that was nearly special an ordinary one.
        turns = [_random_turn(qubit, rng) for qubit in qubits if attempt]
        turned = evolved(unitary, turns, qubits)
        circuits = [qs_decomposition(turned)]
        if inputs < size:
            circuits.append(Isometry(turned[:, :inputs], 0, 0).definition)
        undone = (inverse(at_most_two_qubits(flatten(circuit))) for circuit in circuits)
        candidates = [(*turns, *relabel(ops, qubits[::-1])) for ops in undone]
        for ops in sorted(candidates, key=lambda ops: sum(map(is_two_qubit_gate, ops))):
            if goal.is_met_by(ops):
                return ops
    raise PastLimit(f"no accurate circuit was found for {goal.width} qubits of its core")


def _random_turn(qubit: int, rng: np.random.Generator) -> Op:
    return Op("u", (qubit,), tuple(rng.uniform(0, 2 * math.pi, 3).tolist()))
