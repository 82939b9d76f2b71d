"""Gates, noise and measurements as real matrices that act on ρ's Pauli coefficients.

The basis is I, X, Y, Z over √2. A two-qubit matrix is 16 × 16, with its first qubit's index the
more significant.
"""

from collections.abc import Iterable
from functools import cache, lru_cache

import numpy as np

from dncteach.circuits.ops import Op, at_origin, instruction
from dncteach.simulation.noise import Noise

IDENTITY = np.eye(4)
ZERO_STATE = np.array([1, 0, 0, 1]) / np.sqrt(2)
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_RESET = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]])
_CHANCES_OF_0_AND_1 = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / np.sqrt(2)
_OTHER_QUBIT_FIRST = np.arange(16).reshape(4, 4).T.ravel()


def side_by_side(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The Kronecker product, several times faster than NumPy's at this size."""
    return (first[:, None, :, None] * second[None, :, None, :]).reshape(16, 16)


def then_swap(matrix: np.ndarray) -> np.ndarray:
    """A two-qubit map followed by a perfect swap."""
    return matrix[_OTHER_QUBIT_FIRST]


def mirrored(matrix: np.ndarray) -> np.ndarray:
    """The same two-qubit map, written with its qubits in the other order."""
    return matrix[_OTHER_QUBIT_FIRST][:, _OTHER_QUBIT_FIRST]


class NoisyMaps:
    """The matrix of each op together with its error under `noise`."""

    def __init__(self, noise: Noise) -> None:
        self._noise = noise
        self._errors: dict[tuple[str, tuple[int, ...]], np.ndarray | None] = {}

    def __call__(self, op: Op) -> np.ndarray:
        """A measurement's matrix is 2 × 4: it gives the chances of reading 0 and 1."""
        error = self._error(op)
        if op.name == "measure":
            reading = self._noise.readout(op.qubits[0]).T @ _CHANCES_OF_0_AND_1
            return reading if error is None else reading @ error
        ideal = transfer_matrix(at_origin(op))
        return ideal if error is None else error @ ideal

    def in_turn(self, ops: Iterable[Op], pair: tuple[int, ...]) -> np.ndarray:
        """The matrix of noisy gates on one or both of a `pair` of qubits, one after another."""
        total = np.eye(16)
        for op in ops:
            total = _widened(self(op), op.qubits, pair) @ total
        return total

    def _error(self, op: Op) -> np.ndarray | None:
        key = op.name, op.qubits
        if key not in self._errors:
            error = self._noise.after(op)
            self._errors[key] = None if error is None else _within(error, op.qubits)
        return self._errors[key]


@lru_cache(maxsize=4096)
def transfer_matrix(op: Op) -> np.ndarray:
    """The Pauli transfer matrix of an op on qubit 0, or on qubits 0 and 1."""
    if op.name == "mixture":
        total = np.zeros((4 ** len(op.qubits),) * 2)
        for probability, branch in op.params:
            matrix = np.eye(len(total))
            for inner in branch:
                if inner.name != "barrier":
                    matrix = _within(inner, op.qubits) @ matrix
            total += probability * matrix
        return total
    if op.name == "delay":
        return IDENTITY
    kraus, basis = _kraus_operators(op), _pauli_basis(len(op.qubits))
    on_entries = np.einsum("kac,kbd->abcd", kraus, kraus.conj()).reshape(basis.shape)
    return np.ascontiguousarray((basis.conj() @ on_entries @ basis.T).real)


def kraus_operators_of(matrix: np.ndarray) -> list[np.ndarray]:
    """Back from a two-qubit transfer matrix, by the eigenvectors of its Choi matrix."""
    basis = _pauli_basis(2)
    on_entries = (basis.T @ matrix @ basis.conj()).reshape(4, 4, 4, 4)
    weights, vectors = np.linalg.eigh(on_entries.transpose(0, 2, 1, 3).reshape(16, 16))
    pairs = zip(weights, vectors.T, strict=True)
    return [np.sqrt(weight) * vector.reshape(4, 4) for weight, vector in pairs if weight > 1e-14]


def _within(op: Op, qubits: tuple[int, ...]) -> np.ndarray:
    """The matrix of `op` as a map on `qubits`, which include its own."""
    return _widened(transfer_matrix(at_origin(op)), op.qubits, qubits)


def _widened(matrix: np.ndarray, own: tuple[int, ...], qubits: tuple[int, ...]) -> np.ndarray:
    if own == qubits:
        return matrix
    if len(own) == 2:
        return mirrored(matrix)
    if own[0] == qubits[0]:
        return side_by_side(matrix, IDENTITY)
    return side_by_side(IDENTITY, matrix)


def _kraus_operators(op: Op) -> np.ndarray:
    if op.name == "reset":
        return _RESET
    if op.name == "kraus":
        return np.array(op.params) @ (1, 1j)
    return instruction(op).to_matrix()[None]


@cache
def _pauli_basis(width: int) -> np.ndarray:
    """A row for each Pauli matrix. Qiskit writes its first qubit as the right-hand factor."""
    if width == 1:
        return _PAULIS.reshape(4, 4) / np.sqrt(2)
    return np.array([np.kron(second, first).ravel() for first in _PAULIS for second in _PAULIS]) / 2
