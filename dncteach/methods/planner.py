"""From a user's circuits and options to a Plan: check the options, take a method, spend the budget.

`make_plan` and `verify`, in experiments.py, start here.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from dncteach.circuits.qubit_map import Pair, read_pair
from dncteach.cutting.cut import Parts, Split, check_parts
from dncteach.cutting.partition import cut_ops
from dncteach.errors import (
    InputError,
    Message,
    Option,
    PastLimit,
    check_count,
    check_fraction,
    check_seed,
    check_switch,
)
from dncteach.methods import base
from dncteach.methods.base import USE_AUTO, Method, Request
from dncteach.methods.baselines import Direct, Uncompute
from dncteach.methods.mitigation import apply_request
from dncteach.methods.paired import Paired
from dncteach.methods.paper import Algorithm1
from dncteach.methods.schmidt import Schmidt, quick_gamma
from dncteach.plan import Plan

METHODS: dict[str, type[Method]] = {
    kind.name: kind for kind in (Paired, Schmidt, Algorithm1, Direct, Uncompute)
}
"""The methods by name. A new method is one class, and one entry here."""

AUTO, DEFAULT = "auto", "paired"

Bias = Callable[[Plan], float]
"""About how far a backend's noise will move a plan's estimate."""

_USELESS_ERROR = 0.5  # a guaranteed error that spans all of [0, 1]
_MOST_CHEAP_CIRCUITS = 1000
_SAVING_WORTH_A_HINT = 10
# An interval over T twirls cannot be narrower than about ±8γ/T, however many shots each has.
_TWIRLS_PER_GAMMA, _FEWEST_TWIRLS, _MOST_TWIRLS = 1000, 2000, 20_000


def plan_verification(pair: Pair, request: Request, bias: Bias | None = None) -> Plan:
    """Make the plan for a checked request. Only "auto" asks for the verifier's `bias`."""
    if request.method == AUTO:
        return _choose_plan(pair, request, bias)
    method = _set_up(pair, request)
    if (request.method, request.copies, request.epsilon) == (None,) * 3 and _is_hopeless(method):
        with suppress(InputError):  # if no method will do, the default's own refusal says why
            return _choose_plan(pair, request, bias)
    try:
        return replace(_spend_budget(method), hint_source=partial(_find_hint, method))
    except PastLimit as limit:
        hint = _find_hint(method, thorough=True)
        raise _refusal(method.name, limit, method.advice(), hint and " ", hint) from None


def exhaustive_plan(
    target: QuantumCircuit,
    prepare: QuantumCircuit | None,
    method: str,
    parts: Split,
    bias: Bias | None = None,
) -> Plan:
    """Make a plan with every setting of the method once, whose mean score is the method's mean."""
    pair = read_pair(target, prepare)
    request = check_request(Request(method, parts, seed=0), len(pair.qubits))
    if method == AUTO:
        request = request._replace(method=_choose_plan(pair, request, bias).method)
    try:
        return _set_up(pair, request).plan(None, np.random.default_rng(0))
    except PastLimit as limit:
        raise InputError(
            f"The exact value runs every circuit of the method, and {limit.reason}. "
            "Use a circuit of lower denseness, or sample with verify."
        ) from None


def check_request(request: Request, n: int) -> Request:
    """Check every option for a target of n qubits, whatever the method, and fill in the seed."""
    name = DEFAULT if request.method is None else request.method
    if not isinstance(name, str) or name not in (*METHODS, AUTO):
        known = ", ".join([*METHODS, AUTO])
        raise InputError(Option("method", name), f" is unknown. Use one of {known}.")
    options = request._asdict()
    budgets = [key for key in ("copies", "epsilon", "rounds") if options[key] is not None]
    if len(budgets) > 1:
        raise InputError(f"Both {budgets[0]} and {budgets[1]} set the budget. Give one of them.")
    if request.copies is not None:
        least = METHODS.get(name, Method).least_copies
        options["copies"] = check_count("copies", request.copies, minimum=least)
    if request.epsilon is not None:
        options["epsilon"] = check_fraction("epsilon", request.epsilon)
    if request.rounds is not None:
        options["rounds"] = _check_rounds(request.rounds, name)
        options["copies"] = 8 * math.prod(options["rounds"])
    if request.max_width is not None:
        options["max_width"] = check_count("max_width", request.max_width)
    for key in ("mitigate_readout", "twirl", "mitigate_gates"):
        options[key] = check_switch(key, options[key])
    options["delta"] = check_fraction("delta", request.delta)
    options["parts"] = check_parts(request.parts, n)
    options["seed"] = check_seed(request.seed)
    return Request(**options)


