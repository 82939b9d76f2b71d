"""Algorithm 1 of the paper, on the circuit of Fig. 4c."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import compress, product, repeat, starmap

import numpy as np

from dncteach.circuits.ops import Ops, gate
from dncteach.circuits.rewrite import inverse
from dncteach.cutting.cut import Cut
from dncteach.cutting.undo import Undo
from dncteach.display import format_bits
from dncteach.errors import InputError
from dncteach.methods.copies import theorem_rounds
from dncteach.methods.draft import (
    MAX_DENSENESS,
    Draft,
    Problem,
    check_circuits,
    check_limit,
)
from dncteach.methods.interface import DEFAULT_COPIES, Method, Request
from dncteach.plan import Block, Plan, Scoring, Stratum, Term, mask

MAX_QUADRUPLES = 250_000

Bits = tuple[int, ...]
Quadruple = tuple[Bits, Bits, Bits, Bits]
"""The paper's (i, j, i', j'), each of D bits."""

LABELS: tuple[Bits, ...] = tuple(product((0, 1), repeat=3))
"""The eight values of l."""


def wire_gates(l: Sequence[int], qubit: int) -> Ops:
    """C_l = S^[l1 = 1, l2 = 0] H^[l1 + l2 = 1] X^l3, in the order in which they are applied."""
    powers = {"x": l[2], "h": l[0] + l[1] == 1, "s": l[0] == 1 and l[1] == 0}
    return tuple(gate(name, qubit) for name, power in powers.items() if power)


class Figure4c:
    """The verifying side of Fig. 4c for a cut, and the score β of its outcomes.

    The ancilla `o` serves part A and the ancilla `b` part B; they are named after their outcomes.
    """

    def __init__(self, cut: Cut, o: int, b: int) -> None:
        self.o, self.b = o, b
        self.undo_a, self.undo_b = Undo(cut, 0), Undo(cut, 1)
        self._measure = {l: inverse(wire_gates(l, o)) for l in LABELS}
        self._start = {l: wire_gates(l, b) for l in LABELS}

    def verifier(self, quadruple: Quadruple, l: Bits) -> Ops:
        """The gates of both parts. Those of l = 000 and 110 are equal, as are 001 and 111."""
        i, j, i_prime, j_prime = quadruple
        part_a = (gate("h", self.o), *self.undo_a(i, i_prime, self.o), *self._measure[l])
        part_b = (*self._start[l], *self.undo_b(j, j_prime, self.b), gate("h", self.b))
        return part_a + part_b

    def beta(self, weight: float, k: int, l: Bits, zeros: int = 0) -> Term:
        """β, given the quadruple's sign in `weight`, and k as a bit mask.

        α = (−1)^(i·j + i'·j') (−1)^(k·z + b), and β = (−1)^o α unless l1 = l2 = 0, where β = α.
        """
        return Term(weight, k | 1 << self.b | (l[0] | l[1]) << self.o, zeros)


def quadruple_sign(quadruple: Quadruple) -> int:
    """(−1)^(i·j + i'·j')."""
    i, j, i_prime, j_prime = quadruple
    return (-1) ** sum(x & y for x, y in zip(i + i_prime, j + j_prime, strict=True))


def paper_gamma(denseness: int) -> float:
    """The weight of a shot: 4^D for the quadruple, and 8 values of l at 1/2 each."""
    return 4.0 ** (denseness + 1)


