"""Ordering qubits along a chain of tensors, so that few gates cross any one bond."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dncteach.circuits.ops import Ops
from dncteach.circuits.program import Program
from dncteach.cutting.partition import banded_order

Joins = Counter[tuple[int, ...]]
"""The number of gates on each pair of qubits."""

_CIRCUITS_CONSULTED = 8


def chain_order(program: Program, longest: Ops) -> tuple[tuple[int, ...], int]:
    """An order of the qubits for Aer's MPS, and log₂ of the bond that the circuits may need."""
    prepared = _joins(program.preparation)
    # The ancillas' gates differ between circuits, so a few of them are consulted.
    step = max(1, len(program.verifiers) // _CIRCUITS_CONSULTED)
    others = _joins(sum(program.verifiers[step // 2 :: step], longest))
    ancillas = {q for pair in others for q in pair} - {q for pair in prepared for q in pair}
    return narrowest_order(program.active, prepared | Counter(dict.fromkeys(others, 1)), ancillas)


def narrowest_order(
    qubits: Sequence[int], joins: Joins, ancillas: Iterable[int] = ()
) -> tuple[tuple[int, ...], int]:
    """The best of three orders of the sorted `qubits`, and the most gates across a bond of it."""
    n, counts = len(qubits), np.array(list(joins.values()))
    pairs = np.searchsorted(qubits, np.array(list(joins), dtype=int).reshape(-1, 2))
    qubits_on_smaller_side = np.minimum(np.arange(1, n + 1), np.arange(n)[::-1])

    def crossings(order: np.ndarray) -> np.ndarray:
        ends, change = np.sort(np.argsort(order)[pairs], axis=1), np.zeros(n)
        np.add.at(change, ends[:, 0], counts)
        np.add.at(change, ends[:, 1], -counts)
        return np.minimum(np.cumsum(change), qubits_on_smaller_side)

    candidates = (
        _as_numbered(n, pairs, np.searchsorted(qubits, sorted(ancillas))),
        banded_order(n, pairs),
        _along_a_tree(n, pairs, counts),
    )
    order = min(candidates, key=lambda order: (crossings(order).max(), crossings(order).sum()))
    return tuple(qubits[index] for index in order), int(crossings(order).max())


def _joins(ops: Ops) -> Joins:
    return Counter(
        (op.qubits[0], other) for op in ops if op.name != "barrier" for other in op.qubits[1:]
    )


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
