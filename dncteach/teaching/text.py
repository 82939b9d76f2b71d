"""Tables and sampled numbers, shown as HTML in a notebook and as plain text elsewhere."""

import html
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from IPython.display import display

from dncteach.errors import InputError


def escape(text: object) -> str:
    """Return HTML that shows `text` as it is, with neither tags nor formulas."""
    # MathJax does not take a delimiter that sits in an element of its own.
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(str(text)))


def notice(heading: str, text: str, color: str) -> str:
    """Return HTML for a message with a coloured bar beside it."""
    style = f"border-left:4px solid {color};padding:0.4em 0.8em;white-space:pre-wrap"
    return f'<div style="{style}"><b>{escape(heading)}</b> {escape(text)}</div>'


@dataclass(frozen=True, repr=False)
class Table:
    """Rows of text, of which the first is the header."""

    rows: tuple[tuple[str, ...], ...]

    def __repr__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows)

    def _repr_html_(self) -> str:
        def line(tag: str, row: tuple[str, ...]) -> str:
            cells = (f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in row)
            return f"<tr>{''.join(cells)}</tr>"

        body = "".join(line("td", row) for row in self.rows[1:])
        return (
            '<table style="margin-left:0;font-size:inherit">'
            f"<thead>{line('th', self.rows[0])}</thead><tbody>{body}</tbody></table>"
        )


def table(header: Sequence[object], rows: Iterable[Iterable[object]], digits: int = 3) -> Table:
    """Return a table in which floats have `digits` decimals.

    >>> table(["qubits", "fidelity"], [(2, 0.98765), (10, -1e-17)])
    qubits  fidelity
    2       0.988
    10      0.000
    """
    cells = tuple(
        tuple(f"{x:z.{digits}f}" if isinstance(x, float | complex) else str(x) for x in row)
        for row in (header, *rows)
    )
    for row in cells:
        if len(row) != len(header):
            raise InputError(f"The row {row} does not fit the header: give {len(header)} cells.")
    return Table(cells)


def sampled(*results: object) -> None:
    """Show results that came from random shots, and so may differ on another computer.

    The tests compare every other output of a lesson with the saved one, digit for digit.
    """
    mark = {"dncteach": {"sampled": True}}
    for result in results:
        if isinstance(result, str):
            display({"text/plain": result}, raw=True, metadata=mark)
        else:
            display(result, metadata=mark)
