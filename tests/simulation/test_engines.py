"""Every engine draws from the same distribution, and the choice among them is sound."""

import math
from dataclasses import replace

import numpy as np
import pytest
from noisy_programs import awkward_program, harsh_backend, layers, probabilities, program_of
from oracle import assert_near, flip
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error
from scipy import stats

import dncteach as dnc
from dncteach.circuits.flatten import noise_op
from dncteach.circuits.ops import Op, gate
from dncteach.circuits.twirling import Variant
from dncteach.devices.backends import resolve_backend
from dncteach.devices.compile import start_record
from dncteach.simulation import mpo_state
from dncteach.simulation.noise import Noise
from dncteach.simulation.run import simulate

MPS = "matrix_product_state"
RARE = 1e-4


def one_by_one(program, backend):
    """The probabilities of each circuit on its own, so that nothing is shared between them."""
    alone = (program.selected([index]) for index in range(len(program.verifiers)))
    return np.array([next(probabilities(own, backend)) for own in alone])


def assert_drawn_from(outcomes, program, backend):
    """A χ² test of each circuit's shots, with the rare outcomes pooled."""
    for rows, chances in zip(outcomes, one_by_one(program, backend), strict=True):
        seen, expected = np.bincount(rows[:, 0], minlength=len(chances)), len(rows) * chances
        rare = expected < 5
        pooled = stats.poisson(expected[rare].sum() + 1e-9)
        assert pooled.sf(seen[rare].sum() - 1) > RARE
        chi2 = ((seen - expected)[~rare] ** 2 / expected[~rare]).sum()
        assert stats.chi2.sf(chi2, (~rare).sum()) > RARE


def run(program, shots, backend, method=None):
    """The outcomes and the details of a run of `shots` for each circuit."""
    noise, each = Noise(backend, program.active), (shots,) * len(program.verifiers)
    if method:
        noise.simulator = AerSimulator(method=method)
    return simulate(program, each, noise, 0, lambda share_done: None)[:2]


def by_operator(program, shots, backend):
    rng, noise = np.random.default_rng(0), Noise(backend, program.active)
    return mpo_state.evolve(program, noise, lambda _, found: found.sample(shots, rng), 1e-5).values


def test_the_operators_shots_follow_the_density_matrix():
    program, backend = awkward_program(6, seed=1), harsh_backend(6)
    outcomes = by_operator(program, 25_000, backend)
    assert_drawn_from(outcomes, program, backend)
    assert_drawn_from([rows[:2000] for rows in outcomes], program, backend)


@pytest.mark.parametrize("method", ["density_matrix", "statevector"])
def test_a_named_method_is_kept_and_takes_noise_on_both_sides(method):
    program, backend = awkward_program(4, seed=2), harsh_backend(4, method=method)
    outcomes, details = run(program, 600, backend)
    assert details == {"engine": f"Aer {method.replace('_', ' ')}"}
    assert_drawn_from(outcomes, program, backend)


@pytest.mark.parametrize("method", [MPS, "stabilizer"])
@pytest.mark.parametrize("with_model", [False, True])
def test_pauli_noise_on_the_verifying_side_strikes_each_shot_anew(method, with_model):
    model = NoiseModel()
    if with_model:
        model.add_all_qubit_quantum_error(flip("X", 0.1), "h")
    noise = noise_op(depolarizing_error(0.4, 2), (2, 0))
    preparation = (gate("h", 0), gate("cx", 0, 1), noise_op(flip("X", 0.2), (2,)))
    verifiers = [(noise, Op("barrier", (0, 2)), gate("cx", 0, 1), gate("h", 0)), (noise,)]
    program = program_of(3, preparation, verifiers, [(2, 0), (0, 1)])
    backend = AerSimulator(method=method, noise_model=model)
    assert_drawn_from(run(program, 800, backend)[0], program, backend)


@pytest.fixture
def sent_to_aer(monkeypatch):
    """The names of the instructions of each circuit, for each call to Aer."""
    calls, really_run = [], AerSimulator.run

    def noting(simulator, circuits, **options):
        calls.append([[item.name for item in circuit.data] for circuit in circuits])
        return really_run(simulator, circuits, **options)

    monkeypatch.setattr(AerSimulator, "run", noting)
    return calls


def with_a_long_shared_start():
    rng, qubits = np.random.default_rng(0), [3, 0, 4, 1, 2]
    preparation = (noise_op(flip("X", 0.3), (0,)), *layers(qubits, 2, rng), gate("cx", 3, 2))
    shared = (*layers(qubits, 200, rng), gate("cx", 2, 0))
    verifiers = [*(shared + layers(qubits, 1, rng) for _ in range(6)), (gate("x", 1),)]
    return program_of(5, preparation, verifiers, calibration=(6,))


