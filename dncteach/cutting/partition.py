"""Finding the cut: step 1 of Algorithm 1, and Definition 2's minimum over all splits.

The qubits are the vertices of a graph, and each edge weighs what it would cost to cut its gates.
The cheapest balanced partition of that graph is found by integer programming.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from numbers import Real

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from dncteach.circuits.ops import Op, Ops, relabel
from dncteach.circuits.qubit_map import read_pair
from dncteach.circuits.rewrite import at_most_two_qubits
from dncteach.circuits.twirling import is_two_qubit_gate
from dncteach.cutting.cut import Cut, Parts, Split, check_parts, cut_form, group_blocks, log_cost
from dncteach.cutting.schmidt_decomposition import MAX_DENSE_QUBITS, schmidt_form
from dncteach.cutting.schmidt_synthesis import rough_core_gates
from dncteach.errors import InputError, Option, PastLimit, check_count

TIME_LIMIT, SCHMIDT_TIME_LIMIT = 10.0, 3.0
_TIE = 1e-6  # costs closer than this count as equal
# Copies and gates are weighed by the error that they would cause in a typical run on a chip.
_TYPICAL_COPIES, _TYPICAL_GATE_ERROR = 10_000, 0.003
_LARGEST_SHIFT = 2

WeightedEdges = tuple[tuple[int, int, float], ...]


def find_cut(
    target: QuantumCircuit,
    parts: Split = 2,
    max_width: int | None = None,
    *,
    method: str = "paired",
    min_size: int | None = None,
    time_limit: float = TIME_LIMIT,
) -> Cut:
    """Find the cheapest split of a circuit's qubits, or work out the cost of your own.

    Args:
        target: The circuit U.
        parts: The number of parts to find, or your own split, as lists of qubits or a `Cut`.
        max_width: The most qubits in a part, its ancilla included if the method has one.
        method: Whose cost to minimise. For "paper" it is D, Definition 2's count of CZ gates.
            For "paired", neighbouring gates on a pair are merged and cut at their own angles,
            and the cost is κ. For "schmidt", a few splits near that one are compared by the
            Schmidt method's copies and gates. Ties go to the more even split.
        min_size: The fewest qubits in a part. The search takes two thirds of an even share by
            default, so n // 3 for two parts.
        time_limit: The most seconds to search. After that the best split so far is returned,
            with `optimal` False and a note.

    Returns:
        The `Cut`.

    Raises:
        InputError: If no split can meet the limits, or your own split does not meet them or does
            not hold each qubit once.

    >>> from dncteach.circuits.examples import graph_state
    >>> cut = find_cut(graph_state(6))
    >>> cut.parts, cut.denseness
    (((0, 1, 2), (3, 4, 5)), 1)
    """
    if method not in ("paper", "paired", "schmidt"):
        remedy = "Use 'paired', 'schmidt' or 'paper'."
        raise InputError(Option("method", method), f" makes no cut. {remedy}")
    if not (isinstance(time_limit, Real) and time_limit > 0):
        remedy = "give seconds, above 0."
        raise InputError(Option("time_limit", time_limit), f" is out of range: {remedy}")
    pair = read_pair(target)
    n = len(pair.qubits)
    parts = check_parts(parts, n)
    if method == "schmidt":
        cut = schmidt_cut(pair.target, n, parts, max_width, min_size, time_limit)
    else:
        cut = cut_ops(pair.target, n, parts, max_width, method, min_size, time_limit)
    return replace(cut, notes=pair.notes + cut.notes)


def cut_ops(
    ops: Ops,
    n: int,
    parts: int | Parts,
    max_width: int | None = None,
    method: str = "paired",
    min_size: int | None = None,
    time_limit: float = TIME_LIMIT,
) -> Cut:
    """`find_cut` for a target that is already flattened, and `parts` that are already checked."""
    blocks = group_blocks(at_most_two_qubits(ops), merge=method != "paper")
    sizes = _allowed_sizes(n, parts, min_size, max_width, ancillas=int(method != "schmidt"))
    optimal = None
    if isinstance(parts, int):
        weights: dict[tuple[int, ...], float] = defaultdict(float)
        for block in blocks:
            if len(block[0].qubits) == 2:
                weights[tuple(sorted(block[0].qubits))] += log_cost(cut_form(block, method))
        edges = tuple((a, b, weight) for (a, b), weight in weights.items() if weight)
        owner, optimal = partition(n, edges, parts, sizes, time_limit)
        parts = tuple(sorted(tuple(q for q in range(n) if owner[q] == p) for p in range(parts)))
    cut, steps = Cut(parts, optimal, (), method), list[Op]()
    for block in blocks:
        crosses = cut.crosses(block[0])
        steps += relabel(cut_form(block, method), block[0].qubits) if crosses else block
    note = f"The search for a cut stopped after {time_limit:g} s, so a cheaper cut may exist."
    return replace(cut, steps=tuple(steps), notes=(note,) if optimal is False else ())


def _allowed_sizes(
    n: int, parts: int | Parts, min_size: int | None, max_width: int | None, ancillas: int
) -> tuple[int, int]:
    """The fewest and the most qubits of ρ in a part. It refuses limits that cannot be met."""
    smallest, largest, limit = 1, n, Option("max_width", max_width)
    if max_width is not None:
        largest = check_count("max_width", max_width, minimum=1 + ancillas) - ancillas
    if min_size is not None:
        smallest = check_count("min_size", min_size)
    elif isinstance(parts, int):
        smallest = max(1, 2 * n // (3 * parts))

    count = parts if isinstance(parts, int) else len(parts)
    if not isinstance(parts, int) and (widest := max(map(len, parts))) > largest:
        problem = f"A part has {widest} qubits{ancillas * ' and an ancilla'}, past "
        raise InputError(problem, limit, ". Move qubits to another part, or raise max_width.")
    if count * largest < n:
        problem = f"{ancillas * ', an ancilla included,'} cannot hold {n} qubits. Use "
        wider = Option("max_width", math.ceil(n / count) + ancillas)
        more = Option("parts", math.ceil(n / largest))
        raise InputError(f"{count} parts of ", limit, problem, wider, ", or ", more, ".")
    if smallest > (most := n // count if isinstance(parts, int) else min(map(len, parts))):
        raise InputError(Option("min_size", smallest), f" is too large: use at most {most}.")
    return smallest, min(largest, n - (count - 1) * smallest)


# The cheapest balanced partition of a weighted graph


def banded_order(n: int, pairs: np.ndarray) -> np.ndarray:
    """An order of the n vertices that keeps the ends of each edge close together."""
    graph = sparse.csr_array((np.ones(len(pairs)), pairs.T), shape=(n, n))
    return reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True)


def weight_across(order: np.ndarray, pairs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """With the vertices in this `order`, the weight of the edges that span the gap after each."""
    first, last = np.sort(np.argsort(order)[pairs], axis=1).T
    opened, closed = (np.bincount(end, weights, len(order)) for end in (first, last))
    return np.cumsum(opened - closed)


@lru_cache(maxsize=64)
def partition(
    n: int, edges: WeightedEdges, count: int, sizes: tuple[int, int], time_limit: float
) -> tuple[tuple[int, ...], bool]:
    """The part of each vertex, and whether that split is proven to be the cheapest.

    There are `count` parts, with sizes in the closed range `sizes`. Of the cheapest splits,
    the one with the least difference between its largest and its smallest part is taken.
    """
    deadline = time.monotonic() + time_limit
    graph = _PartitionProblem(n, edges, count, sizes)
    # Slicing a line settles chains and rings of any length at once, and is the fallback.
    best = graph.better(graph.slice(np.arange(n)), graph.slice(banded_order(n, graph.pairs)))
    proven = graph.cost(best) <= graph.lower_bound() + _TIE
    if not proven:
        found, proven = graph.solve(deadline)
        best = graph.better(best, found)
    if proven and _spread(best) > 1:
        best = graph.better(best, graph.solve(deadline, most_cost=graph.cost(best))[0])
    return tuple(best.tolist()), proven


def _spread(owner: np.ndarray) -> int:
    """The size of the largest part less that of the smallest."""
    return int(np.ptp(np.bincount(owner)))


class _PartitionProblem:
    """A graph that is to be split. A split is an array `owner`, which gives each vertex's part."""

    def __init__(self, n: int, edges: WeightedEdges, count: int, sizes: tuple[int, int]) -> None:
        self.n, self.edges, self.count, self.sizes = n, edges, count, sizes
        self.pairs = np.array([edge[:2] for edge in edges], dtype=int).reshape(-1, 2)
        self.weights = np.array([edge[2] for edge in edges])

    def cost(self, owner: np.ndarray) -> float:
        """The weight of the edges that a split cuts."""
        return float(self.weights[owner[self.pairs[:, 0]] != owner[self.pairs[:, 1]]].sum())

    def better(self, old: np.ndarray, new: np.ndarray | None) -> np.ndarray:
        """The cheaper of two splits, or else the more even, or else the old one."""
        if new is None or self.cost(new) > self.cost(old) + _TIE:
            return old
        return new if self.cost(new) < self.cost(old) - _TIE or _spread(new) < _spread(old) else old

    def slice(self, order: np.ndarray) -> np.ndarray:
        """Consecutive slices of `order`: the best two, or equal ones if there are more."""
        n, (least, most), position = self.n, self.sizes, np.argsort(order)
        if self.count > 2:
            return position * self.count // n
        crossing = weight_across(order, self.pairs, self.weights).round(9)
        allowed = range(max(least, n - most), min(most, n - least) + 1)
        first = min(allowed, key=lambda size: (crossing[size - 1], abs(2 * size - n), -size))
        return (position >= first).astype(int)

    def lower_bound(self) -> float:
        """No split costs less than this, whatever the sizes of its parts."""
        graph: rx.PyGraph = rx.PyGraph()
        graph.add_nodes_from(range(self.n))
        graph.add_edges_from(self.edges)
        needed = max(0, self.count - rx.number_connected_components(graph))
        if needed and not rx.bridges(graph):
            needed += 1  # the first edge removed separates nothing
        return sum(sorted(self.weights.tolist())[:needed])

    def solve(
        self, deadline: float, most_cost: float | None = None
    ) -> tuple[np.ndarray | None, bool]:
        """Minimise the cost or, given `most_cost`, the spread. Also says whether it finished.

        The unknowns are x[v, p] (vertex v is in part p), y[e] (edge e is cut), and the smallest
        and largest size.
        """
        if (remaining := deadline - time.monotonic()) <= 0:
            return None, False
        n, m, count = self.n, len(self.pairs), self.count
        each_part, ones, ends = sparse.eye(count), np.ones((count, 1)), sparse.eye(n, format="csr")
        difference = sparse.kron(ends[self.pairs[:, 0]] - ends[self.pairs[:, 1]], each_part)
        size = sparse.kron(np.ones((1, n)), each_part)
        one_part_each = [sparse.kron(sparse.eye(n), ones.T), None, None, None]
        inequalities = [
            [-difference, sparse.kron(sparse.eye(m), ones), None, None],  # y ≥ x[u] − x[v]
            [size, None, -ones, None],  # smallest ≤ size
            [-size, None, None, ones],  # size ≤ largest
        ]
        rows = (m + 2) * count
        low, high = np.r_[np.ones(n), np.zeros(rows)], np.r_[np.ones(n), np.full(rows, np.inf)]
        rules = [LinearConstraint(sparse.bmat([one_part_each, *inequalities]), low, high)]
        objective = np.r_[np.zeros(n * count), self.weights, 0, 0]
        if most_cost is not None:
            rules.append(LinearConstraint(objective, ub=most_cost + _TIE / 2))
            objective = np.r_[np.zeros(n * count + m), -1, 1]
        # The first 1 puts vertex 0 in part 0.
        lower = np.r_[1, np.zeros(n * count + m - 1), self.sizes[0], math.ceil(n / count)]
        bounds = Bounds(lower, np.r_[np.ones(n * count + m), n // count, self.sizes[1]])
        options = {"time_limit": remaining, "mip_rel_gap": 0}
        result = milp(objective, integrality=1, bounds=bounds, constraints=rules, options=options)
        if result.x is None:
            return None, False
        return result.x[: n * count].reshape(n, count).argmax(axis=1), result.status == 0


# The Schmidt method weighs a split by a cost of its own


def schmidt_cut(
    ops: Ops,
    n: int,
    parts: int | Parts,
    max_width: int | None,
    min_size: int | None = None,
    time_limit: float = SCHMIDT_TIME_LIMIT,
) -> Cut:
    """The given split, or the best of the one with the least κ and its neighbours."""
    if (count := parts if isinstance(parts, int) else len(parts)) != 2:
        problem = f"The Schmidt method has 2 parts, not {count}."
        raise InputError(problem, " Use ", Option("method", "paired"), ".")
    start = cut_ops(ops, n, parts, max_width, "schmidt", min_size, time_limit)
    if not isinstance(parts, int):
        return start

    costs: dict[Parts, float] = {start.parts: _schmidt_cost(ops, start.parts)}
    smallest, largest = _allowed_sizes(n, 2, min_size, max_width, ancillas=0)
    for split in _neighbours(ops, n, start.parts):
        if split not in costs and all(smallest <= len(part) <= largest for part in split):
            with suppress(PastLimit):
                costs[split] = _schmidt_cost(ops, split)
    best = min(costs, key=costs.__getitem__)
    return replace(cut_ops(ops, n, best, method="schmidt"), optimal=False, notes=start.notes)


def _schmidt_cost(ops: Ops, split: Parts) -> float:
    """The squared error to expect. An uneven split needs a wider verifier, so it pays a premium."""
    form = schmidt_form(ops, split[0])
    gates = rough_core_gates(form) + sum(map(is_two_qubit_gate, form.local_gates))
    error = form.gamma**2 / _TYPICAL_COPIES + (gates * _TYPICAL_GATE_ERROR) ** 2
    imbalance = abs(len(split[0]) - len(split[1])) / sum(map(len, split))
    return round(error * (1 + imbalance), 12)


def _neighbours(ops: Ops, n: int, split: Parts) -> Iterator[Parts]:
    """The split with the qubits nearest the cut moved over; for a small n, each slice of 0 to n."""
    moved = [set(range(size)) for size in range(1, n) if n <= MAX_DENSE_QUBITS]
    for piece in schmidt_form(ops, split[0]).pieces:
        for shift in range(1, _LARGEST_SHIFT + 1):
            moved += [set(split[0]) ^ set(side.qubits[-shift:]) for side in (piece.a, piece.b)]
    for part in moved:
        first, second = sorted([tuple(sorted(part)), tuple(sorted(set(range(n)) - part))])
        yield first, second
