"""Pictures for lesson 05: the cut wire, a qubit rebuilt from eight states, one copy against two."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from dncteach.teaching.pictures import describe
from dncteach.teaching.style import COLORS

# Seen from a little above, with x towards the reader: the rows are the page's right and up.
_VIEW = np.array([[-0.5, 0.866, 0.0], [-0.296, -0.171, 0.94]])
_KETS = ("0", "1", "+", "−", "+i", "−i", "0", "1")
_TERM_COLORS = [COLORS[name] for name in ("grey", "blue", "green", "purple") for _ in range(2)]
_OLD, _A, _B, _NEW = range(4)  # the heights of the wires, from the top
_CUT, _END = 3.0, 6.0


def before_and_after() -> Figure:
    """One ancilla that visits both parts, beside an ancilla for each."""
    figure, (whole, cut) = plt.subplots(1, 2, figsize=(8.6, 2.7))
    _draw_halves(whole, "Before: one ancilla visits both parts")
    whole.plot([2.5, _CUT, _CUT, 3.5], [_OLD, _OLD, _NEW, _NEW], color=COLORS["crossing"], lw=3)
    _draw_halves(cut, "After: nothing passes between them")
    _draw_ends(cut, "measure", "prepare")
    return describe(
        figure,
        "On the left an ancilla's wire crosses from part A to part B. On the right it is cut: "
        "A measures its ancilla, and B prepares a new one.",
    )


def three_registers() -> Figure:
    """The divided circuit, with the names that Appendix B's last step gives its registers."""
    figure, ax = plt.subplots(figsize=(7, 2.9))
    _draw_halves(ax, "")
    _draw_ends(ax, "measure $O_l$", r"prepare $\pi_l$")
    for height, name in (_OLD, "old"), ((_A + _B) / 2, "sys"), (_NEW, "new"):
        ax.text(-1.5, height, name, va="center", weight="bold", fontsize=12)
    ax.plot([_CUT, _CUT], [-0.6, 3.6], ":", color="black")
    ax.text(_CUT, -0.7, r"$\tau^{\rm old,sys}\otimes\pi_l^{\rm new}$", ha="center", fontsize=12)
    ax.plot([6.1, 6.2, 6.2, 6.1], [_A - 0.2, _A - 0.2, _NEW + 0.2, _NEW + 0.2], "k", linewidth=1)
    ax.text(6.3, _B, r"measure $\hat\alpha$", va="center")
    ax.set(xlim=(-1.6, 7.6), ylim=(3.7, -1.1))
    return describe(
        figure,
        "Three registers: the old ancilla, the system and the new ancilla. G_A acts on old and "
        "system, and G_B on system and new.",
    )


def _draw_halves(ax: Axes, title: str) -> None:
    for top, left, part in (_OLD, 1.0, "A"), (_B, 3.9, "B"):
        color = f"part_{part.lower()}"
        ax.add_patch(Rectangle((0, top - 0.47), _END, 1.94, color=COLORS[f"{color}_fill"], lw=0))
        ax.add_patch(Rectangle((left, top - 0.3), 1.1, 1.6, fc="white", ec="black", zorder=3))
        ax.text(left + 0.55, top + 0.5, f"$G_{part}$", ha="center", va="center", fontsize=13)
        where = (_END - 0.1, top + 0.6) if part == "A" else (1.0, top + 0.6)
        ax.text(*where, f"part {part}", ha="right", color=COLORS[color])
    ax.hlines([_OLD, _A, _B, _NEW], [0, 0, 0, 3.5], [2.5, _END, _END, _END], "black", linewidth=1)
    ax.text(-0.1, _OLD, r"$|0\rangle$", ha="right", va="center")
    ax.plot([-0.1, -0.2, -0.2, -0.1], [_A - 0.2, _A - 0.2, _B + 0.2, _B + 0.2], "k", linewidth=1)
    ax.text(-0.3, (_A + _B) / 2, r"$\rho$", ha="right", va="center", fontsize=13)
    ax.set(xlim=(-0.7, _END), ylim=(3.6, -0.6), title=title)
    ax.set_axis_off()


