"""Pictures for lesson 00: two chips, the whole method, histograms, and verdicts."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from dncteach.analysis.estimate import Estimate
from dncteach.teaching.pictures import describe
from dncteach.teaching.style import COLORS

_INK = "#222222"
# Each verdict has a shape and a word as well as a colour.
_VERDICTS = {"PASS": ("green", "^"), "UNDECIDED": ("grey", "o"), "FAIL": ("red", "v")}


def two_chips() -> Figure:
    """Two chains of four qubits, of which one has a dead link in the middle."""
    figure = Figure(figsize=(8, 1.9))
    figure.set_layout_engine("none")
    ax = figure.add_axes((0, 0, 1, 1), xlim=(0, 80), ylim=(0, 19))
    ax.set_axis_off()
    for left, name in ((1, "healthy"), (43, "faulty")):
        _box(ax, left, 1, 36, 14, "#F8F8F8", COLORS["grey"])
        _write(ax, left + 18, 17, f"a {name} chip", size=12, weight="bold")
        xs, dead = left + 4.5 + 9 * np.arange(4), name == "faulty"
        ax.plot(xs[1:3], [9, 9], ":" if dead else "-", color=COLORS["crossing"], linewidth=3)
        _write(ax, left + 18, 4, "dead link" if dead else "working link", color=COLORS["crossing"])
        for pair, part in ((xs[:2], "part_a"), (xs[2:], "part_b")):
            ax.plot(pair, [9, 9], color=COLORS["grey"], linewidth=3)
            ax.plot(pair, [9, 9], "o", mfc=COLORS[f"{part}_fill"], mec=COLORS[part], mew=1.5, ms=27)
        for qubit, x in enumerate(xs):
            _write(ax, x, 8.9, str(qubit), size=12)
    return describe(
        figure,
        "Two chips, each a chain of qubits 0 to 3. On the healthy chip all three links work. "
        "On the faulty chip the middle link, between qubits 1 and 2, is dead.",
    )


def overview() -> Figure:
    """One copy of ρ, two small verifiers and an average: the idea of the paper's Fig. 2."""
    figure = Figure(figsize=(9.6, 4.6))
    figure.set_layout_engine("none")
    ax = figure.add_axes((0, 0, 1, 1), xlim=(0, 96), ylim=(-23, 23))
    ax.set_axis_off()
    for x, heading in ((12.5, "1. Prepare"), (48, "2. Divide and measure"), (83.5, "3. Combine")):
        _write(ax, x, 21, heading, size=13, weight="bold")

    _box(ax, 2, -13, 21, 26, "#F3F3F3", COLORS["grey"])
    _write(ax, 12.5, 16.2, "a noisy chip aims for |ψ⟩\nand makes a copy of ρ")
    ax.plot([8, 8], [-4, 4], color=COLORS["crossing"], linewidth=3.5)
    _write(ax, 9.3, 0, "only D gates\njoin the parts", ha="left", color=COLORS["crossing"])
    _half(ax, 1, "A", "m", COLORS["part_a_fill"], COLORS["part_a"], "o")
    _half(ax, -1, "B", "n − m", COLORS["part_b_fill"], COLORS["part_b"], "s")
    for ends in ((25, 37), (59, 68)):
        ax.plot(ends, [0, 0], color=COLORS["crossing"], linestyle="--", linewidth=1.2)
    _write(ax, 48, 0, "no gate crosses this line", color=COLORS["crossing"])

    _box(ax, 73, -13, 21, 26, "#F3F3F3", COLORS["grey"])
    _write(ax, 83.5, 16.2, "an ordinary computer")
    _write(ax, 83.5, 7, "turns both sets of bits\ninto one score, and\naverages the scores")
    _arrow(ax, (83.5, 2), (83.5, -2.5))
    _write(ax, 83.5, -5.2, "estimate of the fidelity")
    _write(ax, 83.5, -9.2, r"$F = \langle\psi|\rho|\psi\rangle$", size=15)

    ax.plot([83.5, 83.5, 12.5], [-13, -19, -19], color=COLORS["grey"], linewidth=1.3)
    _arrow(ax, (12.5, -19.2), (12.5, -13), COLORS["grey"])
    _write(ax, 48, -21, "repeat with a fresh copy; the count of copies is set by D, not by n")
    return describe(
        figure,
        "The method in three steps. A noisy chip prepares a state whose parts A and B are joined "
        "by only D gates. Each part goes to its own verifier, with one ancilla, and no gate joins "
        "the verifiers. A computer turns their bits into scores, whose mean is the fidelity.",
    )


