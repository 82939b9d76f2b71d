"""Twirling and folding: the circuits, their simulation, and the fault that they expose."""

from dataclasses import replace

import numpy as np
import pytest
from noisy_programs import probabilities
from oracle import assert_near, overlap, unrelated_state
from qiskit import QuantumCircuit
from qiskit.circuit.library import CPhaseGate, CZGate
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, coherent_unitary_error
from scipy.linalg import hadamard

import dncteach as dnc
from dncteach.circuits.ops import to_circuit
from dncteach.circuits.twirling import is_two_qubit_gate
from dncteach.devices.backends import resolve_backend
from dncteach.devices.compile import start_record


def faulty(pair, extra=None):
    """A chip whose CZ on `pair` is followed by `extra`. By default that undoes it."""
    model = NoiseModel(basis_gates=["u", "x", "rz", "cz"])
    error = extra or coherent_unitary_error(Operator(CZGate()))
    for qubits in (pair, pair[::-1]):
        model.add_quantum_error(error, "cz", qubits)
    return AerSimulator(noise_model=model)


def test_a_shared_fault_cancels_unless_twirled():
    target, chip = dnc.graph_state(4), faulty((0, 1))
    assert_near(dnc.verify(target, backend=chip, seed=0), 1)
    result = dnc.verify(target, backend=chip, twirl=True, seed=0)
    assert dnc.true_fidelity(result.record.plan, chip) == pytest.approx(0.25)
    assert dnc.exact_mean(result.record.plan, chip) == pytest.approx(0.25, abs=1e-3)
    assert_near(result, 0.25)
    assert result.copies == 10_000


@pytest.mark.slow
@pytest.mark.parametrize("method", ["paired", "schmidt", "uncompute"])
@pytest.mark.parametrize("target", [dnc.graph_state(6), dnc.brickwork(6, 4)], ids=lambda c: c.name)
@pytest.mark.parametrize("bond", range(5))
def test_a_dead_gate_is_caught_wherever_it_lies(bond, target, method):
    chip = faulty((bond, bond + 1))
    plan = dnc.make_plan(target, method=method, twirl=True, seed=0)
    truth, result = dnc.true_fidelity(plan, chip), dnc.analyze(dnc.run_plan(plan, chip, seed=0))
    assert result.interval[1] < 1
    assert result.fidelity < max(truth, 0.5) + 4.5 * result.stderr


def test_a_dead_gate_can_read_far_above_the_true_fidelity():
    target, chip = QuantumCircuit(2), faulty((0, 1))
    target.ry(2.1, [0, 1])
    target.cz(0, 1)
    plan = dnc.make_plan(target, method="uncompute", copies=10, twirl=True, seed=0)
    # The twirled fault is II, IZ, ZI or ZZ, each with chance ¼, acting on the product state made.
    chances = np.kron(*[[np.cos(1.05) ** 2, np.sin(1.05) ** 2]] * 2)
    overlaps = hadamard(4) @ (chances * [1, 1, 1, -1])
    assert dnc.true_fidelity(plan, chip) == pytest.approx(overlaps[0] ** 2)  # 0.017
    assert dnc.exact_mean(plan, chip) == pytest.approx(np.mean(overlaps**2))  # 0.394


def test_a_fixed_pauli_fault_cancels_in_every_twirl():
    chip = faulty((0, 1), coherent_unitary_error(Operator.from_label("ZZ")))
    plan = dnc.make_plan(dnc.graph_state(2), method="uncompute", copies=10, twirl=True, seed=0)
    assert (dnc.true_fidelity(plan, chip), dnc.exact_mean(plan, chip)) == pytest.approx((0, 1))


def test_a_twirled_estimate_is_no_lower_bound():
    """A quarter of the twirls still cancel a dead gate, however wrong the state is."""
    chip = faulty((4, 5))
    plan = dnc.make_plan(dnc.brickwork(6, 4), method="uncompute", copies=10, twirl=True, seed=0)
    assert dnc.true_fidelity(plan, chip) < 0.02 < 0.2 < dnc.exact_mean(plan, chip) < 0.3


@pytest.mark.parametrize("backend", ["ideal", "fake_manila", "fake_sherbrooke", "fake_torino"])
def test_variants_keep_the_unitary_and_the_devices_own_gates(backend):
    target = dnc.brickwork(3, 4)
    target.rzz(0.3, 0, 1)
    plan = dnc.make_plan(target, method="schmidt", copies=6, mitigate_gates=True, seed=0)
    record = start_record(plan, backend)
    program, wire = record.program, {q: w for w, q in enumerate(record.program.active)}
    assert (
        program.preparation
        == start_record(dnc.make_plan(target, method="schmidt"), backend).program.preparation
    )

    def unitary(ops):
        moved = [op._replace(qubits=tuple(map(wire.get, op.qubits))) for op in ops]
        return Operator(to_circuit(moved, len(wire)))

    for index, (plain, variant) in enumerate(zip(program.verifiers, program.variants, strict=True)):
        ops = program.verifying_side(index)
        assert unitary(ops).equiv(unitary(plain))
        assert sum(map(is_two_qubit_gate, ops)) == variant.scale * sum(
            map(is_two_qubit_gate, plain)
        )
        if backend != "ideal":
            supports = resolve_backend(backend).target.instruction_supported
            assert all(op.name == "barrier" or supports(op.name, op.qubits) for op in ops)
    assert {variant.scale for variant in program.variants} == {1, 3, 5}


