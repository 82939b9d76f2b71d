"""The baseline that needs a verifier as wide as the state: apply U†, and count all-zero shots."""

import numpy as np

from dncteach.circuits.rewrite import inverse
from dncteach.methods.allocation import fixed_stratum
from dncteach.methods.draft import Draft
from dncteach.methods.interface import Method
from dncteach.plan import Plan, Scoring, Term, mask


class Uncompute(Method):
    """F = <0|U† ρ U|0>, from one circuit."""

    name = "uncompute"
    gamma = 1.0

    def plan(self, copies: int | None, rng: np.random.Generator) -> Plan:
        draft = Draft(self.problem)
        circuit = draft.circuit("uncompute", inverse(self.problem.target))
        all_zero = Term(1.0, zeros=mask(range(self.problem.n)))
        stratum = fixed_stratum((circuit, all_zero), 1.0, copies or 1)
        return draft.finish(Scoring(self.name, (stratum,)), gamma=self.gamma)
