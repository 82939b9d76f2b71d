"""Everyday circuits from Qiskit's library, with seeded angles."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.quantum_info import SparsePauliOp


def _bound(circuit):
    angles = np.random.default_rng(circuit.num_qubits).uniform(0, 3, circuit.num_parameters)
    return circuit.assign_parameters(angles)


def _on_a_generic_input(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    for qubit in range(gate.num_qubits):
        circuit.ry(0.4 + 0.3 * qubit, qubit)
    circuit.append(gate, circuit.qubits)
    return circuit


def _qaoa(n):
    edges = {tuple(sorted((q, (q + step) % n))) for q in range(n) for step in (1, n // 2)}
    cost = SparsePauliOp.from_sparse_list([("ZZ", edge, 1) for edge in sorted(edges)], n)
    return _bound(library.qaoa_ansatz(cost, reps=2))


def _trotter(n):
    bonds = [(pauli, (q, q + 1), 1) for q in range(n - 1) for pauli in ("XX", "YY", "ZZ")]
    step = library.PauliEvolutionGate(SparsePauliOp.from_sparse_list(bonds, n), time=0.2)
    circuit = QuantumCircuit(n)
    circuit.x(range(0, n, 2))
    for _ in range(4):
        circuit.compose(step.definition, inplace=True)
    return circuit


EVERYDAY = {
    "QAOA": _qaoa,
    "efficient_su2": lambda n: _bound(library.efficient_su2(n, entanglement="full", reps=2)),
    "zz_feature_map": lambda n: _bound(library.zz_feature_map(n)),
    "adder": lambda n: _on_a_generic_input(library.ModularAdderGate(n // 2)),
    "QFT": lambda n: _on_a_generic_input(library.QFTGate(n)),
    "Trotter": _trotter,
    "quantum volume": lambda n: library.quantum_volume(n, seed=n),
}
