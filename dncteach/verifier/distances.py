"""The diamond distance of each gate and each readout of a backend. Along a circuit they add."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, Context
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from qiskit.providers import BackendV2
from qiskit.quantum_info import Choi

from dncteach.circuits.ops import Op, at_origin
from dncteach.devices.calibration import misreadings
from dncteach.simulation.noise import Noise
from dncteach.theory.diamond import bracket, channel_of

MAX_DISTANCE = 2.0
MODEL_CAVEAT = "Aer's model of the calibration, not the chip itself"


class Distance(NamedTuple):
    """Three figures for one diamond distance, or for a bias that follows from it.

    `proven` is an upper bound for the backend's noise model. The other two use only the average
    errors r, which are all that a real device reports. `guess` takes every error to be
    depolarising, 2(d + 1)r/d in dimension d, and is no bound. `worst_case` is 2√(d(d + 1)r), which
    bounds every error with that average (Wallman and Flammia, arXiv:1404.6025).
    """

    proven: float
    guess: float
    worst_case: float

    @classmethod
    def of(cls, figures: np.ndarray) -> "Distance":
        """From an array of the three figures, in which form they are added."""
        return cls(*figures.tolist())

    def describe_averages(self) -> str:
        """The two figures that rest on average errors alone."""
        return (
            f"guess {self.guess:.3g} (no bound: as if depolarising), "
            f"worst case {round_up(self.worst_case)}"
        )


def round_up(bound: float) -> str:
    """Three digits of an upper bound, which is thus still one.

    >>> round_up(0.012301), round_up(0.1 + 0.2)
    ('0.0124', '0.3')
    """
    return f"{float(Context(3, ROUND_CEILING).create_decimal(f'{bound:.7g}')):g}"


class Costs:
    """What each instruction on `qubits` of `backend` adds to a distance, as Distance's figures."""

    def __init__(self, backend: BackendV2, qubits: Sequence[int]) -> None:
        self.noise, self._backend = Noise(backend, qubits), backend
        self._known: dict[tuple[str, tuple[int, ...]], np.ndarray] = {}

    def gate(self, op: Op) -> np.ndarray:
        """One gate. Its error follows it, so the distance is that of the error from nothing."""
        key = op.name, op.qubits
        if key not in self._known:
            error = self.noise.after(op)
            self._known[key] = np.zeros(3) if error is None else _figures(at_origin(error))
        return self._known[key]

    def gates(self, ops: Iterable[Op]) -> np.ndarray:
        """The sum over a circuit's gates."""
        return sum((times * self.gate(op) for op, times in Counter(ops).items()), np.zeros(3))

    def readout(self, qubit: int) -> np.ndarray:
        """A misreading, as a bit flip before a perfect measurement. Its average hides the worse."""
        misread = self.noise.readout(qubit)[[0, 1], [1, 0]]
        # A device's noise model holds only the average of the two errors that it reports.
        worse = max([*misread, *misreadings(self._backend, qubit)])
        own = np.array([2 * worse, 2 * misread.mean(), 4 * misread.mean()])
        return np.minimum(own + self.gate(Op("measure", (qubit,))), MAX_DISTANCE)


@lru_cache(maxsize=1024)
def _figures(error: Op) -> np.ndarray:
    d = 2 ** len(error.qubits)
    pair = np.eye(d).ravel()
    difference = Choi(channel_of((error,), len(error.qubits))).data - np.outer(pair, pair)
    proven = bracket(difference, rtol=1e-4)[1]
    average = max(0.0, -(pair @ difference @ pair).real / (d * (d + 1))) if proven else 0.0
    figures = [proven, 2 * (d + 1) * average / d, 2 * math.sqrt(d * (d + 1) * average)]
    return np.minimum(figures, MAX_DISTANCE)
