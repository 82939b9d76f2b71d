"""The paper's method: Algorithm 1, on the circuit of Fig. 4c. Read it with the paper open.

    F = mean over k of Tr[ρ s_k]                                             Eq. (1)
    Tr[ρ s_k] = 4^D × mean over (i, j, i', j') of Re(the cross term)         Eqs. (5) and (6)
    Re(the cross term) = Σ_l (mean of β) / 2                                 step (α)

Step 3(a), working out s_k, needs no code: by Eq. (5), k enters only through the score β.
Nothing runs here. The algorithm's loops write down which circuit to run, how often, and how to
score a shot; `run_plan` then takes the shots, and `analyze` the means of steps (c) and 4.
Lesson 06 builds the same thing in plain Qiskit.

`planner.py` makes an `Algorithm1` (steps 1 and 2), and calls its `plan` (step 3). It is given a
`Pair`, the gates of U and of the preparation of ρ, and a `Request`, the user's options.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal, localcontext
from functools import cache, partial
from itertools import compress, product

import numpy as np

from dncteach.circuits.ops import Ops, gate
from dncteach.circuits.qubit_map import Pair
from dncteach.circuits.rewrite import inverse
from dncteach.cutting.cut import Cut, Undo
from dncteach.cutting.partition import cut_ops
from dncteach.display import format_bits
from dncteach.errors import InputError, Message, Option
from dncteach.methods import base
from dncteach.methods.base import Method, PlanBuilder, Request
from dncteach.plan import Block, Plan, Scoring, Stratum, Term, mask

MAX_QUADRUPLES = 250_000

Bits = tuple[int, ...]
Quadruple = tuple[Bits, ...]
"""The paper's (i, j, i', j'), each of D bits."""

ALL_L: tuple[Bits, ...] = tuple(product((0, 1), repeat=3))
"""The eight values of l = (l1, l2, l3)."""


