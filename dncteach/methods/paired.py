"""The paired estimator: Harrow and Lowe's double Hadamard test, applied to the fidelity.

Each crossing rotation is cos(θ/2) I⊗I − i sin(θ/2) Z⊗Z, so U = Σ_a c_a U_a with every U_a a
product over the parts, and F = Σ_{a,a'} conj(c_a) c_a' <0|U_a† ρ U_a'|0>. A term with a = a'
needs no ancilla. For the others, each part in which U_a and U_a' differ runs its own Hadamard
test, and summing over the ancillas' phases i^y cancels the terms in which the ancillas disagree.
"""

import math
from collections import Counter
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from dncteach.circuits.ops import Op, gate
from dncteach.circuits.qubit_map import Pair
from dncteach.cutting.cut import Cut, Undo
from dncteach.cutting.partition import cut_ops
from dncteach.display import format_bits, format_count
from dncteach.errors import Message, Option, PastLimit
from dncteach.methods import base
from dncteach.methods.base import Method, PlanBuilder, Request, Setting
from dncteach.plan import Plan, Scoring, Term, mask

MAX_DEFAULT_GAMMA = 128
_PHASE_GATES = ((), ("s",), ("z",), ("sdg",))  # P(kπ/2), by name so that Cliffords stay Clifford
_DRAWS_AT_ONCE = 50_000


class Choice(NamedTuple):
    """One setting, as bit masks: `a` and `flips` = a ⊕ a' over the crossings, `y` over parts."""

    a: int
    flips: int
    y: int


class PairedSum:
    """The pairs (a, a') of a cut, their weights, and a way to draw them without listing them."""

    def __init__(self, cut: Cut) -> None:
        self.angles = [op.params[0] for op in cut.crossings]
        self._joins = [sum(1 << cut.owner[q] for q in op.qubits) for op in cut.crossings]
        self._num_parts = len(cut.parts)
        # Summed over a, the settings of one `flips` weigh 2^(t−1) Π|sin θ_d|, with t parts touched.
        self._weight_ahead = self._totals([abs(math.sin(angle)) for angle in self.angles])
        self.gamma = float(self._weight_ahead[0][0])
        # Each `flips` but 0 pairs up the 2^D strings a.
        d = len(self.angles)
        self.count = 2.0 ** (d - 1) * (self._totals([1] * d)[0][0] + 1)

    def _totals(self, factors: list[float]) -> list[np.ndarray]:
        """totals[d][touched]: the sum over all ways to flip crossings d and later."""
        touched = np.arange(1 << self._num_parts)
        totals = [2.0 ** np.maximum(np.bitwise_count(touched).astype(int) - 1, 0)]
        for factor, joins in zip(factors[::-1], self._joins[::-1], strict=True):
            totals.append(totals[-1] + factor * totals[-1][touched | joins])
        return totals[::-1]

    def touched(self, flips: int) -> list[int]:
        """The parts in which U_a and U_a' differ."""
        parts = 0
        for d, joins in enumerate(self._joins):
            parts |= joins * (flips >> d & 1)
        return [part for part in range(self._num_parts) if parts >> part & 1]

    def coefficient(self, a: int) -> complex:
        """c_a."""
        return math.prod(
            -1j * math.sin(angle / 2) if a >> d & 1 else math.cos(angle / 2)
            for d, angle in enumerate(self.angles)
        )

    def ancilla_phases(self, choice: Choice) -> dict[int, int]:
        """For each part in which U_a and U_a' differ, its ancilla's phase as a power of i."""
        touched = self.touched(choice.flips)
        phases = {part: choice.y >> part & 1 for part in touched}
        if touched:
            # The phases add up to arg(c_a conj(c_a')), a multiple of π/2 whatever the angles.
            ratio = self.coefficient(choice.a) / self.coefficient(choice.a ^ choice.flips)
            total = round(math.atan2(ratio.imag, ratio.real) / (math.pi / 2))
            phases[touched[-1]] = (total - sum(phases.values())) % 4
        return phases

    def list_choices(self) -> tuple[list[Choice], np.ndarray]:
        """Every setting, and its weight."""
        size = [abs(self.coefficient(a)) for a in range(1 << len(self.angles))]
        choices, weights = [], []
        for flips in range(len(size)):
            free = self.touched(flips)[:-1]
            ys = [sum(bits) for bits in product(*((0, 1 << part) for part in free))]
            for a in range(len(size)):
                if not a & flips & -flips:  # of a and a', a is the one with 0 at the first flip
                    choices += [Choice(a, flips, y) for y in ys]
                    weights += [size[a] * size[a ^ flips] * (2 if flips else 1)] * len(ys)
        return choices, np.array(weights)

    def draw(self, count: int, rng: np.random.Generator) -> dict[Choice, int]:
        """Draw `count` settings in proportion to their weights, a crossing at a time."""
        a, flips = np.zeros((2, count), dtype=np.uint64)
        touched = np.zeros(count, dtype=np.int64)
        for d, angle in enumerate(self.angles):
            # Do a and a' differ at d? Compare the weight that is left if not with all that is left.
            chance_to_agree = self._weight_ahead[d + 1][touched] / self._weight_ahead[d][touched]
            differs = rng.random(count) >= chance_to_agree

            # Where they agree, both take Z⊗Z with the weight sin²(θ/2). Where they differ, either
            # may take it, except that a has 0 at the first difference.
            chance_if_different = np.where(flips > 0, 0.5, 0.0)
            chance_of_one = np.where(differs, chance_if_different, math.sin(angle / 2) ** 2)
            is_one = rng.random(count) < chance_of_one

            a |= is_one.astype(np.uint64) << np.uint64(d)
            flips |= differs.astype(np.uint64) << np.uint64(d)
            touched |= differs * self._joins[d]

        # Each touched part but the last takes the phase i or 1, with equal weight.
        last_part = (1 << np.frexp(touched)[1]) >> 1  # frexp gives the bit length
        free_parts = touched ^ last_part
        y = rng.integers(1 << self._num_parts, size=count) & free_parts
        drawn = Counter(zip(a.tolist(), flips.tolist(), y.tolist(), strict=True))
        return {Choice(*choice): times for choice, times in drawn.items()}


