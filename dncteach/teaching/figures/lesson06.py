"""Figures of lesson 06: the three levels of Algorithm 1, and the variance of each."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from dncteach.teaching.circuit_drawing import Parts, draw_parts
from dncteach.teaching.pictures import describe
from dncteach.teaching.style import COLORS

Rounds = tuple[int, int, int]

_LEVELS = {"strings k": "green", "quadruples": "orange", "shots": "sky"}


def nested_draws() -> Figure:
    """Algorithm 1 as a tree, with one branch followed down to its shots."""
    figure, ax = plt.subplots(figsize=(8.4, 3))
    strings, quadruples, shots = (COLORS[color] for color in _LEVELS.values())
    levels = [
        ("", ["$F_{\\rm est}$"], "black"),
        ("draw $T_1$ strings", ["$k$"] * 3, strings),
        ("for each, draw $T_2$ quadruples", ["$r$"] * 5, quadruples),
        ("for each, run 8 circuits", [f"{l:03b}" for l in range(8)], COLORS["grey"]),
        ("for each, take $T_3$ shots", list("+−++−+−−++−+"), shots),
    ]
    parent = 0.0
    for depth, (text, nodes, color) in enumerate(levels):
        half_width = 1.15 * depth
        places = np.linspace(-half_width, half_width, len(nodes))
        followed = places[len(nodes) // 2]
        ax.text(-10.6, depth, text, va="center")
        for x, node in zip(places, nodes, strict=True):
            box = {"boxstyle": "round", "facecolor": "white", "edgecolor": color, "linewidth": 2}
            ax.text(x, depth, node, ha="center", va="center", bbox=box)
            if depth:
                ax.plot([parent, x], [depth - 0.8, depth - 0.2], color="#AAAAAA", linewidth=1)
        parent = followed
    ax.annotate("", (5.6, 0), (5.6, 4), arrowprops={"arrowstyle": "->"})
    ax.text(5.8, 2, "average upwards", rotation=90, va="center")
    ax.set(xlim=(-10.7, 6.3), ylim=(4.4, -0.4))
    ax.set_axis_off()
    return describe(
        figure,
        "Algorithm 1 as a tree: each string k has several quadruples, each quadruple eight "
        "circuits, and each circuit several shots. Their signs are averaged upwards.",
    )


def draw_target(target: QuantumCircuit, parts: Parts) -> Figure:
    """The target in its two parts, with each one-qubit gate as a plain box R."""
    plain = target.copy_empty_like()
    for step in target.data:
        plain.append(step.operation if len(step.qubits) > 1 else Gate("R", 1, []), step.qubits)
    return describe(
        draw_parts({"The target's circuit U": plain}, parts),
        "Layers of random rotations and CZs, with the gates that cross from A to B in crimson.",
    )


def plot_levels(
    variances: Mapping[Rounds, np.ndarray],
    measured: Mapping[Rounds, tuple[float, float]] | None = None,
    title: str = "",
) -> Figure:
    """A bar of three variances for each (T1, T2, T3), and the `measured` total with its error."""
    figure = plt.figure(figsize=(7, 1.7 + 0.42 * len(variances)), layout="constrained")
    ax, rows = figure.subplots(), range(len(variances))
    shares = np.array(list(variances.values()))
    starts = shares.cumsum(axis=1) - shares
    for level, (label, color) in enumerate(_LEVELS.items()):
        ax.barh(rows, shares[:, level], 0.6, starts[:, level], color=COLORS[color], label=label)
    if measured:
        values, errors = np.array([measured[rounds] for rounds in variances]).T
        label = "simulated ± 1 standard error"
        ax.errorbar(values, rows, xerr=errors, fmt="o", color="black", label=label)
    ax.set_yticks(rows, [str(rounds) for rounds in variances])
    ax.invert_yaxis()
    ax.set(xlabel="variance of the estimate", ylabel="(T1, T2, T3)", title=title)
    ax.set_xlim(left=0)
    figure.legend(loc="outside lower center", ncols=4)
    totals = "; ".join(f"{rounds}, {share.sum():.2g}" for rounds, share in variances.items())
    return describe(
        figure, f"Bars split the variance among strings, quadruples and shots: {totals}."
    )


def plot_scaling(copies: np.ndarray, errors: Mapping[str, Sequence[float]]) -> Figure:
    """The standard error against the copies spent, for each way of spending them."""
    figure = plt.figure()
    ax = figure.subplots()
    for (label, values), style in zip(errors.items(), ("-", "--"), strict=True):
        ax.loglog(copies, values, style, label=label)
    ax.set(xlabel="copies N", ylabel="standard error (exact)", title="The cost of nesting")
    ax.grid()
    ax.legend()
    return describe(
        figure, "The error falls far more slowly with three equal loops than with fresh draws."
    )
