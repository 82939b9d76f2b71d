"""States and fidelities from dense matrices, sharing no code with the library."""

import itertools

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus, Statevector, random_unitary
from qiskit_aer.noise import QuantumError, pauli_error


def random_gate(width, rng):
    return random_unitary(2**width, seed=rng).to_instruction()


def unrelated_state(n, seed):
    """A circuit for a mixed, complex, entangled ρ, and ρ itself."""
    rng = np.random.default_rng(seed)
    circuit, rho = QuantumCircuit(n), DensityMatrix.from_int(0, (2,) * n)
    for pair in [(q, (q + 1) % n) for q in range(n)]:
        gate = random_gate(2, rng)
        circuit.append(gate, pair)
        rho = rho.evolve(gate, pair)
    for qubit in (0, n - 1):
        damping = Kraus([np.diag([1, np.sqrt(0.7)]), np.sqrt(0.3) * np.eye(2, k=1)])
        circuit.append(QuantumError(damping), [qubit])
        rho = rho.evolve(damping, [qubit])
    return circuit, rho.data


def overlap(target, rho):
    psi = Statevector(target).data
    return (psi.conj() @ rho @ psi).real


def target_across(parts, crossings, seed):
    """Random gates within each part, around the given (gate, qubits) that cross."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(sum(map(len, parts)))
    for crossing in [*crossings, None]:
        for part in parts:
            for qubit in part:
                circuit.append(random_gate(1, rng), [qubit])
            for a, b in itertools.pairwise(part):
                circuit.cx(a, b)
                circuit.ry(rng.uniform(0, 3), a)
        if crossing:
            circuit.append(*crossing)
    return circuit


def flip(pauli, probability):
    return pauli_error([(pauli, probability), ("I", 1 - probability)])


def with_fidelity(target, fidelity):
    """A bit flip before U leads to a state orthogonal to the target."""
    circuit = target.copy_empty_like()
    circuit.append(flip("X", 1 - fidelity), [0])
    return circuit.compose(target)


def assert_near(estimate, truth):
    assert abs(estimate.fidelity - truth) <= 4.5 * estimate.stderr + 1e-12
    assert estimate.stderr < 0.1, "too noisy to show anything"


def w_state(n):
    circuit = QuantumCircuit(n)
    circuit.x(0)
    for qubit in range(n - 1):
        circuit.cry(2 * np.arccos((n - qubit) ** -0.5), qubit, qubit + 1)
        circuit.cx(qubit + 1, qubit)
    return circuit


def ghz_state(n):
    circuit = QuantumCircuit(n)
    circuit.h(0)
    circuit.cx(range(n - 1), range(1, n))
    return circuit


def schmidt_values(target, part):
    """The Schmidt values between `part` and the other qubits, falling."""
    n = target.num_qubits
    tensor = Statevector(target).data.reshape((2,) * n).T
    matrix = np.moveaxis(tensor, list(part), range(len(part))).reshape(2 ** len(part), -1)
    values = np.linalg.svd(matrix, compute_uv=False)
    return values[values > 1e-10]


def with_schmidt_values(values, parts, seed):
    """A circuit for Σ λ_k |α_k>|β_k>, with random orthonormal α and β on the two `parts`."""
    rng, (a, b) = np.random.default_rng(seed), parts
    alpha, beta = (random_unitary(2 ** len(p), seed=rng).data[:, : len(values)] for p in parts)
    circuit = QuantumCircuit(len(a) + len(b))
    circuit.prepare_state(((beta * values) @ alpha.T).ravel(), [*a, *b], normalize=True)
    return circuit
