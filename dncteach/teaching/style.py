"""The one look that every figure of the course shares."""

import re
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from qiskit import QuantumCircuit

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
_PALETTE = {
    "blue": "#0072B2",
    "orange": "#E69F00",
    "green": "#009E73",
    "purple": "#CC79A7",
    "red": "#D55E00",
    "sky": "#56B4E9",
    "grey": "#777777",
}
COLORS = _PALETTE | {
    "paper": _PALETTE["orange"],
    "paired": _PALETTE["blue"],
    "direct": _PALETTE["green"],
    "uncompute": _PALETTE["purple"],
    "schmidt": _PALETTE["sky"],
    "exact": "#000000",
    # The cut has hues of its own, so that no part is ever taken for a method.
    "part_a": "#4B3A9E",
    "part_a_fill": "#E2DDF5",
    "part_b": "#77771A",
    "part_b_fill": "#EEEFC8",
    "part_c": "#1B6B73",
    "part_c_fill": "#D3ECEE",
    "crossing": "#B2182B",
    "crossing_fill": "#F7CDD1",
}

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=list(_PALETTE.values())),
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "errorbar.capsize": 3,
    "figure.autolayout": True,
    "figure.dpi": 96,
    "figure.facecolor": "white",  # opaque, so that black text shows on a dark theme
    "figure.figsize": (7, 3.5),
    "font.size": 10.5,
    "grid.color": "#E4E4E4",
    "image.cmap": "cividis",
    "legend.frameon": False,
}

_GATE_FILLS = {
    "#CFE6F7": "h x y z s sdg sx sxdg",
    "#FBE3B0": "t tdg p rx ry rz u",
    "#E4E4E4": "measure reset",
}


def use_style() -> None:
    """Give every later matplotlib figure the style of the course."""
    plt.close(plt.figure())  # a notebook shows figures as pictures only once pyplot has made one
    plt.rcParams.update(_STYLE)


def literal(text: object) -> str:
    """Return `text` so that matplotlib prints it as it is, and never reads it as a formula."""
    return str(text).replace("$", r"\$")


def draw(circuit: QuantumCircuit, title: str = "", **options: Any) -> Figure:
    """Return a drawing of `circuit`. `options` go to `QuantumCircuit.draw`."""
    fills = {
        gate: (fill, "#000000") for fill, gates in _GATE_FILLS.items() for gate in gates.split()
    }
    defaults = {"style": {"name": "bw", "displaycolor": fills}, "scale": 0.75, "fold": 18}
    with plt.rc_context({"figure.autolayout": False}):
        figure = circuit.draw("mpl", **(defaults | options))
    if title:
        figure.axes[0].set_title(literal(title))
    plt.close(figure)  # or a notebook would show it twice: as the result, and as an open figure
    return figure


def plot_estimates(
    estimates: Mapping[str, Any],
    exact: float | None = None,
    *,
    xlabel: str = "fidelity",
    xlim: tuple[float, float] | None = None,
    exact_label: str = "exact",
    title: str = "",
    colors: Mapping[str, str] | None = None,
    ax: Axes | None = None,
) -> Figure | None:
    """Plot one row for each estimate, with its standard error, and `exact` as a dashed line.

    An estimate is an `Estimate`, a pair (value, standard error) or a bare value. A label that
    starts with a method's name gets that method's colour, unless `colors` gives it another.
    Returns the figure, unless `ax` is given.
    """
    figure = None
    if ax is None:
        figure, ax = plt.subplots(figsize=(7, 1.4 + 0.42 * len(estimates)))
        plt.close(figure)
    rows = [_value_and_error(estimate) for estimate in estimates.values()]
    for row, (label, (value, error)) in enumerate(zip(estimates, rows, strict=True)):
        color = COLORS.get(re.split(r"\W", str(label))[0].lower(), COLORS["grey"])
        color = (colors or {}).get(label, color)
        ax.errorbar(value, row, xerr=error, fmt="o", color=color, capsize=3)
        ax.annotate(
            f"{value:.3f}" if error is None else f"{value:.3f} ± {error:.3f}",
            (1.02, row),
            xycoords=("axes fraction", "data"),
            va="center",
        )
    if exact is not None:
        label = f"{literal(exact_label)}: {exact:.3f}"
        ax.axvline(exact, color=COLORS["exact"], linestyle="--", linewidth=1, label=label)
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    has_bars = any(error is not None for _, error in rows)
    ax.set_xlabel(literal(xlabel) + (" (bars: ± 1 standard error)" if has_bars else ""))
    ax.set_yticks(range(len(rows)), [literal(label) for label in estimates])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    if xlim:
        ax.set_xlim(xlim)
    ax.set_title(literal(title), loc="left", pad=6 if exact is None else 24)
    ax.grid(axis="x")
    return figure


def _value_and_error(estimate: Any) -> tuple[float, float | None]:
    if hasattr(estimate, "fidelity"):
        return estimate.fidelity, estimate.stderr
    if isinstance(estimate, tuple | list):
        value, error = estimate
        return value, error
    return estimate, None
