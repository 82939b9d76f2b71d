"""The interval keeps its promise where that is hardest, and is as narrow as the shots allow."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from oracle import with_fidelity
from qiskit.circuit.library import CPhaseGate
from qiskit.quantum_info import Operator, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error, depolarizing_error
from scipy.stats import binom

import dncteach as dnc
from dncteach.analysis.intervals import Sample, confidence_interval
from dncteach.circuits.ops import to_circuit

BOTH = {"mitigate_readout": True, "mitigate_gates": True}


def assert_covers(intervals, truth, delta):
    """Each end may miss with chance δ/2."""
    low, high = np.array(intervals).T
    allowed = binom.isf(1e-4, len(intervals), delta / 2)
    assert (low > truth).sum() <= allowed and (high < truth).sum() <= allowed


@pytest.mark.parametrize("delta", [0.05, 0.9])
@pytest.mark.parametrize("sizes", [(1, 1), (2, 7), (5, 4)])
def test_exact_coverage_of_two_unequal_coins(sizes, delta):
    """Every outcome is listed, so there is no sampling. The coins show 0 or 1, and −5 or 0."""
    flips = np.array(list(product((0.0, 1.0), repeat=sum(sizes))))
    first, second = np.split(flips, sizes[:1], axis=1)
    low, high = np.array(
        [
            confidence_interval([Sample(a, 0, 1), Sample(-5 * b, -5, 0)], delta, seed=0)
            for a, b in zip(first, second, strict=True)
        ]
    ).T
    for p, q in product([0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1], repeat=2):
        heads = np.repeat([p, q], sizes)
        chances = np.where(flips, heads, 1 - heads).prod(axis=1)
        assert chances @ (low > p - 5 * q) <= delta / 2
        assert chances @ (high < p - 5 * q) <= delta / 2


@pytest.mark.slow
@pytest.mark.parametrize("expected", [0.3, 1, 3, 10])
@pytest.mark.parametrize("sign", [1, -1])
def test_coverage_with_rare_large_scores(sign, expected):
    """Many runs see none of the large scores, and so have a standard error of 0."""
    rng, draws, delta = np.random.default_rng(0), 1000, 0.4
    runs = (sign * 1000.0 * (rng.random(draws) < expected / draws) for _ in range(1500))
    ends = sorted((0, sign * 1000))
    intervals = [confidence_interval([Sample(own, *ends)], delta, seed=1) for own in runs]
    assert_covers(intervals, sign * expected, delta)


@pytest.mark.slow
@pytest.mark.parametrize(("strata", "draws"), [(1, 2000), (300, 2), (20, 30), (2, 40_000)])
def test_coverage_when_draws_come_sorted(strata, draws):
    """A plan lists drawn settings in order, from which a running mean could foresee the scores."""
    rng, delta, intervals = np.random.default_rng(0), 0.4, []
    chances = rng.random((strata, 1))
    for seed in range(600):
        runs = np.sort(1.0 * (rng.random((strata, draws)) < chances))
        intervals.append(confidence_interval([Sample(own, 0, 1) for own in runs], delta, seed))
    assert_covers(intervals, chances.sum(), delta)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["schmidt", "uncompute"])
def test_coverage_with_a_coherent_fault_and_every_twirl_really_run(method):
    """Each circuit runs with its own Paulis, and with a phase too many after every CZ or CX."""
    target, delta, fault = dnc.graph_state(3), 0.4, CPhaseGate(1.5)
    model = NoiseModel(basis_gates=["u", "x", "rz", "cz", "cx"])
    model.add_all_qubit_quantum_error(coherent_unitary_error(Operator(fault)), ["cz", "cx"])
    chip, known, results = AerSimulator(noise_model=model), {}, []

    def probabilities(ops):
        state = Statevector.from_int(0, 2**3)
        for op in ops:
            state = state.evolve(to_circuit([op], 3))
            if op.name in ("cz", "cx"):
                state = state.evolve(fault, list(op.qubits))
        return state.probabilities()

    for seed in range(40):
        plan = dnc.make_plan(target, method=method, copies=20_000, twirl=True, seed=seed)
        record, rng, rows = (
            dnc.run_plan(plan, chip, seed=seed),
            np.random.default_rng(seed),
            [],
        )
        for index, shots in enumerate(plan.shots):
            side = record.program.verifying_side(index)
            if side not in known:
                known[side] = probabilities(record.program.preparation + side).cumsum()
            rows.append(np.searchsorted(known[side], rng.random((shots, 1))).astype(np.uint8))
        results.append(dnc.analyze(replace(record, outcomes=tuple(rows)), delta=delta))
    assert_covers([own.interval for own in results], dnc.exact_mean(plan, chip), delta)
    scatter = np.std([own.fidelity for own in results], ddof=1)
    assert results[0].stderr == pytest.approx(scatter, rel=4 / np.sqrt(2 * len(results)))


@pytest.mark.parametrize(("strata", "draws"), [(1, 300_000), (3, 10_001), (130, 900)])
@pytest.mark.parametrize("decimals", [0, 9])
def test_every_draw_of_long_or_many_samples_counts(strata, draws, decimals):
    """A single best stake would give √(2 ln 40) = 2.72 standard errors on each side."""
    runs = np.random.default_rng(0).random((strata, draws)).round(decimals)
    low, high = confidence_interval([Sample(own, 0, 1) for own in runs], 0.05, seed=0)
    total, stderr = runs.mean(axis=1).sum(), np.sqrt(runs.var(axis=1).sum() / draws)
    assert 2.7 < (total - low) / stderr < 3.6 and 2.7 < (high - total) / stderr < 3.6


def test_the_differences_between_strata_do_not_widen_it():
    """With no variance in any stratum, the width falls as 1/copies."""
    result = dnc.verify(dnc.graph_state(4), method="schmidt", seed=0)
    assert result.stderr == pytest.approx(0, abs=1e-12) and result.interval[0] > 0.999


@pytest.mark.slow
@pytest.mark.parametrize("method", ["schmidt", "paired", "uncompute"])
@pytest.mark.parametrize(("options", "most"), [({}, 3.5), ({"twirl": True}, 3.8), (BOTH, 5)])
def test_the_width_follows_the_standard_error(method, options, most):
    model = NoiseModel(basis_gates=["u", "x", "rz", "cz"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.004, 2), "cz")
    model.add_all_qubit_readout_error(ReadoutError([[0.995, 0.005], [0.01, 0.99]]))
    target, chip = dnc.brickwork(6, 2), AerSimulator(noise_model=model)
    few, many = (
        dnc.verify(
            target,
            with_fidelity(target, 0.9),
            method=method,
            backend=chip,
            copies=n,
            seed=0,
            **options,
        )
        for n in (10_000, 160_000)
    )
    wide, narrow = (np.abs(np.subtract(own.interval, own.fidelity)).max() for own in (few, many))
    assert 1.96 * few.stderr < wide <= most * few.stderr
    assert 3 * narrow <= wide
