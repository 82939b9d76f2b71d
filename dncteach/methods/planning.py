"""From a user's circuits and budget to the Plan of the chosen method."""

import math
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from dncteach.circuits.pair import read_pair
from dncteach.errors import InputError, check_count, check_fraction, check_seed
from dncteach.methods.draft import MAX_COPIES, PastLimit, Problem, check_limit
from dncteach.methods.interface import Method, Request, Split
from dncteach.methods.table import METHODS
from dncteach.plan import Plan


def make_plan(
    target: QuantumCircuit,
    prepare: QuantumCircuit | None = None,
    *,
    method: str = "paired",
    parts: Split = None,
    max_width: int | None = None,
    copies: int | None = None,
    epsilon: float | None = None,
    delta: float = 0.05,
    rounds: tuple[int, int, int] | None = None,
    seed: int | None = None,
    mitigate_readout: bool = False,
) -> Plan:
    """Plan the estimation of F = <ψ|ρ|ψ>, where `target` makes |ψ> and `prepare` makes ρ.

    Give the `copies` to spend, or an error `epsilon` to guarantee except with chance `delta`.
    Method "paper" also takes `rounds` = (T1, T2, T3); from `copies` it takes (copies // 8, 1, 1),
    and from `epsilon` Theorem 1's T. `parts` and `max_width` are as in `find_cut`.

    >>> from dncteach.circuits.examples import graph_state
    >>> plan = make_plan(graph_state(4), epsilon=0.1)
    >>> plan.denseness, plan.num_circuits, plan.copies
    (1, 4, 6640)
    """
    kind, delta = _named(method), check_fraction("delta", delta)
    budgets = {"copies": copies, "epsilon": epsilon, "rounds": rounds}
    given = [name for name, value in budgets.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"Both {given[0]} and {given[1]} set the budget. Give one of them.")
    if copies is not None:
        copies = check_count("copies", copies, minimum=kind.least_copies)
    if epsilon is not None:
        epsilon = check_fraction("epsilon", epsilon)
    if rounds is not None:
        rounds = _checked_rounds(rounds, kind)
        copies = 8 * math.prod(rounds)
    # Stream 0 of the seed draws the settings; execution takes stream 1.
    rng = np.random.default_rng(np.random.SeedSequence(check_seed(seed), spawn_key=(0,)))
    problem = Problem(*read_pair(target, prepare), delta, bool(mitigate_readout))
    ready = kind(problem, Request(parts, max_width, rounds))
    try:
        if copies is None:
            copies = ready.default_copies() if epsilon is None else ready.copies_for(epsilon, delta)
        while True:
            check_limit("copies", copies, MAX_COPIES)
            plan = ready.plan(copies, rng)
            if epsilon is None or plan.scorings[0].hoeffding_error(delta) <= epsilon:
                return plan
            copies += 1 + copies // 100  # whole shots missed the weights by too much
    except PastLimit as limit:
        advice = ready.advice(epsilon or 0.1, delta)
        raise InputError(f"This {method} plan is refused: {limit.reason}. {advice}") from None


def exhaustive_plan(
    target: QuantumCircuit, prepare: QuantumCircuit | None, method: str, parts: Split
) -> Plan:
    """A plan with every setting of the method once, whose mean score is the method's mean."""
    ready = _named(method)(Problem(*read_pair(target, prepare)), Request(parts))
    try:
        return ready.plan(None, np.random.default_rng(0))
    except PastLimit as limit:
        raise InputError(
            f"The exact value runs every circuit of the method, and {limit.reason}. "
            "Use a circuit of lower denseness, or sample with verify."
        ) from None


def _named(method: str) -> type[Method]:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"method={method!r} is unknown. Use one of {', '.join(METHODS)}.")
    return METHODS[method]


def _checked_rounds(rounds: object, kind: type[Method]) -> tuple[int, int, int]:
    if not kind.takes_rounds:
        raise InputError(
            f"rounds belongs to method='paper', not {kind.name!r}. Give copies instead."
        )
    if not isinstance(rounds, Sequence) or len(rounds) != 3:
        raise InputError(f"rounds={rounds!r} must be three counts (T1, T2, T3).")
    t1, t2, t3 = (check_count(f"rounds: T{i + 1}", value) for i, value in enumerate(rounds))
    return t1, t2, t3
