"""Arranging circuits in a tree, so that what several of them do alike is evolved once.

Two circuits share an op if it has the same past in both. Where in their lists it stands does not
matter, so the verifying gates far from the cut are shared even by circuits that differ early.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from dncteach.circuits.ops import Op, Ops


class Branch(NamedTuple):
    """Ops that come next in several circuits. Either `forks` follow, or `circuits` end here."""

    ops: Ops
    forks: tuple["Branch", ...]
    circuits: tuple[int, ...]


def shared_tree(circuits: Mapping[int, Ops]) -> Branch:
    """The tree in which the path to each circuit's number holds that circuit's ops."""
    # An event is an op together with the events just before it on its qubits.
    numbers: dict[tuple[Op, tuple[int | None, ...]], int] = {}
    events: dict[int, list[int]] = {}
    for index, ops in circuits.items():
        latest: dict[int, int] = {}
        events[index] = []
        for op in ops:
            event = numbers.setdefault((op, tuple(map(latest.get, op.qubits))), len(numbers))
            events[index].append(event)
            for qubit in op.qubits:
                latest[qubit] = event
    return _branch(events, [op for op, _ in numbers])


def _branch(events: dict[int, list[int]], op_of: list[Op]) -> Branch:
    users: defaultdict[int, list[int]] = defaultdict(list)
    for index, own in events.items():
        for event in own:
            users[event].append(index)
    common = {event for event, indices in users.items() if len(indices) == len(events)}
    ops = tuple(op_of[event] for event in sorted(common))
    if len(common) == len(users):
        return Branch(ops, (), tuple(events))

    left = {index: [e for e in own if e not in common] for index, own in events.items()}
    shared_by = Counter(tuple(indices) for e, indices in users.items() if e not in common)
    by_saving = sorted(shared_by, key=lambda group: -(len(group) - 1) * shared_by[group])
    forks = []
    for group in [*by_saving, tuple(events)]:
        if members := {index: left.pop(index) for index in group if index in left}:
            forks.append(_branch(members, op_of))
    return Branch(ops, tuple(forks), ())
