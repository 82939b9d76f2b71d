"""A sum of means of independent, bounded draws: its standard error, and its interval.

Divide each draw by the size of its sample, and call it x. The estimate is then Σx, and its mean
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
_DRAWS_TO_LEARN_FROM = 10_000  # of each sample; more would improve a guess too little to matter
_SAMPLES_AT_ONCE = 50  # which bounds the memory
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
    lows, highs = np.array([(sample.low, sample.high) for sample in drawn]).T / sizes  # of x

    # The best stake depends on the variance, so the capital is split among several. The boldest
    # suits scores that hardly vary, and halving leads down to one for the largest variance,
    # which for N draws is about √N times smaller.
    typical_range = math.sqrt(np.average((highs - lows) ** 2, weights=sizes))
    num_stakes = max(2, math.ceil(math.log2(math.sqrt(sizes.sum()) / 2)))
    stakes = 2 * _MOST_AT_RISK / typical_range / 2.0 ** np.arange(num_stakes)

    # A sample's first guess is the mean of the earlier samples' draws, which matters if samples
    # are many and small. That of the first sample is the middle of its range. A sample's x add up
    # to its mean.
    mean_x_so_far = np.cumsum([sample.values.mean() for sample in drawn]) / sizes.cumsum()
    first_guesses = np.append((lows[0] + highs[0]) / 2, mean_x_so_far[:-1]).clip(lows, highs)

    # A plan lists its random settings sorted, so neighbours are alike. Shuffling undoes that.
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_SHUFFLING_STREAM,)))
    from_below, from_above = np.zeros((2, num_stakes))  # ln K(0) of each stake, for each end
    for batch in np.array_split(np.arange(len(drawn)), math.ceil(len(drawn) / _SAMPLES_AT_ONCE)):
        shuffled = (rng.permutation(drawn[i].values) / sizes[i] for i in batch)
        bets = list(map(_list_bets, shuffled, first_guesses[batch]))
        x, g, times = np.hstack(bets)
        sample_of_bet = batch.repeat([own.shape[1] for own in bets])
        low, high = lows[sample_of_bet], highs[sample_of_bet]
        from_below += [_log_factors(x, g, low, stake) @ times for stake in stakes]
        from_above += [_log_factors(-x, -g, -high, stake) @ times for stake in stakes]
    return _find_lower_end(from_below, stakes, delta), -_find_lower_end(from_above, stakes, delta)


def _list_bets(x: np.ndarray, first_guess: float) -> np.ndarray:
    """Three rows for a sample: its draws x, the guess g of each, and how often that pair comes.

    A guess is the mean of the draws before it and of `first_guess`. After the early draws it is
    held fixed, so the late ones can be counted by value.
    """
    early, late = x[:_DRAWS_TO_LEARN_FROM], x[_DRAWS_TO_LEARN_FROM:]
    guesses = np.append(first_guess, early).cumsum() / np.arange(1, len(early) + 2)
    early_bets = [early, guesses[:-1], np.ones(len(early))]
    values, times = np.unique(late, return_counts=True)
    late_bets = [values, np.full(len(values), guesses[-1]), times]
    return np.hstack([early_bets, late_bets])


def _log_factors(x: np.ndarray, g: np.ndarray, lows: np.ndarray, stake: float) -> np.ndarray:
    """What each draw adds to ln K(0)."""
    # A bold stake takes a lower guess, so that even the lowest draw leaves some capital.
    g = np.minimum(g, lows + _MOST_AT_RISK / stake)
    return stake * g + np.log1p(stake * (x - g))


def _find_lower_end(log_capitals: np.ndarray, stakes: np.ndarray, delta: float) -> float:
    """The f at which the capital, averaged over the stakes, is 2/δ. Each stake has its ln K(0)."""
    goal = math.log(2 * len(stakes)) - math.log(delta)  # for the sum of the capitals

    def surplus(f: float) -> float:
        return np.logaddexp.reduce(log_capitals - stakes * f) - goal

    below_root = ((log_capitals - goal - 1) / stakes).max()  # one capital alone exceeds the goal
    above_root = (log_capitals / stakes).max()  # each capital is at most 1
    return brentq(surplus, below_root, above_root, xtol=1e-14)
