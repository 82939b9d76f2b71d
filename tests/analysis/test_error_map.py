"""The map of failing tests: against dense matrices, planted errors, and faults of its model."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from noisy_programs import probabilities
from oracle import flip, ghz_state, target_across, unrelated_state
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate, RZZGate
from qiskit.quantum_info import DensityMatrix, Operator, Statevector, partial_trace
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error

import dncteach as dnc
from dncteach.circuits.ops import to_circuit
from dncteach.cutting.schmidt_synthesis import compress

METHODS = "schmidt", "paired", "uncompute"
PARTS = (0, 1, 2), (3, 4)


def locate(target, prepare=None, **options):
    options = {"method": "schmidt", "copies": 20_000, "seed": 1, "progress": False} | options
    return dnc.locate_errors(dnc.verify(target, prepare, **options))


def with_exact_shots(plan, monkeypatch):
    """A record in which each block reads every outcome once, and counts it by its exact chance."""
    chances, size = list(probabilities(plan.program, AerSimulator())), 2**plan.width
    weights, strata = [], []
    for stratum, block in ((s, b) for s in plan.scoring().strata for b in s.blocks):
        assert len(stratum.blocks) == 1
        weights.append(size * chances[block.circuit])
        strata.append(stratum._replace(blocks=(block._replace(shots=size),), draws=size))
    weights = np.concatenate(weights)
    monkeypatch.setattr(
        "dncteach.analysis.error_map.samples",
        lambda strata, scores: dnc.analysis.intervals.samples(strata, scores * weights),
    )
    # Weighted scores leave their ranges, so this record has no bounds.
    monkeypatch.setattr("dncteach.analysis.error_map.confidence_interval", lambda *_: (0, 1))
    uses = np.bincount([own.blocks[0].circuit for own in strata], minlength=plan.num_circuits)
    outcomes = tuple(np.tile(np.arange(size, dtype=np.uint8), n)[:, None] for n in uses)
    scoring = plan.scoring()._replace(strata=tuple(strata))
    exact = replace(plan, scorings=(scoring,), shots=tuple(map(len, outcomes)))
    result = dnc.analyze(dnc.run_plan(plan, seed=0))
    return replace(result, record=replace(result.record, plan=exact, outcomes=outcomes))


def dense_failures(plan, target, rho, tests):
    """1 − Tr[ρ Π] for each test, where Π projects on what the undone target has on its qubits."""
    n, undo = target.num_qubits, target.inverse()
    if plan.method == "schmidt":
        undo = to_circuit(compress(plan.target, plan.parts[0])[0], n)
    ideal, real = Statevector(target).evolve(undo), DensityMatrix(rho).evolve(Operator(undo))
    for test in tests:
        others = [qubit for qubit in range(n) if qubit not in test]
        projector = partial_trace(ideal, others).data
        assert np.allclose(projector @ projector, projector)
        yield 1 - np.trace(projector @ partial_trace(real, others).data).real


@pytest.mark.parametrize("kind", ["random", "shallow", "graph"])
@pytest.mark.parametrize(
    ("method", "parts"),
    [
        ("schmidt", PARTS),
        ("paired", PARTS),
        ("paired", ((0, 1), (2,), (3, 4))),
        ("uncompute", None),
    ],
)
def test_failures_agree_with_dense_matrices(method, parts, kind, monkeypatch):
    target = {
        "random": target_across(parts or PARTS, [(CZGate(), [2, 3]), (RZZGate(0.7), [0, 4])], 1),
        "shallow": dnc.brickwork(5, 2),
        "graph": dnc.graph_state(5),
    }[kind]
    prepare, rho = unrelated_state(5, seed=2)
    plan = dnc.make_plan(target, prepare, method=method, copies=2000, seed=0, parts=parts)
    found = dnc.locate_errors(with_exact_shots(plan, monkeypatch))
    assert sorted(itertools.chain(*found.tests)) == list(range(5))
    assert (len(found.tests[0]) > 1) == (method == "schmidt")
    expected = list(dense_failures(plan, target, rho, found.tests))
    np.testing.assert_allclose(found.failure, expected, rtol=0, atol=1e-8)


GRAPHS = {
    "chain": list(itertools.pairwise(range(20))),
    "ring": [(q, (q + 1) % 20) for q in range(20)],
    "lattice": [(q, q + 1) for q in range(20) if q % 2 == 0] + [(q, q + 2) for q in range(18)],
    "square": [(q, q + 1) for q in range(20) if q % 4 < 3] + [(q, q + 4) for q in range(16)],
}


@pytest.mark.parametrize(
    ("graph", "method"),
    [*itertools.product(["chain", "ring", "lattice"], METHODS), ("square", "uncompute")],
)
def test_a_planted_error_is_found(graph, method):
    """A bit flip on a graph state fails the tests of the qubit's neighbours, and no other."""
    target = dnc.graph_state(20, GRAPHS[graph])
    found = locate(target, dnc.with_noise(target, flip("X", 0.3), 2), method=method)
    neighbours = {a + b - 2 for a, b in GRAPHS[graph] if 2 in (a, b)}
    hit = [bool(neighbours.intersection(test)) for test in found.tests]
    misses = abs(np.subtract(found.failure, 0.3 * np.array(hit)))
    assert (misses <= 4.5 * np.array(found.failure_stderr) + 1e-9).all()
    assert set(found.worst[: sum(hit)]) == set(np.flatnonzero(hit))
    assert found.lower_bound <= 0.7 <= found.upper_bound < 0.75
    assert abs(found.fidelity - 0.7) < 4.5 * found.stderr < 0.3


