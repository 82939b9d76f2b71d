"""Readout correction, for errors that strike each qubit independently.

If a qubit misreads 0 with chance e0 and 1 with chance e1, then
((−1)^read − (e1 − e0))/(1 − e0 − e1) has the mean (−1)^true. Every score is a product of such
signs, so it is corrected a bit at a time, at any number of qubits.
"""

from collections.abc import Sequence

import numpy as np

from dncteach.analysis.intervals import Draws, Sample, samples
from dncteach.analysis.scores import Shots
from dncteach.errors import InputError
from dncteach.plan import Stratum
from dncteach.record import Record

_LEAST_CONTRAST = 0.05


def corrected_samples(record: Record, strata: Sequence[Stratum], shots: Shots) -> Draws:
    """The corrected draws, and two more samples of mean 0 that carry the calibration's error.

    Those hold each calibration shot's effect on the estimate, to first order.
    """
    program, width = record.program, record.plan.width
    misread = [
        np.unpackbits(record.outcomes[index], axis=1, count=width, bitorder="little") ^ prepared
        for prepared, index in enumerate(program.calibration)
    ]
    rates = np.array([bits.mean(axis=0) for bits in misread])
    calibrated = program.measured[program.calibration[0]]
    if (contrast := 1 - rates.sum(axis=0)).min() < _LEAST_CONTRAST:
        raise InputError(
            f"Qubit {calibrated[contrast.argmin()]} reads almost at random, which cannot be "
            "corrected. Analyse the record with mitigate_readout=False."
        )
    # Routing may leave a circuit's bit on another qubit than that of the calibration.
    position = {qubit: bit for bit, qubit in enumerate(calibrated)}
    source = np.array([[position[qubit] for qubit in measured] for measured in program.measured])

    signs = (np.array([[1], [-1]]) - (rates[1] - rates[0])) / contrast  # [value read, qubit]
    signs_of_bits = signs.T[source]
    factor, result = shots.magnification(signs_of_bits), []
    for values, low, high in samples(strata, shots.corrected_scores(signs_of_bits)):
        reach = factor * max(-low, high)
        result.append(Sample(values, -reach, reach))

    # The chain rule: from the estimate to each qubit's two signs, and from those to e0 and e1.
    sizes = np.array([stratum.shots for stratum in strata])
    by_sign = np.zeros((width, 2))
    np.add.at(by_sign, source, shots.gradient(signs_of_bits, np.repeat(1 / sizes, sizes)))
    calibration = []
    for prepared, bits in enumerate(misread):
        sign_by_rate = (signs + (-1) ** prepared) / contrast
        slopes = (by_sign.T * sign_by_rate).sum(axis=0)
        centre = rates[prepared] @ slopes
        ends = slopes.clip(max=0).sum() - centre, slopes.clip(min=0).sum() - centre
        calibration.append(Sample(bits @ slopes - centre, *ends))
    return Draws(result, calibration)
