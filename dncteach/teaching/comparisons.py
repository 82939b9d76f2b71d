"""Assertions that show the numbers which they compare."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dncteach.errors import InputError
from dncteach.teaching.text import Table, escape, table

_ROUNDING = 1e-9
_MOST_ROWS = 6


@dataclass(frozen=True, repr=False)
class Comparison:
    """Numbers side by side, and the claim about them that has just been checked."""

    numbers: Table
    claim: str

    def __repr__(self) -> str:
        return f"{self.numbers!r}\n{self.claim}"

    def _repr_html_(self) -> str:
        return f"{self.numbers._repr_html_()}<div>{escape(self.claim)}</div>"


def agree(
    columns: Mapping[str, Any],
    rows: Sequence[object] | None = None,
    *,
    within: Any = _ROUNDING,
    digits: int = 4,
) -> Comparison:
    """Show named numbers or arrays, and raise AssertionError unless each equals the first.

    `rows` names the entries. `within` is the gap allowed, for all entries or for each.

    >>> agree({"by hand": 1 / 4, "library": 0.5**2})
    by hand  library
    0.2500   0.2500
    ✓ Equal, up to rounding.
    """
    values = _stack(columns, rows)
    allowed = np.asarray(within, dtype=float).ravel()
    holds = (abs(values - values[0]) <= allowed).all(axis=0)
    exact = allowed.max() <= _ROUNDING
    claim = "Equal, up to rounding" if exact else f"Equal to within {allowed.max():.2g}"
    return _report(columns, rows, values, holds, claim, digits)


def at_most(
    columns: Mapping[str, Any], rows: Sequence[object] | None = None, *, digits: int = 4
) -> Comparison:
    """As `agree`, for the claim that each column is at most the next."""
    values = _stack(columns, rows)
    if np.iscomplexobj(values):
        raise InputError("Complex numbers have no order: compare their sizes or real parts.")
    holds = (values[:-1] <= values[1:] + _ROUNDING).all(axis=0)
    return _report(columns, rows, values, holds, " ≤ ".join(columns), digits)


def _stack(columns: Mapping[str, Any], rows: Sequence[object] | None) -> np.ndarray:
    arrays = [np.asarray(column) for column in columns.values()]
    shapes = [array.shape for array in arrays]
    if len(arrays) < 2 or len(set(shapes)) > 1 or not arrays[0].size:
        raise InputError(f"Give two or more columns of one shape, not of the shapes {shapes}.")
    if rows is not None and len(rows) != arrays[0].size:
        raise InputError(f"There are {arrays[0].size} entries, but {len(rows)} names of rows.")
    values = np.array([array.ravel() for array in arrays]) * 1  # truth values become 0 and 1
    return values.real if (abs(values.imag) < _ROUNDING).all() else values


def _report(
    columns: Mapping[str, Any],
    rows: Sequence[object] | None,
    values: np.ndarray,
    holds: np.ndarray,
    claim: str,
    digits: int,
) -> Comparison:
    shape, size = np.shape(next(iter(columns.values()))), len(holds)
    shown = np.arange(size)
    if not holds.all():
        shown = np.flatnonzero(~holds)[:_MOST_ROWS]
    elif rows is None and size > _MOST_ROWS:  # zeros would say little, so they come last
        shown = np.sort(np.argsort(abs(values[0]) < _ROUNDING, kind="stable")[:_MOST_ROWS])
        claim += f", in all {size:,} entries ({_MOST_ROWS} are shown)"
    header, lines = list(columns), [values[:, entry].tolist() for entry in shown]
    if rows is not None or shape:
        header.insert(0, "entry" if rows is None else "")
        for line, entry in zip(lines, shown, strict=True):
            place = ", ".join(map(str, np.unravel_index(entry, shape or (1,))))
            line.insert(0, place if rows is None else str(rows[int(entry)]))
    numbers = table(header, lines, digits)
    if not holds.all():
        raise AssertionError(f"This does not hold: {claim}.\n{numbers!r}")
    return Comparison(numbers, f"✓ {claim}.")