def noisy_chip():
    model = NoiseModel(basis_gates=["u", "x", "rz", "cz"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cz")
    model.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.06, 0.94]]))
    return AerSimulator(noise_model=model)


@pytest.mark.parametrize("method", METHODS)
def test_corrections_leave_the_states_own_failures(method):
    """Depolarising after a CZ fails the test at an end of the chain with chance p/2, twice."""
    options = {"mitigate_readout": True, "mitigate_gates": True, "backend": noisy_chip()}
    found = locate(dnc.graph_state(12), method=method, **options)
    end = found.tests.index((0,))
    assert abs(found.failure[end] - (1 - 0.98**2) / 2) < 4.5 * found.failure_stderr[end] < 0.03
    assert dnc.locate_errors(found.result.raw).failure[end] > 0.06
    true = dnc.true_fidelity(found.result.record.plan, noisy_chip())
    assert abs(found.fidelity - true) < 4.5 * found.stderr < 0.25
    assert found.lower_bound <= true <= found.upper_bound
    assert "exponential decay" in str(found) and "resets" in str(found)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["schmidt", "paired"])
def test_standard_errors_match_the_scatter(method):
    """The calibration is short, so that leaving out its error would show."""
    options = {"method": method, "copies": 16_000, "mitigate_readout": True, "seed": 0}
    plan, chip = dnc.make_plan(dnc.graph_state(14), **options), noisy_chip()
    plan = replace(plan, shots=(*plan.shots[:-2], 500, 500))
    maps = [dnc.locate_errors(dnc.run_plan(plan, chip, seed=seed)) for seed in range(60)]
    maps = [own for own in maps if own.fidelity is not None]
    assert len(maps) >= 58
    values = np.array([[own.fidelity, *own.failure] for own in maps])
    errors = np.array([[own.stderr, *own.failure_stderr] for own in maps])
    ratios = values.std(axis=0, ddof=1) / errors.mean(axis=0)
    assert abs(ratios - 1).max() < 4 / np.sqrt(2 * len(maps))


def test_the_local_estimate_follows_independent_errors():
    target = dnc.graph_state(60)
    found = locate(target, dnc.with_noise(target, flip("Z", 0.05)))
    assert found.lower_bound == 0 and "assumes" in found.reason
    assert abs(found.fidelity - 0.95**60) < 4.5 * found.stderr < 4.5 * found.result.stderr