class Paired(Method):
    """Each part and its ancilla runs a Hadamard test between two terms of U."""

    name = "paired"

    def __init__(self, pair: Pair, request: Request) -> None:
        super().__init__(pair, request)
        self.cut: Cut = cut_ops(pair.target, self.n, request.parts, request.max_width, self.name)

    @cached_property
    def total(self) -> PairedSum:
        """The sum that is to be estimated."""
        base.check_size("crossing gates", self.cut.denseness, base.MAX_DENSENESS)
        return PairedSum(self.cut)

    @property
    def gamma(self) -> float:
        return self.total.gamma

    def plan(self, copies: int | None, rng: np.random.Generator) -> Plan:
        builder, cut, total = PlanBuilder(self.pair), self.cut, self.total
        undo = [Undo(cut, part) for part in range(len(cut.parts))]
        crossed = [part for part in range(len(undo)) if undo[part].crossed]
        ancillas = {part: self.n + index for index, part in enumerate(crossed)}
        crossings, all_zero = range(cut.denseness), mask(range(self.n))

        def setting(choice: Choice) -> Setting:
            a = [choice.a >> d & 1 for d in crossings]
            a_prime = [(choice.a ^ choice.flips) >> d & 1 for d in crossings]
            phases = total.ancilla_phases(choice)
            ops: list[Op] = []
            for part, undo_part in enumerate(undo):
                ancilla = ancillas.get(part, -1)
                body = undo_part(a, a_prime, ancilla)
                if part in phases:  # a Hadamard test
                    phase = [gate(name, ancilla) for name in _PHASE_GATES[phases[part]]]
                    body = (gate("h", ancilla), *body, *phase, gate("h", ancilla))
                ops += body
            y = f" y={choice.y:b}" if phases else ""
            name = f"a={format_bits(a)} a'={format_bits(a_prime)}{y}"
            score = Term(1.0, mask(ancillas[part] for part in phases), all_zero)
            return builder.circuit(name, tuple(ops)), score

        if copies is None:
            base.check_circuits(int(total.count))
        if copies is None or total.count <= min(copies, base.MAX_CIRCUITS):
            choices, weights = total.list_choices()
            strata = base.allocate(weights, lambda index: setting(choices[index]), copies, rng)
        else:  # too many settings to list
            drawn: Counter[Choice] = Counter()
            for start in range(0, copies, _DRAWS_AT_ONCE):
                drawn.update(total.draw(min(_DRAWS_AT_ONCE, copies - start), rng))
                base.check_circuits(len(drawn))
            settings = ((setting(choice), times) for choice, times in drawn.items())
            strata = (base.random_stratum(settings, total.gamma),)
        regions = tuple(
            (*qubits, ancillas[part]) if part in ancillas else qubits
            for part, qubits in enumerate(cut.parts)
        )
        scoring = Scoring(self.name, strata)
        return builder.finish(scoring, gamma=total.gamma, cut=cut, regions=regions)

    def default_copies(self) -> int:
        if self.gamma > MAX_DEFAULT_GAMMA:
            raise PastLimit(f"the default of {base.DEFAULT_COPIES:,} copies would show nothing")
        return base.DEFAULT_COPIES

    def advice(self) -> Message:
        cut, cost = self.cut, "γ above 1e100"
        if cut.kappa < 1e100:
            gamma, epsilon, delta = PairedSum(cut).gamma, self.request.epsilon, self.request.delta
            epsilon = epsilon or 0.1
            needed = format_count(base.hoeffding_copies(gamma, epsilon, delta))
            cost = f"γ = {gamma:.4g}, so ε = {epsilon:g} at δ = {delta:g} takes {needed} copies"
        own_budget = Message("a budget of your own (", Option("copies"), "), ")
        return Message(
            f"The cut has D = {cut.denseness} and {cost}. Try ",
            own_budget if cut.denseness <= base.MAX_DENSENESS else "",
            Message("an uneven split (", Option("parts"), "), a shallower circuit, "),
            Message(Option("method", "direct"), " for a Clifford target, or ", base.OR_UNCOMPUTE),
        )
