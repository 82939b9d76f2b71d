"""Drawing a preparation's random errors beforehand, so that each pattern is one pure state.

This serves a few planted errors in a state that is too entangled for the matrix product
operator, whose bond is the square of a pure state's.
"""

import math

import numpy as np

from dncteach.circuits.ops import Op, Ops, relabel
from dncteach.circuits.rewrite import NOT_GATES

Pattern = tuple[int, ...]
"""The branch that each mixture takes."""


def can_unravel(channels: list[Op]) -> bool:
    """Whether all the channels are mixtures of gates."""
    return all(
        op.name == "mixture" and not any(g.name in NOT_GATES for _, ops in op.params for g in ops)
        for op in channels
    )


def expected_runs(channels: list[Op], circuits: int, shots: int) -> float:
    """About how many distinct pairs of a circuit and a pattern the shots will draw."""
    likeliest = np.array([max(probability for probability, _ in op.params) for op in channels])
    no_error = likeliest.prod()
    one_error = no_error * (1 / likeliest - 1).sum()
    with_one = min(shots * one_error, circuits * sum(len(op.params) - 1 for op in channels))
    with_more = shots * (1 - no_error - one_error)
    possible = circuits * math.prod(len(op.params) for op in channels)
    return min(possible, circuits + with_one + with_more)


def draw_patterns(ops: Ops, shots: int, rng: np.random.Generator) -> list[tuple[Pattern, int]]:
    """Split the shots among the branches of each mixture in turn: the patterns, and their shots."""
    patterns, counts = np.empty((1, 0), dtype=np.uint16), np.array([shots])
    for mixture in [op for op in ops if op.name == "mixture"]:
        chances = np.array([probability for probability, _ in mixture.params])
        split = rng.multinomial(counts, chances / chances.sum())
        parent, branches = np.nonzero(split)
        patterns = np.column_stack([patterns[parent], branches.astype(np.uint16)])
        counts = split[parent, branches]
    return list(zip(map(tuple, patterns.tolist()), counts.tolist(), strict=True))


def with_pattern(ops: Ops, pattern: Pattern) -> Ops:
    """`ops` with each mixture replaced by the gates of its branch."""
    result: list[Op] = []
    branches = iter(pattern)
    for op in ops:
        if op.name == "mixture":
            result += relabel(op.params[next(branches)][1], op.qubits)
        else:
            result.append(op)
    return tuple(result)
