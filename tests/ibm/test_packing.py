"""Packing gives every circuit exactly its shots, in few jobs, within the limits."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dncteach.ibm import packing
from dncteach.ibm.packing import pack_shots


def check(shots, sizes, execution_seconds=packing.EXECUTION_SECONDS):
    packs = pack_shots(shots, sizes, execution_seconds)
    kept = Counter()
    for pack in packs:
        assert 0 < pack.executions <= 10_000_000
        assert pack.executions * execution_seconds <= packing.MAX_SECONDS
        assert sum(pack.repeats) <= packing.MAX_PUBS
        assert np.dot(pack.repeats, [sizes[i] for i in pack.circuits]) <= packing.MAX_INSTRUCTIONS
        for circuit, keep, repeats in zip(pack.circuits, pack.keep, pack.repeats, strict=True):
            assert 0 <= repeats * pack.shots - keep < pack.shots
            kept[circuit] += keep
    assert [kept[index] for index in range(len(shots))] == list(shots)
    return packs


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.lists(st.tuples(st.integers(0, 30_000_000), st.integers(1, 200_000)), max_size=12),
    st.sampled_from([0.35e-3, 4.1e-3, 0.1]),
)
def test_any_counts_are_packed_exactly_and_within_limits(circuits, execution_seconds):
    check([n for n, _ in circuits], [size for _, size in circuits], execution_seconds)


def test_equal_counts_make_one_job_without_waste():
    (pack,) = check([1024] * 27, [30] * 27)
    assert (pack.shots, pack.executions) == (1024, 27 * 1024)


def test_a_little_padding_is_preferred_to_a_second_job():
    assert len(check([500, 510, 490, 1000], [30] * 4)) == 1


def test_single_shots_are_not_padded_to_a_large_count():
    packs = check([1_000_000] + [1] * 500, [30] * 501)
    assert [pack.executions for pack in packs] == [500, 1_000_000]


@pytest.mark.parametrize("tail", [0.9, 1.5, 3.0])
def test_20_000_uneven_circuits_take_few_jobs_and_little_more_than_the_least_time(tail):
    shots = (1 + 20 * np.random.default_rng(1).pareto(tail, 20_000)).astype(int).tolist()
    packs = check(shots, [50] * len(shots))
    seconds = sum(2 + 0.35e-3 * pack.executions for pack in packs)
    fewest_jobs = len(shots) / packing.MAX_PUBS
    assert len(packs) <= 5 * fewest_jobs
    assert seconds < 1.5 * (2 * fewest_jobs + 0.35e-3 * sum(shots))