@pytest.mark.parametrize("method", ["paired", "schmidt", "paper", "direct", "uncompute"])
@pytest.mark.slow
def test_an_ideal_verifier_is_unchanged_and_the_record_comes_back(method, tmp_path):
    target, (prepare, rho) = dnc.brickwork(3, 2), unrelated_state(3, 0)
    copies = 40_000 if method == "paper" else 3000
    result = dnc.verify(target, prepare, method=method, copies=copies, twirl=True, seed=0)
    assert_near(result, overlap(target, rho))
    loaded = dnc.load_record(result.record.save(tmp_path / "run.dnc"))
    assert (dnc.analyze(loaded), loaded.plan) == (result, result.record.plan)


def test_twirls_come_from_the_seed():
    first, again, other = (dnc.make_plan(dnc.graph_state(4), twirl=True, seed=s) for s in (1, 1, 2))
    assert first == again != other
    assert len({first.program.verifying_side(index) for index in range(50)}) > 40


def test_a_guarantee_takes_a_fresh_twirl_for_each_copy():
    plan = dnc.make_plan(dnc.graph_state(4), epsilon=0.1, twirl=True, seed=0)
    assert (plan.copies, set(plan.shots)) == (6640, {1})
    with pytest.raises(dnc.InputError, match=r"twirls, past the limit.*copies="):
        dnc.make_plan(dnc.graph_state(4), epsilon=0.01, twirl=True)


def test_twirls_grow_as_the_root_of_the_copies_up_to_a_limit():
    options = {"method": "uncompute", "twirl": True, "seed": 0}
    plans = [dnc.make_plan(dnc.graph_state(2), copies=n, **options) for n in (1e4, 16e4, 1e6)]
    assert [(plan.copies, plan.num_circuits) for plan in plans] == [
        (10_000, 2000),
        (160_000, 8000),
        (1_000_000, 10_000),
    ]
    few, many = (dnc.manila_plan(shots, twirl=True, seed=0) for shots in (1024, 4096))
    assert (few.num_circuits, many.num_circuits) == (27 * 128, 27 * 256)


def test_a_plan_shows_the_extra_cost_first():
    plan = dnc.make_plan(dnc.graph_state(4), copies=9000, mitigate_gates=True, seed=0)
    assert (plan.copies, plan.twirled) == (18_000, True)
    assert "9,000 of the copies, with 3 or 5 times the verifying gates" in str(plan)


def test_the_simulated_average_is_that_of_every_frame_run_literally():
    damping = amplitude_damping_error(0.3)
    chip = faulty((0, 1), coherent_unitary_error(Operator(CPhaseGate(0.6))).compose(damping, [0]))
    plan = dnc.make_plan(dnc.brickwork(2, 1), method="uncompute", copies=300, twirl=True, seed=0)
    program = start_record(plan, chip).program
    sides = list(dict.fromkeys(map(program.verifying_side, range(300))))
    assert len(sides) == 16
    literal = replace(program.selected(range(16)), verifiers=tuple(sides))
    mean = np.mean([chances[0] for chances in probabilities(literal, chip)])
    assert dnc.exact_mean(plan, chip) == pytest.approx(mean, abs=1e-9)


@pytest.mark.slow
def test_the_interval_holds_when_shots_share_a_twirl():
    """Each twirl of a dead gate gives all zeros or never does, so its repeats tell nothing new."""
    chip, known, estimates = faulty((0, 1)), {}, []
    for seed in range(60):
        options = {"method": "uncompute", "copies": 40_000, "twirl": True, "seed": seed}
        record = start_record(dnc.make_plan(dnc.graph_state(2), **options), chip)
        program, outcomes = record.program, []
        for index, shots in enumerate(record.plan.shots):
            side = program.verifying_side(index)
            if side not in known:
                (chances,) = probabilities(replace(program.selected([0]), verifiers=(side,)), chip)
                assert chances.max() == pytest.approx(1)
                known[side] = np.full((shots, 1), chances.argmax(), np.uint8)
            outcomes.append(known[side])
        estimates.append(dnc.analyze(replace(record, outcomes=tuple(outcomes))))
    values, errors, low, high = np.array([(e.fidelity, e.stderr, *e.interval) for e in estimates]).T
    assert set(record.plan.shots) == {10}
    assert np.mean((low <= 0.25) & (high >= 0.25)) >= 0.95
    assert errors.mean() == pytest.approx(values.std(), rel=4 / np.sqrt(2 * len(values)))
