"""The core of a target: what is left when each part has undone all that it can on its own."""

from collections.abc import Collection, Iterable
from functools import lru_cache

import numpy as np
import rustworkx as rx

from dncteach.circuits.ops import Op, Ops, at_origin, instruction
from dncteach.circuits.rewrite import at_most_two_qubits
from dncteach.cutting.crossings import group_blocks

_PAULIS = {
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def peel(target: Ops, part_a: Collection[int]) -> tuple[list[Ops], list[Ops]]:
    """Split U's blocks of gates into the core, and local ones that can be moved after it.

    A block can move if it commutes with the later blocks of the core. It does if, on each qubit
    that they share, it and all of them commute with one Pauli, as CZs do with Z.
    """
    core: list[Ops] = []
    peeled: list[Ops] = []
    kept_axes: dict[int, set[str]] = {}  # the Paulis that commute with the core so far
    for block in reversed(_blocks(target)):
        qubits = block[0].qubits
        is_local = len({qubit in part_a for qubit in qubits}) == 1
        shared = [qubit for qubit in qubits if qubit in kept_axes]
        if is_local and all(_axes(block, qubit, kept_axes[qubit]) for qubit in shared):
            peeled.append(block)
        else:
            core.append(block)
            for qubit in qubits:
                kept_axes[qubit] = _axes(block, qubit, kept_axes.get(qubit, _PAULIS))
    return core[::-1], peeled[::-1]


def _blocks(target: Ops) -> list[Ops]:
    """Runs of gates on one pair, so that cx-rz-cx is seen to be diagonal, and lone other gates."""
    blocks: list[Ops] = []
    for block in group_blocks(at_most_two_qubits(target), merge=True):
        blocks += [block] if len(block[0].qubits) == 2 else [(op,) for op in block]
    return blocks


def _axes(block: Ops, qubit: int, candidates: Collection[str]) -> set[str]:
    """Those of the Paulis `candidates` on `qubit` that commute with the block."""
    if not candidates:
        return set()
    qubits, unitary = block[0].qubits, block_matrix(block)

    def commutes(axis: str) -> bool:
        pauli = applied(_PAULIS[axis], [qubits.index(qubit)], np.eye(len(unitary)))
        return np.abs(pauli @ unitary - unitary @ pauli).max() < 1e-14

    return set(filter(commutes, candidates))


def separate_pieces(core: list[Ops]) -> list[list[Ops]]:
    """Group the core's blocks into pieces that share no qubit, whose states are independent."""
    graph: rx.PyGraph = rx.PyGraph()
    graph.extend_from_edge_list([(block[0].qubits[0], block[0].qubits[-1]) for block in core])
    piece_of = {qubit: min(own) for own in rx.connected_components(graph) for qubit in own}
    pieces: dict[int, list[Ops]] = {}
    for block in core:
        pieces.setdefault(piece_of[block[0].qubits[0]], []).append(block)
    return [pieces[first] for first in sorted(pieces)]


@lru_cache(maxsize=1 << 14)
def block_matrix(block: Ops) -> np.ndarray:
    """The unitary of a block, on the qubits of its first gate."""
    qubits = block[0].qubits
    return evolved(np.eye(2 ** len(qubits)), block, qubits)


def evolved(states: np.ndarray, ops: Iterable[Op], qubits: tuple[int, ...]) -> np.ndarray:
    """The columns of `states` after `ops`. Unlike in Qiskit, qubits[0] is the highest bit."""
    for op in ops:
        places = [qubits.index(qubit) for qubit in reversed(op.qubits)]
        states = applied(_gate_matrix(at_origin(op)), places, states)
    return states


def applied(matrix: np.ndarray, places: list[int], states: np.ndarray) -> np.ndarray:
    """The columns of `states` after `matrix` acts on the bits at `places`, 0 being the highest."""
    width, front = len(states).bit_length() - 1, range(len(places))
    tensor = np.moveaxis(states.reshape((2,) * width + (-1,)), places, front)
    changed = (matrix @ tensor.reshape(len(matrix), -1)).reshape(tensor.shape)
    return np.moveaxis(changed, front, places).reshape(states.shape)


@lru_cache(maxsize=1 << 14)
def _gate_matrix(op: Op) -> np.ndarray:
    return instruction(op).to_matrix()