def test_distant_errors_that_come_together_give_no_estimate():
    target = dnc.graph_state(40)
    prepare = target.copy()
    prepare.append(pauli_error([("ZZ", 0.2), ("II", 0.8)]), [0, 39])
    found = locate(target, prepare)
    assert (found.fidelity, found.stderr) == (None, None)
    assert "distant tests fail together" in found.reason and found.reason in str(found)
    assert found.lower_bound <= 0.8 <= found.upper_bound


def test_a_ghz_state_gives_no_estimate():
    """Its first test is X on every qubit, so every Y error fails it, however far away."""
    target = ghz_state(60)
    found = locate(target, dnc.with_noise(target, flip("Y", 0.01)), method="uncompute")
    assert found.fidelity is None
    assert found.lower_bound <= 0.99**60 <= found.upper_bound


def test_a_lost_signal_still_has_a_map():
    target = dnc.graph_state(60)
    found = locate(target, dnc.with_noise(target, flip("Z", 0.2)), copies=2000)
    assert found.fidelity is None and "too few shots" in found.reason
    assert "locate_errors(result)" in str(found.result)
    assert "locate_errors" not in str(locate(target, copies=2000).result)
    assert np.median(found.failure) == pytest.approx(0.2, abs=0.01)


def test_stored_records_and_foreign_counts_give_the_same_map(tmp_path):
    target = dnc.graph_state(6)
    found = locate(target, dnc.with_noise(target, flip("Z", 0.1)), copies=2000)
    record = found.result.record
    assert dnc.locate_errors(dnc.load_record(record.save(tmp_path / "run.dnc"))) == found
    counts = [record.counts(index) for index in range(record.plan.num_circuits)]
    foreign = dnc.locate_errors(dnc.record_from_counts(record.plan, counts))
    assert foreign.failure == pytest.approx(found.failure)


def test_tests_are_named_in_the_users_numbers():
    target = QuantumCircuit(30).compose(dnc.graph_state(4), [21, 7, 12, 25])
    prepare = dnc.with_noise(target, flip("Z", 0.3), 21)
    found = locate(target, prepare, method="uncompute")
    assert [found.tests[index] for index in found.worst] == [(21,)]
    assert "qubit 21: 0." in str(found)


@pytest.mark.parametrize("method", ["paper", "direct"])
def test_other_methods_are_refused_with_the_remedy(method):
    with pytest.raises(dnc.InputError, match=r"no map.*method='schmidt'"):
        locate(dnc.graph_state(2), method=method, copies=2000)


def test_anything_but_a_result_is_refused():
    with pytest.raises(dnc.InputError, match="Expected a Record"):
        dnc.locate_errors("run.dnc")


@pytest.mark.parametrize("backend", ["ideal", "fake_fez", "fake_rochester"])
def test_the_picture_colours_and_names_the_worst_test(backend):
    target = dnc.graph_state(6)
    found = locate(target, dnc.with_noise(target, flip("Z", 0.6), 0), backend=backend, copies=2000)
    figure = found.plot()
    words = " ".join(text.get_text() for text in figure.texts)
    assert ("on the chip" in words) == (backend != "ideal") and "simulated" in words
    assert "a: qubit 0" in words and "a: qubit 0" in figure.alt
    ax = figure.axes[0]
    place = next(text.get_position() for text in ax.texts if text.get_text() == "0")
    discs = [own for own in ax.collections if own.get_zorder() == 3]
    darkest = min(discs, key=lambda own: own.get_facecolor().sum())
    assert tuple(darkest.get_offsets()[0]) == place
    with pytest.raises(dnc.InputError, match="largest"):
        found.plot(largest=0)


def test_a_real_devices_picture_contacts_nobody(monkeypatch):
    monkeypatch.setattr("dncteach.devices.ibm_account.ibm_backend", pytest.fail)
    record = locate(dnc.graph_state(4), backend="fake_fez", copies=500).result.record
    for name, where in ("ibm_fez", "on the chip"), ("ibm_$new$", "on the target's graph"):
        figure = dnc.locate_errors(replace(record, backend=name, simulated=False)).plot()
        assert where in figure.texts[0].get_text()
