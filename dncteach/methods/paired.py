"""The paired estimator: Harrow and Lowe's double Hadamard test, applied to the fidelity.

Each crossing rotation is cos(θ/2) I⊗I − i sin(θ/2) Z⊗Z, so U = Σ_a c_a U_a with every U_a a
product over the parts, and F = Σ_{a,a'} conj(c_a) c_a' <0|U_a† ρ U_a'|0>. A term with a = a'
needs no ancilla. For the others, each part in which U_a and U_a' differ runs its own Hadamard
test, and summing over the quarter turns y cancels the terms in which the ancillas disagree.
"""

import math
from collections import Counter
from functools import cached_property

import numpy as np

from dncteach.circuits.ops import Op, gate
from dncteach.cutting.cut import Cut
from dncteach.cutting.paired_sum import Choice, PairedSum
from dncteach.cutting.undo import Undo
from dncteach.display import format_bits, format_count
from dncteach.methods.allocation import Setting, allocate, random_stratum
from dncteach.methods.copies import hoeffding_copies
from dncteach.methods.draft import (
    MAX_CIRCUITS,
    MAX_DENSENESS,
    Draft,
    PastLimit,
    Problem,
    check_circuits,
    check_limit,
)
from dncteach.methods.interface import DEFAULT_COPIES, Method, Request
from dncteach.plan import Plan, Scoring, Term, mask

MAX_DEFAULT_GAMMA = 128
_PHASE_GATES = ((), ("s",), ("z",), ("sdg",))  # P(kπ/2), by name so that Cliffords stay Clifford
_DRAWS_AT_ONCE = 50_000


class Paired(Method):
    """Each part and its ancilla runs a Hadamard test between two terms of U."""

    name = "paired"

    def __init__(self, problem: Problem, request: Request) -> None:
        super().__init__(problem, request)
        self.cut: Cut = self._find_cut()

    @cached_property
    def total(self) -> PairedSum:
        """The sum that is to be estimated."""
        check_limit("crossing gates", self.cut.denseness, MAX_DENSENESS)
        return PairedSum(self.cut)

    @property
    def gamma(self) -> float:
        return self.total.gamma

    def plan(self, copies: int | None, rng: np.random.Generator) -> Plan:
        return paired_plan(self.problem, self.cut, self.total, copies, rng)

    def default_copies(self) -> int:
        if self.gamma > MAX_DEFAULT_GAMMA:
            raise PastLimit(f"the default of {DEFAULT_COPIES:,} copies would show nothing")
        return DEFAULT_COPIES

    def advice(self, epsilon: float, delta: float) -> str:
        cut, cost = self.cut, "γ above 1e100"
        if cut.kappa < 1e100:
            gamma = PairedSum(cut).gamma
            needed = format_count(hoeffding_copies(gamma, epsilon, delta))
            cost = f"γ = {gamma:.4g}, so ε = {epsilon:g} at δ = {delta:g} takes {needed} copies"
        budget = "a budget of your own (copies=), " if cut.denseness <= MAX_DENSENESS else ""
        return (
            f"The cut has D = {cut.denseness} and {cost}. Try {budget}an uneven split "
            "(parts=), a shallower circuit, method='direct' for a Clifford target, or "
            "method='uncompute' if you can trust a verifier as wide as the state."
        )


def paired_plan(
    problem: Problem, cut: Cut, total: PairedSum, copies: int | None, rng: np.random.Generator
) -> Plan:
    """The paired plan. With copies=None it holds every setting once, for the exact mean."""
    draft, n = Draft(problem), problem.n
    undo = [Undo(cut, part) for part in range(len(cut.parts))]
    joined = [part for part in range(len(undo)) if undo[part].crossings]
    ancilla = {part: n + index for index, part in enumerate(joined)}
    crossings, all_zero = range(cut.denseness), mask(range(n))

    def setting(choice: Choice) -> Setting:
        other = choice.a ^ choice.flips
        a, a_prime = ([bits >> d & 1 for d in crossings] for bits in (choice.a, other))
        touched = total.touched(choice.flips)
        turns = {part: choice.y >> part & 1 for part in touched}
        if touched:
            # φ = arg(c_a conj(c_a')) is a whole number of quarter turns, whatever the angles.
            ratio = total.coefficient(choice.a) / total.coefficient(other)
            phi = round(math.atan2(ratio.imag, ratio.real) / (math.pi / 2))
            turns[touched[-1]] = (phi - sum(turns.values())) % 4
        ops: list[Op] = []
        for part, undo_part in enumerate(undo):
            wire = ancilla.get(part, -1)
            body = undo_part(a, a_prime, wire)
            if part in turns:
                phase = [gate(name, wire) for name in _PHASE_GATES[turns[part]]]
                body = (gate("h", wire), *body, *phase, gate("h", wire))
            ops += body
        name = f"a={format_bits(a)} a'={format_bits(a_prime)}" + (
            f" y={choice.y:b}" if touched else ""
        )
        term = Term(1.0, mask(ancilla[part] for part in touched), all_zero)
        return draft.circuit(name, tuple(ops)), term

    if copies is None:
        check_circuits(int(total.count))
    if copies is None or total.count <= min(copies, MAX_CIRCUITS):
        choices, weights = total.listing()
        strata = allocate(weights, lambda index: setting(choices[index]), copies, rng)
    else:
        drawn: Counter[Choice] = Counter()
        for start in range(0, copies, _DRAWS_AT_ONCE):
            drawn.update(dict(total.draw(min(_DRAWS_AT_ONCE, copies - start), rng)))
            check_circuits(len(drawn))
        settings = ((setting(choice), times) for choice, times in drawn.items())
        strata = (random_stratum(settings, total.gamma),)
    regions = tuple(
        (*qubits, ancilla[part]) if part in ancilla else qubits
        for part, qubits in enumerate(cut.parts)
    )
    return draft.finish(Scoring("paired", strata), gamma=total.gamma, cut=cut, regions=regions)
