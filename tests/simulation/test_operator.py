"""The matrix product operator, against Aer's density matrix and against closed forms."""

import math

import numpy as np
import pytest
from noisy_programs import awkward_program, harsh_backend, layers, probabilities, program_of
from oracle import flip
from qiskit_aer import AerSimulator
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error

import dncteach as dnc
from dncteach.circuits.flatten import noise_op
from dncteach.circuits.ops import gate
from dncteach.circuits.rewrite import inverse
from dncteach.devices.backends import resolve_backend
from dncteach.devices.compile import start_record
from dncteach.plan import Term
from dncteach.simulation import exact, mpo_schedule, mpo_state
from dncteach.simulation.noise import Noise


def evolved(program, backend, tolerance=exact.TOLERANCE):
    """Every outcome's probability, for each circuit."""
    full = 2**program.num_bits - 1
    outcomes = [Term(1.0, zeros=full ^ value, ones=value) for value in range(full + 1)]
    noise = Noise(backend, program.active)
    return mpo_state.evolve(program, noise, lambda _, found: found.means(outcomes), tolerance)


def distance(found, program, backend):
    """The most by which the chance of any event differs from Aer's."""
    wanted = list(probabilities(program, backend))
    return np.abs(np.array(found.values) - wanted).sum(axis=1).max() / 2


@pytest.mark.parametrize("n", [4, 5, 6, pytest.param(10, marks=pytest.mark.slow)])
def test_probabilities_agree_with_the_density_matrix(n):
    program, backend = awkward_program(n, seed=n), harsh_backend(n)
    assert distance(evolved(program, backend), program, backend) < 1e-6


@pytest.mark.slow
def test_a_routed_ring_on_a_chip_agrees_with_the_density_matrix():
    target = dnc.brickwork(5, 2)
    target.cz(0, 4)
    backend = resolve_backend("fake_guadalupe")
    plan = dnc.make_plan(target, method="uncompute", mitigate_readout=True)
    program = start_record(plan, backend).program
    assert distance(evolved(program, backend), program, backend) < 1e-6


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4])
def test_the_stated_error_covers_the_true_one(tolerance):
    program, backend = awkward_program(7, seed=0), harsh_backend(7)
    found = evolved(program, backend, tolerance)
    assert 1e-9 < distance(found, program, backend) <= found.error <= tolerance


@pytest.mark.slow
def test_the_stated_error_covers_the_true_one_on_a_long_chain():
    """The flips come before U, so after U† each bit is 1 with their chance."""
    n, p, rng = 100, 0.01, np.random.default_rng(0)
    tolerance = 1e-2  # at this depth a tighter one truncates nothing
    gates = layers(range(n), 4, rng)
    flips = [noise_op(flip("X", p), (q,)) for q in range(n)]
    # Circuits that part ways after U keep it from cancelling against U†.
    parted = (*(gate("id", q) for q in range(n)), *inverse(gates))
    program = program_of(n, [*flips, *gates], [inverse(gates), parted])
    terms = [Term(1.0, zeros=2**k - 1) for k in range(1, n + 1)]
    noise = Noise(AerSimulator(), program.active)
    found = mpo_state.evolve(program, noise, lambda _, own: own.means(terms), tolerance)
    true_error = np.abs(np.array(found.values) - (1 - p) ** np.arange(1, n + 1)).max()
    assert 1e-12 < true_error <= found.error <= tolerance


def test_too_loose_a_first_cutoff_is_tightened(monkeypatch):
    monkeypatch.setattr(mpo_state, "_FIRST_MARGIN", 1e-4)
    program, backend = awkward_program(6, seed=0), harsh_backend(6)
    assert distance(evolved(program, backend), program, backend) < 1e-6


