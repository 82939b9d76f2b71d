"""The Schmidt form of a target's core across a cut: Σ_k λ_k |α_k>|β_k>."""

import math
from collections import Counter
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dncteach.circuits.ops import Ops
from dncteach.cutting.chain import (
    MAX_WORK,
    Chain,
    chain_of,
    decomposed,
    mirrored,
    push_left,
    push_right,
)
from dncteach.cutting.core import peel, separate_pieces
from dncteach.errors import PastLimit

MAX_PIECE_RANK = 64
MAX_RANK = 256
NEGLIGIBLE_VALUE = 1e-10


class Side(NamedTuple):
    """One part's Schmidt vectors, as a chain of isometries on its `qubits`, the farthest first.

    `values[j]` are the Schmidt values between qubits[: j + 1] and all the others.
    """

    qubits: tuple[int, ...]
    tensors: Chain
    values: list[np.ndarray]

    def rotated(self, basis: np.ndarray, values: np.ndarray) -> "Side":
        """The side with these combinations of its vectors in place of them."""
        tensors = [*self.tensors[:-1], self.tensors[-1] @ basis]
        return Side(self.qubits, tensors, [*self.values[:-1], values])


class Piece(NamedTuple):
    """A piece of the core that shares no gate with the others. `values` are its λ_k, falling."""

    a: Side
    b: Side
    values: np.ndarray

    @property
    def labels(self) -> list[int]:
        """The bits that stand for each k. Few ones are cheap to measure, so those come first."""
        rank = len(self.values)
        return sorted(range(2 ** bits_for(rank)), key=int.bit_count)[:rank]

    @property
    def by_label(self) -> np.ndarray:
        """The λ of each label, or 0 for an unused one."""
        padded = np.zeros(2 ** bits_for(len(self.values)))
        padded[self.labels] = self.values
        return padded

    @property
    def largest_scores(self) -> np.ndarray:
        """For each mask m, the largest λ_k λ_(k⊕m)."""
        values = self.by_label
        k = np.arange(len(values))
        return (values * values[k ^ k[:, None]]).max(axis=1)


def bits_for(rank: int) -> int:
    """The qubits that hold `rank` orthogonal states."""
    return (rank - 1).bit_length()


class SchmidtForm(NamedTuple):
    """U|0…0> is the product of the `pieces`, and |0> elsewhere, followed by the `peeled` gates."""

    pieces: tuple[Piece, ...]
    peeled: Ops

    @property
    def rank(self) -> int:
        """The Schmidt rank r."""
        return math.prod(len(piece.values) for piece in self.pieces)

    @property
    def values(self) -> np.ndarray:
        """The Schmidt values λ_k of the whole target, falling."""
        products: np.ndarray = np.ones(1)
        for piece in self.pieces:
            products = np.kron(products, piece.values)
        return np.sort(products)[::-1]

    @property
    def gamma(self) -> float:
        """The Schmidt method's γ: half the range of each circuit's score, summed."""
        largest_scores = math.prod(piece.largest_scores.sum() for piece in self.pieces)
        # The circuit that only reads k never scores below 0, which halves its range.
        return float(largest_scores - self.values[0] ** 2 / 2)


@lru_cache(maxsize=32)
def schmidt_form(target: Ops, part_a: tuple[int, ...], most_work: float = MAX_WORK) -> SchmidtForm:
    """The form of the state that `target` makes, between `part_a` and the other qubits."""
    inside = set(part_a)
    core, peeled = peel(target, inside)
    pieces: list[Piece] = []
    for blocks in separate_pieces(core):
        pieces.append(_piece(blocks, inside, most_work))
        if math.prod(len(piece.values) for piece in pieces) > MAX_RANK:
            raise PastLimit(f"its Schmidt rank is past the limit of {MAX_RANK}")
    return SchmidtForm(tuple(pieces), tuple(op for block in peeled for op in block))


def _piece(blocks: list[Ops], part_a: Collection[int], most_work: float) -> Piece:
    joins = Counter[tuple[int, ...]](
        block[0].qubits for block in blocks if len(block[0].qubits) == 2
    )
    qubits = {qubit for pair in joins for qubit in pair}
    in_a = {qubit for qubit in qubits if qubit in part_a}
    order_a, order_b = _far_to_near(in_a, joins), _far_to_near(qubits - in_a, joins)

    chain = chain_of(blocks, order_a + order_b[::-1], most_work)
    a, rest = _sweep(chain, order_a)
    # A's vectors are now the index on the left. Held as one more site, they let B do the same.
    index = np.eye(len(rest[0]))[None]
    b, (between,) = _sweep(mirrored([index, *rest]), order_b)
    turn_a, values, turn_b = decomposed(between[:, :, 0].T, NEGLIGIBLE_VALUE)
    return Piece(a.rotated(turn_a, values), b.rotated(turn_b.T, values), values)


def _sweep(chain: Chain, qubits: tuple[int, ...]) -> tuple[Side, Chain]:
    """The Schmidt vectors of the chain's first sites, and the rest of the chain."""
    chain = list(chain)
    for site in range(len(chain) - 1, 0, -1):
        push_left(chain, site)
    values = [push_right(chain, site, NEGLIGIBLE_VALUE) for site in range(len(qubits))]
    if (rank := max(map(len, values))) > MAX_PIECE_RANK:
        raise PastLimit(
            f"its core has a Schmidt rank of {rank}, past the limit of {MAX_PIECE_RANK}"
        )
    return Side(qubits, chain[: len(qubits)], values), chain[len(qubits) :]


def _far_to_near(qubits: set[int], joins: Counter[tuple[int, ...]]) -> tuple[int, ...]:
    """An order of one side's qubits, ending at the cut, in which few gates span each bond."""
    partners: dict[int, Counter[int]] = {qubit: Counter() for qubit in qubits}
    for pair, gates in joins.items():
        for qubit, other in (pair, pair[::-1]):
            if qubit in qubits:
                partners[qubit][other] += gates
    at_cut = sorted(qubit for qubit in qubits if not partners[qubit].keys() <= qubits)

    def outwards(by_branch: bool) -> list[int]:
        found: dict[int, None] = {}
        waiting = list(at_cut)
        while waiting:
            qubit = waiting.pop() if by_branch else waiting.pop(0)
            if qubit not in found:
                found[qubit] = None
                waiting += sorted(qubits.intersection(partners[qubit]) - found.keys())
        return list(found)

    def spanning_gates(order: list[int]) -> int:
        behind, across, total = set[int](), 0, 0
        for qubit in order:
            across += sum(-n if other in behind else n for other, n in partners[qubit].items())
            behind.add(qubit)
            total += across
        return total

    orders = [sorted(qubits), sorted(qubits)[::-1], outwards(True)[::-1], outwards(False)[::-1]]
    return tuple(min(orders, key=spanning_gates))
