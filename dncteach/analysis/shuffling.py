"""A permutation test of whether the scores depend on when their shots were taken.

The schedule treats alike all circuits with equally many shots, and a circuit's shots are dealt to
its settings at random. So without drift, nothing changes in law if such circuits swap their times,
or if a circuit's shots swap theirs. The real run is then one of many equally likely shuffles, and
is among the most uneven share p of them with chance at most p, whatever the scores' distribution.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

MOST_STRETCHES = 96  # a circuit's shots are shuffled in at most this many equal stretches
MOST_SHUFFLES = 999
WORK = 2_000_000  # stretches moved in all, unless the false-alarm rate needs more shuffles
_AT_ONCE = 1_000_000


class Peers(NamedTuple):
    """Circuits with equally many shots: a row for each, and a column for each shot, in time order.

    `residuals` holds what a shot adds to the estimate, less the average; `slices` holds its slice.
    """

    residuals: np.ndarray
    slices: np.ndarray

    @classmethod
    def of(cls, parts: np.ndarray, slices: np.ndarray, num_slices: int) -> "Peers":
        """Measure each shot against its own circuit if that spans the run, or else against all."""
        visited = 1 + np.count_nonzero(np.diff(slices, axis=1), axis=1)
        spread = 2 * visited.min() > num_slices
        return cls(parts - parts.mean(axis=1 if spread else None, keepdims=True), slices)

    def in_stretches(self) -> "Peers":
        """The same with neighbouring shots merged, so that the test's cost stops growing."""
        circuits, shots = self.slices.shape
        length = -(-shots // MOST_STRETCHES)
        end = shots - shots % length
        merged = self.residuals[:, :end].reshape(circuits, -1, length).sum(axis=2)
        return Peers(merged - merged.mean(), self.slices[:, length // 2 : end : length])

    def totals(self, num_slices: int) -> np.ndarray:
        """The sum of the residuals in each slice."""
        return np.bincount(self.slices.ravel(), self.residuals.ravel(), num_slices)

    def shuffled_totals(self, num_slices: int, times: int, rng: np.random.Generator) -> np.ndarray:
        """A row of `totals` for each of so many shuffles."""
        circuits = rng.permuted(np.tile(np.arange(len(self.slices)), (times, 1)), axis=1)
        residuals = rng.permuted(self.residuals[circuits], axis=2)
        cells = self.slices + num_slices * np.arange(times)[:, None, None]
        return np.bincount(cells.ravel(), residuals.ravel(), times * num_slices).reshape(times, -1)


def shuffle_test(
    groups: Sequence[Peers], shares: np.ndarray, false_alarm: float, rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    """The p-value, and how far each slice's total strays by chance. `shares` are their sizes."""
    groups, size = [peers.in_stretches() for peers in groups], len(shares)
    stretches = sum(peers.slices.size for peers in groups)
    fewest = max(math.ceil(2 / false_alarm), 100) - 1
    shuffles = max(fewest, min(MOST_SHUFFLES, WORK // stretches))
    real, shuffled = np.zeros((1, size)), np.zeros((shuffles, size))
    for peers in groups:
        real += peers.totals(size)
        step = max(1, _AT_ONCE // peers.slices.size)
        for start in range(0, shuffles, step):
            rows = shuffled[start : start + step]
            rows += peers.shuffled_totals(size, len(rows), rng)
    round_off = 1e-12 + 1e-9 * _unevenness(real, shares)  # a tie must count as one
    as_uneven = np.count_nonzero(
        _unevenness(shuffled, shares) >= _unevenness(real, shares) - round_off
    )
    return float(1 + as_uneven) / (1 + shuffles), shuffled.std(axis=0)


def _unevenness(totals: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """For each row, the most by which a run of neighbouring slices stands out from the rest.

    That catches a trend, a step and one bad job alike.
    """
    first, last = np.triu_indices(len(shares))
    place = np.arange(len(shares))
    windows = (first[:, None] <= place) & (place <= last[:, None])
    windows = windows[~windows.all(axis=1)]
    share = windows @ shares
    return (np.abs(totals @ windows.T) / np.sqrt(share * (1 - share))).max(axis=1, initial=0)