@pytest.mark.slow
def test_a_branch_of_tiny_norm_is_not_lost():
    """Half of the time 50 qubits become uniformly random: a part of ρ with norm 2^−25."""
    n = 51
    ops = [noise_op(flip("X", 0.5), (0,))]
    for q in range(1, n):
        ops += [gate("ch", q - 1, q), noise_op(flip("Z", 0.5), (q,)), gate("swap", q - 1, q)]
    program = program_of(n, ops, [()])
    noise, last_is_one = Noise(AerSimulator(), program.active), [Term(1.0, ones=1 << n - 1)]
    found = mpo_state.evolve(program, noise, lambda _, own: own.means(last_is_one)[0], 1e-4)
    assert found.values[0] == pytest.approx(0.5, abs=1e-4)


def test_gates_far_from_the_cut_are_evolved_once():
    target = dnc.brickwork(40, 4)
    program = dnc.make_plan(target, dnc.with_noise(target, depolarizing_error(0.01, 1))).program
    root, _ = mpo_schedule.schedule(program, Noise(AerSimulator(), program.active))
    assert len(program.verifiers) == 16
    assert root.total_steps() < 3 * root.longest_path()


@pytest.mark.parametrize("shape", ["ring", "tree"])
def test_scrambled_rings_and_trees_keep_small_bonds(shape):
    n, p = 63, 0.01
    name = np.random.default_rng(0).permutation(n).tolist()
    parent = {"ring": lambda q: (q - 1) % n, "tree": lambda q: (q - 1) // 2}[shape]
    edges = [(name[parent(q)], name[q]) for q in range(shape == "tree", n)]
    target = dnc.graph_state(n, edges)
    prepare = target.copy_empty_like()
    for item in target.data:
        prepare.append(item)
        if item.name == "h":
            prepare.append(amplitude_damping_error(p), item.qubits)
    plan = dnc.make_plan(target, prepare, method="uncompute")
    assert dnc.true_fidelity(plan) == pytest.approx(((1 + math.sqrt(1 - p)) / 2) ** n, abs=1e-6)
    plan = dnc.make_plan(target, dnc.with_noise(target, flip("Z", p)), method="uncompute")
    assert dnc.exact_mean(plan) == pytest.approx((1 - p) ** n, abs=1e-6)


def test_exact_values_of_a_long_chain():
    target = dnc.brickwork(60, 4)
    plan = dnc.make_plan(target, dnc.with_noise(target, flip("X", 0.01), before=True))
    assert dnc.true_fidelity(plan) == pytest.approx(0.99**60, abs=1e-6)
    assert dnc.exact_mean(plan) == pytest.approx(0.99**60, abs=1e-5)


def test_exact_values_are_the_same_by_either_route(monkeypatch):
    target, backend = dnc.brickwork(3, 2), harsh_backend(5)
    prepare = dnc.with_noise(target, amplitude_damping_error(0.1))
    plan = dnc.make_plan(target, prepare, mitigate_readout=True)
    whole = dnc.true_fidelity(plan, backend), dnc.exact_mean(plan, backend)
    monkeypatch.setattr(exact, "MAX_DENSITY_QUBITS", 0)
    by_operator = dnc.true_fidelity(plan, backend), dnc.exact_mean(plan, backend)
    assert by_operator == pytest.approx(whole, abs=1e-6)


@pytest.mark.parametrize(
    ("limit", "value", "reason"),
    [("mpo_state.MAX_BOND", 16, "bond of"), ("mpo_schedule.MEMORY_LIMIT", 2**20, "1 MB")],
)
def test_a_state_past_a_limit_is_refused_early(monkeypatch, limit, value, reason):
    monkeypatch.setattr(f"dncteach.simulation.{limit}", value)
    program = program_of(40, layers(range(40), 12, np.random.default_rng(0)), [()])
    noise, shares = Noise(harsh_backend(0), program.active), []
    with pytest.raises(mpo_schedule.OutOfReach, match=reason):
        mpo_state.evolve(program, noise, print, 1e-4, on_progress=shares.append)
    assert shares[-1] < 0.1


def test_an_exact_value_out_of_reach_says_why():
    target = dnc.brickwork(30, 2)
    prepare = target.copy()
    prepare.append(depolarizing_error(0.1, 3), [0, 1, 2])
    with pytest.raises(dnc.InputError, match=r"32 qubits.*one or two qubits at once, not 3"):
        dnc.exact_mean(dnc.make_plan(target, prepare))
