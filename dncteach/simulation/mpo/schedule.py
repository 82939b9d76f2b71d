"""From a Program to a tree of fused steps, and the order of its wires along the chain."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from dncteach.circuits.ops import NOISE, Op, Ops, gate
from dncteach.circuits.program import Program
from dncteach.circuits.rewrite import at_most_two_qubits
from dncteach.simulation.chain_order import narrowest_order
from dncteach.simulation.mpo.effort import OutOfReach, check_size
from dncteach.simulation.mpo.fusing import Step, fuse
from dncteach.simulation.mpo.sharing import Branch, shared_tree
from dncteach.simulation.mpo.transfer import NoisyMaps
from dncteach.simulation.noise import Noise
from dncteach.simulation.resuming import with_longest_preparation


class Stage(NamedTuple):
    """A Branch after fusing. `wires` gives, for each circuit that ends here, each bit's wire."""

    steps: list[Step]
    forks: tuple["Stage", ...]
    wires: dict[int, list[int]]

    def total_steps(self) -> int:
        """Its steps and those of all that follows."""
        return len(self.steps) + sum(fork.total_steps() for fork in self.forks)

    def longest_path(self) -> int:
        """The most steps that one circuit has from here on."""
        return len(self.steps) + max((fork.longest_path() for fork in self.forks), default=0)

    def joins(self) -> Counter[tuple[int, ...]]:
        """The most steps that one circuit has on each pair of wires, from here on."""
        later: Counter[tuple[int, ...]] = Counter()
        for fork in self.forks:
            later |= fork.joins()
        return later + Counter(step.wires for step in self.steps if len(step.wires) == 2)


def schedule(program: Program, noise: Noise, seconds: float) -> tuple[Stage, dict[int, int]]:
    """The steps of all the circuits, and the site of each wire."""
    active, maps = program.active, NoisyMaps(noise)
    tree = _tree(with_longest_preparation(program), active, noise)
    widths = Counter(len(op.qubits) for op in _all_ops(tree))
    check_size(widths.total(), widths[2], seconds)

    def fused(branch: Branch, wire_of: dict[int, int]) -> Stage:
        steps, wire_of = fuse(branch.ops, maps, wire_of)
        wires = {index: [wire_of[q] for q in program.measured[index]] for index in branch.circuits}
        return Stage(steps, tuple(fused(fork, wire_of) for fork in branch.forks), wires)

    root = fused(tree, {qubit: qubit for qubit in active})
    order, _ = narrowest_order(active, root.joins())
    return root, {wire: site for site, wire in enumerate(order)}


def _tree(program: Program, active: tuple[int, ...], noise: Noise) -> Branch:
    # Spare qubits are measured too: that halves their legs, and nobody reads the result.
    measurements = tuple(gate("measure", qubit) for qubit in active)
    prepared: dict[int, Ops] = {}
    bare: dict[int, Ops] = {}
    for index, verifier in enumerate(program.verifiers):
        group = bare if index in program.calibration else prepared
        group[index] = _narrow(verifier, noise) + measurements
    forks = [shared_tree(bare)] if bare else []
    if prepared:
        tree = shared_tree(prepared)
        forks.append(tree._replace(ops=_narrow(program.preparation, noise) + tree.ops))
    return Branch((), tuple(forks), ())


def _narrow(ops: Iterable[Op], noise: Noise) -> Ops:
    """The ops without barriers, and with each wide gate in pieces that bring no noise."""
    result: list[Op] = []
    for op in ops:
        if op.name == "barrier":
            continue
        if len(op.qubits) <= 2:
            result.append(op)
        elif op.name in NOISE or noise.after(op) is not None:
            raise OutOfReach(f"takes noise on one or two qubits at once, not {len(op.qubits)}")
        else:
            result += noiseless([op])
    return tuple(result)


def noiseless(gates: Iterable[Op]) -> Ops:
    """The gates as channels of one branch, which no noise model adds an error to."""
    return tuple(
        Op("mixture", on, ((1.0, (Op(name, tuple(range(len(on))), params),)),))
        for name, on, params in at_most_two_qubits(gates)
    )


def _all_ops(branch: Branch) -> Iterator[Op]:
    yield from branch.ops
    for fork in branch.forks:
        yield from _all_ops(fork)


def leftmost_first(steps: list[Step], site_of: Mapping[int, int]) -> list[Step]:
    """The steps on sites, in the order that finishes the left end of the chain soonest.

    A finished wire is measured, and so is cheap. And a bond that will be too large is met early.
    """
    followers: list[list[int]] = [[] for _ in steps]
    waits_for, latest = [0] * len(steps), dict[int, int]()
    for index, step in enumerate(steps):
        for wire in step.wires:
            if wire in latest:
                followers[latest[wire]].append(index)
                waits_for[index] += 1
            latest[wire] = index
    placed = [_on_sites(step, site_of) for step in steps]
    ready = sorted((step.wires, i) for i, step in enumerate(placed) if not waits_for[i])
    ordered = []
    while ready:
        _, index = heapq.heappop(ready)
        ordered.append(placed[index])
        for follower in followers[index]:
            waits_for[follower] -= 1
            if not waits_for[follower]:
                heapq.heappush(ready, (placed[follower].wires, follower))
    return ordered


def _on_sites(step: Step, site_of: Mapping[int, int]) -> Step:
    sites = tuple(site_of[wire] for wire in step.wires)
    if sites[0] > sites[-1]:
        return Step(sites[::-1], step.tensor.transpose(1, 0, 3, 2))
    return Step(sites, step.tensor)
