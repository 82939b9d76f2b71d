"""The two errors that a user meets, and the checks on plain arguments."""

import secrets
from numbers import Integral, Real


class InputError(ValueError):
    """Input was refused. The message names the offending value and the remedy."""


class PastLimit(InputError):
    """A plan would be too large. `make_plan` adds its cost and what to try."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"This plan is refused: {reason}. Ask for fewer.")
        self.reason = reason


class HardwareError(RuntimeError):
    """A run on a device could not go on. The message says what is kept and what to do."""


def check_count(name: str, value: object, minimum: int = 1) -> int:
    """Return `value` as an int of at least `minimum`. Whole floats such as 1e4 are welcome."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, Real) and whole and not isinstance(value, bool):
        count = int(value)  # type: ignore[call-overload]
        if count >= minimum:
            return count
    raise InputError(f"{name}={value!r} is out of range: give a whole number, at least {minimum}.")


def check_fraction(name: str, value: object) -> float:
    """Return `value` as a float strictly between 0 and 1, as ε and δ must be."""
    if isinstance(value, Real) and 0 < float(value) < 1:
        return float(value)
    raise InputError(
        f"{name}={value!r} is out of range: give a number strictly between 0 and 1, such as 0.05."
    )


class DrawnSeed(int):
    """A seed that nobody chose, so that it does not tell two runs apart."""


def check_seed(seed: object) -> int:
    """Return `seed` as a non-negative int. None gives a fresh one."""
    if seed is None:
        return DrawnSeed(secrets.randbits(48))
    return seed if isinstance(seed, DrawnSeed) else check_count("seed", seed, minimum=0)
