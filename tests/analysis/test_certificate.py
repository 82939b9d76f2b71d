"""What an interval certifies about entanglement."""

from dataclasses import replace

import numpy as np
import pytest
from noisy_programs import probabilities
from oracle import schmidt_values, with_fidelity, with_schmidt_values
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from scipy.stats import binom

import dncteach as dnc
from dncteach.devices.compile import start_record
from dncteach.verifier import measured_diamond_distance

PARTS = [[0, 2], [1, 3]]
VALUES = np.sqrt([0.4, 0.3, 0.2, 0.1])
TARGET = with_schmidt_values(VALUES, PARTS, seed=0)


@pytest.mark.parametrize(("fidelity", "number"), [(0.3, 1), (0.55, 2), (0.8, 3), (1, 4)])
def test_each_threshold(fidelity, number):
    result = dnc.verify(
        TARGET, with_fidelity(TARGET, fidelity), method="schmidt", parts=PARTS, seed=0
    )
    certificate = dnc.certify(result)
    assert certificate.thresholds == pytest.approx([0.4, 0.7, 0.9, 1])
    assert (certificate.schmidt_number, certificate.entangled) == (number, number > 1)
    assert f"{certificate.threshold:.3f}" in str(certificate)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["schmidt", "uncompute"])
@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_state_at_a_threshold_passes_it_no_more_often_than_delta(number, method):
    """The target cut down to its s largest Schmidt values has Schmidt number s, and the most F."""
    prepare, delta, runs = with_schmidt_values(VALUES[:number], PARTS, seed=0), 0.3, 400
    plan = dnc.make_plan(TARGET, prepare, method=method, parts=PARTS, copies=2000, delta=delta)
    assert dnc.exact_mean(plan) == pytest.approx((VALUES[:number] ** 2).sum())
    record, rng = start_record(plan, None), np.random.default_rng(number)
    chances = list(probabilities(record.program, AerSimulator()))
    numbers = []
    for _ in range(runs):
        drawn = (rng.choice(16, (n, 1), p=p) for p, n in zip(chances, plan.shots, strict=True))
        run = replace(record, outcomes=tuple(own.astype(np.uint8) for own in drawn))
        numbers.append(dnc.certify(dnc.analyze(run), parts=PARTS).schmidt_number)
    assert min(numbers) == number
    assert sum(found > number for found in numbers) <= binom.isf(1e-4, runs, delta / 2)


@pytest.mark.parametrize("method", ["paired", "paper", "direct", "uncompute"])
def test_any_method(method):
    target = dnc.brickwork(4, 2)
    certificate = dnc.certify(dnc.verify(target, method=method, copies=800, seed=0))
    expected = np.cumsum(schmidt_values(target, certificate.parts[0]) ** 2)
    assert certificate.thresholds == pytest.approx(expected)


def test_of_three_parts_the_first_stands_against_the_rest():
    certificate = dnc.certify(dnc.verify(dnc.graph_state(6), parts=3, seed=0))
    assert (certificate.parts, certificate.schmidt_number) == (((0, 1), (2, 3, 4, 5)), 2)


@pytest.mark.parametrize("method", ["auto", "direct", "uncompute"])
def test_the_users_split_outlives_a_method_that_makes_no_cut(method, tmp_path):
    noise = NoiseModel(["cz", "rz", "sx"])  # with such poor gates, "auto" takes "direct"
    noise.add_all_qubit_quantum_error(depolarizing_error(0.05, 2), "cz")
    parts, backend = ((0, 2), (1, 3)), AerSimulator(noise_model=noise)
    result = dnc.verify(dnc.graph_state(4), method=method, parts=parts, backend=backend, seed=0)
    assert len(result.record.plan.parts) == 1
    result.record.save(tmp_path / "run.dnc")
    certificate = dnc.certify(dnc.analyze(dnc.load_record(tmp_path / "run.dnc")))
    assert certificate.parts == parts
    assert certificate.thresholds == pytest.approx([0.25, 0.5, 0.75, 1])


def test_the_manila_experiment_certifies_entanglement():
    certificate = dnc.certify(dnc.reproduce_manila("fake_manila", seed=0, mitigate_readout=True))
    assert (certificate.schmidt_number, certificate.parts) == (2, ((1,), (2,)))
    assert certificate.threshold == pytest.approx(0.5)
    assert all(words in str(certificate) for words in ("twirl=True", "readout correction"))


def test_a_product_target_certifies_nothing():
    certificate = dnc.certify(dnc.verify(dnc.graph_state(2, []), seed=0))
    assert (certificate.schmidt_number, certificate.lower > 0.99) == (1, True)


def test_refusals():
    wide = dnc.graph_state(20, [(q, q + 10) for q in range(10)])
    result = dnc.verify(wide, method="uncompute", copies=10)
    with pytest.raises(dnc.InputError, match="past the limit"):
        dnc.certify(result, parts=[range(10), range(10, 20)])
    with pytest.raises(dnc.InputError, match="not a float"):
        dnc.certify(0.79)


@pytest.mark.slow
def test_a_process_fidelity_is_refused():
    gate = dnc.graph_state(2)
    with pytest.raises(dnc.InputError, match="not a state's"):
        dnc.certify(dnc.analyze(measured_diamond_distance(gate, shots=10, seed=0).record))
