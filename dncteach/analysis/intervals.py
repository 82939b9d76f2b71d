"""The mean of independent, bounded draws: its standard error, and an interval by betting.

The interval follows Waudby-Smith and Ramdas, "Estimating means of bounded random variables by
betting" (arXiv:2010.09686). To test whether the mean is as low as m, stake a fixed share λ of a
capital of 1 on each draw X in turn, so that it ends as Π(1 + λ(X − m)). If the draws' means
average to m, this has expectation at most 1 by the inequality of arithmetic and geometric means,
even though they differ from stratum to stratum. So, by Markov's inequality, it reaches 2/δ with
chance at most δ/2. The best stake depends on the variance, so the capital is split among several.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from dncteach.analysis.groups import places_within, starts
from dncteach.plan import Stratum

_MOST_AT_RISK = 0.99


class Sample(NamedTuple):
    """Independent draws from one distribution, known beforehand to lie in [low, high]."""

    values: np.ndarray
    low: float
    high: float


class Draws(NamedTuple):
    """A sample for each stratum, and those that carry the error of a readout calibration."""

    strata: list[Sample]
    calibration: list[Sample]


def samples(strata: Sequence[Stratum], scores: np.ndarray) -> list[Sample]:
    """Group the scores of the strata's shots into their draws."""
    result, start = [], 0
    for stratum in strata:
        shots = stratum.shots
        result.append(
            Sample(_draws(stratum, scores[start : start + shots]), stratum.low, stratum.high)
        )
        start += shots
    return result


def _draws(stratum: Stratum, scores: np.ndarray) -> np.ndarray:
    """The mean score of each draw, which takes one stretch of shots from each block of a bundle."""
    if len(scores) == stratum.draws:
        return scores
    stretch_length = len(scores) // (stratum.draws * stratum.span)
    stretch_means = scores.reshape(-1, stretch_length).mean(axis=1)
    stretches_in_block = np.array([block.shots for block in stratum.blocks]) // stretch_length

    # The blocks of a bundle are equally long, so its first block tells how many draws it holds.
    draws_in_bundle = stretches_in_block[:: stratum.span]
    first_draw_of_block = np.repeat(starts(draws_in_bundle), stratum.span)

    # Stretch t of a block belongs to draw t of the block's bundle.
    draw = np.repeat(first_draw_of_block, stretches_in_block) + places_within(stretches_in_block)
    return np.bincount(draw, stretch_means) / stratum.span


def total(drawn: Sequence[Sample]) -> tuple[float, float]:
    """The sum of the samples' means, and its standard error.

    A single draw cannot show its variance, so the largest that its range allows is taken.
    """
    sizes = np.array([len(sample.values) for sample in drawn])
    values = np.concatenate([sample.values for sample in drawn])
    means = np.add.reduceat(values, starts(sizes)) / sizes
    values -= np.repeat(means, sizes)
    squares = np.add.reduceat(np.square(values, out=values), starts(sizes))
    widest = np.array([(sample.high - sample.low) ** 2 / 4 for sample in drawn])
    variances = np.where(sizes > 1, squares / np.maximum(sizes - 1, 1), widest)
    return float(means.sum()), math.sqrt((variances / sizes).sum())


def betting_interval(drawn: Sequence[Sample], delta: float) -> tuple[float, float]:
    """An interval that holds the sum of the true means, except with chance `delta`."""
    sizes = np.array([len(sample.values) for sample in drawn])
    scale = sizes.sum() / sizes  # makes the sum of the means one mean over all draws
    scaled = np.concatenate([sample.values for sample in drawn]) * np.repeat(scale, sizes)
    values, times = np.unique(scaled, return_counts=True)
    low = float((scale * [sample.low for sample in drawn]).min())
    high = float((scale * [sample.high for sample in drawn]).max())
    return (
        _lower_end(values, times, low, high, delta / 2),
        -_lower_end(-values, times, -high, -low, delta / 2),
    )


def _lower_end(
    values: np.ndarray, times: np.ndarray, low: float, high: float, risk: float
) -> float:
    """The largest m that the bet rejects, or `low` if it rejects none."""
    draws, span, goal = times.sum(), high - low, -math.log(risk)
    # From the stake that suits the largest possible variance, doubling up to the boldest.
    cautious = math.sqrt(8 * goal / draws) / span
    stakes = cautious * 2.0 ** np.arange(max(1, math.ceil(math.log2(4 / (cautious * span)))))
    shares = 1 / np.arange(1, len(stakes) + 1) ** 1.5
    log_shares = np.log(shares / shares.sum())

    def surplus(m: float) -> float:
        allowed = np.minimum(stakes, _MOST_AT_RISK / (m - low))
        log_capitals = np.log1p(np.outer(allowed, values - m)) @ times
        return np.logaddexp.reduce(log_capitals + log_shares) - goal

    start, mean = low + span * 1e-12, values @ times / draws
    if mean <= start or surplus(start) <= 0:
        return low
    return brentq(surplus, start, mean, xtol=span * 1e-13)
