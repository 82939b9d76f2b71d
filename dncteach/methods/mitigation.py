"""Circuits that any plan can take on against the verifier's own faults.

Twirling exposes a faulty gate, amplified noise lets its effect be extrapolated away, and two
calibration circuits measure the readout.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from dncteach.circuits.ops import Op, Ops, gate
from dncteach.circuits.rewrite import expand
from dncteach.circuits.twirling import Variant
from dncteach.errors import Message, Option, PastLimit
from dncteach.methods.base import MAX_BITS, MAX_COPIES, Request, check_size
from dncteach.plan import Block, Plan, Stratum

AMPLIFIED_SCALES = (3, 5)
"""The first sets the correction, and the second tests its model. Each gets half as many copies."""

MAX_TWIRLED_CIRCUITS = 200_000
# An interval over T twirls is at least about ±8γ/T wide, and the shots' own error falls as
# 1/√copies. So the twirls grow as √copies, as far as keeps a plan's files and jobs small.
_TWIRLS_PER_ROOT_COPY, _MOST_GROWN_TWIRLS = 20, 10_000


def apply_request(
    request: Request,
    plan_for: Callable[[int], Plan],
    count: int,
    enough_twirls: int,
    rng: np.random.Generator,
) -> Plan:
    """`plan_for(count)` with the request's δ and measures. Correcting gates twirls them too.

    Shots that share a twirl are not independent. So a twirled plan is made for fewer shots, and
    each of those becomes a circuit with a twirl of its own, repeated to make up the `count`. An
    interval then counts twirls as its draws, and holds for the mean over all possible twirls.
    There are at least `enough_twirls`, and more as the copies grow.
    """
    twirl = request.twirl or request.mitigate_gates
    repeats = _shots_per_twirl(count, enough_twirls) if twirl else 1
    plan = plan_for(count // repeats)
    if twirl and not plan.has_verifying_gates:
        plan, twirl, repeats = plan_for(count) if repeats > 1 else plan, False, 1
    # The plan so far has one shot for each twirl, and `count` may be that of a single circuit.
    needed = min(_TWIRLS_PER_ROOT_COPY * math.sqrt(plan.copies * repeats), _MOST_GROWN_TWIRLS)
    if repeats > 1 and plan.copies < needed:
        repeats = _shots_per_twirl(count, math.ceil(count // repeats * needed / plan.copies))
        plan = plan_for(count // repeats)
    if twirl or request.mitigate_gates:
        scales = AMPLIFIED_SCALES if request.mitigate_gates else ()
        amplified = {scale: plan_for(-(-count // repeats // 2)) for scale in scales}
        plan = _join_variants(plan, amplified, repeats, rng if twirl else None)
    if request.mitigate_readout:
        plan = _add_calibration(plan)
    return replace(plan, delta=request.delta, notes=(*plan.notes, *_note_unmet(request, plan)))


def _note_unmet(request: Request, plan: Plan) -> Iterator[str]:
    """Say what the plan does not give, or not in the way that was asked for."""
    spent = sum(stratum.shots for scoring in plan.scorings for stratum in scoring.strata)
    if request.copies and spent != request.copies:
        reason = "so that the rounds or twirls get equal shares"
        yield f"{spent:,} of the {request.copies:,} copies are used, {reason}."
    if (request.twirl or request.mitigate_gates) and not plan.has_verifying_gates:
        yield "The verifying side has no two-qubit gate, so none is twirled or amplified."
    if request.max_width and max(plan.widths) > request.max_width:  # only "direct" gets here
        limit = Option("max_width", request.max_width)
        yield Message(limit, " is met without a cut: each qubit is measured on its own.")


def _shots_per_twirl(count: int, enough_twirls: int) -> int:
    """As many as leave enough twirls; somewhat fewer if that divides the count."""
    most = max(1, count // enough_twirls)
    return next((shots for shots in range(most, most // 2, -1) if count % shots == 0), most)


def _join_variants(
    plan: Plan, amplified: dict[int, Plan], repeats: int, rng: np.random.Generator | None
) -> Plan:
    """One plan from the plain one and those for each scale of the noise, twirled if given `rng`."""
    plans = {1: plan} | amplified
    draws = sum(sum(own.shots) for own in plans.values())
    check_size("copies", draws * repeats, MAX_COPIES)
    check_size("measured bits", draws * repeats * plan.width, MAX_BITS)
    if rng and draws > MAX_TWIRLED_CIRCUITS:
        raise PastLimit(
            f"its guarantee needs {draws:,} twirls, past the limit of {MAX_TWIRLED_CIRCUITS:,}",
            Message(" (with ", Option("copies"), ", shots share them)"),
        )
    # With the cache, equal verifiers come back as one object, which later steps compile once.
    in_cliffords = cache(partial(expand, keep=_can_be_twirled))
    sides = {scale: [*map(in_cliffords, own.program.verifiers)] for scale, own in plans.items()}
    circuits: list[tuple[Ops, str, Variant, int]] = []

    def add_circuit(scale: int, block: Block) -> Block:
        name = plans[scale].program.names[block.circuit] + f" noise x{scale}" * (scale > 1)
        seed, shots = None, block.shots
        if rng:
            name, seed, shots = f"{name} #{len(circuits)}", int(rng.integers(2**48)), repeats
        circuits.append((sides[scale][block.circuit], name, Variant(scale, seed), shots))
        return Block(len(circuits) - 1, shots, block.terms)

    def add_stratum(scale: int, stratum: Stratum) -> Stratum:
        listed = _list_shots_by_draw(stratum) if rng else stratum.blocks
        blocks = tuple(add_circuit(scale, block) for block in listed)
        span = len(blocks) // stratum.draws if rng else stratum.span
        return stratum._replace(blocks=blocks, span=span)

    added = {
        scale: [tuple(add_stratum(scale, s) for s in scoring.strata) for scoring in own.scorings]
        for scale, own in plans.items()
    }
    scorings = tuple(
        own._replace(strata=added[1][i], amplified=tuple((s, added[s][i]) for s in amplified))
        for i, own in enumerate(plan.scorings)
    )
    verifiers, names, variants, shots = zip(*circuits, strict=True)
    measured = plan.program.measured[:1] * len(shots)
    program = replace(
        plan.program, verifiers=verifiers, names=names, variants=variants, measured=measured
    )
    return replace(plan, program=program, shots=shots, scorings=scorings)


def _can_be_twirled(op: Op) -> bool:
    """Whether the gate needs no twirl, or is a Clifford gate that takes all 16 Pauli frames."""
    return len(op.qubits) == 1 or op.name in ("cx", "cy", "cz", "ecr")


def _list_shots_by_draw(stratum: Stratum) -> Iterator[Block]:
    """The block of each of the stratum's shots, with the shots of each draw together."""
    stretch = stratum.shots // (stratum.draws * stratum.span)
    for start in range(0, len(stratum.blocks), stratum.span):
        bundle = stratum.blocks[start : start + stratum.span]
        one_draw = [block for block in bundle for _ in range(stretch)]
        yield from one_draw * (bundle[0].shots // stretch)


def _add_calibration(plan: Plan) -> Plan:
    """The plan with two more circuits, which read every qubit in |0> and in |1>."""
    old, first = plan.program, plan.num_circuits
    program = replace(
        old,
        verifiers=(*old.verifiers, (), tuple(gate("x", wire) for wire in range(plan.width))),
        names=(*old.names, "calibrate 0", "calibrate 1"),
        measured=old.measured + old.measured[:1] * 2,
        variants=old.variants and (*old.variants, Variant(), Variant()),
        calibration=(first, first + 1),
    )
    return replace(plan, program=program, shots=plan.shots + (max(1000, plan.copies // 8),) * 2)
