"""Saying so when input is accepted on a reading that the user may not have meant."""

import inspect
import warnings
from collections.abc import Sequence

_MAX_SHOWN = 8


class InputWarning(UserWarning):
    """Input could mean two things. The message says which was taken, and how to settle it."""


def warn(message: str) -> None:
    """Give an InputWarning that points at the user's own line, however deep the call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "dncteach":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def listed(numbers: Sequence[int]) -> str:
    """Numbers of qubits or lines, for a message."""
    return ", ".join(map(str, numbers[:_MAX_SHOWN])) + (", …" if len(numbers) > _MAX_SHOWN else "")
