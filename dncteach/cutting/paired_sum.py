"""U = Σ_a c_a U_a as a sum of products, and the pairs (a, a') of its terms with their weights."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from dncteach.cutting.cut import Cut


class Choice(NamedTuple):
    """One setting, as bit masks: `a` and `flips` = a ⊕ a' over the crossings, `y` over parts."""

    a: int
    flips: int
    y: int


class PairedSum:
    """The settings of a cut, their weights, and a way to draw them without listing them."""

    def __init__(self, cut: Cut) -> None:
        self.angles = [op.params[0] for op in cut.crossings]
        self._joins = [sum(1 << cut.owner[q] for q in op.qubits) for op in cut.crossings]
        self._num_parts = len(cut.parts)
        # Summed over a, the settings of one `flips` weigh 2^(t−1) Π|sin θ_d|, with t parts touched.
        self._weight_ahead = self._totals([abs(math.sin(angle)) for angle in self.angles])
        self.gamma = float(self._weight_ahead[0][0])
        # Each `flips` but 0 pairs up the 2^D strings a.
        self.count = 2.0 ** (len(self.angles) - 1) * (
            self._totals([1] * len(self.angles))[0][0] + 1
        )

    def _totals(self, factors: list[float]) -> list[np.ndarray]:
        """totals[d][touched]: the sum over all ways to flip crossings d and later."""
        touched = np.arange(1 << self._num_parts)
        totals = [2.0 ** np.maximum(np.bitwise_count(touched).astype(int) - 1, 0)]
        for factor, joins in zip(factors[::-1], self._joins[::-1], strict=True):
            totals.append(totals[-1] + factor * totals[-1][touched | joins])
        return totals[::-1]

    def touched(self, flips: int) -> list[int]:
        """The parts in which U_a and U_a' differ."""
        parts = 0
        for d, joins in enumerate(self._joins):
            parts |= joins * (flips >> d & 1)
        return [part for part in range(self._num_parts) if parts >> part & 1]

    def coefficient(self, a: int) -> complex:
        """c_a."""
        return math.prod(
            -1j * math.sin(angle / 2) if a >> d & 1 else math.cos(angle / 2)
            for d, angle in enumerate(self.angles)
        )

    def listing(self) -> tuple[list[Choice], np.ndarray]:
        """Every setting, and its weight."""
        size = [abs(self.coefficient(a)) for a in range(1 << len(self.angles))]
        choices, weights = [], []
        for flips in range(len(size)):
            free = self.touched(flips)[:-1]
            turns = [sum(bits) for bits in product(*((0, 1 << part) for part in free))]
            for a in range(len(size)):
                if not a & flips & -flips:  # of a and a', a is the one with 0 at the first flip
                    choices += [Choice(a, flips, y) for y in turns]
                    weights += [size[a] * size[a ^ flips] * (2 if flips else 1)] * len(turns)
        return choices, np.array(weights)

    def draw(self, count: int, rng: np.random.Generator) -> Iterator[tuple[Choice, int]]:
        """Draw `count` settings in proportion to their weights, a crossing at a time."""
        a, flips = np.zeros((2, count), dtype=np.uint64)
        touched = np.zeros(count, dtype=np.int64)
        for d, angle in enumerate(self.angles):
            # Do a and a' differ at d? Compare the weight that is left if not with all that is left.
            chance_to_agree = self._weight_ahead[d + 1][touched] / self._weight_ahead[d][touched]
            differs = rng.random(count) >= chance_to_agree

            # Where they agree, both take Z⊗Z with the weight sin²(θ/2). Where they differ, either
            # may take it, except that a has 0 at the first difference.
            chance_if_different = np.where(flips > 0, 0.5, 0.0)
            chance_of_one = np.where(differs, chance_if_different, math.sin(angle / 2) ** 2)
            is_one = rng.random(count) < chance_of_one

            a |= _at_bit(is_one, d)
            flips |= _at_bit(differs, d)
            touched |= differs * self._joins[d]

        # Each touched part but the last takes a quarter turn or none, with equal weight.
        free_parts = touched ^ _highest_bit(touched)
        y = rng.integers(1 << self._num_parts, size=count) & free_parts
        drawn = Counter(zip(a.tolist(), flips.tolist(), y.tolist(), strict=True))
        return ((Choice(*choice), times) for choice, times in drawn.items())


def _at_bit(truths: np.ndarray, position: int) -> np.ndarray:
    return truths.astype(np.uint64) << np.uint64(position)


def _highest_bit(masks: np.ndarray) -> np.ndarray:
    bit_lengths = np.frexp(masks)[1]
    return (1 << bit_lengths) >> 1
