"""Choosing among the methods whose gates never join the parts."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from dncteach.errors import InputError, PastLimit
from dncteach.methods.budget import Budget
from dncteach.methods.direct import Direct
from dncteach.methods.draft import Problem
from dncteach.methods.interface import Method, Request
from dncteach.methods.paired import Paired
from dncteach.methods.schmidt import Schmidt, quick_gamma
from dncteach.plan import Plan

Bias = Callable[[Plan], float]
"""About how far a backend's noise will move a plan's estimate."""

MOST_CHEAP_CIRCUITS = 1000
WORTH_SAYING = 10


class _Option(NamedTuple):
    """A method, and the most that its standard error can be for the budget."""

    method: Method
    sampling: float


def choose(problem: Problem, request: Request, budget: Budget, bias: Bias | None = None) -> Plan:
    """The plan with the least expected error: from sampling, and the verifier's `bias` if known."""
    refusals: dict[str, str] = {}
    errors: dict[str, float] = {}
    plans: dict[str, Plan] = {}
    for method, sampling in _options(problem, request, budget, refusals):
        errors[method.name] = sampling
        if any(errors[name] <= sampling for name in plans):
            continue  # it would lose even without a bias
        try:
            plans[method.name] = plan = budget.spend_on(method)
        except PastLimit as limit:
            refusals[method.name] = limit.reason
            continue
        try:
            errors[method.name] = math.hypot(sampling, bias(plan) if bias else 0)
        except InputError as misfit:  # such as a chip with no room for the ancillas
            refusals[method.name] = str(misfit).rstrip(".")
            del plans[method.name]
    if not plans:
        reasons = " ".join(f"For {name}: {reason}." for name, reason in refusals.items())
        raise InputError(
            f"No method is within its limits. {reasons} Try another budget or split, a shallower "
            "circuit, or method='uncompute' if you can trust a verifier as wide as the state."
        )

    best = min(plans, key=errors.__getitem__)
    others = [
        f"{name} {error:.2g}{'' if name in plans or not bias else ' or more'}"
        for name, error in errors.items()
        if name != best and name not in refusals
    ] + [f"{name} cannot be used" for name in refusals]
    counted = "sampling and the verifier's noise" if bias else "sampling"
    why = f"{best}, for the least expected error from {counted}: up to {errors[best]:.2g}"
    return replace(plans[best], choice=why + (f" ({'; '.join(others)})" if others else ""))


def _options(
    problem: Problem, request: Request, budget: Budget, refusals: dict[str, str]
) -> list[_Option]:
    """The methods that are within their limits, the most precise first."""
    copies: dict[Method, int] = {}
    mistakes = []
    for kind in (Schmidt, Paired, *([Direct] if Direct.may_be_cheap(problem) else [])):
        try:
            method = kind(problem, request)
            if math.isfinite(method.gamma):
                copies[method] = budget.copies_of(method)
        except PastLimit as limit:
            refusals[kind.name] = limit.reason
        except InputError as mistake:
            mistakes.append(mistake)
    if len(mistakes) > 1:  # a split that suits neither cut method must not go unnoticed
        raise mistakes[-1]

    cheap = [
        method
        for method, count in copies.items()
        if not isinstance(method, Direct) or method.most_circuits(count) <= MOST_CHEAP_CIRCUITS
    ]
    if budget.epsilon is not None and copies:  # each would reach ε, so compare at an equal price
        copies = dict.fromkeys(copies, min(copies.values()))
    options = [_Option(method, method.gamma / math.sqrt(copies[method])) for method in copies]
    options.sort(key=lambda option: option.sampling)
    # Direct estimation with many circuits is a last resort, for when the others say nothing.
    if any(option.method in cheap and option.sampling < 0.1 for option in options):
        return [option for option in options if option.method in cheap]
    return options


def hint(method: Method, thorough: bool = False) -> str:
    """A sentence if "auto" would need a tenth of the copies of `method`, or else nothing.

    Unless `thorough`, it keeps to the method's own cut, and gives up on a core that takes long.
    """
    try:
        gamma = method.gamma
    except PastLimit:
        gamma = math.inf
    if gamma**2 < WORTH_SAYING * 0.5**2:  # no γ is below one half
        return ""
    for rival in _rival_gammas(method, thorough):
        if (saving := (gamma / rival) ** 2) >= WORTH_SAYING:
            share = (
                f"about 1/{float(f'{saving:.2g}'):,.0f}" if saving < 1e6 else "under a millionth"
            )
            return f"method='auto' would need {share} of the copies."
    return ""


def _rival_gammas(method: Method, thorough: bool) -> Iterator[float]:
    problem, request, cut = method.problem, method.request, method.cut
    with suppress(InputError):
        if thorough or cut is None:
            yield Schmidt(problem, request).gamma
        elif len(cut.parts) == 2:
            yield quick_gamma(problem.target, cut.parts[0])
    if Direct.may_be_cheap(problem):
        yield Direct(problem, request).gamma
    if not isinstance(method, Paired):
        with suppress(InputError):
            yield Paired(problem, request).gamma