def _check_rounds(rounds: object, name: str) -> tuple[int, ...]:
    if name != Algorithm1.name:
        owner = Option("method", Algorithm1.name)
        raise InputError("rounds belongs to ", owner, f", not {name!r}. Give copies instead.")
    if not isinstance(rounds, Sequence) or len(rounds) != 3:
        raise InputError(Option("rounds", rounds), " must be three counts (T1, T2, T3).")
    return tuple(check_count(f"rounds: T{i + 1}", value) for i, value in enumerate(rounds))


def _set_up(pair: Pair, request: Request) -> Method:
    name = request.method or DEFAULT
    try:
        return METHODS[name](pair, request)
    except PastLimit as limit:
        advice = Message("Try another split (", Option("parts"), "), a shallower circuit, or ")
        raise _refusal(name, limit, advice, USE_AUTO, ".") from None


def _refusal(name: str, limit: PastLimit, *advice: object) -> InputError:
    return InputError(f"This {name} plan is refused: ", limit.reason, ". ", *advice)


def _is_hopeless(method: Method) -> bool:
    """Whether the default copies are too few for the method, or it is past a limit anyway."""
    try:
        return method.copies_for(_USELESS_ERROR, method.request.delta) > base.DEFAULT_COPIES
    except PastLimit:
        return True


# Spending the budget


def _count_copies(method: Method) -> int:
    """The copies that the request buys for the method's uncorrected estimate."""
    request = method.request
    if request.epsilon is not None:
        return method.copies_for(request.epsilon, request.delta)
    return request.copies or method.default_copies()


def _spend_budget(method: Method) -> Plan:
    """The method's plan, with the corrections that were asked for."""
    request, copies = method.request, _count_copies(method)
    rng = settings_rng(request)

    def plan_for(count: int) -> Plan:
        return method.plan(max(count, method.least_copies), rng)

    while True:
        base.check_size("copies", copies, base.MAX_COPIES)
        twirls = int(np.clip(_TWIRLS_PER_GAMMA * method.gamma, _FEWEST_TWIRLS, _MOST_TWIRLS))
        if request.epsilon or request.rounds:
            twirls = copies  # what is promised for any noise takes a fresh twirl for each copy
        plan = apply_request(request, plan_for, copies, twirls, rng)
        if not request.epsilon or plan.scoring().hoeffding_error(plan.delta) <= request.epsilon:
            return replace(plan, unused_split=() if method.cut else _split_to_certify(method))
        copies += 1 + copies // 100  # whole shots missed the weights by too much


def settings_rng(request: Request) -> np.random.Generator:
    """Stream 0 of the seed, which draws settings and twirls. Execution takes stream 1."""
    return np.random.default_rng(np.random.SeedSequence(request.seed, spawn_key=(0,)))


def _split_to_certify(method: Method) -> Parts:
    """The user's parts, for a method that makes no cut. `certify` finds two parts by itself."""
    parts = method.request.parts
    if isinstance(parts, int):
        return () if parts == 2 else cut_ops(method.pair.target, method.n, parts).parts
    return parts


# method="auto", which chooses among the methods whose gates never join the parts


