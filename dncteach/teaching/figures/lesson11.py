"""Figures of lesson 11: what each change saves, the betting interval, and the methods' costs."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from qiskit.circuit.library import RXGate

from dncteach.circuits.examples import brickwork, with_noise
from dncteach.display import format_count
from dncteach.experiments import verify
from dncteach.teaching.pictures import describe
from dncteach.teaching.style import COLORS
from dncteach.theory import fidelity

_RUNS = 6


def small_budget() -> Figure:
    """Repeated runs of Algorithm 1 and of the paired estimator, on about the same copies."""
    target = brickwork(4, depth=2)
    prepare = with_noise(target, RXGate(0.5))
    budgets: dict[str, dict[str, Any]] = {
        "Algorithm 1": {"method": "paper", "rounds": (9, 9, 10)},
        "paired": {"method": "paired", "copies": 6640},
    }
    figure, ax = plt.subplots(figsize=(7, 2.3))
    labels = []
    for row, (name, budget) in enumerate(budgets.items()):
        runs = [verify(target, prepare, seed=k, progress=False, **budget) for k in range(_RUNS)]
        heights = row + np.linspace(-0.25, 0.25, _RUNS)
        ax.plot([run.fidelity for run in runs], heights, "o", color=COLORS[budget["method"]])
        labels.append(f"{name}\n{runs[0].copies:,} copies")
    exact = fidelity(target, prepare)
    ax.axvspan(exact - 0.1, exact + 0.1, color="#E4E4E4", zorder=0, label="within 0.1")
    ax.axvline(exact, color=COLORS["exact"], linestyle="--", linewidth=1, label="true F")
    ax.set_yticks([0, 1], labels)
    ax.set(xlabel="estimate of F (one dot for each run)", ylim=(1.5, -0.5))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return describe(
        figure,
        "Six estimates by Algorithm 1 scatter widely about the true fidelity. Six by the paired "
        "estimator, from about as many copies, lie close to it.",
    )


def plot_ladder(ladder: Mapping[str, tuple[int, float | None]], paper_rows: int = 3) -> Figure:
    """For each estimator, the copies that give the guarantee and the variance per copy.

    The first `paper_rows` of them run the paper's circuits.
    """
    figure = plt.figure(figsize=(8, 3.2))
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    for row, (copies, variance) in enumerate(ladder.values()):
        color = COLORS["paper" if row < paper_rows else "paired"]
        bar = left.barh(row, float(copies), 0.6, color=color)
        left.bar_label(bar, [format_count(copies)], padding=3)
        if variance is not None:
            right.bar_label(right.barh(row, variance, 0.6, color=color), fmt="%.1f", padding=3)
    left.set_yticks(range(len(ladder)), list(ladder))
    left.invert_yaxis()
    left.set(xscale="log", xlim=(1, 1e30), xlabel="copies that give the guarantee")
    right.set(xscale="log", xlim=(1, 1500), xlabel="variance per copy (exact)")
    *_, (last, _) = ladder.values()
    return describe(
        figure,
        f"Bars of the copies and the variance after each change. The copies fall to {last:,}, "
        "and by far the largest drop comes from the first change.",
    )


def plot_capital(
    claims: np.ndarray,
    log_capitals: np.ndarray,
    goal: float,
    estimate: float,
    epsilon: float,
    exact: float,
) -> Figure:
    """The capital won against each claim, the claims left standing, and Hoeffding's interval."""
    figure = plt.figure(layout="constrained")
    ax, standing = figure.subplots(), claims[log_capitals < np.log(goal)]
    ax.axvspan(
        estimate - epsilon, estimate + epsilon, color="#E4E4E4", label="Hoeffding's interval"
    )
    ax.axvspan(standing[0], standing[-1], color="#B5DCF5", label="claims left standing")
    ax.semilogy(claims, np.exp(log_capitals), color=COLORS["paired"], label="the better bet")
    ax.axhline(goal, color=COLORS["red"], linestyle=":", label=f"2/δ = {goal:g}")
    ax.axvline(exact, color=COLORS["exact"], linestyle="--", linewidth=1, label="true F")
    ax.set(xlabel="claimed mean f", ylabel="final capital K", title="Betting on one simulated run")
    figure.legend(loc="outside right center")
    return describe(
        figure,
        "The capital is small for claims near the true fidelity and rises steeply on both sides. "
        f"The claims left standing, {standing[0]:.2f} to {standing[-1]:.2f}, lie well inside "
        "Hoeffding's interval.",
    )


def plot_costs(curves: Mapping[str, Sequence[int]], title: str, mark: int | None = None) -> Figure:
    """Copies against D = 1, 2, ..., with a line at D = `mark`. Labels start with their method."""
    figure = plt.figure(figsize=(8, 3.8))
    figure.set_layout_engine("none")  # fixed margins keep the sliders quick
    figure.subplots_adjust(left=0.09, right=0.66, bottom=0.14, top=0.9)
    ax, seen = figure.subplots(), set()
    for label, copies in curves.items():
        method = label.partition(",")[0]
        style = "--" if method in seen else "-"
        seen.add(method)
        powers = np.log10(np.array(copies, dtype=float))
        ax.plot(range(1, len(copies) + 1), powers, style, color=COLORS[method], label=label)
    if mark is not None:
        ax.axvline(mark, color=COLORS["grey"], linewidth=1)
    ax.set(xlabel="crossing gates D", ylabel="log₁₀ of the copies", title=title, ylim=(0, 42))
    ax.grid()
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return describe(
        figure,
        f"{title}: copies against the number of crossing gates. The paper's lines climb steeply, "
        "the paired line climbs slowly, and those of direct estimation are level.",
    )