@pytest.mark.parametrize("method", ["statevector", MPS, "density_matrix"])
@pytest.mark.slow
def test_circuits_with_a_long_shared_start(sent_to_aer, method):
    program = with_a_long_shared_start()
    backend = harsh_backend(5) if method == "density_matrix" else AerSimulator()
    outcomes, _ = run(program, 2000, backend, method)
    starts = [names[0] for call in sent_to_aer for names in call]
    assert f"set_{method}" in starts
    saved = sum(names[-1] == f"save_{method}" for call in sent_to_aer for names in call)
    assert saved == (1 if method == "density_matrix" else 2)  # one for each branch of the flip
    assert_drawn_from(outcomes, program, backend)


def test_exact_probabilities_are_the_same_when_resumed(sent_to_aer):
    program, backend = awkward_program(4, seed=3), harsh_backend(4)
    repeated = [3, *[0, 1, 2, 4] * 75]  # often enough that saving their short start pays
    resumed = np.array(list(probabilities(program.selected(repeated), backend)))
    assert "set_density_matrix" in [names[0] for call in sent_to_aer for names in call]
    assert resumed == pytest.approx(one_by_one(program, backend)[repeated], abs=1e-12)


def test_many_circuits_share_even_a_short_start(sent_to_aer):
    result = dnc.verify(dnc.brickwork(6, 4), method="direct", copies=10_000, seed=0)
    (_saving,), *calls = sent_to_aer
    assert sum(map(len, calls)) == result.record.plan.num_circuits > 500
    assert {names[0] for call in calls for names in call} == {"set_statevector"}
    assert_near(result, 1)


def test_many_circuits_go_to_aer_in_calls_of_bounded_size(sent_to_aer):
    dnc.verify(dnc.brickwork(6, 4), method="paper", copies=8000, seed=0)
    instructions = [sum(map(len, call)) for call in sent_to_aer]
    assert max(instructions) < 25_000 < sum(instructions) / 2


@pytest.mark.slow
@pytest.mark.parametrize(("n", "shots"), [(12, 700), (18, 500)])
def test_shots_on_a_chip_agree_with_aers_own(n, shots):
    """On 14 and 20 qubits: each bit's mean, each neighbouring parity, and the number of ones."""
    backend = resolve_backend("fake_fez")
    whole = start_record(dnc.make_plan(dnc.brickwork(n, 2)), backend).program
    program = program_of(
        whole.num_qubits, whole.preparation, whole.verifiers[-1:], whole.measured[-1:]
    )
    (theirs,), _ = run(program, shots, backend, MPS)
    (ours,) = by_operator(program, 100_000, backend)

    def features(rows):
        bits = np.unpackbits(rows, axis=1, count=n + 2, bitorder="little")
        ones = bits.sum(axis=1, keepdims=True)
        return np.hstack([bits, bits[:, 1:] ^ bits[:, :-1], ones, ones <= 2])

    ours, theirs = features(ours), features(theirs)
    stderr = ours.std(axis=0) * math.sqrt(1 / shots + 1 / len(ours))
    assert (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 4.5 * stderr).all()


def test_a_folded_circuit_runs_folded():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.2, 2), "cz")
    plain = program_of(2, (), [(gate("cz", 0, 1),)])
    folded = replace(plain, variants=(Variant(scale=3),))
    (chances,) = probabilities(folded, AerSimulator(noise_model=model))
    assert chances[0] == pytest.approx(0.25 + 0.75 * 0.8**3)


def damped_chain(n):
    target = dnc.brickwork(n, 2)
    return target, dnc.with_noise(target, amplitude_damping_error(0.02))


def test_the_record_states_the_engine_and_its_error(tmp_path):
    result = dnc.verify(*damped_chain(30), copies=5000, seed=0, save=tmp_path / "run.dnc")
    details = dnc.load_record(tmp_path / "run.dnc").details
    assert details["engine"] == "matrix product operator"
    assert result.record.plan.gamma * details["truncation_error_estimate"] < result.stderr / 20
    assert_near(result, dnc.true_fidelity(result.record.plan))
    again = dnc.verify(*damped_chain(30), copies=5000, seed=0).record
    assert all(map(np.array_equal, again.outcomes, result.record.outcomes))


@pytest.mark.slow
def test_past_its_limits_the_operator_gives_way_to_aer(monkeypatch):
    target, prepare = damped_chain(12)
    plan = dnc.make_plan(target, prepare, copies=1000)
    truth = dnc.true_fidelity(plan)
    assert dnc.run_plan(plan, seed=0).details["engine"] == "matrix product operator"
    monkeypatch.setattr(mpo_state, "MAX_BOND", 1)
    record = dnc.run_plan(plan, seed=0)
    assert record.details["engine"].startswith("Aer")
    assert_near(dnc.analyze(record), truth)