def _draw_ends(ax: Axes, measure: str, prepare: str) -> None:
    box = {"boxstyle": "round", "facecolor": COLORS["sky"]}
    ax.hlines([_OLD, _NEW], 2.5, 3.5, "black", linewidth=1)
    ax.text(3.5, _OLD, measure, ha="left", va="center", bbox=box)
    ax.text(2.5, _NEW, prepare, ha="right", va="center", bbox=box)


def plot_rebuild(
    goal: np.ndarray, weights: Sequence[float], vectors: Sequence[np.ndarray], terms: int = 8
) -> Figure:
    """Lay the first `terms` of the eight weighted Bloch `vectors` head to tail, towards `goal`."""
    figure, (sphere, bars) = plt.subplots(
        1, 2, figsize=(8.4, 4.3), width_ratios=(1, 1), layout="none"
    )
    plt.close(figure)
    figure.subplots_adjust(left=0, right=0.98, bottom=0.17, top=0.92, wspace=0.2)
    _draw_sphere(sphere)
    sphere.plot(*_VIEW @ goal, "*", color=COLORS["exact"], markersize=13, label="the state")
    here = np.zeros(2)
    for weight, vector, color in zip(weights[:terms], vectors, _TERM_COLORS, strict=False):
        step = weight * _VIEW @ vector
        if np.hypot(*step) > 0.01:
            style = {"arrowstyle": "-|>", "color": color, "lw": 2, "shrinkA": 0, "shrinkB": 0}
            sphere.annotate("", tuple(here + step), tuple(here), arrowprops=style)
        here = here + step
    sphere.plot(*here, "o", color=COLORS["red"], fillstyle="none", markersize=15, label="the sum")
    sphere.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)
    sphere.set_title(f"After {terms} of 8 terms")
    for bar in bars.bar(range(8), weights, color=_TERM_COLORS)[terms:]:
        bar.set_alpha(0.2)
    bars.axhline(0, color="black", linewidth=0.8)
    bars.set_xticks(range(8), [f"{l:03b}\n|{ket}⟩" for l, ket in enumerate(_KETS)])
    bars.set(ylim=(-0.55, 0.55), yticks=[-0.5, 0, 0.5], ylabel="weight")
    bars.set(xlabel="$l$, and the state prepared", title="The eight weights")
    return describe(
        figure,
        f"{terms} of eight steps, laid head to tail in the Bloch sphere. All eight end on the "
        "state. Beside it are the eight weights, some of them negative.",
    )


def _draw_sphere(ax: Axes) -> None:
    turn = np.linspace(0, 2 * np.pi, 90)
    circle = np.array([np.cos(turn), np.sin(turn)])
    ax.plot(*circle, color="#BBBBBB", linewidth=1)
    ax.plot(*_VIEW[:, :2] @ circle, color="#BBBBBB", linewidth=0.7)
    for name, tip in zip("xyz", _VIEW.T, strict=True):
        ax.plot(*np.outer(tip, [-1, 1]), color="#BBBBBB", linewidth=0.7)
        right, up = tip + 0.2 * tip / np.hypot(*tip)
        ax.text(right, up, name, ha="center", va="center")
    ax.set(xlim=(-1.25, 1.25), ylim=(-1.1, 1.25), aspect="equal")
    ax.set_axis_off()


def plot_copies(rows: Mapping[str, Sequence[float]]) -> Figure:
    """For each state, (true F, the mean on one copy, the product of means from separate copies)."""
    figure, ax = plt.subplots(figsize=(7.5, 3.6))
    plt.close(figure)
    truth, shared, separate = np.array(list(rows.values())).T
    places = np.arange(len(rows))
    for shift, values, color, label in (
        (-0.19, shared, "paper", "both halves on one copy"),
        (0.19, separate, "grey", "separate copies, means multiplied"),
    ):
        bars = ax.bar(places + shift, values, 0.36, color=COLORS[color], label=label)
        ax.bar_label(bars, [f"{value:z.3f}" for value in values], padding=2)
    ax.hlines(truth, places - 0.42, places + 0.42, COLORS["exact"], "dashed", label="true F")
    ax.set_xticks(places, list(rows))
    ax.set(xlabel="state under test", ylabel="exact mean of the estimate", ylim=(-0.03, 1.12))
    ax.legend(loc="upper right")
    values = "; ".join(f"{name}, {row[1]:z.2f} and {row[2]:z.2f}" for name, row in rows.items())
    return describe(figure, f"One copy gives the true F, and separate copies need not: {values}.")
