"""Scoring outcomes by a plan's rule."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from dncteach.analysis.groups import places_within, starts
from dncteach.plan import Block, Term

_NOTHING = Term(0.0)


class Shots:
    """The shots that some blocks use, in the blocks' order, with the terms that score each."""

    def __init__(self, blocks: Sequence[Block], outcomes: Sequence[np.ndarray]) -> None:
        self._circuits = np.array([block.circuit for block in blocks])
        self._counts = np.array([block.shots for block in blocks])
        self._rows = self._gather(outcomes)
        distinct: dict[tuple[Term, ...], int] = {}
        kind = np.array([distinct.setdefault(block.terms, len(distinct)) for block in blocks])
        # Layer t holds term t of every block.
        self._layers = [
            (
                np.array([term.weight for term in terms])[kind],
                self._packed([term.parity for term in terms])[kind],
                self._packed([term.zeros for term in terms])[kind],
            )
            for terms in zip_longest(*distinct, fillvalue=_NOTHING)
        ]

    def _gather(self, outcomes: Sequence[np.ndarray]) -> np.ndarray:
        """Deal each circuit's rows out to its blocks, which between them use all of its shots."""
        # One pile of all the rows, circuit after circuit.
        pile = np.concatenate([outcomes[circuit] for circuit in np.unique(self._circuits)])

        # Sorted by circuit, the blocks take successive stretches of the pile.
        by_circuit = np.argsort(self._circuits, kind="stable")
        start_in_pile = np.empty_like(self._counts)
        start_in_pile[by_circuit] = starts(self._counts[by_circuit])

        return pile.take(self._each_shot(start_in_pile) + places_within(self._counts), axis=0)

    def _packed(self, masks: list[int]) -> np.ndarray:
        size = self._rows.shape[1]
        packed = b"".join([mask.to_bytes(size, "little") for mask in masks])
        return np.frombuffer(packed, dtype=np.uint8).reshape(-1, size)

    def _each_shot(self, per_block: np.ndarray) -> np.ndarray:
        return np.repeat(per_block, self._counts, axis=0)

    def scores(self) -> np.ndarray:
        """The score of each shot."""
        total = np.zeros(len(self._rows))
        for weight, parity, zeros in self._layers:
            ones = np.bitwise_count(np.bitwise_xor.reduce(self._rows & self._each_shot(parity), 1))
            passes = ~(self._rows & self._each_shot(zeros)).any(axis=1)
            total += self._each_shot(weight) * (passes * (1 - 2 * (ones & 1).view(np.int8)))
        return total

    def corrected_scores(self, signs: np.ndarray) -> np.ndarray:
        """The scores with (−1)^bit replaced by signs[circuit, bit's index, bit's value].

        A term is a product over bits: of that sign in `parity`, and of (1 + sign)/2 in `zeros`.
        """
        total, circuits = np.zeros(len(self._rows)), self._circuits
        block_of_shot = self._each_shot(np.arange(len(circuits)))
        for weight, parity, zeros in self._layers:
            score = self._each_shot(weight)
            for bit in range(signs.shape[1]):
                factor = _factors(signs[circuits, bit], parity, zeros, bit)
                score *= factor[block_of_shot, self._rows[:, bit // 8] >> bit % 8 & 1]
            total += score
        return total

    def magnification(self, signs: np.ndarray) -> float:
        """The most by which `corrected_scores` can exceed a term's weight, as a factor."""
        circuits, worst = self._circuits, 1.0
        for _, parity, zeros in self._layers:
            size = np.ones(len(circuits))
            for bit in range(signs.shape[1]):
                size *= np.abs(_factors(signs[circuits, bit], parity, zeros, bit)).max(axis=1)
            worst = max(worst, size.max())
        return worst


def _factors(signs: np.ndarray, parity: np.ndarray, zeros: np.ndarray, bit: int) -> np.ndarray:
    """What one bit contributes to each block's term, for both of its values."""
    in_parity, in_zeros = (masks[:, [bit // 8]] >> bit % 8 & 1 for masks in (parity, zeros))
    return np.where(in_parity, signs, np.where(in_zeros, (1 + signs) / 2, 1.0))
