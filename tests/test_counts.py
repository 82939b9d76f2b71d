"""Counts from any other machine."""

import numpy as np
import pytest
from oracle import assert_near, overlap
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import DensityMatrix

import dncteach as dnc

TARGET = dnc.brickwork(3, 2)
PREPARE = TARGET.copy()
PREPARE.rx(0.9, 0)


def counts_of(plan, extra=0):
    sampler = StatevectorSampler(seed=np.random.default_rng(0))
    pubs = [
        (own, None, shots + extra) for own, shots in zip(plan.circuits, plan.shots, strict=True)
    ]
    return [result.data.c.get_counts() for result in sampler.run(pubs).result()]


@pytest.fixture(scope="module")
def plan():
    return dnc.make_plan(TARGET, PREPARE, copies=4000)


@pytest.fixture
def counts(plan):
    return counts_of(plan)


@pytest.mark.parametrize("method", ["paired", "schmidt", "direct", "uncompute"])
def test_another_sampler_gives_the_fidelity(method, tmp_path):
    plan = dnc.make_plan(TARGET, PREPARE, method=method, copies=4000, mitigate_readout=True, seed=0)
    record = dnc.record_from_counts(plan, counts_of(plan, extra=24), backend="mine", simulated=True)
    result = dnc.analyze(dnc.load_record(record.save(tmp_path / "run.dnc")))
    assert_near(result, overlap(TARGET, DensityMatrix(PREPARE).data))
    assert "mine (simulated)" in str(result)


def test_exact_counts_are_kept_whole_in_order_or_by_name(plan, counts):
    record = dnc.record_from_counts(plan, counts)
    assert [record.counts(index) for index in range(plan.num_circuits)] == counts
    by_name = {own.name: kept for own, kept in zip(plan.circuits[::-1], counts[::-1], strict=True)}
    assert dnc.analyze(dnc.record_from_counts(plan, by_name)) == dnc.analyze(record)


def test_extra_shots_are_dropped_without_regard_to_their_value():
    plan = dnc.make_plan(TARGET, method="uncompute", copies=1000)
    assert_near(dnc.analyze(dnc.record_from_counts(plan, {"000": 7000, "010": 3000})), 0.7)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda own: own[:-1], r"lack 1 of the plan's 4 circuits, first circuit 3 \(.a="),
        (lambda own: own * 2, "counts of 8 circuits"),
        (lambda own: [*own[:3], {"000": 9999}], "circuit 3 .* 3 bits, and the plan measures 5"),
        (lambda own: [{"00000": 3}, *own[1:]], "circuit 0 .* hold 3 shots"),
        (lambda own: [{"00000": 0.5}, *own[1:]], "not probabilities"),
        (lambda own: [{"00000": -1}, *own[1:]], "whole numbers"),
        (lambda own: [{"00000": float("nan")}, *own[1:]], "whole numbers"),
        (lambda own: [{3: 9999}, *own[1:]], "no bit string"),
        (lambda own: [None, *own[1:]], "NoneType"),
        (lambda own: own[0], "no circuit of this plan"),
        (lambda own: "counts.json", "a str"),
    ],
)
def test_bad_counts_are_refused_by_name(plan, counts, change, cause):
    with pytest.raises(dnc.InputError, match=cause):
        dnc.record_from_counts(plan, change(counts))


def test_reversed_bit_strings_are_noticed(plan, counts):
    backwards = [{bits[::-1]: shots for bits, shots in own.items()} for own in counts]
    with pytest.warns(dnc.InputWarning, match="bit 0 is on the right"):
        dnc.record_from_counts(plan, backwards)


def test_real_counts_replace_only_themselves(plan, counts, tmp_path):
    path = dnc.record_from_counts(plan, counts).save(tmp_path / "run.dnc")
    dnc.record_from_counts(plan, counts).save(path)
    with pytest.raises(dnc.InputError, match="real device"):
        dnc.record_from_counts(plan, counts_of(plan, extra=5)).save(path)
