"""Estimates are unbiased, their error bars are honest, and their randomness is independent."""

from dataclasses import replace

import numpy as np
import pytest
from noisy_programs import probabilities
from oracle import assert_near, flip, overlap, target_across, unrelated_state, with_fidelity
from qiskit.circuit.library import CZGate, RZZGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error
from scipy.stats import binom

import dncteach as dnc
from dncteach.analysis.intervals import Sample, confidence_interval
from dncteach.devices.compile import start_record

# At F = 0 or 1, a run whose interval misses F also misses [0, 1].
pytestmark = pytest.mark.filterwarnings("ignore:An assumption has failed")

RUNS = 1000
TARGET = target_across([[0], [1, 2]], [(CZGate(), [0, 1]), (RZZGate(0.5), [0, 2])], 0)


def noisy_aer(**options):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.04, 2), "cx")
    model.add_all_qubit_readout_error(ReadoutError([[0.98, 0.02], [0.05, 0.95]]))
    return AerSimulator(noise_model=model, **options)


def many_runs(target, prepare, **options):
    """A fresh plan for each seed, with shots drawn from its circuits' exact probabilities."""
    ideal, known = AerSimulator(), {}
    for seed in range(RUNS):
        record = start_record(dnc.make_plan(target, prepare, seed=seed, **options), ideal)
        program, rng, outcomes = record.program, np.random.default_rng(seed), []
        if not known.keys() >= set(program.verifiers):
            known |= dict(zip(program.verifiers, probabilities(program, ideal), strict=True))
        for verifier, shots in zip(program.verifiers, record.plan.shots, strict=True):
            drawn = np.searchsorted(known[verifier].cumsum(), rng.random(shots))
            outcomes.append(drawn.astype(np.uint8)[:, None])
        yield dnc.analyze(replace(record, outcomes=tuple(outcomes)))


def assert_honest(estimates, truth):
    rows = [(e.fidelity, e.stderr, *e.interval, e.assumption_failed) for e in estimates]
    values, errors, low, high, failed = np.array(rows).T
    assert np.mean((low - 1e-12 <= truth) & (truth <= high + 1e-12) & (failed == 0)) >= 0.95
    assert abs(values.mean() - truth) <= 4.5 * values.std() / len(values) ** 0.5 + 1e-12
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.15, abs=1e-12)


@pytest.mark.parametrize("truth", [0.02, 0.5, 0.98])
@pytest.mark.parametrize(
    ("method", "copies"),
    [
        ("paired", 12),  # fewer copies than settings
        ("paired", 40),  # some settings pooled
        ("paired", 5000),
        ("schmidt", 4),
        ("schmidt", 2000),
        ("direct", 30),
        ("direct", 2000),
        ("uncompute", 20),
        ("uncompute", 2000),
    ],
)
@pytest.mark.slow
def test_coverage(method, copies, truth):
    prepare = with_fidelity(TARGET, truth)
    assert_honest(many_runs(TARGET, prepare, method=method, copies=copies), truth)


@pytest.mark.parametrize("truth", [0.0, 1.0])
@pytest.mark.parametrize(("method", "copies"), [("paired", 400), ("schmidt", 30), ("direct", 400)])
@pytest.mark.slow
def test_coverage_at_the_ends(method, copies, truth):
    prepare = with_fidelity(TARGET, truth)
    assert_honest(many_runs(TARGET, prepare, method=method, copies=copies), truth)


@pytest.mark.parametrize(
    ("truth", "rounds"), [(0.02, (6, 1, 1)), (0.5, (8, 3, 20)), (0.98, (150, 1, 2))]
)
@pytest.mark.slow
def test_coverage_of_algorithm_1(truth, rounds):
    target = dnc.brickwork(2, 1)
    assert_honest(
        many_runs(target, with_fidelity(target, truth), method="paper", rounds=rounds), truth
    )


@pytest.mark.parametrize(("planted", "copies"), [(0.02, 400), (0.5, 40), (1.0, 3000)])
@pytest.mark.slow
def test_coverage_on_noisy_aer(planted, copies):
    """With a noisy verifier the interval holds the method's mean, which is F plus a bias."""
    target, backend = dnc.graph_state(2), noisy_aer()
    plan = dnc.make_plan(target, with_fidelity(target, planted), copies=copies)
    runs = (dnc.analyze(dnc.run_plan(plan, backend, seed=seed)) for seed in range(RUNS))
    assert_honest(runs, dnc.exact_mean(plan, backend))


