"""A sum of means of independent, bounded draws: its standard error, and its interval.

Divide each draw by the number in its sample, and call it x. The estimate is then Σx, and its mean
is F = Σμ, where μ is the mean of x. Before looking at a draw, guess it as g from the earlier ones,
and stake λ on its beating the guess. Since 1 + v ≤ exp(v), the factor

    (1 + λ(x − g)) · exp(−λ(μ − g))

has a mean of at most 1, whatever came before. So has the product of all factors, the capital

    K(F) = exp(λ(Σg − F)) · Π(1 + λ(x − g)),

in which only the sum of the μ is left. No factor may be negative, and then by Markov's inequality
K(F) reaches 2/δ with chance at most δ/2. The lower end is the f at which K(f) = 2/δ, and the upper
end comes from −x. Good guesses keep the differences between the samples' means out of the width.

This is the empirical-Bernstein bound of Howard, Ramdas, McAuliffe and Sekhon (arXiv:1810.08240),
with ln(1 + λ(x − g)) kept where they bound it by a parabola. Lesson 14 builds it step by step.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from dncteach.plan import Stratum

_MOST_AT_RISK = 0.99  # of the capital, on one draw
_DRAWS_TO_LEARN_FROM = 10_000  # of each sample. Their mean is then right to 1 % of the spread
_SHUFFLING_STREAM = 17  # keeps the order of the bets independent of all else that the seed draws


class Sample(NamedTuple):
    """Independent draws from one distribution, known beforehand to lie in [low, high]."""

    values: np.ndarray
    low: float
    high: float


def samples(strata: Sequence[Stratum], scores: np.ndarray) -> list[Sample]:
    """Group the scores of the strata's shots into their draws."""
    by_stratum = np.split(scores, np.cumsum([stratum.shots for stratum in strata])[:-1])
    return [
        Sample(_average_draws(stratum, own), stratum.low, stratum.high)
        for stratum, own in zip(strata, by_stratum, strict=True)
    ]


def _average_draws(stratum: Stratum, scores: np.ndarray) -> np.ndarray:
    """The mean score of each draw, which has equally many shots in each of `span` blocks."""
    if stratum.span == 1:
        return scores.reshape(stratum.draws, -1).sum(axis=1) / (len(scores) / stratum.draws)
    # Line up the shots of every draw's first block, then those of every second, and so on.
    place_in_draw = np.arange(len(stratum.blocks)) % stratum.span
    place_of_shot = np.repeat(place_in_draw, [block.shots for block in stratum.blocks])
    lined_up = scores[np.argsort(place_of_shot, kind="stable")]
    return lined_up.reshape(stratum.span, stratum.draws, -1).mean(axis=(0, 2))


def sum_means(drawn: Sequence[Sample]) -> tuple[float, float]:
    """The sum of the samples' means, and its standard error.

    A single draw cannot show its variance, so the largest that its range allows is taken.
    """
    sizes = np.array([len(sample.values) for sample in drawn])
    values, starts = np.concatenate([sample.values for sample in drawn]), sizes.cumsum() - sizes
    means = np.add.reduceat(values, starts) / sizes
    values -= np.repeat(means, sizes)
    squares = np.add.reduceat(np.square(values, out=values), starts)
    widest = np.array([(sample.high - sample.low) ** 2 / 4 for sample in drawn])
    variances = np.where(sizes > 1, squares / np.maximum(sizes - 1, 1), widest)
    return float(means.sum()), math.sqrt((variances / sizes).sum())


def confidence_interval(drawn: Sequence[Sample], delta: float, seed: int) -> tuple[float, float]:
    """An interval that holds the sum of the true means, except with chance `delta`."""
    sizes = np.array([len(sample.values) for sample in drawn])
    ranges = lows, highs = np.array([(sample.low, sample.high) for sample in drawn]).T / sizes

    # A plan lists settings that it drew at random in order. Shuffled, they are independent again.
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_SHUFFLING_STREAM,)))
    tallies = [_tally(rng.permutation(own.values)) for own in drawn]
    lengths = np.array([tally.shape[1] for tally in tallies])
    values, times = np.hstack(tallies)
    x = values / np.repeat(sizes, lengths)
    guesses = _guess_draws(x, times, lengths, ranges)

    # The best stake depends on the variance, so the capital is split among several. The boldest
    # suits scores that hardly vary, and halving leads down to one for the largest variance.
    typical_range = math.sqrt(np.average((highs - lows) ** 2, weights=sizes))
    num_stakes = max(2, math.ceil(math.log2(math.sqrt(sizes.sum()) / 2)))
    stakes = 2 * _MOST_AT_RISK / typical_range / 2.0 ** np.arange(num_stakes)

    lower = _find_lower_end(x, times, guesses, np.repeat(lows, lengths), stakes, delta)
    upper = -_find_lower_end(-x, times, -guesses, np.repeat(-highs, lengths), stakes, delta)
    return lower, upper


def _tally(values: np.ndarray) -> np.ndarray:
    """A row of the values, and a row of how many draws each stands for.

    The early ones stay as they are. The late ones share one guess, so their order is of no account.
    """
    early, late = values[:_DRAWS_TO_LEARN_FROM], values[_DRAWS_TO_LEARN_FROM:]
    singly = np.array([early, np.ones(len(early))])
    return np.hstack([singly, np.unique(late, return_counts=True)]) if len(late) else singly


def _guess_draws(
    x: np.ndarray, times: np.ndarray, lengths: np.ndarray, ranges: np.ndarray
) -> np.ndarray:
    """For each draw, the mean of the early draws before it in its sample, and of a made-up one.

    That is the mean of the earlier samples' draws, which matters if samples are many and small.
    For the first sample it is the middle of its range.
    """
    sum_before, starts = (x * times).cumsum() - x * times, lengths.cumsum() - lengths
    mean_before = sum_before[starts[1:]] / times.cumsum()[starts[1:] - 1]
    made_up = np.repeat(np.append(ranges[:, 0].mean(), mean_before).clip(*ranges), lengths)
    start = np.repeat(starts, lengths)
    seen = np.minimum(np.arange(len(x)) - start, _DRAWS_TO_LEARN_FROM)
    return (made_up + sum_before[start + seen] - sum_before[start]) / (1 + seen)


def _find_lower_end(
    x: np.ndarray,
    times: np.ndarray,
    guesses: np.ndarray,
    lows: np.ndarray,
    stakes: np.ndarray,
    delta: float,
) -> float:
    """The f at which the capital, averaged over the stakes, is 2/δ."""
    log_capitals = np.zeros(len(stakes))  # ln K(0)
    for index, stake in enumerate(stakes):
        # A bold stake takes a lower guess, so that even the lowest draw leaves some capital.
        g = np.minimum(guesses, lows + _MOST_AT_RISK / stake)
        log_capitals[index] = (stake * g + np.log1p(stake * (x - g))) @ times

    goal = math.log(2 * len(stakes)) - math.log(delta)  # for the sum of the capitals

    def surplus(f: float) -> float:
        return np.logaddexp.reduce(log_capitals - stakes * f) - goal

    one_is_enough = ((log_capitals - goal - 1) / stakes).max()
    none_has_won = (log_capitals / stakes).max()
    return brentq(surplus, one_is_enough, none_has_won, xtol=1e-14)
