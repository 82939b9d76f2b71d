"""Section 4, and readout correction."""

from dataclasses import replace

import numpy as np
import pytest
from oracle import assert_near, overlap, unrelated_state, with_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

import dncteach as dnc
from dncteach.circuits.flatten import preparation_ops
from dncteach.circuits.ops import relabel


@pytest.mark.parametrize("estimator", ["manila", "direct"])
def test_the_four_term_sum_is_the_fidelity_of_any_state(estimator):
    (prepare, rho), plan = unrelated_state(2, 0), dnc.manila_plan()
    ops = relabel(preparation_ops(prepare), plan.system)
    plan = replace(plan, program=replace(plan.program, preparation=ops))
    expected = overlap(dnc.graph_state(2), rho)
    assert dnc.exact_mean(plan, estimator=estimator) == pytest.approx(expected, abs=1e-9)


def test_circuits_are_the_authors():
    result = dnc.reproduce_manila("fake_manila", seed=0)
    record = result.record
    assert record.layout == (0, 1, 2, 3)
    assert record.plan.shots == (1024,) * 27
    assert (result.divided.copies, result.direct.copies) == (24 * 1024, 3 * 1024)
    assert len(set(record.plan.program.verifiers[:24])) == 24
    shared = [
        s.blocks[0].circuit for s in record.plan.scoring().strata if len(s.blocks[0].terms) == 2
    ]
    assert [record.circuits[i].name[-3:] for i in shared] == ["000", "001"] * 4
    for planned, ran in zip(record.plan.circuits, record.circuits, strict=True):
        assert ran.count_ops()["cx"] == planned.count_ops()["cz"] <= 3  # so no swaps
    assert "simulated" in str(result)


@pytest.mark.parametrize(
    ("backend", "runs", "divided", "direct", "truth"),
    [(None, 300, 1, 1, 1), ("fake_manila", 60, 0.774, 0.816, 0.982)],
)
@pytest.mark.slow
def test_estimates_over_seeds(backend, runs, divided, direct, truth):
    plan = dnc.manila_plan()
    results = [dnc.reproduce_manila(backend, seed=seed) for seed in range(runs)]
    assert dnc.true_fidelity(plan, backend) == pytest.approx(truth, abs=0.001)
    for estimates, reference in (
        ([r.divided for r in results], divided),
        ([r.direct for r in results], direct),
    ):
        mean = dnc.exact_mean(plan, backend, estimator=estimates[0].method)
        assert mean == pytest.approx(reference, abs=0.003)  # the reference values were sampled
        values, stderr = [e.fidelity for e in estimates], np.mean([e.stderr for e in estimates])
        assert abs(np.mean(values) - mean) <= 4 * stderr / runs**0.5 + 1e-12
        assert np.std(values, ddof=1) == pytest.approx(stderr, rel=4 / (2 * runs) ** 0.5)
    assert results[0].divided.stderr == pytest.approx(0.020 if backend else 0.019, abs=0.001)


def test_readout_is_most_of_the_gap():
    plan = dnc.manila_plan()
    means = {
        kind: dnc.exact_mean(plan, dnc.SimulatedDevice("fake_manila", **{kind: False}))
        for kind in ("readout", "gates")
    }
    assert means["readout"] > 0.95 > 0.85 > means["gates"] > dnc.exact_mean(plan, "fake_manila")


def test_correction_of_the_experiment():
    result = dnc.reproduce_manila("fake_manila", 40_000, seed=0, mitigate_readout=True).divided
    assert_near(result.raw, 0.774)
    assert result.fidelity == pytest.approx(0.982, abs=0.03)
    assert dnc.analyze(result.record, mitigate_readout=False) == result.raw


def test_correction_of_the_paired_method():
    result = dnc.verify(
        dnc.graph_state(2), backend="fake_manila", copies=10**6, mitigate_readout=True, seed=0
    )
    assert_near(result.raw, dnc.exact_mean(result.record.plan, "fake_manila"))
    assert result.raw.fidelity < 0.85
    assert result.fidelity == pytest.approx(0.982, abs=0.03)
    assert result.copies == 10**6 < result.record.shots_held


def misreading(*rates):
    model = NoiseModel()
    for qubit, (e0, e1) in enumerate(rates):
        model.add_readout_error(ReadoutError([[1 - e0, e0], [e1, 1 - e1]]), [qubit])
    return AerSimulator(noise_model=model)


@pytest.mark.slow
def test_the_calibrations_own_error_is_in_the_error_bar():
    target, backend = dnc.graph_state(2), misreading((0.2, 0.1), (0.15, 0.3))
    plan = dnc.make_plan(
        target, with_fidelity(target, 0.8), method="uncompute", copies=8000, mitigate_readout=True
    )
    results = [dnc.analyze(dnc.run_plan(plan, backend, seed=seed)) for seed in range(300)]
    values, stderr = [r.fidelity for r in results], np.mean([r.stderr for r in results])
    assert np.mean(values) == pytest.approx(0.8, abs=4 * stderr / 300**0.5)
    assert np.std(values) == pytest.approx(stderr, rel=0.15)
    assert stderr > 2.5 * results[0].raw.stderr
    assert np.mean([r.interval[0] <= 0.8 <= r.interval[1] for r in results]) >= 0.95


@pytest.mark.parametrize("method", ["paired", "direct", "uncompute"])
@pytest.mark.slow
def test_correction_follows_qubits_that_routing_has_moved(method):
    target = dnc.graph_state(3, [(0, 1), (1, 2), (0, 2)])
    target.ry(0.7, range(3))
    device = dnc.SimulatedDevice("fake_manila", gates=False, relaxation=False)
    result = dnc.verify(
        target,
        with_fidelity(target, 0.7),
        method=method,
        backend=device,
        copies=400_000,
        mitigate_readout=True,
        seed=0,
    )
    assert method != "paired" or len(set(result.record.program.measured)) > 1
    assert_near(result, 0.7)
    assert result.raw.fidelity < 0.7 - 10 * result.stderr


def test_correction_refuses_what_it_cannot_do():
    with pytest.raises(dnc.InputError, match="no calibration"):
        dnc.analyze(dnc.reproduce_manila(seed=0).record, mitigate_readout=True)
    with pytest.raises(dnc.InputError, match="Qubit 0 reads almost at random"):
        dnc.verify(
            dnc.graph_state(2), backend=misreading((0.6, 0.5)), mitigate_readout=True, seed=0
        )
