"""Multiplying a circuit's matrices into as few steps as possible, with no approximation.

Steps act on wires. A wire follows a qubit's state through the swaps that routing added, so a
noisy swap leaves only its noise.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dncteach.circuits.ops import Op
from dncteach.simulation.mpo.transfer import IDENTITY, NoisyMaps, mirrored, side_by_side, then_swap

_ROUNDING = 1e-13
_GATES_IN_A_SWAP = 3
_NEARLY_A_SWAP = 0.2  # as a share of the map's norm; it affects only the speed


class Step(NamedTuple):
    """A map on one wire or two. Its tensor has each wire's output leg, then each one's input."""

    wires: tuple[int, ...]
    tensor: np.ndarray


@dataclass(eq=False)
class _Pair:
    """A run of gates on two wires, with the last few kept apart so that a swap can be noticed."""

    wires: tuple[int, int]
    matrix: np.ndarray
    recent: list[np.ndarray]


def fuse(
    ops: Iterable[Op], maps: NoisyMaps, wire_of: dict[int, int]
) -> tuple[list[Step], dict[int, int]]:
    """The steps that do `ops`, and the wire of each qubit after them."""
    fuser = _Fuser(wire_of)
    for op in ops:
        if len(op.qubits) == 1:
            fuser.add_single(op.qubits[0], maps(op))
        else:
            fuser.add_pair(op.qubits[0], op.qubits[1], maps(op))
    return fuser.steps(), fuser.wire_of


class _Fuser:
    def __init__(self, wire_of: dict[int, int]) -> None:
        self.wire_of = dict(wire_of)
        self._waiting: dict[int, np.ndarray] = {}  # one-qubit maps since the wire's last pair
        self._pairs: dict[_Pair, None] = {}  # an ordered set
        self._history: dict[int, list[_Pair]] = {}

    def add_single(self, qubit: int, matrix: np.ndarray) -> None:
        wire = self.wire_of[qubit]
        self._waiting[wire] = matrix @ self._waiting.get(wire, IDENTITY)

    def add_pair(self, first: int, second: int, matrix: np.ndarray) -> None:
        a, b = self.wire_of[first], self.wire_of[second]
        if a > b:
            a, b, matrix = b, a, mirrored(matrix)
        before = side_by_side(self._waiting.pop(a, IDENTITY), self._waiting.pop(b, IDENTITY))
        pair, matrix = self._open_pair(a, b), matrix @ before
        pair.matrix = matrix @ pair.matrix
        pair.recent = [*pair.recent, matrix][-_GATES_IN_A_SWAP:]
        if _ends_in_a_swap(pair.recent):
            pair.matrix, pair.recent = then_swap(pair.matrix), []
            self.wire_of[first], self.wire_of[second] = self.wire_of[second], self.wire_of[first]
        if _coupling(pair.matrix) < _ROUNDING:
            # Such as a gate and its inverse. The pairs before it can now meet those after it.
            self._waiting[a], self._waiting[b] = _halves(pair.matrix)
            del self._pairs[pair], self._history[a][-1], self._history[b][-1]

    def _open_pair(self, a: int, b: int) -> _Pair:
        """The last pair on both wires if that is one and the same, or else a new one."""
        on_a, on_b = self._history.setdefault(a, []), self._history.setdefault(b, [])
        if not (on_a and on_b and on_a[-1] is on_b[-1]):
            pair = _Pair((a, b), np.eye(16), [])
            self._pairs[pair] = None
            on_a.append(pair)
            on_b.append(pair)
        return on_a[-1]

    def steps(self) -> list[Step]:
        """The pairs, with each map that still waits joined to the last pair on its wire."""
        steps, waiting = [], dict(self._waiting)
        for pair in self._pairs:
            after_a, after_b = (
                waiting.pop(wire, IDENTITY) if self._history[wire][-1] is pair else IDENTITY
                for wire in pair.wires
            )
            tensor = after_b @ (after_a @ pair.matrix.reshape(4, 64)).reshape(-1, 4, 16)
            steps.append(Step(pair.wires, tensor.reshape(len(after_a), len(after_b), 4, 4)))
        return steps + [Step((wire,), matrix) for wire, matrix in waiting.items()]


def _halves(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A and B, if the map is A ⊗ B. Each preserves the trace, so its entry for I → I is 1."""
    return matrix[::4, ::4], matrix[:4, :4]


def _coupling(matrix: np.ndarray) -> float:
    """How far a two-qubit map is from a product, as a share of its norm."""
    return float(np.linalg.norm(matrix - side_by_side(*_halves(matrix))) / np.linalg.norm(matrix))


def _ends_in_a_swap(recent: list[np.ndarray]) -> bool:
    """Whether the last gate, or the last three, make a swap up to one-qubit gates and noise."""
    endings = [recent[-1]]
    if len(recent) == _GATES_IN_A_SWAP:
        endings.append(recent[2] @ recent[1] @ recent[0])
    return any(_coupling(then_swap(ending)) < _NEARLY_A_SWAP for ending in endings)
