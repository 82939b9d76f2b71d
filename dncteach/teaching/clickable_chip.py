"""A map of a chip on which the reader moves qubits between the parts, by mouse or keyboard."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import anywidget
import traitlets

from dncteach.errors import InputError
from dncteach.teaching.style import COLORS


class ClickableChip(anywidget.AnyWidget):
    """A control for `explore`, whose `value` is the sorted list of the qubits in part A.

    Qubit q is drawn at `positions[q]`, a column and a row. A pair listed twice gets two lines.

    >>> ClickableChip([(0, 0), (1, 0), (2, 0)], [(0, 1), (1, 2)], part_a={1, 0}).value
    [0, 1]
    """

    # As text: given a path, anywidget would want to watch the file in an editable install.
    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    value: traitlets.List[int] = traitlets.List(traitlets.Int()).tag(sync=True)
    drawing = traitlets.Dict().tag(sync=True)

    def __init__(
        self,
        positions: Sequence[tuple[int, int]],
        pairs: Iterable[tuple[int, int]],
        part_a: Iterable[int],
    ) -> None:
        links, start = [sorted(map(int, pair)) for pair in pairs], sorted(set(map(int, part_a)))
        if strangers := set(start).union(*links) - set(range(len(positions))):
            raise InputError(
                f"Qubit {min(strangers)} has no position: this chip's qubits are "
                f"0 to {len(positions) - 1}."
            )
        drawing = {
            "positions": [[float(column), float(row)] for column, row in positions],
            "pairs": links,
            "start": start,
            "colors": COLORS,
        }
        super().__init__(value=start, drawing=drawing)
