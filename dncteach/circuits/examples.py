"""Example targets, and a way to plant noise of known effect in them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer.noise import ReadoutError

from dncteach.circuits.numbering import without_measurements
from dncteach.errors import InputError, check_count, check_seed


def graph_state(
    num_qubits: int = 2, edges: Iterable[tuple[int, int]] | None = None
) -> QuantumCircuit:
    """H on every qubit, then CZ on every edge (of a line by default).

    An edge that is listed in both directions, as in a coupling map, counts once.

    >>> dict(graph_state(3).count_ops())
    {'h': 3, 'cz': 2}
    """
    n = check_count("num_qubits", num_qubits)
    circuit = QuantumCircuit(n, name="graph_state")
    circuit.h(range(n))
    pairs = zip(range(n - 1), range(1, n), strict=True) if edges is None else edges
    for a, b in dict.fromkeys((min(pair), max(pair)) for pair in pairs):
        if not 0 <= a < b < n:
            raise InputError(f"The edge ({a}, {b}) must join two of the qubits 0 to {n - 1}.")
        circuit.cz(a, b)
    return circuit


def brickwork(num_qubits: int, depth: int, seed: int | None = 0) -> QuantumCircuit:
    """A random non-Clifford chain: `depth` layers of random rotations, each followed by CZs.

    The CZs alternate between even and odd bonds, so a depth of 2D puts D on every bond.
    """
    n, rng = check_count("num_qubits", num_qubits), np.random.default_rng(check_seed(seed))
    circuit = QuantumCircuit(n, name="brickwork")
    for layer in range(check_count("depth", depth)):
        for qubit in range(n):
            circuit.u(np.arccos(rng.uniform(-1, 1)), *rng.uniform(0, 2 * np.pi, 2), qubit)
        for qubit in range(layer % 2, n - 1, 2):
            circuit.cz(qubit, qubit + 1)
    return circuit


def with_noise(
    circuit: QuantumCircuit,
    error: Any,
    qubits: Iterable[int] | int | None = None,
    *,
    before: bool = False,
) -> QuantumCircuit:
    """A copy of `circuit` with a one-qubit Aer error or gate on each of `qubits` (all by default).

    The error follows the circuit, or precedes it with before=True. Bit flips of probability p
    before any U give F = (1 − p)^k on k qubits, and so do phase flips after a graph state.
    """
    if getattr(error, "num_qubits", None) != 1 or isinstance(error, ReadoutError):
        raise InputError(
            f"The error must be a one-qubit channel or gate, not this {type(error).__name__}. Give "
            "one such as depolarizing_error(0.02, 1). Readout errors go in a NoiseModel."
        )
    # Left in, final measurements would come before the error, and dephase the state.
    circuit = without_measurements(circuit)
    layer, every = circuit.copy_empty_like(), range(circuit.num_qubits)
    for qubit in every if qubits is None else qubits if isinstance(qubits, Iterable) else [qubits]:
        if qubit not in every:
            raise InputError(f"{qubit!r} is not one of the qubits 0 to {circuit.num_qubits - 1}.")
        layer.append(error, [qubit])
    return circuit.compose(layer, front=before)
