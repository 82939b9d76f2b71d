"""The Cut: which qubits go to which part, and the gates that cross between parts."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

from dncteach.circuits.ops import Op, Ops, relabel
from dncteach.circuits.rewrite import at_most_two_qubits
from dncteach.cutting.crossings import cut_form, group_blocks, log_cost
from dncteach.cutting.partition import partition
from dncteach.display import Summary, format_qubits
from dncteach.errors import InputError, check_count

MAX_PARTS = 16
TIME_LIMIT = 10.0

Parts = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, repr=False)
class Cut(Summary):
    """A split of the target's qubits.

    `parts` are the paper's A, B, .... `optimal` says whether the solver proved that no allowed
    split is cheaper; it is None for a split that you chose. `steps` is U with every crossing
    gate written as a CZ (method "paper") or as a Z⊗Z rotation (the other methods).
    """

    parts: Parts
    optimal: bool | None
    steps: Ops
    method: str = "paired"

    @cached_property
    def owner(self) -> dict[int, int]:
        """The index of each qubit's part."""
        return {qubit: index for index, part in enumerate(self.parts) for qubit in part}

    def crosses(self, op: Op) -> bool:
        """Whether `op` joins two parts."""
        return self.owner[op.qubits[0]] != self.owner[op.qubits[-1]]

    @cached_property
    def crossings(self) -> Ops:
        """The gates that cross the cut, in the order in which U applies them."""
        return tuple(filter(self.crosses, self.steps))

    @property
    def denseness(self) -> int:
        """D, the number of crossing gates."""
        return len(self.crossings)

    @property
    def kappa(self) -> float:
        """κ = Π(1 + |sin θ|) over the crossing gates, which is 2^D for CZs."""
        exponent = log_cost(self.crossings)
        return 2.0**exponent if exponent < 1000 else math.inf

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return "Cut", {
            "parts": " | ".join(map(format_qubits, self.parts)),
            "denseness D": f"{self.denseness} ({describe_optimality(self.optimal, self.method)})",
            "κ": f"{self.kappa:.4g}",
        }


def describe_optimality(optimal: bool | None, method: str) -> str:
    """`Cut.optimal` in words."""
    if optimal is None:
        return "the given split"
    if method == "schmidt":
        return "the best of a few splits for the Schmidt method"
    return "proven cheapest cut" if optimal else "not proven minimal: the solver ran out of time"


def cut_ops(
    ops: Ops,
    n: int,
    parts: int | Sequence[Sequence[int]],
    max_width: int | None,
    method: str,
    min_size: int | None = None,
    time_limit: float = TIME_LIMIT,
) -> Cut:
    """`find_cut` for a target that is already flattened."""
    ancillas = 0 if method == "schmidt" else 1
    blocks = group_blocks(at_most_two_qubits(ops), merge=method != "paper")
    optimal = None
    if isinstance(parts, Iterable):
        split = checked_split(parts, n, max_width, ancillas)
    else:
        count = check_count("parts", parts, minimum=2)
        sizes = allowed_sizes(n, count, min_size, max_width, ancillas)
        weights: Counter[tuple[int, ...]] = Counter()
        for block in blocks:
            if len(block[0].qubits) == 2:
                cost = log_cost(cut_form(block, method))
                weights[tuple(sorted(block[0].qubits))] += cost  # type: ignore[assignment]
        edges = tuple((a, b, weight) for (a, b), weight in weights.items() if weight)
        owner, optimal = partition(n, edges, count, sizes, time_limit)
        split = tuple(sorted(tuple(q for q in range(n) if owner[q] == p) for p in range(count)))
    bare = Cut(split, optimal, ())
    steps: list[Op] = []
    for block in blocks:
        crossing = bare.crosses(block[0])
        steps += relabel(cut_form(block, method), block[0].qubits) if crossing else block
    return Cut(split, optimal, tuple(steps), method)


def _largest_part(n: int, max_width: int | None, ancillas: int) -> int:
    if max_width is None:
        return n
    return check_count("max_width", max_width, minimum=1 + ancillas) - ancillas


def allowed_sizes(
    n: int, count: int, min_size: int | None, max_width: int | None, ancillas: int
) -> tuple[int, int]:
    """The fewest and the most qubits of ρ in each of `count` parts."""
    largest = _largest_part(n, max_width, ancillas)
    if count > min(n, MAX_PARTS):
        raise InputError(f"parts={count} is too many: use at most {min(n, MAX_PARTS)} here.")
    if count * largest < n:
        raise InputError(
            f"{count} parts of max_width={max_width}{ancillas * ', an ancilla included,'} cannot "
            f"hold {n} qubits. Use max_width={-(-n // count) + ancillas}, "
            f"or parts={-(-n // largest)}."
        )
    default = max(1, 2 * n // (3 * count))
    smallest = default if min_size is None else check_count("min_size", min_size)
    if count * smallest > n:
        raise InputError(f"min_size={smallest} is too large: use at most {n // count}.")
    return smallest, min(largest, n - (count - 1) * smallest)


def checked_split(parts: Any, n: int, max_width: int | None = None, ancillas: int = 0) -> Parts:
    """A user's own `parts`, once they are known to hold each of the n qubits once."""
    remedy = f"Give lists that hold each of the qubits 0 to {n - 1} once, such as [[0], [1]]."
    try:
        split = [list(part) for part in parts]
    except TypeError:
        raise InputError(f"parts={parts!r} is not a list of lists. {remedy}") from None
    qubits = [qubit for part in split for qubit in part]
    if strangers := [q for q in qubits if not (isinstance(q, Integral) and 0 <= int(q) < n)]:
        raise InputError(f"The parts name {strangers[0]!r}, which is not a qubit. {remedy}")
    if not all(split):
        raise InputError(f"Part {split.index([])} is empty. {remedy}")
    if repeated := sorted(int(q) for q, times in Counter(qubits).items() if times > 1):
        raise InputError(f"The parts overlap on qubit(s) {format_qubits(repeated)}. {remedy}")
    if missing := sorted(set(range(n)) - set(qubits)):
        raise InputError(f"The parts miss qubit(s) {format_qubits(missing)}. {remedy}")
    if not 2 <= len(split) <= MAX_PARTS:
        raise InputError(f"There are {len(split)} parts. Give between 2 and {MAX_PARTS}.")
    if (widest := max(map(len, split))) > _largest_part(n, max_width, ancillas):
        raise InputError(
            f"A part has {widest} qubits{ancillas * ' and an ancilla'}, past "
            f"max_width={max_width}. Move qubits to another part, or raise max_width."
        )
    return tuple(tuple(sorted(map(int, part))) for part in split)
