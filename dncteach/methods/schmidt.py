"""The Schmidt method: entanglement sets the price, not the number of crossing gates.

Each part compresses its half of the target, which leaves Σ_k λ_k |k>|k>. The projector on that is

    Σ_k λ_k² |kk><kk|  +  Σ_{k<l} λ_k λ_l (|kk><ll| + |ll><kk|).

One circuit reads k in both parts. For the pairs with k ⊕ l = m, CX gates make k and l differ in one
pivot bit, on which the bracket is (X⊗X − Y⊗Y)/2; the other bits name the pair.

Measuring in the Schmidt basis is the idea of Li, Han and Zhu (arXiv:1901.09783) and of Yu, Shang
and Gühne (arXiv:1901.09856), whose optimal tests also let the parts communicate.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from dncteach.circuits.ops import Ops, gate
from dncteach.cutting.chain import MAX_WORK
from dncteach.cutting.compression import Compressed, Register, check_core_gates, compress
from dncteach.cutting.cut import Cut
from dncteach.cutting.finding import schmidt_cut
from dncteach.cutting.schmidt_form import schmidt_form
from dncteach.methods.allocation import Setting, allocate
from dncteach.methods.draft import Draft, Problem
from dncteach.methods.interface import Method, Request
from dncteach.plan import Plan, Scoring, Term, mask, score_range


class Reading(NamedTuple):
    """The gates that end a circuit, and the terms that score it. At most one of them applies."""

    name: str
    ops: Ops
    terms: tuple[Term, ...]


class Schmidt(Method):
    """Two parts measure the target in its Schmidt basis."""

    name = "schmidt"

    def __init__(self, problem: Problem, request: Request) -> None:
        super().__init__(problem, request)
        self.cut: Cut = schmidt_cut(problem.target, problem.n, request.split, request.max_width)
        self.form = schmidt_form(problem.target, self.cut.parts[0])
        check_core_gates(self.form)

    @property
    def gamma(self) -> float:
        return self.form.gamma

    @cached_property
    def _readings(self) -> tuple[Ops, list[Reading]]:
        """The gates that all circuits share, and every combination of the pieces' readings."""
        shared, pieces = compress(self.problem.target, self.cut.parts[0])
        holding_k = mask(qubit for piece in pieces for qubit in piece.a.qubits + piece.b.qubits)
        the_rest = Reading("", (), (Term(1.0, zeros=mask(range(self.problem.n)) ^ holding_k),))
        combinations = product([the_rest], *(list(_readings(piece)) for piece in pieces))
        return shared, [_together(readings) for readings in combinations]

    def plan(self, copies: int | None, rng: np.random.Generator) -> Plan:
        draft, (shared, readings) = Draft(self.problem), self._readings
        # A circuit's share of the copies follows half the range of its score.
        weights = np.ptp([score_range(reading.terms) for reading in readings], axis=1) / 2

        def setting(index: int) -> Setting:
            name, ops, terms = readings[index]
            scaled = (t._replace(weight=float(t.weight / weights[index])) for t in terms)
            return draft.circuit(name or "k", shared + ops), *scaled

        reaches = np.array([max(abs(t.weight) for t in own.terms) for own in readings]) / weights
        strata = allocate(weights, setting, copies, rng, reaches)
        plan = draft.finish(Scoring(self.name, strata), gamma=self.gamma, cut=self.cut)
        return replace(plan, schmidt_rank=self.form.rank)


def quick_gamma(target: Ops, part_a: tuple[int, ...]) -> float:
    """The method's γ for a given split, unless its core takes more than a moment to work out."""
    form = schmidt_form(target, part_a, MAX_WORK / 20)
    check_core_gates(form)
    return form.gamma


def _readings(piece: Compressed) -> Iterator[Reading]:
    """The circuits that measure one piece's projector: 2^(s+1) − 1 of them for s qubits a part."""
    values, registers = piece.values, (piece.a, piece.b)
    used = np.flatnonzero(values).tolist()
    every = mask(piece.a.qubits + piece.b.qubits)

    def agreeing(k: int) -> Term:
        ones = _on(piece.a, k) | _on(piece.b, k)
        return Term(values[k] ** 2, zeros=every ^ ones, ones=ones)

    yield Reading("k", (), tuple(map(agreeing, used)))

    for m in range(1, len(values)):
        gathering = tuple(op for register in registers for op in _gather(register, m))
        pivots = _after(gathering, _on(piece.a, m) | _on(piece.b, m))
        in_x, in_y = [], []
        for k in (k for k in used if k < k ^ m and values[k ^ m]):
            bits = _after(gathering, _on(piece.a, k) | _on(piece.b, k))
            ones, weight = bits & ~pivots, values[k] * values[k ^ m] / 2
            term = Term(weight, parity=pivots, zeros=every ^ pivots ^ ones, ones=ones)
            # |00><11| + |11><00| is (XX − YY)/2, and |01><10| + |10><01| is (XX + YY)/2.
            pivots_agree = (bits & pivots).bit_count() != 1
            in_x.append(term)
            in_y.append(term._replace(weight=-weight if pivots_agree else weight))
        qubits = [qubit for qubit in piece.a.qubits + piece.b.qubits if pivots >> qubit & 1]
        for basis, turn, terms in (("X", ["h"], in_x), ("Y", ["sdg", "h"], in_y)):
            turns = tuple(gate(name, qubit) for qubit in qubits for name in turn)
            if terms:
                yield Reading(f"m={m:b} {basis}", gathering + turns, tuple(terms))


def _on(register: Register, k: int) -> int:
    """The mask of the qubits that read 1 when the register holds k."""
    return mask(qubit for bit, qubit in enumerate(register.qubits[::-1]) if k >> bit & 1)


def _after(cx_gates: Ops, bits: int) -> int:
    """The basis state that CX gates make of `bits`."""
    for control, target in (op.qubits for op in cx_gates):
        bits ^= (bits >> control & 1) << target
    return bits


def _gather(register: Register, m: int) -> Ops:
    """The fewest CX gates on the register's edges that turn m into a single bit."""
    qubits = register.qubits
    moves = [gate("cx", qubits[i], qubits[j]) for e in register.edges for i, j in (e, e[::-1])]
    routes: dict[int, Ops] = {_on(register, m): ()}
    while not (done := [bits for bits in routes if bits.bit_count() == 1]):
        for bits, route in list(routes.items()):
            for move in moves:
                routes.setdefault(_after((move,), bits), (*route, move))
    return routes[done[0]]


def _together(readings: tuple[Reading, ...]) -> Reading:
    """Readings of separate qubits in one circuit. The scores multiply."""

    def multiplied(terms: tuple[Term, ...]) -> Term:
        weights, *masks = zip(*terms, strict=True)
        return Term(math.prod(weights), *map(sum, masks))

    name = ", ".join(reading.name for reading in readings if reading.name)
    ops = tuple(op for reading in readings for op in reading.ops)
    return Reading(name, ops, tuple(map(multiplied, product(*(own.terms for own in readings)))))
