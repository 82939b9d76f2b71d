"""Pictures for lesson 04: a CZ as a sum, and the cross terms."""

import functools
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from dncteach.teaching import circuit_drawing
from dncteach.teaching.pictures import describe
from dncteach.teaching.style import COLORS

# The first release's lessons import this, and their text speaks of green, pink and orange.
_RELEASED_COLORS = COLORS | {
    "part_a": "black",
    "part_a_fill": "#DBF1EB",
    "part_b": "black",
    "part_b_fill": "#F8ECF3",
    "crossing_fill": COLORS["orange"],
}
draw_parts = functools.partial(circuit_drawing.draw_parts, colors=_RELEASED_COLORS)


def cz_as_a_sum() -> Figure:
    """A CZ between the parts, and the four products that add up to it."""
    figure = Figure(figsize=(8.4, 1.8))
    figure.set_layout_engine("none")
    ax = figure.add_axes((0, 0, 1, 1), xlim=(-1.9, 11), ylim=(1.45, -0.45))
    ax.set_axis_off()
    for row, part in enumerate("ab"):
        ax.axhspan(row - 0.34, row + 0.34, color=COLORS[f"part_{part}_fill"], linewidth=0)
        ax.text(-1.75, row, f"part {part.upper()}", va="center", color=COLORS[f"part_{part}"])
    ax.hlines([0, 1], -0.6, 0.6, color="black", linewidth=1)
    ax.plot([0, 0], [0, 1], "o-", color=COLORS["crossing"], linewidth=2.5, markersize=9)
    box = {"boxstyle": "square,pad=0.45", "facecolor": COLORS["crossing_fill"]}
    terms = {"II": "= ½", "ZI": "+ ½", "IZ": "+ ½", "ZZ": "− ½"}
    for place, (gates, coefficient) in enumerate(terms.items(), start=1):
        x = 2.5 * place
        ax.text(x - 1.25, 0.5, coefficient, ha="center", va="center", size=17)
        ax.hlines([0, 1], x - 0.6, x + 0.6, color="black", linewidth=1)
        for row, gate in enumerate(gates):
            ax.text(x, row, gate, ha="center", va="center", size=13, family="monospace", bbox=box)
    return describe(
        figure,
        "A CZ that joins part A to part B equals half of a sum of four circuits that do not: "
        "I and I, plus Z and I, plus I and Z, minus Z and Z.",
    )


def plot_terms(terms: np.ndarray, pairs: Sequence[Sequence[Sequence[int]]]) -> Figure:
    """Show the cross terms q: a row for each (i, j) of `pairs`, and a column for each (i', j')."""
    labels = [", ".join("".join(map(str, bits)) for bits in pair) for pair in pairs]
    figure, ax = plt.subplots(figsize=(6.4, 5.2))
    plt.close(figure)
    image = ax.imshow(terms, cmap="RdBu", vmin=-1, vmax=1)
    for index in range(len(pairs)):
        ax.add_patch(Rectangle((index - 0.5, index - 0.5), 1, 1, fill=False))
    ax.set_xticks(range(len(pairs)), labels, rotation=90, fontsize=9)
    ax.set_yticks(range(len(pairs)), labels, fontsize=9)
    ax.set_xlabel(r"$i'_1 i'_2,\ j'_1 j'_2$")
    ax.set_ylabel(r"$i_1 i_2,\ j_1 j_2$")
    ax.set_title(f"The {terms.size} cross terms of one stabilizer")
    figure.colorbar(image, label="cross term $q$")
    return describe(
        figure,
        f"A square of {terms.size} cross terms, from {terms.min():.2f} to {terms.max():.2f}. "
        f"Off the diagonal their size reaches {abs(terms - np.diag(terms.diagonal())).max():.2f}.",
    )
