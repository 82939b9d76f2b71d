"""Pictures for lesson 08: a bias that stays, two kinds of error, and the bound beside the bias."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dncteach.analysis.estimate import Estimate
from dncteach.teaching.pictures import describe
from dncteach.teaching.style import COLORS

Comparison = tuple[float, float, float]
"""The true F, the estimator's mean, and the proven bound on their difference."""


def convergence(results: Sequence[Estimate], mean: float, truth: float) -> Figure:
    """Estimates from more and more copies, which settle on `mean` and not on `truth`."""
    figure, ax = _axes()
    copies, values, errors = zip(*((r.copies, r.fidelity, r.stderr) for r in results), strict=True)
    ax.axhline(truth, color=COLORS["exact"], linestyle="--", linewidth=1, label="true F")
    ax.axhline(mean, color=COLORS["red"], linewidth=1, label="the mean on this verifier")
    ax.errorbar(copies, values, errors, fmt="o", label="estimate ± 1 standard error")
    ax.set(xscale="log", xlabel="copies", ylabel="fidelity", title="Precise, and wrong (simulated)")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return describe(
        figure,
        f"With more copies the estimates settle on {mean:.2f}, though the true F is {truth:g}.",
    )


def average_against_diamond(
    curves: Mapping[str, Sequence[tuple[float, float]]], symbol: str = "r"
) -> Figure:
    """One-qubit errors as (average error, diamond distance). `symbol` names the average error."""
    figure, ax = _axes()
    r = np.geomspace(1e-7, 1e-2)
    label = rf"worst case, $2\sqrt{{6{symbol}}}$"
    ax.loglog(r, 2 * np.sqrt(6 * r), "--", color=COLORS["exact"], label=label)
    for (name, points), marker in zip(curves.items(), "os^", strict=False):
        ax.loglog(*np.transpose(points), marker=marker, markersize=4, label=name)
    ax.axhline(1 / (640 * 17), color=COLORS["red"], linestyle=":", label="0.009 %")
    ax.set(xlim=(r[0], r[-1]), ylim=(1e-7, 1))
    ax.set(xlabel=f"average error ${symbol}$", ylabel="diamond distance")
    ax.set_title("The same average error can hide very different distances")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return describe(
        figure,
        "At the same average error, a rotation is far further from ideal than damping or "
        "depolarising noise, and close to the worst case.",
    )


def bound_against_bias(
    strengths: Sequence[float],
    sweeps: Mapping[str, Sequence[Comparison]],
    xlabel: str = "distance η of one error",
    say_sign: bool = True,
) -> Figure:
    """One panel for each kind of noise: the size of the real bias, and its bound."""
    figure, axes = plt.subplots(1, len(sweeps), figsize=(9, 3.4), sharey=True)
    figure.set_layout_engine("constrained", wspace=0.1)  # keeps neighbours' tick labels apart
    for ax, (kind, rows) in zip(axes, sweeps.items(), strict=True):
        truth, mean, bound = np.transpose(rows)
        ax.loglog(strengths, bound, "--", color=COLORS["red"], label="proven bound")
        ax.loglog(strengths, abs(mean - truth), "o-", markersize=4, label="size of the real bias")
        sign = f"\n(estimate too {'high' if mean[0] > truth[0] else 'low'})"
        ax.set(title=kind + sign if say_sign else kind, xlabel=xlabel)
        ax.tick_params(labelsize=9)
        ax.minorticks_off()
        ax.grid()
    axes[0].set_ylabel("bias")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return describe(
        figure,
        "For each kind of noise the bias grows in step with its bound, and stays well below it.",
    )


def bias_band(comparison: Comparison, title: str) -> Figure:
    """The estimator's mean inside the band that the bound allows around the true F."""
    truth, mean, bound = comparison
    figure, ax = _axes(height=2.2)
    ax.axvspan(truth - bound, truth + bound, color="#FBE3B0", label="allowed by the bound")
    ax.axvline(truth, color=COLORS["exact"], linestyle="--", linewidth=1, label="true F")
    ax.plot(mean, 0, "o", label="mean of the estimate")
    ax.set(xlim=(0.2, 1.2), yticks=[], xlabel="fidelity", title=title)
    ax.spines["left"].set_visible(False)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return describe(
        figure, f"{title}: the mean is {mean:.3f}, within {bound:.3f} of the true F, {truth:.3f}."
    )


def _axes(height: float = 3.5) -> tuple[Figure, Axes]:
    return plt.subplots(figsize=(8, height))
