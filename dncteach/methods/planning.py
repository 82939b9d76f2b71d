"""From a user's circuits and budget to the Plan of the chosen method."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit

from dncteach.circuits.pair import read_pair
from dncteach.errors import InputError, PastLimit, check_count, check_fraction, check_seed
from dncteach.methods import auto
from dncteach.methods.budget import Budget
from dncteach.methods.draft import Problem
from dncteach.methods.interface import DEFAULT_COPIES, Method, Request, Split
from dncteach.methods.mitigation import Mitigation
from dncteach.methods.table import DEFAULT, METHODS
from dncteach.plan import Plan

AUTO = "auto"
_SAYS_NOTHING = 0.5  # a guaranteed error that spans all of [0, 1]


def make_plan(
    target: QuantumCircuit,
    prepare: QuantumCircuit | None = None,
    *,
    method: str | None = None,
    parts: Split = None,
    max_width: int | None = None,
    copies: int | None = None,
    epsilon: float | None = None,
    delta: float = 0.05,
    rounds: tuple[int, int, int] | None = None,
    seed: int | None = None,
    mitigate_readout: bool = False,
    twirl: bool = False,
    mitigate_gates: bool = False,
    _bias: auto.Bias | None = None,
) -> Plan:
    """Plan the estimation of F = <ψ|ρ|ψ>, where `target` makes |ψ> and `prepare` makes ρ.

    The `method` is "paired" by default, or "auto" if no budget is named either and the paired
    method would say next to nothing. `parts` and `max_width` are as in `find_cut`.

    Give the `copies` to spend, or an error `epsilon` to guarantee except with chance `delta`.
    Method "paper" also takes `rounds` = (T1, T2, T3); from `copies` it takes (copies // 8, 1, 1),
    and from `epsilon` Theorem 1's T.

    `twirl` keeps a fault of the verifier's gates from cancelling the same fault in the preparation.
    `mitigate_gates` twirls too, and adds as many copies again to extrapolate those gates' noise.
    (`_bias` is how `verify` tells "auto" of its backend.)

    >>> from dncteach.circuits.examples import graph_state
    >>> plan = make_plan(graph_state(4), epsilon=0.1)
    >>> plan.denseness, plan.num_circuits, plan.copies
    (1, 4, 6640)
    """
    kind = _named(DEFAULT if method in (None, AUTO) else method)
    delta = check_fraction("delta", delta)
    budgets = {"copies": copies, "epsilon": epsilon, "rounds": rounds}
    given = [name for name, value in budgets.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"Both {given[0]} and {given[1]} set the budget. Give one of them.")
    if copies is not None:
        copies = check_count("copies", copies, minimum=kind.least_copies)
    if epsilon is not None:
        epsilon = check_fraction("epsilon", epsilon)
    if rounds is not None:
        rounds = _checked_rounds(rounds, kind, method or DEFAULT)
        copies = 8 * math.prod(rounds)
    mitigation = Mitigation(bool(mitigate_readout), bool(twirl), bool(mitigate_gates))
    budget = Budget(copies, epsilon, mitigation, check_seed(seed))
    problem = Problem(*read_pair(target, prepare), delta=delta)
    request = Request(parts, max_width, rounds)

    if method == AUTO:
        return auto.choose(problem, request, budget, _bias)
    ready = _made_ready(kind, problem, request)
    if method is None and not given and _says_nothing(ready):
        with suppress(InputError):  # if no method will do, the default's own refusal says why
            return auto.choose(problem, request, budget, _bias)
    try:
        return replace(budget.spend_on(ready), hint=auto.hint(ready))
    except PastLimit as limit:
        advice = f"{ready.advice(epsilon or 0.1, delta)} {auto.hint(ready, thorough=True)}"
        raise _refusal(kind, limit, advice.strip()) from None


def exhaustive_plan(
    target: QuantumCircuit, prepare: QuantumCircuit | None, method: str, parts: Split
) -> Plan:
    """A plan with every setting of the method once, whose mean score is the method's mean."""
    if method == AUTO:
        method = make_plan(target, prepare, method=AUTO, parts=parts, seed=0).method
    ready = _made_ready(_named(method), Problem(*read_pair(target, prepare)), Request(parts))
    try:
        return ready.plan(None, np.random.default_rng(0))
    except PastLimit as limit:
        raise InputError(
            f"The exact value runs every circuit of the method, and {limit.reason}. "
            "Use a circuit of lower denseness, or sample with verify."
        ) from None


def _made_ready(kind: type[Method], problem: Problem, request: Request) -> Method:
    try:
        return kind(problem, request)
    except PastLimit as limit:
        advice = "Try another split (parts=), a shallower circuit, or method='auto'."
        raise _refusal(kind, limit, advice) from None


def _refusal(kind: type[Method], limit: PastLimit, advice: str) -> InputError:
    return InputError(f"This {kind.name} plan is refused: {limit.reason}. {advice}")


def _says_nothing(ready: Method) -> bool:
    """Whether the default copies are too few for the method, or it is past a limit anyway."""
    try:
        return ready.copies_for(_SAYS_NOTHING, ready.problem.delta) > DEFAULT_COPIES
    except PastLimit:
        return True


def _named(method: object) -> type[Method]:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"method={method!r} is unknown. Use one of {', '.join([*METHODS, AUTO])}.")
    return METHODS[method]


def _checked_rounds(rounds: object, kind: type[Method], name: str) -> tuple[int, int, int]:
    if not kind.takes_rounds:
        raise InputError(f"rounds belongs to method='paper', not {name!r}. Give copies instead.")
    if not isinstance(rounds, Sequence) or len(rounds) != 3:
        raise InputError(f"rounds={rounds!r} must be three counts (T1, T2, T3).")
    t1, t2, t3 = (check_count(f"rounds: T{i + 1}", value) for i, value in enumerate(rounds))
    return t1, t2, t3
