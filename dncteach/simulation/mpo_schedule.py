"""From a Program to the steps that a matrix product operator takes. Nothing is approximated here.

1. The circuits are arranged in a tree, so that what several of them do alike is evolved once.
2. The gates of each branch, with their noise, are multiplied into as few steps as possible.
3. The wires are ordered along a line, so that few steps cross any one bond.

Steps act on wires. A wire follows a qubit's state through the swaps that routing added, so a noisy
swap leaves only its noise. A site is a wire's place along the line.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import rustworkx as rx
from scipy import sparse
from scipy.sparse import csgraph

from dncteach.circuits.ops import NOISE, Op, Ops, common_start, gate
from dncteach.circuits.program import Program
from dncteach.cutting.partition import banded_order, weight_across
from dncteach.simulation.noise import IDENTITY, ROUNDING, Noise, mirrored, noiseless, side_by_side

MEMORY_LIMIT = 512 * 2**20
_BYTES_OF_A_STEP = 3000
_GATES_IN_A_SWAP = 3
_NEARLY_A_SWAP = 0.2  # as a share of the map's norm; it affects only the speed

PairCounts = Counter[tuple[int, ...]]
"""The number of gates on each pair of qubits."""


class OutOfReach(Exception):
    """The operator cannot hold these circuits, or would take more work than is allowed."""


def check_memory(steps: int, tensor_bytes: int = 0) -> None:
    """Give up if the steps and the tensors take too much memory."""
    if steps * _BYTES_OF_A_STEP + tensor_bytes > MEMORY_LIMIT:
        raise OutOfReach(f"needs more than the limit of {MEMORY_LIMIT >> 20} MB")


class FusedGate(NamedTuple):
    """One step: a map on one wire or two. Its tensor has the output legs, then the input legs."""

    wires: tuple[int, ...]
    tensor: np.ndarray


class Branch(NamedTuple):
    """Steps that come next in several circuits. Either `forks` follow, or circuits end here.

    `measured` gives, for each circuit that ends here, the wire of each of its bits.
    """

    steps: list[FusedGate]
    forks: tuple["Branch", ...]
    measured: dict[int, list[int]]

    def total_steps(self) -> int:
        """Its steps and those of all that follows."""
        return len(self.steps) + sum(fork.total_steps() for fork in self.forks)

    def longest_path(self) -> int:
        """The most steps that one circuit has from here on."""
        return len(self.steps) + max((fork.longest_path() for fork in self.forks), default=0)

    def pair_counts(self) -> PairCounts:
        """The most steps that one circuit has on each pair of wires, from here on."""
        later: PairCounts = Counter()
        for fork in self.forks:
            later |= fork.pair_counts()
        return later + Counter(step.wires for step in self.steps if len(step.wires) == 2)


def schedule(program: Program, noise: Noise) -> tuple[Branch, dict[int, int]]:
    """The tree of all the circuits' steps, and the site of each wire."""
    active, program = program.active, with_longest_preparation(program)
    # Spare qubits are measured too: that halves their legs, and nobody reads the result.
    measurements = tuple(gate("measure", qubit) for qubit in active)
    sides = [_on_one_or_two_qubits(ops, noise) + measurements for ops in program.verifiers]
    events, op_of = _number_events(sides)
    steps_made = 0

    def branch(circuits: dict[int, list[int]], wire_of: dict[int, int], start: Ops = ()) -> Branch:
        nonlocal steps_made
        common, groups = _split_off_common(circuits)
        fuser = _Fuser([*start, *(op_of[event] for event in common)], noise, wire_of)
        steps, wire_of = fuser.steps(), fuser.wire_of
        steps_made += len(steps)
        check_memory(steps_made)
        if groups:
            return Branch(steps, tuple(branch(group, wire_of) for group in groups), {})
        return Branch(steps, (), {i: [wire_of[q] for q in program.measured[i]] for i in circuits})

    unmoved = {qubit: qubit for qubit in active}
    calibrations = {index: events.pop(index) for index in program.calibration}
    forks = [branch(calibrations, unmoved)] if calibrations else []
    if events:
        forks.append(branch(events, unmoved, _on_one_or_two_qubits(program.preparation, noise)))
    root = Branch([], tuple(forks), {})
    order, _ = narrowest_order(active, root.pair_counts())
    return root, {wire: site for site, wire in enumerate(order)}


def _on_one_or_two_qubits(ops: Iterable[Op], noise: Noise) -> Ops:
    """The ops without barriers, and with each wide gate in pieces that bring no noise."""
    result: list[Op] = []
    for op in (op for op in ops if op.name != "barrier"):
        if len(op.qubits) <= 2:
            result.append(op)
        elif op.name in NOISE or noise.after(op) is not None:
            raise OutOfReach(f"takes noise on one or two qubits at once, not {len(op.qubits)}")
        else:
            result += noiseless([op])
    return tuple(result)


# 1. Sharing work among circuits


