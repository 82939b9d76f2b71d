"""The paper's Section 3, identity by identity, and the numbers of Theorem 1."""

import math
from itertools import product

import numpy as np
import pytest
from oracle import overlap, target_across, unrelated_state
from qiskit.circuit.library import CXGate, CZGate
from qiskit.quantum_info import DensityMatrix, Operator, Pauli, Statevector

import dncteach as dnc
from dncteach import theory

PARTS = [[0, 2], [1]]
TARGET = target_across(PARTS, [(CZGate(), [0, 1]), (CXGate(), [1, 2])], 0)
PREPARE, RHO = unrelated_state(3, 1)
BITS = list(product((0, 1), repeat=3))


def on_parts(term):
    whole = Operator(np.eye(8)).compose(Operator(term.v), PARTS[0])
    return whole.compose(Operator(term.w), PARTS[1]).data


def z_string(k):
    return Pauli("".join("IZ"[bit] for bit in k[::-1])).to_matrix()


def mean_parity(circuit, qubits):
    ancillas = circuit.num_qubits - 3
    start = DensityMatrix.from_int(0, (2,) * ancillas).tensor(DensityMatrix(RHO))
    final = start.evolve(circuit.remove_final_measurements(inplace=False))
    return final.expectation_value(Pauli("Z" * len(qubits)), qubits).real


def test_density_matrix_and_fidelity():
    assert np.allclose(theory.density_matrix(PREPARE), RHO)
    assert theory.fidelity(TARGET, PREPARE) == pytest.approx(overlap(TARGET, RHO))


def test_stabilizers_average_to_the_projector():
    psi, u = Statevector(TARGET).data, Operator(TARGET).data
    for k in BITS:
        assert np.allclose(theory.stabilizer(TARGET, k), u @ z_string(k) @ u.conj().T)
    mean = np.mean([theory.stabilizer(TARGET, k) for k in BITS], axis=0)
    assert np.allclose(mean, np.outer(psi, psi.conj()))


def test_decomposition_of_u():
    terms = theory.decompose(TARGET, PARTS)
    assert len(terms) == 16
    assert Operator(sum(term.coefficient * on_parts(term) for term in terms)).equiv(TARGET)


def test_wire_cliffords_rebuild_any_state():
    rho, rebuilt = np.array([[0.3, 0.1 - 0.2j], [0.1 + 0.2j, 0.7]]), 0
    for l in BITS:
        c = Operator(theory.wire_clifford(l)).data
        observable = c @ np.diag([1, -1]) @ c.conj().T if l[:2] != (0, 0) else np.eye(2)
        rebuilt += np.trace(rho @ observable) * np.outer(c[:, 0], c[:, 0].conj()) / 2
    assert np.allclose(rebuilt, rho)


@pytest.mark.parametrize("seed", range(4))
def test_figures_4a_4b_and_4c_measure_the_cross_term(seed):
    rng = np.random.default_rng(seed)
    terms = theory.decompose(TARGET, PARTS)
    first, second = (terms[index] for index in rng.choice(16, 2, replace=False))
    k = BITS[rng.integers(1, 8)]
    expected = np.trace(RHO @ on_parts(first) @ z_string(k) @ on_parts(second).conj().T).real
    quadruple, z = (first.i, first.j, second.i, second.j), [q for q in range(3) if k[q]]
    for figure in (theory.figure_4a, theory.figure_4b):
        assert mean_parity(figure(TARGET, quadruple, PARTS), [*z, 3]) == pytest.approx(expected)
    divided = sum(
        mean_parity(theory.figure_4c(TARGET, quadruple, l, PARTS), [*z, 4] + [3] * any(l[:2])) / 2
        for l in BITS
    )
    assert divided == pytest.approx(expected)


@pytest.mark.parametrize("denseness", range(4))
def test_theorem_1_meets_both_conditions_of_its_proof(denseness):
    bound, scale = dnc.paper_bound(denseness, 0.1, 0.05), 5 * 4**denseness + 1
    t, error = bound.rounds, 0.1 / (2 * scale)
    assert t == math.ceil(16 * scale**2 / 0.01 * math.log(10240 * scale**4 / (0.05 * 1e-4)))
    assert bound.copies == 8 * t**3
    assert 2 * (8 * t**2 + t + 1) * math.exp(-t * error**2 / 2) <= 0.05


def test_reference_counts():
    rounds = [dnc.paper_bound(d, 0.1, 0.05).rounds for d in (1, 2, 3)]
    assert rounds == [23_721_016, 409_594_582, 7_340_788_236]
    paired = [dnc.hoeffding_copies(2 ** (d + 1) - 1, 0.1, 0.05) for d in (1, 2, 3)]
    assert paired == [6_640, 36_152, 166_000]
    assert "e+" in str(dnc.paper_bound(1000, 1e-200, 1e-300))


@pytest.mark.parametrize("bad", [(-1, 0.1, 0.1), (1.5, 0.1, 0.1), (1, 0, 0.1), (1, 0.1, math.nan)])
def test_theorem_1_refuses(bad):
    with pytest.raises(dnc.InputError, match="out of range"):
        dnc.paper_bound(*bad)
