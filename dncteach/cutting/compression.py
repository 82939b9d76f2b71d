"""Local gates that turn a target into Σ_k λ_k |k>|k> on a few qubits, and |0> on the others.

Each part works from its far end toward the cut. The qubits in hand hold only as many independent
states as the Schmidt rank of that bond, so a small unitary frees those that are not needed.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import rustworkx as rx

from dncteach.circuits.ops import Op, Ops, relabel
from dncteach.circuits.rewrite import at_most_two_qubits, inverse
from dncteach.circuits.variants import is_two_qubit_gate
from dncteach.cutting.core import evolved
from dncteach.cutting.schmidt_form import (
    NEGLIGIBLE_VALUE,
    SchmidtForm,
    Side,
    bits_for,
    schmidt_form,
)
from dncteach.cutting.synthesis import Edges, Goal, reach, rough_czs
from dncteach.errors import PastLimit

MAX_CORE_GATES = 20_000
_EFFORT = 400  # shared among the steps of three or more qubits; see synthesis.py
_FULL_WEIGHT = 1e-4  # the vector of a smaller λ_k is known less accurately, and matters less


class Register(NamedTuple):
    """The qubits of one part that hold k, the highest bit first, and the pairs that gates join."""

    qubits: tuple[int, ...]
    edges: Edges


class Compressed(NamedTuple):
    """A piece of the core as Σ_k values[k] |k>|k>. Unused k have the value 0."""

    a: Register
    b: Register
    values: np.ndarray


@lru_cache(maxsize=8)
def compress(target: Ops, part_a: tuple[int, ...]) -> tuple[Ops, tuple[Compressed, ...]]:
    """The gates of both parts, and the pieces that they leave."""
    form = schmidt_form(target, part_a)
    check_core_gates(form)
    work, pieces = _Compression(target, form), []
    for piece in form.pieces:
        values = piece.values
        # A may mix vectors of equal λ and choose their phases, if B does the opposite.
        mixable = np.abs(values[:, None] - values) < NEGLIGIBLE_VALUE / 100
        register_a, mixing = work.compress(piece.a, piece.labels, mixable)
        side_b = piece.b.rotated((mixing * mixable).T, values)
        register_b, _ = work.compress(side_b, piece.labels, None)
        if len(values) > 1:
            pieces.append(Compressed(register_a, register_b, piece.by_label))
    return inverse(work.peeled) + tuple(work.ops), tuple(pieces)


def rough_core_gates(form: SchmidtForm) -> float:
    """About how many two-qubit gates compress the core, if it has no special structure."""
    return sum(rough_czs(width, rank) for width, rank in _steps(form))


def check_core_gates(form: SchmidtForm) -> None:
    """Refuse a core that would take too many gates, before looking for them."""
    if (gates := rough_core_gates(form)) > MAX_CORE_GATES:
        raise PastLimit(
            f"its core needs about {gates:,.0f} two-qubit gates, "
            f"past the limit of {MAX_CORE_GATES:,}"
        )


def _steps(form: SchmidtForm) -> Iterator[tuple[int, int]]:
    """The qubits in hand and the rank, at each step that needs gates."""
    for side in (side for piece in form.pieces for side in (piece.a, piece.b)):
        ranks = [1, *map(len, side.values)]
        for index, rank in enumerate(ranks[1:], start=1):
            width = bits_for(ranks[index - 1]) + 1
            if width > bits_for(rank) or index == len(side.values):
                yield width, rank


class _Compression:
    """The gates found so far, and the peeled gates that are still to be undone before them."""

    def __init__(self, target: Ops, form: SchmidtForm) -> None:
        self.ops: list[Op] = []
        self.peeled = form.peeled
        pairs = filter(is_two_qubit_gate, at_most_two_qubits(target))
        self._joined = {frozenset(op.qubits) for op in pairs}
        self._effort = _EFFORT / max(1, sum(width > 2 for width, _ in _steps(form)))

    def compress(
        self, side: Side, labels: list[int], mixable: np.ndarray | None
    ) -> tuple[Register, np.ndarray]:
        """Send the side's vector k to labels[k]. Also gives the matrix by which they got mixed."""
        hand: tuple[int, ...] = ()
        states = np.ones((1, 1))
        for qubit, tensor, values in zip(*side, strict=True):
            hand, rank = (*hand, qubit), len(values)
            states = _orthonormal(np.tensordot(states, tensor, 1).reshape(-1, rank))
            weights, kept = np.minimum(1, values / _FULL_WEIGHT), bits_for(rank)
            if kept < len(hand):
                rows = labels if qubit == side.qubits[-1] else list(range(rank))
                far_qubits_are_0 = np.arange(len(states)) < 2**kept
                allowed = np.repeat(far_qubits_are_0[:, None], rank, axis=1)
                states = self._step(Goal(states, weights, rows, allowed), hand)
                hand, states = hand[len(hand) - kept :], _orthonormal(states[: 2**kept])
        if hand == side.qubits:  # one unitary does it all, and can undo peeled gates for nothing
            states = evolved(states, self._take_peeled(hand), hand)

        if mixable is None:
            goal = Goal(states, weights, labels)
        else:
            allowed = np.zeros(states.shape, dtype=bool)
            allowed[labels] = mixable
            goal = Goal(states, weights, labels, allowed)
        return Register(hand, self._edges(hand)), self._step(goal, hand)[labels]

    def _step(self, goal: Goal, hand: tuple[int, ...]) -> np.ndarray:
        ops = relabel(reach(goal, self._edges(hand), self._effort), hand)
        self.ops += ops
        return evolved(goal.states, ops, hand)

    def _edges(self, hand: Sequence[int]) -> Edges:
        """A tree on the places in hand. It keeps to the target's own pairs, as a chip will."""
        graph: rx.PyGraph = rx.PyGraph()
        for i, j in combinations(range(len(hand)), 2):
            is_new = frozenset((hand[i], hand[j])) not in self._joined
            graph.extend_from_weighted_edge_list([(i, j, j - i + len(hand) * is_new)])
        return sorted((i, j) for i, j, _ in rx.minimum_spanning_edges(graph, float))

    def _take_peeled(self, hand: Sequence[int]) -> list[Op]:
        """Remove the peeled gates that act on `hand` alone before any other gate reaches it."""
        untouched, taken, left = set(hand), list[Op](), list[Op]()
        for op in self.peeled:
            if untouched.issuperset(op.qubits):
                taken.append(op)
            else:
                untouched.difference_update(op.qubits)
                left.append(op)
        self.peeled = tuple(left)
        return taken


def _orthonormal(states: np.ndarray) -> np.ndarray:
    """Remove rounding errors from nearly orthonormal columns, trusting the first ones most."""
    columns, triangle = np.linalg.qr(states)
    return columns * np.exp(1j * np.angle(triangle.diagonal()))
