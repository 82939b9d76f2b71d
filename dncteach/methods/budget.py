"""What the user will spend, and spending it on a method."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dncteach.methods.draft import MAX_COPIES, check_limit
from dncteach.methods.interface import Method
from dncteach.methods.mitigation import Mitigation, mitigated
from dncteach.plan import Plan

# An interval over T twirls cannot be narrower than about ±8γ/T, however many shots each has.
_TWIRLS_PER_GAMMA, _FEWEST_TWIRLS, _MOST_TWIRLS = 1000, 2000, 20_000


def settings_rng(seed: int) -> np.random.Generator:
    """Stream 0 of the seed, which draws settings and twirls. Execution takes stream 1."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))


class Budget(NamedTuple):
    """A number of `copies`, or an error `epsilon` to guarantee, or neither; and how to spend it."""

    copies: int | None
    epsilon: float | None
    mitigation: Mitigation
    seed: int

    def copies_of(self, method: Method) -> int:
        """The copies that it buys for the raw estimate of `method`."""
        if self.epsilon is not None:
            return method.copies_for(self.epsilon, method.problem.delta)
        return self.copies or method.default_copies()

    def spend_on(self, method: Method) -> Plan:
        """The method's plan."""
        rng = settings_rng(self.seed)
        copies, delta = self.copies_of(method), method.problem.delta

        def plan_for(count: int) -> Plan:
            return method.plan(max(count, method.least_copies), rng)

        while True:
            check_limit("copies", copies, MAX_COPIES)
            plan = mitigated(plan_for, copies, self._twirls(method, copies), self.mitigation, rng)
            if self.epsilon is None or plan.scorings[0].hoeffding_error(delta) <= self.epsilon:
                return replace(plan, unused_split=method.unused_split())
            copies += 1 + copies // 100  # whole shots missed the weights by too much

    def _twirls(self, method: Method, copies: int) -> int:
        if self.epsilon is not None or method.request.rounds:
            return copies  # what is promised for any noise takes a fresh twirl for each copy
        return int(np.clip(_TWIRLS_PER_GAMMA * method.gamma, _FEWEST_TWIRLS, _MOST_TWIRLS))