class Algorithm1(Method):
    """Algorithm 1. From a number of copies it takes (T1, T2, T3) = (copies // 8, 1, 1)."""

    name = "paper"
    least_copies = 8

    def __init__(self, pair: Pair, request: Request) -> None:
        super().__init__(pair, request)
        # Step 1: divide the n qubits into parts A and B, with few CZ gates (D) between them.
        self.cut: Cut = cut_ops(pair.target, self.n, request.parts, request.max_width, self.name)
        if (parts := len(self.cut.parts)) != 2:
            paired = Option("method", "paired")
            raise InputError(f"Algorithm 1 has 2 parts, not {parts}. Use ", paired, ".")
        # Step 2: write U as a sum of products V_i ⊗ W_j, Eq. (4). Fig. 4c undoes those.
        # Qubits 0 to n − 1 hold ρ, and the two ancillas come after them.
        self.fig_4c = Figure4c(self.cut, o=self.n, b=self.n + 1)

    @property
    def denseness(self) -> int:
        """D, the number of CZ gates between the parts, once it is known to be within the limit."""
        base.check_size("crossing gates", self.cut.denseness, base.MAX_DENSENESS)
        return self.cut.denseness

    @property
    def gamma(self) -> float:
        """A shot scores γβ, so that F_est is the plain mean of all the scores.

        The mean over quadruples takes a factor of 4^D, and Σ_l β/2 is 4 times the mean over l.
        """
        return 4.0**self.denseness * 4

    def plan(self, copies: int | None, rng: np.random.Generator) -> Plan:
        """Step 3: which circuits to run, how often, and how to score their shots."""
        if copies is None:  # `exact_value` asks for the mean, with nothing drawn at random
            return self._exact_plan()
        t1, t2, t3 = self.request.rounds or (copies // 8, 1, 1)
        # The builder numbers the distinct circuits, and puts the preparation of ρ before each.
        builder, gamma = PlanBuilder(self.pair), self.gamma
        # The same arguments come again and again, so these two remember their results.
        circuits_of = cache(partial(self.fig_4c.add_circuits, builder))
        beta = cache(self.fig_4c.beta)

        blocks = []  # a Block says: take so many shots of this circuit, and score them so
        # Step 3: choose k, T1 times. Step (b): for each k, choose T2 quadruples (i, j, i', j').
        # A round is a k with its quadruples. If drawn several times, it comes once with `repeats`.
        for k, quadruples, repeats in draw_rounds(self.n, self.denseness, t1, t2, rng):
            for quadruple in quadruples:
                weight = gamma * quadruple_sign(quadruple)
                # Step (α): run Fig. 4c T3 times for each l, and score each shot by β.
                for l, circuit in circuits_of(quadruple).items():
                    blocks.append(Block(circuit, shots=repeats * t3, terms=(beta(weight, k, l),)))

        # Steps (c) and 4 are means, and a Stratum says: average these blocks. The 8·T2 blocks of
        # a round share their k, so the error bar comes from the spread of T1 numbers, the draws.
        stratum = Stratum(tuple(blocks), draws=t1, low=-gamma, high=gamma, span=8 * t2)
        return self._finish(builder, stratum)

    def copies_for(self, epsilon: float, delta: float) -> int:
        """Theorem 1: 8T³ copies."""
        return 8 * theorem_rounds(self.denseness, epsilon, delta) ** 3

    # The rest of this class is not in the paper.

    def default_copies(self) -> int:
        return base.DEFAULT_COPIES if self.denseness <= 2 else 2000

    def advice(self) -> Message:
        cost = f"The cut has D = {self.cut.denseness}. Theorem 1 is a worst case"
        budget, paired = Option("rounds", (1000, 1, 1)), Option("method", "paired")
        return Message(cost, ": try a small budget such as ", budget, ", or ", paired, ".")

    def _exact_plan(self) -> Plan:
        """Every quadruple and l once, with the mean over k taken by hand."""
        builder, gamma, blocks = PlanBuilder(self.pair), self.gamma, []
        base.check_circuits(6 * 16**self.denseness)
        for quadruple in product(product((0, 1), repeat=self.denseness), repeat=4):
            for l, circuit in self.fig_4c.add_circuits(builder, quadruple).items():
                # The mean of (−1)^(k·z) over all k is 1 if z = 0, and 0 otherwise.
                score = self.fig_4c.beta(gamma * quadruple_sign(quadruple), 0, l)
                blocks.append(Block(circuit, 1, (score._replace(zeros=mask(range(self.n))),)))
        return self._finish(builder, Stratum(tuple(blocks), 1, -gamma, gamma, span=len(blocks)))

    def _finish(self, builder: PlanBuilder, stratum: Stratum) -> Plan:
        """The Plan, in which each verifier keeps to its own part and that part's ancilla."""
        part_a, part_b = self.cut.parts
        regions = ((*part_a, self.fig_4c.o), (*part_b, self.fig_4c.b))
        scoring = Scoring(self.name, (stratum,))
        return builder.finish(scoring, gamma=self.gamma, cut=self.cut, regions=regions)


class Figure4c:
    """The gates that Fig. 4c applies to ρ, and the score β of its outcomes o, z and b.

    Part A has the ancilla `o` and part B the ancilla `b`: qubits named after their outcomes.
    """

    def __init__(self, cut: Cut, o: int, b: int) -> None:
        self.o, self.b = o, b
        self.undo_a, self.undo_b = Undo(cut, 0), Undo(cut, 1)

    def verifier(self, quadruple: Quadruple, l: Bits) -> Ops:
        """The gates of both parts. No gate joins the two."""
        i, j, i_prime, j_prime = quadruple
        o, b = self.o, self.b
        # A: the ancilla starts in H|0>, chooses between V_i† and V_i'†, and is read after C_l†.
        part_a = (gate("h", o), *self.undo_a(i, i_prime, o), *inverse(wire_gates(l, o)))
        # B: the ancilla starts in C_l|0>, chooses between W_j† and W_j'†, and is read after H.
        part_b = (*wire_gates(l, b), *self.undo_b(j, j_prime, b), gate("h", b))
        return part_a + part_b

    def beta(self, weight: float, k: int, l: Bits) -> Term:
        """The score β, times a `weight` that includes the sign (−1)^(i·j + i'·j').

        α = (−1)^(i·j + i'·j') (−1)^(k·z + b), and β = (−1)^o α unless l1 = l2 = 0, where β = α.
        So β is that sign times the parity of some measured bits. A Term names those by a bit mask.
        """
        counted = k | 1 << self.b  # the z_q with k_q = 1, and b
        if l[0] or l[1]:
            counted |= 1 << self.o
        return Term(weight, counted)

    def add_circuits(self, builder: PlanBuilder, quadruple: Quadruple) -> dict[Bits, int]:
        """Add a quadruple's circuits to a plan, and give the index of the circuit for each l.

        There are only six, as C_000 = C_110 and C_001 = C_111.
        """
        name = "i={} j={} i'={} j'={} l=".format(*map(format_bits, quadruple))
        return {
            l: builder.circuit(name + format_bits(l), self.verifier(quadruple, l)) for l in ALL_L
        }


def quadruple_sign(quadruple: Quadruple) -> int:
    """(−1)^(i·j + i'·j'), the sign in Eq. (6)."""
    i, j, i_prime, j_prime = quadruple
    return (-1) ** sum(x * y for x, y in zip(i + i_prime, j + j_prime, strict=True))


def wire_gates(l: Sequence[int], qubit: int) -> Ops:
    """Eq. (7): C_l = S^[l1 = 1, l2 = 0] H^[l1 + l2 = 1] X^l3, in the order of application."""
    l1, l2, l3 = l
    powers = {"x": l3, "h": l1 + l2 == 1, "s": l1 == 1 and l2 == 0}
    return tuple(gate(name, qubit) for name, power in powers.items() if power)


def draw_rounds(
    n: int, d: int, t1: int, t2: int, rng: np.random.Generator
) -> Iterator[tuple[int, list[Quadruple], int]]:
    """Draw T1 rounds, each a string k of n bits (as a bit mask) and T2 quadruples of D bits.

    Rounds that drew alike come once, with their number. Each still gets fresh copies of ρ.
    """
    base.check_size("quadruples (T1 × T2)", t1 * t2, MAX_QUADRUPLES)
    k_bits = rng.integers(2, size=(t1, n), dtype=np.uint8)
    quadruple_bits = rng.integers(2, size=(t1, t2 * 4 * d), dtype=np.uint8)
    rounds = Counter(row.tobytes() for row in np.hstack([k_bits, quadruple_bits]))
    for bits, repeats in rounds.items():
        k = mask(compress(range(n), bits))
        strings = [tuple(bits[n + d * index : n + d * (index + 1)]) for index in range(4 * t2)]
        quadruples = [tuple(strings[4 * index : 4 * (index + 1)]) for index in range(t2)]
        yield k, quadruples, repeats


def theorem_rounds(d: int, epsilon: float, delta: float) -> int:
    """Theorem 1's T = T1 = T2 = T3 for the denseness `d`, as an exact integer."""
    with localcontext() as context:
        context.prec = 40 + 2 * d - 2 * int(math.log10(epsilon))  # more digits than T has
        hoeffding_error = Decimal(str(epsilon)) / (2 * (5 * 4**d + 1))
        logarithm = (640 / (Decimal(str(delta)) * hoeffding_error**4)).ln()
        return math.ceil(4 / hoeffding_error**2 * logarithm)
