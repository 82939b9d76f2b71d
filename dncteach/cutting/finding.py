"""Finding a cut for a method. The Schmidt method weighs a split by a cost of its own."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real

from qiskit import QuantumCircuit

from dncteach.circuits.ops import Ops
from dncteach.circuits.pair import read_pair
from dncteach.circuits.variants import is_two_qubit_gate
from dncteach.cutting.chain import MAX_DENSE_QUBITS
from dncteach.cutting.compression import rough_core_gates
from dncteach.cutting.cut import TIME_LIMIT, Cut, Parts, allowed_sizes, cut_ops
from dncteach.cutting.schmidt_form import schmidt_form
from dncteach.errors import InputError, PastLimit

SCHMIDT_TIME_LIMIT = 3.0
# Copies and gates are weighed by the error that they would cause in a typical run on a chip.
_TYPICAL_COPIES, _TYPICAL_GATE_ERROR = 10_000, 0.003
_LARGEST_SHIFT = 2


def find_cut(
    target: QuantumCircuit,
    parts: int | Sequence[Sequence[int]] = 2,
    max_width: int | None = None,
    *,
    method: str = "paired",
    min_size: int | None = None,
    time_limit: float = TIME_LIMIT,
) -> Cut:
    """Find the cheapest split of `target` into a number of `parts`, or evaluate a given split.

    With method="paper" the cost is Definition 2's count of CZ gates. With "paired", neighbouring
    gates on a pair are merged and cut at their own angles, and the cost is κ. With "schmidt", a few
    splits near that one are compared by the Schmidt method's copies and gates.
    Each part has at least `min_size` qubits (by default two thirds of an even share, so n // 3
    for two parts) and, with its ancilla, at most `max_width`. Ties go to the more even split.
    After `time_limit` seconds the best split so far is returned, with `optimal` False.

    >>> from dncteach.circuits.examples import graph_state
    >>> cut = find_cut(graph_state(6))
    >>> cut.parts, cut.denseness
    (((0, 1, 2), (3, 4, 5)), 1)
    """
    if method not in ("paper", "paired", "schmidt"):
        raise InputError(f"method={method!r} makes no cut. Use 'paired', 'schmidt' or 'paper'.")
    if not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"time_limit={time_limit!r} is out of range: give seconds, above 0.")
    pair = read_pair(target)
    if method == "schmidt":
        return schmidt_cut(pair.target, len(pair.qubits), parts, max_width, min_size, time_limit)
    return cut_ops(pair.target, len(pair.qubits), parts, max_width, method, min_size, time_limit)


def schmidt_cut(
    ops: Ops,
    n: int,
    parts: int | Sequence[Sequence[int]],
    max_width: int | None,
    min_size: int | None = None,
    time_limit: float = SCHMIDT_TIME_LIMIT,
) -> Cut:
    """The given split, or the best of the one with the least κ and its neighbours."""
    if isinstance(parts, Real) and float(parts) > 2:
        raise InputError(f"The Schmidt method has 2 parts, not {parts}. Use method='paired'.")
    start = cut_ops(ops, n, parts, max_width, "schmidt", min_size, time_limit)
    if (count := len(start.parts)) != 2:
        raise InputError(f"The Schmidt method has 2 parts, not {count}. Use method='paired'.")
    if isinstance(parts, Iterable):
        return start

    costs: dict[Parts, float] = {start.parts: _schmidt_cost(ops, start.parts)}
    smallest, largest = allowed_sizes(n, 2, min_size, max_width, ancillas=0)
    for split in _neighbours(ops, n, start.parts):
        if split not in costs and all(smallest <= len(part) <= largest for part in split):
            with suppress(PastLimit):
                costs[split] = _schmidt_cost(ops, split)
    best = min(costs, key=costs.__getitem__)
    chosen = start if best == start.parts else cut_ops(ops, n, best, max_width, "schmidt")
    return replace(chosen, optimal=False)


def _schmidt_cost(ops: Ops, split: Parts) -> float:
    """The squared error to expect. An uneven split needs a wider verifier, so it pays a premium."""
    form = schmidt_form(ops, split[0])
    gates = rough_core_gates(form) + sum(map(is_two_qubit_gate, form.peeled))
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
