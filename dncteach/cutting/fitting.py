"""Fitting a short circuit of CZs and one-qubit gates that sends some states where they belong."""

from collections.abc import Callable, Sequence

import numpy as np
from qiskit.synthesis import OneQubitEulerDecomposer

from dncteach.circuits.ops import Op, Ops, gate

Miss = Callable[[np.ndarray], np.ndarray]
"""A linear map on matrices of states, or stacks of them, that gives 0 once they have arrived."""

TOLERANCE = 1e-10
_ROUNDING = 1e-14
_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_MOST_STEPS = 300
_PATIENCE, _PROGRESS = 12, 0.85  # give up when 12 steps shrink the miss by less than 15 %
_EULER = OneQubitEulerDecomposer("U")


class Ansatz:
    """A turn of each qubit, then for each of `pairs` a CZ and a turn of both its qubits.

    Qubit 0 is the highest bit.
    """

    def __init__(self, width: int, pairs: Sequence[tuple[int, int]]) -> None:
        self._pairs = pairs
        self._turned = [*range(width), *(qubit for pair in pairs for qubit in pair)]
        bits = np.arange(2**width) >> np.arange(width)[::-1, None] & 1
        # The diagonal of the CZ that comes just before each turn, or of nothing.
        self._before = np.ones((len(self._turned), 1, 2**width))
        for index, (a, b) in enumerate(pairs):
            self._before[width + 2 * index] = 1 - 2 * (bits[a] & bits[b])
        on_qubit = [
            [np.kron(np.kron(np.eye(2**q), p), np.eye(2 ** (width - q - 1))) for p in _PAULIS]
            for q in range(width)
        ]
        self._paulis: np.ndarray = np.array(on_qubit)[self._turned]
        # A turn about Z passes through a CZ, so only a qubit's last turn needs that direction.
        self._free = np.ones((len(self._turned), 3), dtype=bool)
        self._free[:, 2] = [q not in self._turned[i + 1 :] for i, q in enumerate(self._turned)]

    def fit(self, states: np.ndarray, miss: Miss, rng: np.random.Generator) -> Ops | None:
        """Gates that make the miss vanish, by Levenberg and Marquardt's method from one start."""
        turns = _normalised(rng.normal(size=(len(self._turned), 4)))
        products = self._products(turns)
        sizes, damping = [np.linalg.norm(miss(products[-1] @ states))], 1.0
        slopes = None
        for _ in range(_MOST_STEPS):
            stalled = len(sizes) > _PATIENCE and sizes[-1] > _PROGRESS * sizes[-_PATIENCE]
            if sizes[-1] < _ROUNDING or stalled:
                break
            if slopes is None:
                slopes = _as_reals(miss(self._derivatives(products, states)))
                curvature = slopes @ slopes.T
                gradient = slopes @ _as_reals(miss(products[-1] @ states)[None])[0]
            caution = (damping * sizes[-1] + 1e-12) * np.eye(len(gradient))
            trial = self._nudged(turns, -np.linalg.solve(curvature + caution, gradient))
            trial_products = self._products(trial)
            size = np.linalg.norm(miss(trial_products[-1] @ states))
            if size < sizes[-1]:
                turns, products, slopes, damping = trial, trial_products, None, damping / 3
            elif sizes[-1] < TOLERANCE / 100:
                break
            else:
                damping *= 4
            sizes.append(min(size, sizes[-1]))
        return self._gates(turns) if sizes[-1] < TOLERANCE else None

    def _products(self, turns: np.ndarray) -> np.ndarray:
        """The circuit's unitary up to each turn. A turn (w, x, y, z) is w − i(xX + yY + zZ)."""
        identity = np.eye(self._before.shape[2])
        vector_part = np.einsum("tp,tpij->tij", turns[:, 1:], self._paulis)
        products = (turns[:, :1, None] * identity - 1j * vector_part) * self._before
        for index in range(1, len(products)):
            products[index] = products[index] @ products[index - 1]
        return products

    def _derivatives(self, products: np.ndarray, states: np.ndarray) -> np.ndarray:
        """How the final states change with a small rotation after each turn."""
        remaining = products[-1] @ products.conj().transpose(0, 2, 1)
        turn = np.nonzero(self._free)[0]
        return -1j * remaining[turn] @ (self._paulis[self._free] @ (products @ states)[turn])

    def _nudged(self, turns: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Each turn followed by its small rotation: a product of quaternions."""
        small = np.zeros(self._free.shape)
        small[self._free] = step
        scalar, vector = turns[:, :1], turns[:, 1:]
        new_scalar = scalar - (small * vector).sum(axis=1, keepdims=True)
        return _normalised(
            np.hstack([new_scalar, vector + scalar * small + np.cross(small, vector)])
        )

    def _gates(self, turns: np.ndarray) -> Ops:
        matrices = turns[:, :1, None] * np.eye(2) - 1j * np.tensordot(turns[:, 1:], _PAULIS, 1)
        gates = [
            Op("u", (qubit,), tuple(map(float, _EULER.angles(matrix))))
            for qubit, matrix in zip(self._turned, matrices, strict=True)
        ]
        width = len(gates) - 2 * len(self._pairs)
        ops = gates[:width]
        for index, pair in enumerate(self._pairs):
            ops += [gate("cz", *pair), *gates[width + 2 * index :][:2]]
        return tuple(ops)


def _normalised(rows: np.ndarray) -> np.ndarray:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _as_reals(stack: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(stack, dtype=complex).reshape(len(stack), -1).view(float)
