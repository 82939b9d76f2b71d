"""Pictures for lesson 04: the cross terms."""

import functools
from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from dncteach.teaching import circuit_drawing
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


def plot_terms(terms: np.ndarray, pairs: Sequence[Sequence[Sequence[int]]]) -> Figure:
    """Show the cross terms q: a row for each (i, j) of `pairs`, and a column for each (i', j')."""
    labels = [", ".join("".join(map(str, bits)) for bits in pair) for pair in pairs]
    figure, ax = plt.subplots(figsize=(6.4, 5.2))
    plt.close(figure)
    image = ax.imshow(terms, cmap="RdBu", vmin=-1, vmax=1)
    ax.set_xticks(range(len(pairs)), labels, rotation=90, fontsize=9)
    ax.set_yticks(range(len(pairs)), labels, fontsize=9)
    ax.set_xlabel(r"$i'_1 i'_2,\ j'_1 j'_2$")
    ax.set_ylabel(r"$i_1 i_2,\ j_1 j_2$")
    ax.set_title(f"The {terms.size} cross terms of one stabilizer")
    figure.colorbar(image, label="cross term $q$")
    return figure