class Algorithm1(Method):
    """The paper's method. From a number of copies it takes the rounds (copies // 8, 1, 1)."""

    name = "paper"
    least_copies = 8
    takes_rounds = True

    def __init__(self, problem: Problem, request: Request) -> None:
        super().__init__(problem, request)
        self.cut: Cut = self._find_cut()
        if (parts := len(self.cut.parts)) != 2:
            raise InputError(f"Algorithm 1 has 2 parts, not {parts}. Use method='paired'.")

    @property
    def denseness(self) -> int:
        """D, once it is known to be within the limit."""
        check_limit("crossing gates", self.cut.denseness, MAX_DENSENESS)
        return self.cut.denseness

    @property
    def gamma(self) -> float:
        return paper_gamma(self.denseness)

    def plan(self, copies: int | None, rng: np.random.Generator) -> Plan:
        check_limit("crossing gates", self.cut.denseness, MAX_DENSENESS)
        rounds = None if copies is None else self.request.rounds or (copies // 8, 1, 1)
        return paper_plan(self.problem, self.cut, rounds, rng)

    def default_copies(self) -> int:
        return DEFAULT_COPIES if self.denseness <= 2 else 2000

    def copies_for(self, epsilon: float, delta: float) -> int:
        return 8 * theorem_rounds(self.denseness, epsilon, delta) ** 3

    def advice(self, epsilon: float, delta: float) -> str:
        return (
            f"The cut has D = {self.cut.denseness}. Theorem 1 is a worst case: "
            "try a small budget such as rounds=(1000, 1, 1), or method='paired'."
        )


def paper_plan(
    problem: Problem, cut: Cut, rounds: tuple[int, int, int] | None, rng: np.random.Generator
) -> Plan:
    """Algorithm 1 with rounds = (T1, T2, T3). None lists each quadruple, averaged over k."""
    n, d, gamma = problem.n, cut.denseness, paper_gamma(cut.denseness)
    draft, figure = Draft(problem), Figure4c(cut, o=n, b=n + 1)

    @cache
    def setting(*bits: int) -> tuple[int, list[int]]:
        """The sign of the quadruple with these 4D bits, and its circuit for each l."""
        quadruple = (bits[:d], bits[d : 2 * d], bits[2 * d : 3 * d], bits[3 * d :])
        name = "i={} j={} i'={} j'={} l=".format(*map(format_bits, quadruple))
        circuits = [
            draft.circuit(name + format_bits(l), figure.verifier(quadruple, l)) for l in LABELS
        ]
        return quadruple_sign(quadruple), circuits

    def betas(sign: int, k: int, zeros: int = 0) -> list[tuple[Term]]:
        """The score for each l. It differs only in whether o counts, which it does from l = 010."""
        without_o, with_o = (figure.beta(sign * gamma, k, LABELS[i], zeros) for i in (0, 2))
        return [(without_o,)] * 2 + [(with_o,)] * 6

    blocks: list[Block] = []
    if rounds is None:
        check_circuits(6 * 16**d)
        for sign, circuits in starmap(setting, product((0, 1), repeat=4 * d)):
            # The mean of (−1)^(k·z) over all k is 1 if z = 0, else 0.
            blocks += map(Block, circuits, repeat(1), betas(sign, 0, zeros=mask(range(n))))
    else:
        t1, t2, t3 = rounds
        check_limit("quadruples (T1 × T2)", t1 * t2, MAX_QUADRUPLES)
        ks = rng.integers(2, size=(t1, n), dtype=np.uint8)  # step 3
        quadruples = rng.integers(2, size=(t1, t2 * 4 * d), dtype=np.uint8)  # step (b)
        # Rounds that drew alike share their blocks, but each has fresh shots in them.
        for drawn, times in _tally(np.hstack([ks, quadruples])):
            k = mask(compress(range(n), drawn))
            for start in range(t2):
                sign, circuits = setting(*drawn[n + 4 * d * start : n + 4 * d * (start + 1)])
                blocks += map(Block, circuits, repeat(times * t3), betas(sign, k))  # step (α)
    # All that follows one k is one independent draw.
    draws, span = (rounds[0], 8 * rounds[1]) if rounds else (1, len(blocks))
    stratum = Stratum(tuple(blocks), draws, -gamma, gamma, span)
    regions = ((*cut.parts[0], figure.o), (*cut.parts[1], figure.b))
    return draft.finish(Scoring("paper", (stratum,)), gamma=gamma, cut=cut, regions=regions)


def _tally(rows: np.ndarray) -> Iterable[tuple[bytes, int]]:
    """The distinct rows of bits, and how often each occurs."""
    data, size = rows.tobytes(), rows.shape[1]
    return Counter(data[start : start + size] for start in range(0, len(data), size)).items()
