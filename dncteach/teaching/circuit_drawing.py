"""Circuits with their parts shaded, and their crossing gates marked.

Qiskit's drawer stacks the measurements one after another, numbers the wires inside each box and
cannot mark a cut, which hides the shape of the paper's Figs. 3 and 4.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Rectangle
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, Parameter

from dncteach.errors import InputError
from dncteach.teaching.style import COLORS

Colors = Mapping[str, str]
Parts = Sequence[Sequence[int]]

_INCHES_A_WIRE = 0.46
_COLUMN = 1.25


def draw_parts(
    circuits: Mapping[str, QuantumCircuit], parts: Parts, colors: Colors = COLORS
) -> Figure:
    """Draw each circuit under its title, with two or three `parts` shaded and crossing gates red.

    Qubits beyond the parts are ancillas: one that the parts share, or one for each. A circuit
    with ancillas is shown with ρ going in and every qubit measured. A barrier marks a cut wire.
    Z and I gates are tinted red, as they stand in for crossing gates.
    """
    if len(parts) not in (2, 3):
        raise InputError(f"draw_parts shades two or three parts, not {len(parts)}.")
    heights = [circuit.num_qubits + 0.9 for circuit in circuits.values()]
    figure, axes = plt.subplots(
        len(circuits),
        squeeze=False,
        height_ratios=heights,
        layout="none",
        gridspec_kw={"left": 0, "right": 1, "bottom": 0, "top": 1, "hspace": 0},
    )
    plt.close(figure)
    width = max(
        _draw_circuit(ax, title, circuit, parts, colors)
        for ax, (title, circuit) in zip(axes.flat, circuits.items(), strict=True)
    )
    for ax, height in zip(axes.flat, heights, strict=True):
        ax.set(xlim=(-2.4, width), ylim=(height - 1.3, -1.3))
        ax.set_axis_off()
    figure.set_size_inches(_INCHES_A_WIRE * (width + 2.4), _INCHES_A_WIRE * sum(heights))
    return figure


def _draw_circuit(
    ax: Axes, title: str, circuit: QuantumCircuit, parts: Parts, colors: Colors
) -> float:
    """Draw wire r at height r, and return the right edge."""
    n = sum(len(part) for part in parts)
    ancillas = list(range(n, circuit.num_qubits))
    wires = [*ancillas[:1], *parts[0]]  # the first ancilla lies above its part, the others below
    for index, part in enumerate(parts[1:], 1):
        wires += [*part, *ancillas[index : index + 1]]
    wires += ancillas[len(parts) :]
    outcomes = ["o"] * (len(ancillas) - 1) + ["b"]
    if len(ancillas) == len(parts) == 3:
        outcomes = ["b_A", "b_B", "b_C"]
    free = np.zeros(len(wires))
    for step in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
        rows = [wires.index(qubit) for qubit in qubits]
        touched = [part for part in parts if set(part) & set(qubits)]
        inside = any(set(qubits) <= set(part) for part in parts)
        # A crossing gate, or what stands in for it, gets a column to itself, so layers line up.
        alone = step.name in ("z", "id") or len(touched) > 1
        taken = rows + [wires.index(qubit) for part in touched for qubit in part if alone]
        span = slice(min(taken), max(taken) + 1)
        x = free[span].max()
        _draw_gate(ax, step.operation, x, rows, "black" if inside else colors["crossing"], colors)
        free[span] = x + _COLUMN
    end = free.max()
    ax.hlines(range(len(wires)), -0.9, end, color="black", linewidth=1, zorder=1)
    for row, qubit in enumerate(wires):
        ax.text(
            -1, row, f"$q_{{{qubit}}}$" if qubit < n else r"$|0\rangle$", ha="right", va="center"
        )
        if ancillas:
            _draw_meter(ax, end, row, f"z_{qubit}" if qubit < n else outcomes[qubit - n])
    if ancillas:
        _draw_input(ax, [row for row, qubit in enumerate(wires) if qubit < n])
        end += 1.2
    starts = [wires.index(part[0]) for part in parts[1:]]
    edges = np.array([len(ancillas) == 1, *starts, len(wires)]) - 0.5
    for top, bottom, name in zip(edges, edges[1:], "ABC", strict=False):
        color = f"part_{name.lower()}"
        band = Rectangle((-0.9, top + 0.03), end + 0.9, bottom - top - 0.06, zorder=0)
        ax.add_patch(band).set(facecolor=colors[f"{color}_fill"])
        ax.text(end + 0.15, (top + bottom) / 2, f"part {name}", va="center", color=colors[color])
    ax.text(-0.9, -0.75, title, fontsize=11)
    return end + 1.5


def _draw_input(ax: Axes, rows: list[int]) -> None:
    """Bracket the rows of ρ. If an ancilla lies among them, point at each one instead."""
    unbroken = rows[-1] - rows[0] < len(rows)
    ticks = [rows[0] - 0.3, rows[-1] + 0.3] if unbroken else rows
    ax.plot([-1.6, -1.75, -1.75, -1.6], np.repeat([ticks[0], ticks[-1]], 2), "k", linewidth=1)
    ax.hlines(ticks[1:-1], -1.75, -1.6, color="black", linewidth=1)
    ax.text(-1.9, (rows[0] + rows[-1]) / 2, r"$\rho$", ha="right", va="center", fontsize=13)


def _draw_gate(ax: Axes, gate: Any, x: float, rows: list[int], color: str, colors: Colors) -> None:
    if gate.name == "barrier":
        ax.plot([x, x], [rows[0] - 0.45, rows[0] + 0.45], ":", color=colors["blue"], linewidth=3)
        ax.text(x, rows[0] + 0.85, "cut", ha="center", color=colors["blue"])
    elif gate.name == "cz":
        ax.plot([x, x], rows, "o-", color=color)
    elif gate.name == "cx":
        ax.plot([x, x], rows, "o-", color=color, markevery=[0])
        ax.plot(x, rows[1], "o", color=color, markerfacecolor="white", markersize=13)
        ax.plot(x, rows[1], "+", color=color, markersize=13)
    elif isinstance(gate, AnnotatedOperation):
        fill = "black" if gate.modifiers[0].ctrl_state else "white"
        ax.plot([x, x], rows[:2], color="black")
        ax.plot(x, rows[0], "o", color="black", markerfacecolor=fill, markersize=8)
        _draw_box(ax, x, rows[1:], gate.base_op.label, "white")
    elif gate.label:
        _draw_box(ax, x, rows, gate.label, "white" if len(rows) > 1 else colors["sky"])
    else:
        angles = "".join(
            f"\n{angle}" if isinstance(angle, Parameter) else f"\n{angle:g}"
            for angle in gate.params
        )
        name = {"id": "I", "sdg": "S†"}.get(gate.name, gate.name.capitalize())
        fill = colors["crossing_fill"] if gate.name in ("z", "id") else "white"
        _draw_box(ax, x, rows, name + angles, fill, 8.5 if angles else 12)


def _draw_box(ax: Axes, x: float, rows: list[int], text: str, fill: str, size: float = 12) -> None:
    width, height = 0.8 if len(rows) == 1 else 1.1, max(rows) - min(rows) + 0.8
    corner = (x - width / 2, min(rows) - 0.4)
    ax.add_artist(Rectangle(corner, width, height, facecolor=fill, edgecolor="black", zorder=3))
    ax.text(x, float(np.mean(rows)), text, ha="center", va="center", fontsize=size, zorder=4)


def _draw_meter(ax: Axes, x: float, row: int, outcome: str) -> None:
    _draw_box(ax, x, [row], "", "#E4E4E4")
    ax.add_artist(Arc((x, row + 0.18), 0.56, 0.56, theta1=180, theta2=360, zorder=4))
    ax.plot([x, x + 0.24], [row + 0.18, row - 0.24], "k", linewidth=1, zorder=4)
    ax.text(x + 0.55, row, f"${outcome}$", va="center", fontsize=12)
