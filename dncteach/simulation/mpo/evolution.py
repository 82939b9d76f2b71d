"""Evolving every circuit of a program, until the truncation error is within a tolerance."""

import math
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

from dncteach.circuits.program import Program
from dncteach.simulation.mpo.distribution import Distribution
from dncteach.simulation.mpo.effort import Budget, OutOfReach
from dncteach.simulation.mpo.schedule import Stage, leftmost_first, schedule
from dncteach.simulation.mpo.tensors import Tensors
from dncteach.simulation.noise import Noise

NAME = "matrix product operator"
_FIRST_MARGIN = 5  # the error is seldom more than this many times the norm that was dropped
_TIGHTENING = 30
_SMALLEST_CUTOFF = 1e-15  # below it, singular values are rounding errors

T = TypeVar("T")


class Evolved(NamedTuple, Generic[T]):
    """What was read from each circuit, and the worst circuit's estimated error and bond."""

    values: list[T]
    error: float
    largest_bond: int


def evolve(
    program: Program,
    noise: Noise,
    read: Callable[[int, Distribution], T],
    tolerance: float,
    seconds: float = math.inf,
    on_step: Callable[[float], object] = lambda share_done: None,
) -> Evolved[T]:
    """`read` each circuit's distribution, whose estimated error is at most `tolerance`.

    Raises OutOfReach past the limits in `effort`, or once it looks like taking over `seconds`.
    """
    root, site_of = schedule(program, noise, seconds)
    cutoff = tolerance / (_FIRST_MARGIN * math.sqrt(root.longest_path()))
    while cutoff >= _SMALLEST_CUTOFF:
        budget = Budget(root.total_steps(), seconds, on_step)
        state = Tensors(len(site_of), cutoff, budget.before_split)
        values, error, bond = {}, 0.0, 1
        for index, distribution in _distributions(root, state, site_of, budget):
            if not distribution.error <= tolerance:
                break
            values[index] = read(index, distribution)
            error, bond = max(error, distribution.error), max(bond, distribution.largest_bond)
        else:
            return Evolved([values[index] for index in sorted(values)], error, bond)
        cutoff /= _TIGHTENING
    raise OutOfReach(f"cannot keep its truncation error below {tolerance:.0e}")


def _distributions(
    stage: Stage, state: Tensors, site_of: dict[int, int], budget: Budget
) -> Iterator[tuple[int, Distribution]]:
    """Walk the tree, and give each circuit's distribution where it ends."""
    steps = leftmost_first(stage.steps, site_of)
    for number, (sites, tensor) in enumerate(steps):
        budget.start_step(state.bytes_held, state.largest_bond)
        if len(sites) == 1:
            state.apply_single(sites[0], tensor)
        else:
            upcoming = steps[min(number + 1, len(steps) - 1)].wires
            state.apply_pair(sites[0], sites[1], tensor, heading_left=upcoming[0] < sites[0])
    for index, wires in stage.wires.items():
        yield index, Distribution(state, [site_of[wire] for wire in wires], budget.before_drawing)
    for fork in stage.forks:
        yield from _distributions(fork, state.fork(), site_of, budget)
