"""Maps of chips for lesson 02, with a split and the edges that it cuts."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from dncteach.errors import InputError
from dncteach.teaching.pictures import describe
from dncteach.teaching.style import COLORS

_PARTS: dict[str, dict[str, Any]] = {
    "A": {"marker": "o", "mfc": COLORS["part_a_fill"], "mec": COLORS["part_a"]},
    "B": {"marker": "s", "mfc": COLORS["part_b_fill"], "mec": COLORS["part_b"]},
}
_UNSPLIT: dict[str, Any] = {"marker": "o", "mfc": "#F3F3F3", "mec": COLORS["grey"]}
# Rochester's snapshot holds no coordinates. These are the columns of its qubits, row by row.
_LONG, _INNER, _OUTER = range(9), (2, 6), (0, 4, 8)
_ROCHESTER = (range(2, 7), _INNER, _LONG, _OUTER, _LONG, _INNER, _LONG, _OUTER, _LONG, _INNER)


def two_splits() -> Figure:
    """A chain of six qubits, split in the middle and split into even and odd."""
    figure = Figure(figsize=(8, 1.9))
    figure.set_layout_engine("none")
    ax = figure.add_axes((0, 0, 1, 1), xlim=(-1.7, 7.2), ylim=(1.6, -0.6))
    ax.set_axis_off()
    for row, (name, parts) in enumerate({"left | right": "AAABBB", "even | odd": "ABABAB"}.items()):
        crossing = [left != right for left, right in pairwise(parts)]
        for qubit, crosses in enumerate(crossing):
            color, width = (COLORS["crossing"], 4) if crosses else (COLORS["grey"], 1.2)
            ax.plot([qubit, qubit + 1], [row, row], color=color, linewidth=width)
        for qubit, part in enumerate(parts):
            ax.plot(qubit, row, markersize=27, **_PARTS[part])
            ax.text(qubit, row, str(qubit), ha="center", va="center", size=11)
        ax.text(-0.5, row, name, ha="right", va="center", size=11)
        ax.text(5.5, row, f"{sum(crossing)} crossing", va="center", color=COLORS["crossing"])
    return describe(
        figure,
        "A chain of six qubits, split in two ways. Between left and right one gate crosses. "
        "Between the even and the odd qubits all five do.",
    )


def places(backend: Any) -> list[tuple[int, int]]:
    """The (column, row) of each qubit of a fake backend."""
    if "rochester" in backend.name:
        return [(column, row) for row, columns in enumerate(_ROCHESTER) for column in columns]
    return [(column, row) for column, row in backend.configuration().coords]


def read_qubits(text: str, num_qubits: int) -> set[int]:
    """The qubit numbers typed into a text box, for the first release's lesson."""
    known = {str(qubit): qubit for qubit in range(num_qubits)}
    words = text.replace(",", " ").split()
    for word in words:
        if word not in known:
            raise InputError(
                f"{word!r} is not a qubit of this chip. Type numbers from 0 to "
                f"{num_qubits - 1}, separated by commas."
            )
    return {known[word] for word in words}


def draw_map(
    positions: Sequence[tuple[int, int]],
    pairs: Iterable[tuple[int, int]],
    part_a: Collection[int] | None = None,
    title: str = "",
) -> Figure:
    """Draw qubits at `positions`, and a line for each pair. A pair listed twice gets two lines."""
    xy = np.array(positions, dtype=float)
    xy -= xy.min(axis=0)
    small = len(xy) < 20
    xy *= (1.0, 1.0) if small else (0.48, 0.46)  # inches
    width, height = xy.max(axis=0) + np.array([2.5, 0.9])
    figure = Figure(figsize=(width, height))
    figure.set_layout_engine("none")
    ax = figure.add_axes((0, 0, 1, 1), xlim=(-0.3, width - 0.3), ylim=(height - 0.6, -0.6))
    ax.set_axis_off()
    ax.text(-0.15, -0.38, title, size=11)

    lines: dict[bool, list[np.ndarray]] = {False: [], True: []}
    for (a, b), times in Counter((min(pair), max(pair)) for pair in pairs).items():
        along = xy[b] - xy[a]
        across = 0.08 * np.array([along[1], -along[0]]) / np.linalg.norm(along)
        crossing = part_a is not None and (a in part_a) != (b in part_a)
        lines[crossing] += [xy[[a, b]] + (i - (times - 1) / 2) * across for i in range(times)]
    ax.add_collection(LineCollection(lines[False], colors=COLORS["grey"], linewidths=1.2))
    cut_width = 3 if small else 6
    ax.add_collection(LineCollection(lines[True], colors=COLORS["crossing"], linewidths=cut_width))

    size, font = (26, 11) if small else (17.5, 8 if len(xy) > 100 else 9)
    if part_a is None:
        ax.plot(*xy.T, linestyle="", markersize=size, **_UNSPLIT)
    else:
        in_a, keys = np.isin(np.arange(len(xy)), list(part_a)), []
        for name, own, scale in (("A", xy[in_a], 1.05), ("B", xy[~in_a], 0.95)):
            ax.plot(*own.T, linestyle="", markersize=size * scale, **_PARTS[name])
            label = f"qubits in {name}: {len(own)}"
            keys.append(Line2D([], [], ls="", ms=10, label=label, **_PARTS[name]))
        label = f"crossing: {len(lines[True])}"
        keys.append(Line2D([], [], color=COLORS["crossing"], lw=4, label=label))
        ax.legend(handles=keys, loc="center right")
    numbers = PathCollection(
        [_outline(qubit) for qubit in range(len(xy))],
        sizes=[font**2],
        offsets=xy,
        offset_transform=ax.transData,
        transform=Affine2D(),
        facecolors="black",
        linewidths=0,
        zorder=3,
    )
    ax.add_collection(numbers)
    alt = f"{title or 'A chip'}. A map of {len(xy)} qubits and the lines that join them."
    if part_a is not None:
        alt += f" Part A holds {len(part_a)} qubits, and {len(lines[True])} lines cross to part B."
    return describe(figure, alt)


@cache
def _outline(qubit: int) -> Path:
    """A centred number. As Text, 156 of them would be too slow to draw for a slider."""
    path = TextPath((0, 0), str(qubit), size=1)
    return path.transformed(Affine2D().translate(-0.32 * len(str(qubit)), -0.36))


def plot_cut_counts(counts: Iterable[int]) -> Figure:
    """How many splits have each value of CUT(A:B)."""
    figure = Figure(figsize=(7, 2.8))
    ax = figure.subplots()
    values, times = np.unique(list(counts), return_counts=True)
    ax.bar_label(ax.bar(values, times, color=COLORS["grey"]))
    ax.set(xticks=values, xlabel="CUT(A:B), the number of crossing gates", ylabel="splits")
    ax.margins(y=0.12)
    return describe(
        figure,
        f"A histogram of {times.sum()} splits. The commonest have {values[times.argmax()]} "
        f"crossing gates, and only {times[0]} has as few as {values[0]}.",
    )