def _half(ax: Axes, side: int, name: str, size: str, fill: str, edge: str, marker: str) -> None:
    """One part's qubits, wires, ancilla and verifier, above the middle (side = 1) or below."""
    xs, ys = [8, 8, 13, 18, 18], side * np.array([4, 10, 10, 10, 5])
    ax.plot(xs, ys, color=COLORS["grey"], marker=marker, ms=15, mfc=fill, mec=edge, mew=1.5)
    _write(ax, 13, side * 6.3, name, size=13, weight="bold")
    for y in np.linspace(3.6, 8.4, 5):
        ax.plot([23, 38], [side * y] * 2, color=edge, linewidth=1.4, zorder=0)
    _write(ax, 30.5, side * 10, f"{size} qubits")
    ax.plot([34.5, 38], [side * 14] * 2, color=_INK, linewidth=1.4, zorder=0)
    _write(ax, 34, side * 14, "ancilla |0⟩", ha="right")
    _box(ax, 38, side * 9.2 - 6.7, 20, 13.4, fill, edge)
    _write(ax, 48, side * 9.2 + 3.6, f"verifier {name}", size=12, weight="bold")
    _write(ax, 48, side * 9.2 - 1.6, f"a circuit on just\n{size} + 1 qubits,\nthen measurement")
    _arrow(ax, (58, side * 8), (73, side * 8))
    _write(ax, 65.2, side * 8 + 1.8, "bits " + ("010…" if side > 0 else "110…"))


def _box(ax: Axes, x: float, y: float, width: float, height: float, fill: str, edge: str) -> None:
    style = "round,pad=0,rounding_size=1.2"
    ax.add_patch(FancyBboxPatch((x, y), width, height, style, fc=fill, ec=edge, linewidth=1.5))


def _write(ax: Axes, x: float, y: float, text: str, **options: Any) -> None:
    defaults: dict[str, Any] = {"ha": "center", "va": "center", "color": _INK, "size": 10.5}
    ax.text(x, y, text, **(defaults | options))


def _arrow(
    ax: Axes, start: tuple[float, float], end: tuple[float, float], color: str = _INK
) -> None:
    ax.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": color, "linewidth": 1.3})


def plot_counts(histograms: Mapping[str, Mapping[str, int]], expected: float) -> Figure:
    """Histograms side by side, with the counts' standard errors and the `expected` count."""
    figure = Figure(figsize=(8, 3.2))
    ax = figure.subplots()
    outcomes = sorted({outcome for counts in histograms.values() for outcome in counts})
    places, width = np.arange(len(outcomes)), 0.8 / len(histograms)
    for index, (name, counts) in enumerate(histograms.items()):
        heights = np.array([counts.get(outcome, 0) for outcome in outcomes])
        errors = np.sqrt(heights * (1 - heights / heights.sum()))
        left = places - 0.4 + index * width
        shade = ("#555555", "#BBBBBB")[index % 2]
        ax.bar(left, heights, width, align="edge", yerr=errors, capsize=0, color=shade, label=name)
    ax.axhline(expected, color=COLORS["exact"], linestyle="--", linewidth=1, label="target")
    ax.set_xticks(places, outcomes, rotation=45)
    ax.set(xlabel="measured bit string", ylabel="count (± 1 standard error)")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(histograms) + 1)
    every = [count for counts in histograms.values() for count in counts.values()]
    return describe(
        figure,
        f"Counts of {len(outcomes)} bit strings for the {' and the '.join(histograms)}. All the "
        f"bars lie between {min(every)} and {max(every)}, where the target gives {expected:g}.",
    )


