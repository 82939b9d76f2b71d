"""Scoring outcomes by a plan's rule."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from dncteach.analysis.groups import places_within, starts
from dncteach.plan import Block, Term

_NOTHING = Term(0.0)


class _Layer(NamedTuple):
    """One term of every block: its weight, and its masks packed like a row of outcomes."""

    weight: np.ndarray
    parity: np.ndarray
    zeros: np.ndarray
    ones: np.ndarray

    def factors(self, signs: np.ndarray, bit: int) -> np.ndarray:
        """What one bit contributes to each block's term, for both of its values."""
        roles = [_has(masks, bit) for masks in (self.parity, self.zeros, self.ones)]
        return np.select(roles, [signs, (1 + signs) / 2, (1 - signs) / 2], 1.0)

    def slopes(self, bit: int) -> np.ndarray:
        """How fast those factors grow with the sign."""
        roles = [_has(masks, bit)[:, 0] for masks in (self.parity, self.zeros, self.ones)]
        return np.select(roles, [1.0, 0.5, -0.5], 0.0)


def _has(rows: np.ndarray, bit: int) -> np.ndarray:
    """A column that says whether each packed row has this bit set."""
    return rows[:, [bit // 8]] >> bit % 8 & 1 == 1


class Shots:
    """The shots that some blocks use, in the blocks' order, with the terms that score each.

    A term is a product over bits: of the sign (−1)^bit in `parity`, of (1 + sign)/2 in `zeros` and
    of (1 − sign)/2 in `ones`. Readout correction replaces that sign by
    signs[circuit, bit's index, bit's value].
    """

    def __init__(self, blocks: Sequence[Block], outcomes: Sequence[np.ndarray]) -> None:
        self._circuits = np.array([block.circuit for block in blocks])
        self._counts = np.array([block.shots for block in blocks])
        self._rows = self._gather(outcomes)
        distinct: dict[tuple[Term, ...], int] = {}
        kind = np.array([distinct.setdefault(block.terms, len(distinct)) for block in blocks])
        self._layers = []
        for terms in zip_longest(*distinct, fillvalue=_NOTHING):
            weights, *masks = zip(*terms, strict=True)
            packed = (self._packed(own)[kind] for own in masks)
            self._layers.append(_Layer(np.array(weights)[kind], *packed))

    def _gather(self, outcomes: Sequence[np.ndarray]) -> np.ndarray:
        """Deal each circuit's rows out to its blocks, which between them use all of its shots."""
        # One pile of all the rows, circuit after circuit.
        pile = np.concatenate([outcomes[circuit] for circuit in np.unique(self._circuits)])

        # Sorted by circuit, the blocks take successive stretches of the pile.
        by_circuit = np.argsort(self._circuits, kind="stable")
        start_in_pile = np.empty_like(self._counts)
        start_in_pile[by_circuit] = starts(self._counts[by_circuit])

        return pile.take(self._each_shot(start_in_pile) + places_within(self._counts), axis=0)

    def _packed(self, masks: Sequence[int]) -> np.ndarray:
        size = self._rows.shape[1]
        packed = b"".join([mask.to_bytes(size, "little") for mask in masks])
        return np.frombuffer(packed, dtype=np.uint8).reshape(-1, size)

    def _each_shot(self, per_block: np.ndarray) -> np.ndarray:
        return np.repeat(per_block, self._counts, axis=0)

    def scores(self) -> np.ndarray:
        """The score of each shot."""
        total = np.zeros(len(self._rows))
        for weight, parity, zeros, ones in self._layers:
            counted = np.bitwise_xor.reduce(self._rows & self._each_shot(parity), axis=1)
            sign = 1 - 2 * (np.bitwise_count(counted) & 1).view(np.int8)
            tested = self._rows & self._each_shot(zeros | ones)
            passes = (tested == self._each_shot(ones)).all(axis=1)
            total += self._each_shot(weight) * (passes * sign)
        return total

    def corrected_scores(self, signs: np.ndarray) -> np.ndarray:
        """The score of each shot, with the corrected `signs`."""
        total = np.zeros(len(self._rows))
        for layer in self._layers:
            score = self._each_shot(layer.weight)
            for bit in range(signs.shape[1]):
                score *= self._factor(layer, signs, bit)
            total += score
        return total

    def gradient(self, signs: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The derivative of Σ share × corrected score, over the shots, by each entry of `signs`."""
        gradient, bits = np.zeros_like(signs), range(signs.shape[1])
        circuit = self._each_shot(self._circuits)
        for layer in self._layers:
            # A factor of 0 cannot be divided out again, so those are counted apart.
            product, noughts = shares * self._each_shot(layer.weight), np.zeros(len(shares), int)
            for factor in (self._factor(layer, signs, bit) for bit in bits):
                product *= np.where(factor == 0, 1, factor)
                noughts += factor == 0
            for bit in bits:
                factor = self._factor(layer, signs, bit)
                others = product / np.where(factor == 0, 1, factor) * (noughts == (factor == 0))
                entry = 2 * circuit + _has(self._rows, bit)[:, 0]
                change = others * self._each_shot(layer.slopes(bit))
                gradient[:, bit] += np.bincount(entry, change, 2 * len(signs)).reshape(-1, 2)
        return gradient

    def _factor(self, layer: _Layer, signs: np.ndarray, bit: int) -> np.ndarray:
        """What one bit contributes to each shot's term."""
        if_0, if_1 = layer.factors(signs[self._circuits, bit], bit).T
        return np.where(_has(self._rows, bit)[:, 0], self._each_shot(if_1), self._each_shot(if_0))

    def magnification(self, signs: np.ndarray) -> float:
        """The most by which `corrected_scores` can exceed a block's range, as a factor."""
        # Terms that exclude one another all score once corrected. A bit that tells them apart
        # adds up to |(1 + sign)/2| + |(1 − sign)/2|, which is as large as the sign itself.
        telling = np.bitwise_or.reduce([layer.ones for layer in self._layers])
        worst = 1.0
        for layer in self._layers:
            widened = layer._replace(parity=layer.parity | telling)
            size = np.ones(len(self._circuits))
            for bit in range(signs.shape[1]):
                size *= np.abs(widened.factors(signs[self._circuits, bit], bit)).max(axis=1)
            worst = max(worst, size.max())
        return worst
