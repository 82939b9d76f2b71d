"""Layouts that begin with the regions, for when the preparation's own best sites leave no room."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import rustworkx as rx

from dncteach.devices.chip import Chip
from dncteach.devices.needs import Needs, graph_of

_QUBITS_TO_GROW = 2_000  # over all starting sites
_POLISHED = 4


def grown_layouts(needs: Needs, chip: Chip) -> list[tuple[int, ...]]:
    """A few compact layouts, in which each region is connected wherever there was room."""
    grower, sites = _Grower(needs, chip), sorted(chip.qubit_cost)
    stride = 1 + len(sites) * needs.width // _QUBITS_TO_GROW
    grown = list(grower.grown(sites[::stride])) or list(grower.grown(sites))
    best = sorted(grown, key=grower.cost)[:_POLISHED]
    return [tuple(grower.polished(layout).tolist()) for layout in best]


class _Grower:
    """Layouts as arrays of sites, and the error that each is expected to cause."""

    def __init__(self, needs: Needs, chip: Chip) -> None:
        self._regions, self._chip = needs.regions, chip
        self._owner = {q: index for index, region in enumerate(needs.regions) for q in region}
        self._qubit_cost = np.array([chip.qubit_cost.get(q, 0) for q in range(chip.num_qubits)])
        gates = np.zeros((needs.width, needs.width))
        for pair, times in [*needs.preparing.items(), *needs.verifying.items()]:
            gates[pair] += times
        self._gates, self._pairs = gates + gates.T, np.nonzero(gates)

    def cost(self, layout: np.ndarray) -> float:
        a, b = self._pairs
        gates = self._gates[a, b] @ self._chip.gate_cost[layout[a], layout[b]]
        return gates + self._qubit_cost[layout].sum()

    def grown(self, seeds: list[int]) -> Iterator[np.ndarray]:
        """Layouts grown from each seed: outwards from the cut, or a region at a time."""
        owner, pairs = self._owner, np.transpose(self._pairs).tolist()
        start = next((a for a, b in pairs if owner[a] != owner[b]), 0)
        pattern = graph_of(tuple(range(len(owner))), pairs)
        hops = rx.graph_distance_matrix(pattern, null_value=np.inf)[start]
        outwards = np.argsort(hops, kind="stable").tolist()
        for order in (outwards, sorted(outwards, key=owner.__getitem__)):
            for seed in seeds:
                if (layout := self._grow(order, seed)) is not None:
                    yield layout

    def _grow(self, order: list[int], seed: int) -> np.ndarray | None:
        layout = np.zeros(len(order), dtype=int)
        taken, frontier = set[int](), dict[int, set[int]]()
        for count, qubit in enumerate(order):
            near = frontier.get(self._owner[qubit]) or set().union(*frontier.values())
            free = sorted(near - taken) if taken else [seed]
            if not free:
                return None
            placed = order[:count]
            pull = self._chip.gate_cost[free][:, layout[placed]] @ self._gates[qubit, placed]
            layout[qubit] = site = free[np.argmin(pull + self._qubit_cost[free])]
            taken.add(site)
            frontier.setdefault(self._owner[qubit], set()).update(self._chip.neighbours[site])
        return layout

    def polished(self, layout: np.ndarray) -> np.ndarray:
        """Exchange qubits within a region for as long as that lowers the cost."""
        best, improved = self.cost(layout), True
        while improved:
            improved = False
            for a, b in (pair for region in self._regions for pair in combinations(region, 2)):
                trial = layout.copy()
                trial[a], trial[b] = layout[b], layout[a]
                if (cost := self.cost(trial)) < best - 1e-12:
                    layout, best, improved = trial, cost, True
        return layout