def verdict(result: Estimate, pass_mark: float) -> str:
    """Say whether the interval lies above the pass mark, below it or across it."""
    low, high = result.interval
    return "PASS" if low >= pass_mark else "FAIL" if high < pass_mark else "UNDECIDED"


def plot_chips(
    results: Mapping[str, Estimate], truths: Sequence[float], pass_mark: float
) -> Figure:
    """A bar for each chip's estimated fidelity, with its interval, verdict and true value."""
    figure = Figure(figsize=(7.5, 1.2 + 0.75 * len(results)))
    ax = figure.subplots()
    findings = []
    for row, ((name, result), truth) in enumerate(zip(results.items(), truths, strict=True)):
        word = verdict(result, pass_mark)
        color = COLORS[_VERDICTS[word][0]]
        ax.barh(row, result.fidelity, 0.6, color=color, alpha=0.55)
        ax.plot(result.interval, [row, row], "|-", color=_INK, ms=12, label="95 % interval")
        ax.plot(truth, row, "D", color=COLORS["exact"], mfc="white", label="true fidelity")
        ax.text(1.1, row, f"{result.fidelity:.2f}  {word}", va="center", size=15, color=color)
        findings.append(f"{name} {result.fidelity:.2f}, {word}, where the truth is {truth:.2f}")
    ax.axvline(pass_mark, color=COLORS["grey"], linestyle=":", label="pass mark", zorder=0)
    ax.set_yticks(range(len(results)), list(results), size=12)
    ax.set(xlim=(0, 1.07), ylim=(len(results) - 0.5, -0.5), xlabel="estimated fidelity")
    handles, labels = ax.get_legend_handles_labels()
    ax.legend(handles[-3:], labels[-3:], loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return describe(figure, f"Bars of estimated fidelity: {'; '.join(findings)}.")


def plot_verdicts(
    noise: Sequence[float], results: Sequence[Estimate], num_qubits: int, pass_mark: float
) -> Figure:
    """Estimates with their intervals, over the curve F = (1 − p)^n and the pass mark."""
    figure, ax = plt.subplots()
    plt.close(figure)
    grid = np.linspace(0, 0.2, 50)
    ax.axhspan(pass_mark, 1.15, color=COLORS["green"], alpha=0.12, linewidth=0)
    ax.text(0.203, pass_mark + 0.015, f"good enough: F ≥ {pass_mark}", ha="right", va="bottom")
    ax.plot(grid, (1 - grid) ** num_qubits, "--", color=COLORS["exact"], lw=1, label="true F")
    findings = []
    words = [verdict(result, pass_mark) for result in results]
    for word, (color, marker) in _VERDICTS.items():
        chosen = [index for index, each in enumerate(words) if each == word]
        places = [noise[index] for index in chosen]
        for index in chosen:
            ax.vlines(noise[index], *results[index].interval, color=COLORS[color], linewidth=2.5)
        values = [results[index].fidelity for index in chosen]
        ax.plot(places, values, marker, color=COLORS[color], markersize=8, label=word)
        if chosen:
            findings.append(f"{word} at p = {', '.join(f'{p:g}' for p in places)}")
    ax.set(xlabel="chance p of a phase flip on each qubit", ylabel="fidelity (bars: 95 % interval)")
    ax.set(xlim=(-0.005, 0.205), ylim=(0, 1.15))
    ax.legend(loc="lower left", ncols=4)
    return describe(
        figure,
        "The true fidelity falls as the chance p of a flip grows. Against a pass mark of "
        f"{pass_mark}, the estimates' intervals give {'; '.join(findings)}.",
    )
