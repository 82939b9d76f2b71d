"""Which method "auto" takes, when the default goes to it, and when a plan points to it."""

from itertools import combinations

import pytest
from everyday import EVERYDAY
from oracle import assert_near
from qiskit.quantum_info import random_clifford
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import dncteach as dnc

DENSE = dnc.brickwork(4, 16)


@pytest.mark.parametrize("n", [4, pytest.param(8, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", EVERYDAY)
def test_everyday_circuits_get_a_narrow_interval(name, n):
    result = dnc.verify(EVERYDAY[name](n), method="auto", seed=0)
    assert_near(result, 1)
    assert result.interval[1] - result.interval[0] < 0.1
    assert f"{result.method}, for the least expected error" in str(result)


def test_more_parts_rule_out_the_schmidt_method():
    plan = dnc.make_plan(dnc.brickwork(9, 2), method="auto", parts=3)
    assert (plan.method, len(plan.parts)) == ("paired", 3)


def test_a_dense_stabilizer_state_goes_to_direct_estimation():
    target = random_clifford(20, seed=0).to_circuit()
    plan = dnc.make_plan(target, method="auto", parts=[range(10), range(10, 20)], copies=50)
    assert plan.method == "direct"
    assert "schmidt cannot be used" in plan.choice


def test_noisy_gates_change_the_choice():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "cx")
    target, backend = dnc.brickwork(4, 4), AerSimulator(noise_model=model)
    assert dnc.make_plan(target, method="auto").method == "schmidt"
    result = dnc.verify(target, method="auto", backend=backend, seed=0)
    assert result.method == "direct"
    assert "verifier's noise" in result.record.plan.choice
    assert_near(result, dnc.true_fidelity(result.record.plan, backend))


def test_a_chip_too_small_for_ancillas_still_serves():
    assert (
        dnc.verify(dnc.brickwork(5, 2), method="auto", backend="fake_manila", copies=200).copies
        == 200
    )


def test_the_default_stays_paired_where_it_says_something_or_a_budget_is_named():
    assert dnc.make_plan(dnc.brickwork(4, 6)).method == "paired"  # γ = 15
    assert dnc.make_plan(DENSE, copies=100).method == "paired"
    with pytest.raises(dnc.InputError, match=r"paired plan is refused.*method='auto' would need"):
        dnc.make_plan(DENSE, method="paired")


@pytest.mark.parametrize("depth", [8, 16, 140])  # a wide interval, a refusal, and D past its limit
def test_the_default_goes_to_auto_where_paired_is_hopeless(depth):
    plan = dnc.make_plan(dnc.brickwork(4, depth))
    assert (plan.method, plan.copies) == ("schmidt", 10_000)
    assert plan.choice


def test_a_plan_says_when_auto_needs_a_tenth_of_the_copies():
    target = dnc.brickwork(6, 4)
    paired, auto = (dnc.make_plan(target, method=name, epsilon=0.1) for name in ("paired", "auto"))
    saving = float(paired.hint.split("1/")[1].split()[0])
    assert saving == pytest.approx(paired.copies / auto.copies, rel=0.25)
    assert paired.hint in str(paired)
    assert not auto.hint
    weak = dnc.graph_state(2, [])
    weak.rzz(0.1, 0, 1)
    assert not dnc.make_plan(weak, epsilon=0.1).hint
    complete = dnc.graph_state(12, combinations(range(12), 2))
    with pytest.raises(dnc.InputError, match="under a millionth of the copies"):
        dnc.make_plan(complete, parts=[range(6), range(6, 12)], epsilon=0.1)


def test_a_bad_split_is_not_hidden_by_a_method_that_needs_none():
    with pytest.raises(dnc.InputError, match="miss qubit"):
        dnc.make_plan(dnc.graph_state(3), method="auto", parts=[[0], [1]])


def test_exact_value_takes_it():
    assert dnc.exact_value(DENSE, method="auto") == pytest.approx(1, abs=1e-8)
