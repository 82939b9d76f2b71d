"""From a record's outcomes to the score of each shot, by a plan's rule.

`Shots(strata, outcomes).scores()` is all that an uncorrected estimate needs.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from itertools import zip_longest
from operator import or_
from typing import NamedTuple

import numpy as np

from dncteach.errors import InputError, Remedy, check_type
from dncteach.plan import Stratum, Term, pack_masks
from dncteach.record import Record, share_out

_NEARLY_ZERO = 1e-100  # added to factors, so that one of 0 can be divided out again
_DEALING_STREAM = 15  # keeps the dealing independent of all else that the seed draws


def check_complete(record: Record) -> None:
    """Refuse anything but a record that holds all of its shots."""
    check_type(record, Record, "a Record", "Use load_record.")
    if not record.complete:
        held = f"it holds {record.shots_held:,} of {sum(record.plan.shots):,} shots"
        collect = Remedy("collect", "collect(path)")
        raise InputError(f"This record is incomplete: {held}. Fetch the rest with ", collect, ".")


def has_timeline(record: Record) -> bool:
    """Whether the record says when each shot was taken. Its rows are then in the order of time."""
    return "timeline" in record.details


def _draw_shot_order(record: Record) -> list[np.ndarray]:
    """For each circuit, a random order of its rows, which the record's seed fixes."""
    rng = np.random.default_rng(np.random.SeedSequence(record.seed, spawn_key=(_DEALING_STREAM,)))
    return [rng.permutation(len(rows)) for rows in record.outcomes]


def dealt_outcomes(record: Record) -> tuple[np.ndarray, ...]:
    """The outcomes, shuffled if need be before they are dealt out to the plan's blocks like cards.

    Blocks that share a circuit take its rows one after another. In the order of time, one would
    get the early shots and another the late ones, and drift would bias the estimate.

    Args:
        record: A complete record.

    Returns:
        `record.outcomes`, with each circuit's rows shuffled if they are in the order of time.
    """
    if not has_timeline(record):
        return record.outcomes
    orders = _draw_shot_order(record)
    return tuple(rows[order] for rows, order in zip(record.outcomes, orders, strict=True))


class _Terms(NamedTuple):
    """One term of every block: its weight, and its masks packed like a row of outcomes."""

    weight: np.ndarray
    parity: np.ndarray
    zeros: np.ndarray
    ones: np.ndarray

    def slopes(self, bit: int) -> np.ndarray:
        """How fast the bit's factor in each block's term grows with its sign: 1, ½, −½ or 0."""
        return _bit(self.parity, bit) + _bit(self.zeros, bit) / 2 - _bit(self.ones, bit) / 2


