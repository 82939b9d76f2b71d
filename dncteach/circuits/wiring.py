"""Telling from two circuits' gates that no qubit has been moved between them."""

from collections.abc import Sequence

from dncteach.circuits.numbering import Numbering, Side


def is_wired_alike(target: Side, prepare: Side) -> bool:
    """Whether the preparation is the target's own gates, with at most one-qubit faults between."""
    ours, theirs = ([op for op in s.gates if len(op.qubits) > 1] for s in (target, prepare))
    remaining = iter(prepare.gates)
    return ours == theirs and all(op in remaining for op in target.gates)


def is_wired_alike_on(
    target: Side, ours: Sequence[int], prepare: Side, theirs: Sequence[int]
) -> bool:
    """The same, with the qubits `ours` and `theirs` matched in order."""
    counted = Numbering.counted(len(ours))
    return is_wired_alike(Side(target.on(ours), counted), Side(prepare.on(theirs), counted))
