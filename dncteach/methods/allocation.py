"""Sharing copies among the settings of a weighted sum, without bias."""

from collections.abc import Callable, Iterable

import numpy as np

from dncteach.plan import Block, Stratum, Term, score_range

Setting = tuple[int, *tuple[Term, ...]]
"""A circuit's index, and the terms that score it for each unit of the setting's weight."""


def _block(setting: Setting, weight: float, shots: int) -> Block:
    circuit, *terms = setting
    return Block(circuit, shots, tuple([Term(weight * own, *masks) for own, *masks in terms]))


def fixed_stratum(setting: Setting, weight: float, shots: int) -> Stratum:
    """One setting that stands for its own weight."""
    block = _block(setting, weight, shots)
    return Stratum((block,), shots, *score_range(block.terms))


def random_stratum(
    drawn: Iterable[tuple[Setting, int]], weight: float, reach: float = 1.0
) -> Stratum:
    """Settings drawn in proportion to their weights, each standing for the total `weight`.

    No setting that might have been drawn scores beyond ±`reach` for a unit of weight.
    """
    blocks = tuple(_block(setting, weight, times) for setting, times in drawn)
    return Stratum(blocks, sum(block.shots for block in blocks), -reach * weight, reach * weight)


def allocate(
    weights: np.ndarray,
    setting: Callable[[int], Setting],
    copies: int | None,
    rng: np.random.Generator,
    reaches: np.ndarray | None = None,
) -> tuple[Stratum, ...]:
    """Give each listed setting its share of the copies, or one shot if `copies` is None.

    A setting whose share is under two shots could not show its variance, and rounding it away
    would bias the sum. Those settings are pooled, and the pool's shots are drawn at random.
    `reaches` holds each setting's largest score for a unit of weight, if that is not 1.
    """
    if copies is None:
        return tuple(fixed_stratum(setting(i), w, 1) for i, w in enumerate(weights.tolist()))
    is_heavy = weights * copies >= (2 - 1e-9) * weights.sum()
    heavy, light = np.flatnonzero(is_heavy).tolist(), np.flatnonzero(~is_heavy)
    pool = float(weights[light].sum())
    shots = _apportion(np.append(weights[heavy], [pool] if len(light) else []), copies)
    strata = [
        fixed_stratum(setting(index), float(weights[index]), count)
        for index, count in zip(heavy, shots, strict=False)
    ]
    if len(light):
        times = rng.multinomial(shots[-1], weights[light] / pool)
        drawn = ((setting(int(light[i])), int(times[i])) for i in np.flatnonzero(times))
        reach = 1.0 if reaches is None else float(reaches[light].max())
        strata.append(random_stratum(drawn, pool, reach))
    return tuple(strata)


def _apportion(weights: np.ndarray, total: int) -> list[int]:
    """Whole shares of `total`, at least 1 each, by the method of largest remainders."""
    quota = (weights / weights.sum() * total).round(9)
    shots = np.maximum(1, quota.astype(int))
    spare = total - shots.sum()
    if spare < 0:
        shots[shots.argmax()] += spare
    else:
        shots[np.argsort(shots - quota, kind="stable")[:spare]] += 1
    return shots.tolist()