def _bit(rows: np.ndarray, bit: int) -> np.ndarray:
    """One bit of each packed row."""
    return rows[:, bit // 8] >> bit % 8 & 1


class Shots:
    """The shots that some strata use, in their blocks' order, with the terms that score each.

    `scores` evaluates each block's `Term` on its shots. The other methods serve
    the readout correction and the error map, and rest on the following.

    A term is a product over bits: of the sign (−1)^bit in `parity`, of (1 + sign)/2 in `zeros` and
    of (1 − sign)/2 in `ones`. Each factor is thus 1 − |slope| + slope × sign. Readout correction
    replaces the sign by signs[circuit, bit's index, bit's value]. The bits of the mask
    `ignored` are taken out of every term's `zeros`.
    """

    def __init__(
        self, strata: Sequence[Stratum], outcomes: Sequence[np.ndarray], ignored: int = 0
    ) -> None:
        blocks = [block for stratum in strata for block in stratum.blocks]
        circuits, counts = [block.circuit for block in blocks], [block.shots for block in blocks]
        self._rows = np.concatenate(share_out(outcomes, circuits, counts))
        self._circuits, self._counts = np.array(circuits), np.array(counts)
        self._sizes = np.array([stratum.shots for stratum in strata])

        distinct: dict[tuple[Term, ...], int] = {}
        kind = np.array([distinct.setdefault(block.terms, len(distinct)) for block in blocks])
        self._terms, used = [], 0
        for terms in zip_longest(*distinct, fillvalue=Term(0.0)):
            weights, parity, zeros, ones = zip(*terms, strict=True)
            zeros = tuple(own & ~ignored for own in zeros)
            packed = (pack_masks(own, self._rows.shape[1])[kind] for own in (parity, zeros, ones))
            self._terms.append(_Terms(np.array(weights)[kind], *packed))
            used = reduce(or_, parity + zeros + ones, used)
        self._bits = [bit for bit in range(used.bit_length()) if used >> bit & 1]

    @cached_property
    def shares(self) -> np.ndarray:
        """What each shot's score counts for in the estimate."""
        return np.repeat(1 / self._sizes, self._sizes)

    @cached_property
    def circuit_of_shot(self) -> np.ndarray:
        """The circuit that each shot ran."""
        return self._each_shot(self._circuits)

    def _each_shot(self, per_block: np.ndarray) -> np.ndarray:
        return np.repeat(per_block, self._counts, axis=0)

    def scores(self) -> np.ndarray:
        """The score of each shot."""
        total = np.zeros(len(self._rows))
        for weight, parity, zeros, ones in self._terms:
            counted = np.bitwise_xor.reduce(self._rows & self._each_shot(parity), axis=1)
            sign = 1 - 2 * (np.bitwise_count(counted) & 1).view(np.int8)
            tested = self._rows & self._each_shot(zeros | ones)
            passes = (tested == self._each_shot(ones)).all(axis=1)
            total += self._each_shot(weight) * (passes * sign)
        return total

    def corrected_scores(self, signs: np.ndarray) -> np.ndarray:
        """The score of each shot, with the corrected `signs`."""
        total = np.zeros(len(self._rows))
        for terms in self._terms:
            product = math.prod(self._factors(terms, signs, bit) for bit in self._bits)
            total += self._each_shot(terms.weight) * product
        return total

    def slopes(self, signs: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each bit that counts, with the derivative of every score by its `reads_zero`."""
        products = [
            math.prod(self._factors(terms, signs, bit) + _NEARLY_ZERO for bit in self._bits)
            for terms in self._terms
        ]
        for bit in self._bits:
            slope = np.zeros(len(self._rows))
            for terms, product in zip(self._terms, products, strict=True):
                others = product / (self._factors(terms, signs, bit) + _NEARLY_ZERO)
                slope += others * self._each_shot(2 * terms.weight * terms.slopes(bit))
            yield bit, slope

    def reads_zero(self, bit: int, signs: np.ndarray | None) -> np.ndarray:
        """For each shot, whether the bit read 0; or (1 + sign)/2 with the corrected `signs`."""
        values = _bit(self._rows, bit)
        if signs is None:
            return 1 - values
        return (1 + signs[:, bit].ravel()[2 * self.circuit_of_shot + values]) / 2 + _NEARLY_ZERO

    def _factors(self, terms: _Terms, signs: np.ndarray, bit: int) -> np.ndarray:
        """What one bit contributes to each shot's term."""
        slopes = terms.slopes(bit)
        if_0, if_1 = 1 - abs(slopes) + slopes * signs[self._circuits, bit].T
        return np.where(_bit(self._rows, bit), self._each_shot(if_1), self._each_shot(if_0))

    def magnification(self, signs: np.ndarray) -> float:
        """The most by which `corrected_scores` can exceed a block's range, as a factor."""
        # Terms that exclude one another all score once corrected. A bit that tells them apart
        # adds up to |(1 + sign)/2| + |(1 − sign)/2|, which is as large as the sign itself.
        telling = np.bitwise_or.reduce([terms.ones for terms in self._terms])
        sizes = np.ones((len(self._terms), len(self._circuits)))
        for size, terms in zip(sizes, self._terms, strict=True):
            for bit in self._bits:
                slopes = np.where(_bit(telling, bit), 1, terms.slopes(bit))
                size *= abs(1 - abs(slopes) + slopes * signs[self._circuits, bit].T).max(axis=0)
        return max(1.0, sizes.max())


def contributions(record: Record, strata: Sequence[Stratum]) -> dict[int, np.ndarray]:
    """For each circuit, what each shot adds to the uncorrected estimate, in the order of time."""
    shots, orders = Shots(strata, dealt_outcomes(record)), _draw_shot_order(record)
    added = (shots.scores() * shots.shares)[np.argsort(shots.circuit_of_shot, kind="stable")]
    circuits, counts = np.unique(shots.circuit_of_shot, return_counts=True)
    by_circuit = zip(circuits.tolist(), np.split(added, counts.cumsum()[:-1]), strict=True)
    return {circuit: own[np.argsort(orders[circuit])] for circuit, own in by_circuit}
