"""The diamond distance against closed forms, and against Qiskit's own programme."""

import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CXGate, HGate, RXGate, XGate
from qiskit.quantum_info import (
    Choi,
    Kraus,
    Operator,
    diamond_norm,
    random_hermitian,
    random_quantum_channel,
    random_unitary,
)
from qiskit_aer.noise import PauliError, amplitude_damping_error, depolarizing_error, pauli_error
from scipy.linalg import expm

from dncteach import InputError
from dncteach.theory import diamond_distance
from dncteach.theory.diamond import bracket, solved_bound

STRENGTHS = [0.3, 1e-2, 1e-4, 1e-6]


def closed_forms(p):
    """Channels whose distance from the identity is known."""
    h = random_hermitian(4, seed=3).data
    h /= np.ptp(np.linalg.eigvalsh(h))
    return [
        (pauli_error([("XZ", p / 4), ("IY", 3 * p / 4), ("II", 1 - p)]).to_quantumchannel(), 2 * p),
        (depolarizing_error(p, 1).to_quantumchannel(), 1.5 * p),
        (Kraus([np.diag([1, np.sqrt(1 - p)]), np.array([[0, np.sqrt(p)], [0, 0]])]), 2 * p),
        (Operator(RXGate(p)), 2 * np.sin(p / 2)),
        (Operator(expm(1j * p * h)), 2 * np.sin(p / 2)),  # its eigenvalues span an arc of p
    ]


def from_identity(channel):
    choi = Choi(channel)
    return choi.data - Choi(Operator(np.eye(choi.dim[0]))).data


@pytest.mark.parametrize("p", STRENGTHS)
def test_closed_forms_are_met_from_above(p):
    for channel, truth in closed_forms(p):
        for value in diamond_distance(channel), solved_bound(from_identity(channel)):
            assert truth * (1 - 1e-8) <= value <= truth * (1 + 1e-5)
        low, high = bracket(from_identity(channel))
        assert truth * 0.99 <= low <= truth * (1 + 1e-8)
        assert truth * (1 - 1e-8) <= high <= truth * 1.01


def test_a_careless_solver_still_gives_an_upper_bound():
    excess = [solved_bound(from_identity(c), tolerance=0.1) / d for c, d in closed_forms(1e-4)]
    assert min(excess) >= 1 - 1e-9
    assert max(excess) > 1.0001


@pytest.mark.parametrize("d", [2, 4])
def test_random_channels_agree_with_qiskit(d):
    a, b = (Choi(random_quantum_channel(d, seed=seed)) for seed in (1, 2))
    assert diamond_distance(a, b) == pytest.approx(diamond_norm(a - b), rel=1e-3)


def test_three_qubits_and_a_gate_in_front():
    u = Choi(random_unitary(8, seed=1))
    damping = Choi(amplitude_damping_error(0.01).to_quantumchannel())
    assert diamond_distance(u.compose(damping, [1]), u) == pytest.approx(0.02, rel=1e-4)


def test_every_way_to_give_an_operation():
    noisy = QuantumCircuit(2)
    noisy.cx(0, 1)
    noisy.append(amplitude_damping_error(0.1), [1])
    assert diamond_distance(noisy, CXGate()) == pytest.approx(0.2, rel=1e-5)
    assert diamond_distance(PauliError(["I", "Z"], [0.9, 0.1])) == pytest.approx(0.2)
    assert diamond_distance([np.diag([1, 0]), np.diag([0, 1])]) == pytest.approx(1)
    assert diamond_distance(1j * HGate().to_matrix(), HGate()) == 0
    assert 2 - 1e-9 < diamond_distance(XGate()) <= 2


@pytest.mark.parametrize(
    ("actual", "ideal", "message"),
    [
        ("cx", None, "a str, is no channel"),
        (np.eye(3), None, "no channel"),
        (np.diag([1, 0.5]), None, "does not preserve probability"),
        (np.full((2, 2), np.nan), None, "does not preserve probability"),
        (CXGate(), XGate(), "same width"),
        (QuantumCircuit(30), None, "limit for an exact"),
    ],
)
def test_bad_input(actual, ideal, message):
    with pytest.raises(InputError, match=message):
        diamond_distance(actual, ideal)


@pytest.mark.slow
def test_importing_loads_no_solver():
    code = "import sys, dncteach.verifier; print({'cvxpy', 'qiskit_experiments'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
