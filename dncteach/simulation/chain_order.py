"""Ordering qubits along a matrix product state, so that gates join near neighbours."""

from collections import Counter

import numpy as np

from dncteach.circuits.ops import Ops
from dncteach.circuits.program import Program
from dncteach.cutting.partition import banded_order


def _joins(ops: Ops) -> Counter[tuple[int, int]]:
    return Counter(
        (op.qubits[0], other) for op in ops if op.name != "barrier" for other in op.qubits[1:]
    )


def chain_order(program: Program, longest: Ops) -> tuple[tuple[int, ...], int]:
    """An order of the qubits for an MPS, and log₂ of the bond that the circuits may need."""
    active, n = np.array(program.active), len(program.active)
    prepared = _joins(program.preparation)
    # The ancillas' gates differ between circuits, so a few of them are consulted.
    step = max(1, len(program.verifiers) // 8)
    others = _joins(sum(program.verifiers[step // 2 :: step], longest))
    joins = prepared | Counter(dict.fromkeys(others, 1))
    pairs = np.searchsorted(active, np.array(list(joins), dtype=int).reshape(-1, 2))
    counts = np.array(list(joins.values()))

    # In the user's order, each qubit that the preparation leaves alone moves beside its partners.
    place = np.arange(n, dtype=float)
    for ancilla in set(pairs.ravel()) - set(np.searchsorted(active, list(sum(prepared, ())))):
        partners = pairs[(pairs == ancilla).any(axis=1)].ravel()
        place[ancilla] = np.median(partners[partners != ancilla]) + 0.25

    def bonds(order: np.ndarray) -> np.ndarray:
        ends, change = np.sort(np.argsort(order)[pairs], axis=1), np.zeros(n)
        np.add.at(change, ends[:, 0], counts)
        np.add.at(change, ends[:, 1], -counts)
        return np.minimum(np.cumsum(change), np.minimum(np.arange(1, n + 1), np.arange(n)[::-1]))

    candidates = (np.argsort(place, kind="stable"), banded_order(n, pairs))
    order = min(candidates, key=lambda order: (bonds(order).max(), bonds(order).sum()))
    return tuple(active[order].tolist()), int(bonds(order).max())
