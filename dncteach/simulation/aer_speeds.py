"""Rough times of Aer's methods, in seconds. Only their ratios decide anything."""

from typing import NamedTuple

DENSITY, STATEVECTOR = "density_matrix", "statevector"
MPS, STABILIZER = "matrix_product_state", "stabilizer"

KRAUS_SLOWDOWN = 4  # of a pure state's evolution under a noise model
_TO_START_A_CALL = 2e-3
_TO_CONVERT_AN_ERROR = 3e-3
_TO_START_A_CIRCUIT = 3e-4
_TO_BUILD_AN_INSTRUCTION = 1e-5
_TO_LOAD_AN_ENTRY = 2e-8
_TO_DRAW = 1e-6
_LARGEST_EXPONENT = 60  # keeps the powers finite; nothing of this size runs


class Speed(NamedTuple):
    """The time to apply one gate and to draw one shot, and the numbers that the state holds."""

    gate: float
    shot: float
    entries: float


def speed(method: str, width: int, bond_exponent: int = 0) -> Speed:
    """Each time is a fixed overhead, plus a time for each unit of the method's arithmetic."""
    amplitudes = 2.0 ** min(width, _LARGEST_EXPONENT)
    bond = 2.0 ** min(bond_exponent, _LARGEST_EXPONENT)
    return {
        DENSITY: Speed(gate=1e-6 + 2e-9 * amplitudes**2, shot=_TO_DRAW, entries=amplitudes**2),
        STATEVECTOR: Speed(gate=5e-7 + 1e-9 * amplitudes, shot=_TO_DRAW, entries=amplitudes),
        MPS: Speed(
            gate=8e-6 + 2e-9 * bond**3,
            shot=width * (_TO_DRAW + 2e-9 * bond**2),
            entries=2 * width * bond**2,
        ),
        STABILIZER: Speed(
            gate=3e-7 + 3e-9 * width, shot=4e-8 * width**2 + 2e-10 * width**3, entries=width**2
        ),
    }[method]


def call_seconds(errors: int) -> float:
    """The overhead of a call, in which Aer converts each error of the noise model anew."""
    return _TO_START_A_CALL + _TO_CONVERT_AN_ERROR * errors


def circuit_seconds(speed: Speed, gates: int, width: int, loads_state: bool = False) -> float:
    """The time to build a circuit and evolve it once."""
    building = _TO_START_A_CIRCUIT + (gates + width) * _TO_BUILD_AN_INSTRUCTION
    return building + gates * speed.gate + loads_state * speed.entries * _TO_LOAD_AN_ENTRY