def with_longest_preparation(program: Program) -> Program:
    """The same circuits, with the ops that start every verifying side moved to the preparation."""
    sides = {i: ops for i, ops in enumerate(program.verifiers) if i not in program.calibration}
    shared = common_start(sides.values())
    verifiers = tuple(
        ops[len(shared) :] if index in sides else ops for index, ops in enumerate(program.verifiers)
    )
    return replace(program, preparation=program.preparation + shared, verifiers=verifiers)


def _number_events(circuits: Sequence[Ops]) -> tuple[dict[int, list[int]], list[Op]]:
    """The events of each circuit, and the op of each event.

    An event is an op together with the events just before it on its qubits. So two circuits share
    an op if it has the same past in both, wherever in their lists it stands, and the verifying
    gates far from the cut are shared even by circuits that differ early.
    """
    numbers: dict[tuple[Op, tuple[int | None, ...]], int] = {}
    events: dict[int, list[int]] = {}
    for index, ops in enumerate(circuits):
        latest: dict[int, int] = {}
        events[index] = []
        for op in ops:
            event = numbers.setdefault((op, tuple(map(latest.get, op.qubits))), len(numbers))
            events[index].append(event)
            for qubit in op.qubits:
                latest[qubit] = event
    return events, [op for op, _ in numbers]


def _split_off_common(events: dict[int, list[int]]) -> tuple[list[int], list[dict[int, list[int]]]]:
    """The events of all these circuits, and their other events in groups that share the most."""
    users: defaultdict[int, list[int]] = defaultdict(list)
    for index, own in events.items():
        for event in own:
            users[event].append(index)
    common = {event for event, indices in users.items() if len(indices) == len(events)}
    if len(common) == len(users):
        return sorted(common), []

    left = {index: [e for e in own if e not in common] for index, own in events.items()}
    shared_by = Counter(tuple(indices) for e, indices in users.items() if e not in common)
    by_saving = sorted(shared_by, key=lambda group: -(len(group) - 1) * shared_by[group])
    groups = []
    for group in [*by_saving, tuple(events)]:
        if members := {index: left.pop(index) for index in group if index in left}:
            groups.append(members)
    return sorted(common), groups


# 2. Fusing gates


@dataclass(eq=False)
class _Run:
    """A run of gates on two wires, with the last few kept apart so that a swap can be noticed."""

    wires: tuple[int, int]
    matrix: np.ndarray
    recent: list[np.ndarray]


class _Fuser:
    """Multiplies `ops` and their noise into `steps`. `wire_of` follows each qubit through them."""

    def __init__(self, ops: Iterable[Op], noise: Noise, wire_of: dict[int, int]) -> None:
        self.wire_of = dict(wire_of)
        self._waiting: dict[int, np.ndarray] = {}  # one-qubit maps since the wire's last pair
        self._pairs: dict[_Run, None] = {}  # an ordered set
        self._history: dict[int, list[_Run]] = defaultdict(list)
        for op in ops:
            if len(op.qubits) == 1:
                wire = self.wire_of[op.qubits[0]]
                self._waiting[wire] = noise.matrix(op) @ self._waiting.get(wire, IDENTITY)
            else:
                self._add_pair(op.qubits[0], op.qubits[1], noise.matrix(op))

    def _add_pair(self, first: int, second: int, matrix: np.ndarray) -> None:
        a, b = self.wire_of[first], self.wire_of[second]
        if a > b:
            a, b, matrix = b, a, mirrored(matrix)
        before = side_by_side(self._waiting.pop(a, IDENTITY), self._waiting.pop(b, IDENTITY))
        pair, matrix = self._open_pair(a, b), matrix @ before
        pair.matrix = matrix @ pair.matrix
        pair.recent = [*pair.recent, matrix][-_GATES_IN_A_SWAP:]
        if _ends_in_a_swap(pair.recent):
            pair.matrix, pair.recent = _then_swap(pair.matrix), []
            self.wire_of[first], self.wire_of[second] = self.wire_of[second], self.wire_of[first]
        if _coupling(pair.matrix) < ROUNDING:
            # Such as a gate and its inverse. The pairs before it can now meet those after it.
            self._waiting[a], self._waiting[b] = _halves(pair.matrix)
            del self._pairs[pair], self._history[a][-1], self._history[b][-1]

    def _open_pair(self, a: int, b: int) -> _Run:
        """The last pair on both wires if that is one and the same, or else a new one."""
        on_a, on_b = self._history[a], self._history[b]
        if not (on_a and on_b and on_a[-1] is on_b[-1]):
            pair = _Run((a, b), np.eye(16), [])
            self._pairs[pair] = None
            on_a.append(pair)
            on_b.append(pair)
        return on_a[-1]

    def steps(self) -> list[FusedGate]:
        """The pairs, with each map that still waits joined to the last pair on its wire."""
        steps, waiting = [], dict(self._waiting)
        for pair in self._pairs:
            after_a, after_b = (
                waiting.pop(wire, IDENTITY) if self._history[wire][-1] is pair else IDENTITY
                for wire in pair.wires
            )
            tensor = after_b @ (after_a @ pair.matrix.reshape(4, 64)).reshape(-1, 4, 16)
            steps.append(FusedGate(pair.wires, tensor.reshape(len(after_a), len(after_b), 4, 4)))
        return steps + [FusedGate((wire,), matrix) for wire, matrix in waiting.items()]