def _choose_plan(pair: Pair, request: Request, bias: Bias | None) -> Plan:
    """The plan with the least expected error: from sampling, and the verifier's `bias` if known."""
    refusals: dict[str, Message] = {}
    errors: dict[str, float] = {}
    plans: dict[str, Plan] = {}
    for method, sampling_error in _rank_methods(pair, request, refusals):
        errors[method.name] = sampling_error
        if any(min(errors[name], _USELESS_ERROR / 2) <= sampling_error for name in plans):
            continue  # even without a bias it would lose, or say nothing
        try:
            plan = _spend_budget(method)
            errors[method.name] = math.hypot(sampling_error, bias(plan) if bias else 0)
            plans[method.name] = plan
        except PastLimit as limit:
            refusals[method.name] = Message(limit.reason, ".")
        except InputError as misfit:  # such as a chip with no room for the ancillas
            refusals[method.name] = misfit.message
    if not plans:
        raise _refuse_all(refusals)

    best = min(plans, key=errors.__getitem__)
    others = [
        f"{name} {error:.2g}{'' if name in plans or not bias else ' or more'}"
        for name, error in errors.items()
        if name != best and name not in refusals
    ] + [f"{name} cannot be used" for name in refusals]
    counted = "sampling and the verifier's noise" if bias else "sampling"
    why = f"{best}, for the least expected error from {counted}: up to {errors[best]:.2g}"
    return replace(plans[best], choice=why + (f" ({'; '.join(others)})" if others else ""))


def _refuse_all(refusals: dict[str, Message]) -> InputError:
    """The error for when no method will do. Each cause is named once."""
    names: dict[Message, list[str]] = {}
    for name, reason in refusals.items():
        names.setdefault(reason, []).append(name)
    reasons = (Message(f"For {' and '.join(own)}: ", why, " ") for why, own in names.items())
    advice = Message("Try another budget or split, a shallower circuit, or ", base.OR_UNCOMPUTE)
    return InputError("No method is within its limits. ", *reasons, advice)


def _rank_methods(
    pair: Pair, request: Request, refusals: dict[str, Message]
) -> list[tuple[Method, float]]:
    """The usable methods with their largest standard errors, best first. It adds to `refusals`."""
    copies: dict[Method, int] = {}
    mistakes = []
    for kind in (Schmidt, Paired, *([Direct] if Direct.may_be_cheap(pair) else [])):
        try:
            method = kind(pair, request)
            if math.isfinite(method.gamma):
                copies[method] = _count_copies(method)
        except PastLimit as limit:
            refusals[kind.name] = Message(limit.reason, ".")
        except InputError as mistake:
            mistakes.append(mistake)
    if len(mistakes) > 1:  # a split that suits neither cut method must not go unnoticed
        raise mistakes[-1]

    cheap = [
        method
        for method, count in copies.items()
        if not isinstance(method, Direct) or method.most_circuits(count) <= _MOST_CHEAP_CIRCUITS
    ]
    if request.epsilon and copies:  # each would reach ε, so compare them at an equal price
        copies = dict.fromkeys(copies, min(copies.values()))
    errors = {method: method.gamma / math.sqrt(count) for method, count in copies.items()}
    # Direct estimation with many circuits is a last resort, for when the others say nothing.
    if any(errors[method] < 0.1 for method in cheap):
        errors = {method: errors[method] for method in cheap}
    return sorted(errors.items(), key=lambda item: item[1])


# plan.hint


def _find_hint(method: Method, thorough: bool = False) -> str:
    """A sentence if "auto" would need a tenth of the copies of `method`, or else nothing.

    Unless `thorough`, it keeps to the method's own cut, and gives up on a core that takes long.
    """
    try:
        gamma = method.gamma
    except PastLimit:
        gamma = math.inf
    if gamma**2 < _SAVING_WORTH_A_HINT * 0.5**2:  # no γ is below one half
        return ""
    for rival in _rival_gammas(method, thorough):
        if (saving := (gamma / rival) ** 2) >= _SAVING_WORTH_A_HINT:
            rounded = float(f"{saving:.2g}")
            share = f"about 1/{rounded:,.0f}" if saving < 1e6 else "under a millionth"
            return Message(USE_AUTO, f" would need {share} of the copies.")
    return ""


def _rival_gammas(method: Method, thorough: bool) -> Iterator[float]:
    pair, request, cut = method.pair, method.request, method.cut
    with suppress(InputError):
        if thorough or cut is None:
            yield Schmidt(pair, request).gamma
        elif len(cut.parts) == 2:
            yield quick_gamma(pair.target, cut.parts[0])
    if Direct.may_be_cheap(pair):
        yield Direct(pair, request).gamma
    if not isinstance(method, Paired):
        with suppress(InputError):
            yield Paired(pair, request).gamma
