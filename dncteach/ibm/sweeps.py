"""Twirls as parameter values: one template circuit, and a row of angles for each of its twirls.

Sent as a circuit, one twirl of a 100-qubit run takes 30 kB, and a run has tens of thousands. But
only the angle of an rz can be a parameter, and a twirl also has X gates. Up to phases,

    X rz(θ) = rz(−θ) X    and    X sx = rz(π) sx rz(π),

so an X can move on to its qubit's next sx, and become two angles there. To be sure of an sx, each
two-qubit gate gets two before it on each qubit, which together do nothing. A folded gate gets them
with every repeat, so their noise grows with the scale, and is extrapolated away with the gate's.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from dncteach.circuits.ops import Op, Ops, at_origin, gate
from dncteach.circuits.program import CircuitBuilder, Program
from dncteach.circuits.twirling import folded, frames, is_two_qubit_gate

_X_CAN_PASS = {"rz", "sx", "x", "rx", "id", "delay", "barrier"}


def can_sweep(program: Program) -> bool:
    """Whether the program has twirls, and only one-qubit gates that an X can move through."""
    ops = program.verifying_ops
    twirled = any(variant.twirl is not None for variant in program.variants)
    return twirled and all(op.name in _X_CAN_PASS or is_two_qubit_gate(op) for op in ops)


def with_pulses(program: Program) -> Program:
    """The program with its folds written out, and with the sx gates that its twirls will need."""
    firsts, templates = program.kinds(by_variant=True)
    sides = []
    for index in firsts:
        scale, twirl, basis = program.variants[index]
        ops = folded(program.verifiers[index], scale, basis)
        sides.append(ops if twirl is None else _add_pulses(ops))
    variants = tuple(variant._replace(scale=1) for variant in program.variants)
    return replace(program, verifiers=tuple(sides[own] for own in templates), variants=variants)


def _identity(qubits: Sequence[int]) -> list[Op]:
    return [op for q in qubits for op in (gate("sx", q), Op("rz", (q,), (math.pi,))) * 2]


_PULSES_BEFORE = len(_identity((0, 1)))


def _add_pulses(ops: Ops) -> Ops:
    result: list[Op] = []
    without_sx: set[int] = set()  # since their last two-qubit gate
    for op in ops:
        if is_two_qubit_gate(op):
            result += _identity(op.qubits)
            without_sx.update(op.qubits)
        elif op.name == "sx":
            without_sx.discard(op.qubits[0])
        result.append(op)
    return (*result, *_identity(sorted(without_sx)))


def build_pubs(program: Program, circuits: Sequence[int], swept: bool | None) -> list[Any]:
    """A PUB for each of the `circuits`; or, if `swept`, for each run of twirls of one template."""
    if not swept:
        return list(map(cache(CircuitBuilder(program).build), circuits))
    _, templates = program.kinds(by_variant=True)
    together = groupby(circuits, key=lambda index: templates[index])
    return [_build_sweep(program, list(indices)) for _, indices in together]


def _build_sweep(program: Program, indices: Sequence[int]) -> tuple[QuantumCircuit, np.ndarray]:
    """One PUB for these circuits, which are twirls of one template of a program `with_pulses`."""
    first = indices[0]
    seeds = [program.variants[index].twirl for index in indices]
    # A circuit without twirls needs a parameter too, or the Sampler would run it only once.
    nothing = Op("rz", program.measured[first][:1], (np.zeros(len(indices)),))
    ops = [nothing, *_twirl_by_angles(program.verifiers[first], seeds)]
    swept = [place for place, op in enumerate(ops) if op.name == "rz" and np.ndim(op.params[0])]
    values = np.column_stack([ops[place].params[0] for place in swept])
    for place, parameter in zip(swept, ParameterVector("t", len(swept)), strict=True):
        ops[place] = ops[place]._replace(params=(parameter,))
    template = replace(program.selected([first]), verifiers=(tuple(ops),))
    return CircuitBuilder(template).build(0), values


def _twirl_by_angles(ops: Ops, seeds: Sequence[int | None]) -> list[Op]:
    """`ops` under all the twirls at once: an rz may have an array of angles, one for each."""
    paulis = _draw_paulis(ops, seeds) if seeds[0] is not None else {}
    result: list[Op] = []
    angle: dict[int, Any] = {}  # by qubit, the rz that is still to be applied
    flipped: dict[int, Any] = {}  # and whether an X is to follow it

    def apply_rz(qubit: int) -> None:
        if np.ndim(own := angle.pop(qubit, 0.0)) or own:
            result.append(Op("rz", (qubit,), (own,)))

    for place, op in enumerate(ops):
        for qubit, x, z in paulis.get(place, ()):
            angle[qubit] = angle.get(qubit, 0.0) + math.pi * z
            flipped[qubit] = flipped.get(qubit, False) ^ x
        qubit = op.qubits[0]
        if op.name == "rz":
            sign = 1 - 2 * flipped.get(qubit, False)
            angle[qubit] = angle.get(qubit, 0.0) + sign * op.params[0]
        elif op.name == "sx":
            half_turn = math.pi * flipped.pop(qubit, False)
            angle[qubit] = angle.get(qubit, 0.0) + half_turn
            apply_rz(qubit)
            result.append(op)
            angle[qubit] = half_turn
        else:
            for qubit in op.qubits if op.name != "barrier" else ():
                apply_rz(qubit)
            result.append(op)
    for qubit in list(angle):
        apply_rz(qubit)
    return result


def _draw_paulis(ops: Ops, seeds: Sequence[int | None]) -> dict[int, list[Any]]:
    """The frames that `Variant.of` draws from `seeds`: (qubit, x, z), by the op that they precede.

    The Paulis before a gate come before its sx gates too.
    """
    places = [place for place, op in enumerate(ops) if is_two_qubit_gate(op)]
    draws = np.array([np.random.default_rng(seed).random(len(places)) for seed in seeds])
    paulis: dict[int, list[Any]] = {}
    for place, draw in zip(places, draws.T, strict=True):
        choices = _frame_bits(at_origin(ops[place]))
        before, after = np.moveaxis(choices[(draw * len(choices)).astype(int)], 0, -1)
        for start, (x, z) in (place - _PULSES_BEFORE, before), (place + 1, after):
            paulis.setdefault(start, []).extend(zip(ops[place].qubits, x, z, strict=True))
    return paulis


@cache
def _frame_bits(op: Op) -> np.ndarray:
    """A gate's frames as bits, indexed by [frame, before or after, X or Z, qubit]."""
    bits = np.zeros((len(frames(op)), 2, 2, 2), dtype=bool)
    for number, frame in enumerate(frames(op)):
        for side, paulis in enumerate(frame):
            for pauli in paulis:
                bits[number, side, int(pauli.name == "rz"), pauli.qubits[0]] = True
    return bits