def _then_swap(matrix: np.ndarray) -> np.ndarray:
    """A two-qubit map followed by a perfect swap."""
    return matrix.reshape(4, 4, 16).swapaxes(0, 1).reshape(16, 16)


def _halves(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A and B, if the map is A ⊗ B. Each preserves the trace, so its entry for I → I is 1."""
    return matrix[::4, ::4], matrix[:4, :4]


def _coupling(matrix: np.ndarray) -> float:
    """How far a two-qubit map is from a product, as a share of its norm."""
    return float(np.linalg.norm(matrix - side_by_side(*_halves(matrix))) / np.linalg.norm(matrix))


def _ends_in_a_swap(recent: list[np.ndarray]) -> bool:
    """Whether the last gate, or the last three, make a swap up to one-qubit gates and noise."""
    endings = [recent[-1]]
    if len(recent) == _GATES_IN_A_SWAP:
        endings.append(recent[2] @ recent[1] @ recent[0])
    return any(_coupling(_then_swap(ending)) < _NEARLY_A_SWAP for ending in endings)


# 3. Ordering the wires and the steps


def narrowest_order(
    qubits: Sequence[int], gates: PairCounts, ancillas: Iterable[int] = ()
) -> tuple[tuple[int, ...], int]:
    """The best of three orders of the sorted `qubits`, and the most gates across a bond of it."""
    n, counts = len(qubits), np.array(list(gates.values()))
    pairs = np.searchsorted(qubits, np.array(list(gates), dtype=int).reshape(-1, 2))
    qubits_on_smaller_side = np.minimum(np.arange(1, n + 1), np.arange(n)[::-1])

    def crossings(order: np.ndarray) -> np.ndarray:
        return np.minimum(weight_across(order, pairs, counts), qubits_on_smaller_side)

    candidates = (
        _as_numbered(n, pairs, np.searchsorted(qubits, sorted(ancillas))),
        banded_order(n, pairs),
        _along_a_tree(n, pairs, counts),
    )
    order = min(candidates, key=lambda order: (crossings(order).max(), crossings(order).sum()))
    return tuple(qubits[index] for index in order), int(crossings(order).max())


def _as_numbered(n: int, pairs: np.ndarray, ancillas: np.ndarray) -> np.ndarray:
    """The user's order, with each ancilla moved to just after the middle one of its partners."""
    place = np.arange(n, dtype=float)
    for ancilla in ancillas:
        partners = pairs[(pairs == ancilla).any(axis=1)].ravel()
        place[ancilla] = np.median(partners[partners != ancilla]) + 0.25
    return np.argsort(place, kind="stable")


def _along_a_tree(n: int, pairs: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Walk the tree of the busiest pairs from one of its ends, taking short side branches first."""
    lengths = sparse.csr_array((1 / counts, pairs.T.astype(np.int32)), shape=(n, n))
    tree = csgraph.minimum_spanning_tree(lengths)
    _, component = csgraph.connected_components(tree, directed=False)
    _, starts, sizes = np.unique(component, return_index=True, return_counts=True)
    order: list[int] = []
    for start, size in zip(starts, sizes, strict=True):
        order += _walk(tree, start) if size > 1 else [start]
    return np.array(order)


def _walk(tree: sparse.csr_array, start: int) -> list[int]:
    end = csgraph.breadth_first_order(tree, start, directed=False)[0][-1]
    outwards, parent = csgraph.breadth_first_order(tree, end, directed=False)
    walks = {vertex: list[list[int]]() for vertex in [parent[end], *outwards]}  # of its branches
    for vertex in outwards[::-1]:
        branches = sorted(walks.pop(vertex), key=len)
        walks[parent[vertex]].append([vertex, *(v for branch in branches for v in branch)])
    return walks[parent[end]][0]


def leftmost_first(steps: list[FusedGate], site_of: Mapping[int, int]) -> list[FusedGate]:
    """The steps on sites, in the order that finishes the left end of the chain soonest.

    A finished wire is measured, and so is cheap. And a bond that will be too large is met early.
    """
    graph, latest = rx.PyDiGraph(), dict[int, int]()
    for step in steps:
        node = graph.add_node(_on_sites(step, site_of))
        graph.add_edges_from_no_data([(latest[w], node) for w in step.wires if w in latest])
        latest.update(dict.fromkeys(step.wires, node))
    return rx.lexicographical_topological_sort(graph, lambda step: f"{step.wires[0]:09}")


def _on_sites(step: FusedGate, site_of: Mapping[int, int]) -> FusedGate:
    sites = tuple(site_of[wire] for wire in step.wires)
    if sites[0] > sites[-1]:
        return FusedGate(sites[::-1], step.tensor.transpose(1, 0, 3, 2))
    return FusedGate(sites, step.tensor)
