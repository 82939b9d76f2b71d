"""Simulating a twirled program without evolving each of its thousands of circuits.

Averaged over its frames, a twirled gate and its noise are one channel. Sampling from that gives
every shot a twirl of its own, so the mean is that of a real run, over all possible twirls.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from qiskit.providers import BackendV2
from qiskit.quantum_info import Choi, SuperOp

from dncteach.circuits.flatten import kraus_op
from dncteach.circuits.ops import Op, Ops, instruction, relabel
from dncteach.circuits.program import Program
from dncteach.circuits.variants import Variant, folded, frames, is_two_qubit_gate
from dncteach.simulation.noise import Noise


def averaged(program: Program, backend: BackendV2) -> tuple[Program, list[int]]:
    """A program with no variants, and which of its circuits stands for each of `program`'s."""
    if not program.variants:
        return program, list(range(len(program.verifiers)))
    noise = Noise(backend, program.active)

    @cache
    def channel(op: Op, on: tuple[int, ...]) -> SuperOp:
        """A gate and its error, on the two qubits `on`."""
        total = SuperOp(np.eye(16))
        for step in relabel(filter(None, (op, noise.after(op))), {on[0]: 0, on[1]: 1}):
            total = total.compose(superoperator(step), qargs=list(step.qubits))
        return total

    @cache
    def twirl(op: Op) -> Op:
        total = SuperOp(np.zeros((16, 16)))
        for before, after in frames(op):
            framed = SuperOp(np.eye(16))
            for step in (*before, op, *after):
                framed = framed.compose(channel(step, op.qubits))
            total += framed / len(frames(op))
        if np.abs(total.data - channel(op, op.qubits).data).max() < 1e-13:
            return op  # Pauli noise is its own twirl, and more engines can take it as it is
        return kraus_op(_kraus_operators(total), op.qubits)

    def side(ops: Ops, variant: Variant) -> Ops:
        gates = (op for op in folded(ops, variant.scale) if op.name != "barrier")
        is_twirled = variant.twirl is not None and noise.errors
        return tuple(twirl(op) if is_twirled and is_two_qubit_gate(op) else op for op in gates)

    firsts, standing_for = program.kinds((own.scale, own.twirl is None) for own in program.variants)
    sides = tuple(side(program.verifiers[index], program.variants[index]) for index in firsts)
    return replace(program.selected(firsts), verifiers=sides), standing_for


def dealt(
    outcomes: tuple[np.ndarray, ...], standing_for: list[int], shots: tuple[int, ...]
) -> tuple[np.ndarray, ...]:
    """The outcomes of the averaged circuits, shared out among those that they stand for."""
    taken, result = [0] * len(outcomes), []
    for kind, count in zip(standing_for, shots, strict=True):
        result.append(outcomes[kind][taken[kind] : taken[kind] + count])
        taken[kind] += count
    return tuple(result)


def superoperator(op: Op) -> SuperOp:
    """The channel of a gate or of noise."""
    own = instruction(op)
    return SuperOp(own._quantum_error.to_quantumchannel() if op.name == "mixture" else own)


def _kraus_operators(channel: SuperOp) -> list[np.ndarray]:
    """Qiskit's own conversion drops small operators, which matter over many gates."""
    weights, vectors = np.linalg.eigh(Choi(channel).data)
    kept = [
        (weight, vector)
        for weight, vector in zip(weights, vectors.T, strict=True)
        if weight > 1e-14
    ]
    return [np.sqrt(weight) * vector.reshape(4, 4, order="F") for weight, vector in kept]