@pytest.mark.parametrize("draws", [1, 3, 10, 100, 1000])
def test_exact_coverage_of_a_coin(draws):
    heads = np.arange(draws + 1)
    low, high = np.array(
        [confidence_interval([Sample(1.0 * (np.arange(draws) < k), 0, 1)], 0.05, k) for k in heads]
    ).T
    for p in np.linspace(0, 1, 201):
        assert binom.pmf(heads, draws, p) @ ((low <= p) & (p <= high)) >= 0.95


def test_the_interval_adapts_to_the_variance():
    result = dnc.verify(TARGET, with_fidelity(TARGET, 0.5), copies=20_000, seed=0)
    half_width = np.diff(result.interval)[0] / 2
    assert 1.96 * result.stderr < half_width < result.record.plan.scoring().hoeffding_error(0.05)
    sure = dnc.verify(TARGET, method="uncompute", copies=20_000, seed=0)
    assert sure.interval[0] > 0.999  # where Hoeffding's inequality gives 0.99


@pytest.mark.parametrize(("denseness", "reference"), [(1, 3.1), (2, 13), (3, 34), (4, 103)])
@pytest.mark.slow
def test_variance_per_copy(denseness, reference):
    variances = []
    for n in (4, 5, 6):
        result = dnc.verify(dnc.brickwork(n, 2 * denseness, seed=n), copies=100_000, seed=0)
        assert result.denseness == denseness
        assert result.record.plan.num_circuits <= 4**denseness
        variances.append(result.copies * result.stderr**2)
    assert np.mean(variances) <= 1.2 * reference


@pytest.mark.parametrize("method", ["paired", "schmidt", "paper", "direct", "uncompute"])
@pytest.mark.slow
def test_verify_on_an_unrelated_state_repeats_with_its_seed(method):
    target, (prepare, rho) = dnc.brickwork(3, 2), unrelated_state(3, 2)
    first, again, other = (
        dnc.verify(target, prepare, method=method, copies=40_000, seed=seed) for seed in (1, 1, 2)
    )
    assert_near(first, overlap(target, rho))
    assert first == again != other


def test_an_unseeded_run_records_a_seed_that_repeats_it():
    first = dnc.verify(TARGET, method="paper", rounds=(5, 1, 9))
    assert dnc.verify(TARGET, method="paper", rounds=(5, 1, 9), seed=first.record.seed) == first


def test_the_estimate_is_not_clipped():
    results = [dnc.verify(TARGET, copies=200, seed=seed) for seed in range(20)]
    assert max(result.fidelity for result in results) > 1
    assert max(result.interval[1] for result in results) == 1


@pytest.mark.parametrize("method", ["statevector", "matrix_product_state", "density_matrix"])
@pytest.mark.slow
def test_each_aer_method_follows_the_noise_model(method):
    plan = dnc.make_plan(TARGET, with_fidelity(TARGET, 0.8), copies=6000)
    result = dnc.analyze(dnc.run_plan(plan, noisy_aer(method=method), seed=1))
    assert_near(result, dnc.exact_mean(plan, noisy_aer()))
    assert dnc.exact_mean(plan, noisy_aer()) < 0.7  # the CZs were rewritten as noisy CXs


@pytest.mark.slow
def test_no_two_shots_share_a_seed_when_aer_goes_shot_by_shot():
    """With 40 fair coins as the outcome, a repeated outcome means repeated randomness."""
    model = NoiseModel()
    model.add_all_qubit_quantum_error(flip("X", 0.5), "measure")
    backend = AerSimulator(noise_model=model, method="stabilizer")
    plan = dnc.make_plan(dnc.graph_state(38), copies=15_000)
    assert max(plan.shots) > 2113
    rows = np.concatenate(
        [np.concatenate(dnc.run_plan(plan, backend, seed=s).outcomes) for s in (0, 1)]
    )
    assert len(np.unique(rows, axis=0)) == 30_000
