"""Extrapolating the verifier's gate noise to zero.

The model: with s times the noise on the verifying side, the mean score is m_s = F·exp(−rate·s).
Then F = m_1 √(m_1/m_3), and m_5 = m_3²/m_1 is a prediction by which the model can fail.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dncteach.analysis.intervals import Draws, Sample, total

_CLEAR = 5  # standard errors by which a mean must stand above 0 to be divided by
_FEWEST_DRAWS = 100  # fewer cannot be trusted to show their own standard error
_SIGNIFICANT = 3.3  # standard errors, which chance passes once in a thousand runs
_MATERIAL = 0.02  # a misfit that would move F by less than this is let pass


class Level(NamedTuple):
    """The estimate with `scale` times the verifier's gate noise, after any readout correction."""

    scale: int
    fidelity: float
    stderr: float


@dataclass(frozen=True)
class Extrapolation:
    """The measured `levels`, and the reason why they support no correction, or None if they do."""

    levels: tuple[Level, ...]
    failure: str | None


def extrapolate(
    draws: Mapping[int, Draws], offset: float
) -> tuple[Extrapolation, list[Sample] | None]:
    """The levels, and draws whose total is the corrected mean and carries its error to first order.

    The `offset` is that part of F which needs no copy, and so does not decay.
    """
    measured = {scale: total(_combined(draws, {scale: 1})) for scale in draws}
    levels = tuple(Level(scale, offset + mean, error) for scale, (mean, error) in measured.items())
    means = {scale: mean for scale, (mean, _) in measured.items()}
    if failure := _lost_signal(draws) or _misfit(draws, means):
        return Extrapolation(levels, failure), None

    # F is of degree 1 in the means, so its tangent passes through the origin.
    gain = math.sqrt(means[1] / means[3])
    corrected = _combined(draws, {1: 1.5 * gain, 3: -0.5 * gain**3})
    mean, error = total(corrected)
    if offset + mean - 1 > max(_SIGNIFICANT * error, _MATERIAL):
        return Extrapolation(levels, "the decay leads back to a fidelity above 1"), None
    return Extrapolation(levels, None), corrected


def _lost_signal(draws: Mapping[int, Draws]) -> str | None:
    for scale, name in ((1, "the signal"), (3, "with three times the noise, the signal")):
        mean, error = total(_combined(draws, {scale: 1}))
        if sum(len(sample.values) for sample in draws[scale].strata) < _FEWEST_DRAWS:
            return "there are too few copies to tell the signal from shot noise"
        if abs(mean) <= _CLEAR * error:
            return f"{name} is lost in shot noise"
        if mean < 0:
            return f"{name} is negative, which no decay explains"
    return None


def _misfit(draws: Mapping[int, Draws], means: Mapping[int, float]) -> str | None:
    growth, error = total(_combined(draws, {3: 1, 1: -1}))
    if growth > _SIGNIFICANT * error and growth / 2 > _MATERIAL:
        return "the signal grows with the noise, where the model has it decay"

    ratio = means[3] / means[1]
    surprise, error = total(_combined(draws, {5: 1, 3: -2 * ratio, 1: ratio**2}))
    # A parabola through the three logarithms would multiply F by (m_5/prediction)^(3/8).
    shift = 3 / 8 * abs(surprise) / ratio**2.5
    if abs(surprise) > _SIGNIFICANT * error and shift > _MATERIAL:
        return "the signal does not decay exponentially with the noise, as the model has it"
    return None


def _combined(draws: Mapping[int, Draws], factors: Mapping[int, float]) -> list[Sample]:
    """Independent samples whose total is Σ factor × the mean at that scale."""
    strata = [
        _scaled(own, factor) for scale, factor in factors.items() for own in draws[scale].strata
    ]
    calibrations = (
        [_scaled(own, factor) for own in draws[scale].calibration]
        for scale, factor in factors.items()
    )
    # Every scale is corrected by the same calibration shots, so their effects add shot by shot.
    return strata + [_added(same) for same in zip(*calibrations, strict=True)]


def _added(samples: Sequence[Sample]) -> Sample:
    values, lows, highs = zip(*samples, strict=True)
    return Sample(np.sum(values, axis=0), sum(lows), sum(highs))


def _scaled(sample: Sample, factor: float) -> Sample:
    return Sample(factor * sample.values, *sorted((factor * sample.low, factor * sample.high)))
