"""Choosing device qubits, so that each part and its ancilla has a connected region of its own."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, islice, pairwise
from numbers import Integral

import numpy as np
import rustworkx as rx

from dncteach.circuits.rewrite import at_most_two_qubits
from dncteach.devices.chip import Chip
from dncteach.errors import InputError
from dncteach.plan import Plan

_EMBEDDINGS = 20_000
_POLISHED = 8


def place(plan: Plan, chip: Chip, layout: Sequence[int] | None = None) -> tuple[int, ...]:
    """The device qubit of each of the plan's qubits: `layout` once checked, or the best found."""
    if plan.width > chip.num_qubits:
        ancillas = plan.width - len(plan.system)
        raise InputError(
            f"{chip.name} has {chip.num_qubits} qubits, too few for the {plan.width} of this plan "
            f"({len(plan.system)} and {ancillas} ancillas). Use a larger backend."
        )
    if layout is None and plan.home and plan.home[0] in chip.name:
        layout = plan.home[1]
    if layout is not None:
        return _checked(plan, chip, layout)
    search = _Search(plan, chip)
    candidates = list(search.embeddings())
    if not candidates:
        grown = sorted(search.grown(), key=search.cost)
        candidates = [search.polished(candidate) for candidate in grown[:_POLISHED]]
    if not candidates:
        largest = max(map(len, rx.connected_components(search.graph)), default=0)
        raise InputError(
            f"No placement was found on {chip.name}: the parts need neighbouring connected regions "
            f"of {' and '.join(map(str, plan.widths))} qubits, and its largest connected set of "
            f"live qubits has {largest}. Use a larger backend, other parts, or give a layout."
        )
    return tuple(search.live[site] for site in min(candidates, key=search.cost))


def _checked(plan: Plan, chip: Chip, layout: Sequence[int]) -> tuple[int, ...]:
    sites = list(layout) if np.iterable(layout) else []
    if not all(isinstance(q, Integral) for q in sites) or not (
        len(sites) == len(set(sites)) == plan.width
    ):
        raise InputError(f"layout={layout!r} must list {plan.width} different device qubits.")
    if dead := [q for q in sites if q not in chip.qubit_cost]:
        raise InputError(f"Qubit {dead[0]} of {chip.name} is dead or absent. Change the layout.")
    for region in plan.regions:
        own = [sites[q] for q in region]
        if not rx.is_connected(chip.graph(own)):
            raise InputError(
                f"Qubits {own} of {chip.name} are not joined by live gates among themselves, so "
                "a part's gates would have to leave its region. Change the layout."
            )
    return tuple(map(int, sites))


class _Search:
    """Layouts as arrays of indices into `live`, and the error that each is expected to cause."""

    def __init__(self, plan: Plan, chip: Chip) -> None:
        self.regions = plan.regions
        self.live = sorted(chip.qubit_cost)
        self.graph = chip.graph(self.live)
        self._qubit_cost = np.array([chip.qubit_cost[q] for q in self.live])
        # A gate between distant qubits needs swaps, at three gates each.
        self._gate_cost = 3 * rx.graph_floyd_warshall_numpy(self.graph, float).clip(max=1e6)
        for a, b, cost in self.graph.weighted_edge_list():
            self._gate_cost[a, b] = self._gate_cost[b, a] = cost

        verifiers = plan.program.verifiers
        uses = Counter(op for ops in verifiers for op in ops if len(op.qubits) > 1)
        gates = np.zeros((plan.width, plan.width))
        for op, count in [
            *uses.items(),
            *((op, len(verifiers)) for op in plan.program.preparation),
        ]:
            for piece in at_most_two_qubits([op]):
                if len(piece.qubits) == 2 and piece.name != "barrier":
                    gates[piece.qubits] += count / len(verifiers)
        self._gates = gates + gates.T
        self._pairs = np.nonzero(np.triu(self._gates))
        self._pattern: rx.PyGraph = rx.PyGraph()
        self._pattern.add_nodes_from(range(plan.width))
        self._pattern.add_edges_from_no_data(list(zip(*map(list, self._pairs), strict=True)))
        self._link(self.regions)

    def _link(self, regions: Sequence[Sequence[int]]) -> None:
        """Join the loose pieces of each region, so that any embedding keeps it connected."""
        for region in regions:
            inside = self._pattern.subgraph(list(region))
            pieces = [sorted(inside[i] for i in piece) for piece in rx.connected_components(inside)]
            for pair in pairwise(pieces):
                a, b = (min(piece, key=self._pattern.degree) for piece in pair)
                self._pattern.add_edge(a, b, None)

    def cost(self, layout: np.ndarray) -> float:
        a, b = self._pairs
        gates = self._gates[a, b] @ self._gate_cost[layout[a], layout[b]]
        return gates + self._qubit_cost[layout].sum()

    def embeddings(self) -> Iterator[np.ndarray]:
        """Layouts that need no swap."""
        found = rx.vf2_mapping(
            self.graph,
            self._pattern,
            subgraph=True,
            induced=False,
            id_order=False,
            call_limit=10**6,
        )
        for mapping in islice(found, _EMBEDDINGS):
            layout = np.empty(len(self._gates), dtype=int)
            layout[list(mapping.values())] = list(mapping.keys())
            yield layout

    def grown(self) -> Iterator[np.ndarray]:
        """Layouts grown from each live qubit: outwards from the cut, or a region at a time."""
        owner = {q: index for index, region in enumerate(self.regions) for q in region}
        start = next((a for a, b in zip(*self._pairs, strict=True) if owner[a] != owner[b]), 0)
        hops = rx.graph_distance_matrix(self._pattern, null_value=np.inf)[start]
        outwards = np.argsort(hops, kind="stable").tolist()
        by_region = sorted(outwards, key=owner.__getitem__)
        neighbours = [set(self.graph.neighbors(site)) for site in range(len(self.live))]
        for order in (outwards, by_region):
            for seed in range(len(self.live)):
                layout = np.zeros(len(order), dtype=int)
                taken, frontier = set[int](), dict[int, set[int]]()
                for count, qubit in enumerate(order):
                    near = frontier.get(owner[qubit]) or set().union(*frontier.values())
                    free = sorted(near - taken) if taken else [seed]
                    if not free:
                        break
                    placed = order[:count]
                    pull = self._gate_cost[free][:, layout[placed]] @ self._gates[qubit, placed]
                    layout[qubit] = site = free[np.argmin(pull + self._qubit_cost[free])]
                    taken.add(site)
                    frontier.setdefault(owner[qubit], set()).update(neighbours[site])
                else:
                    yield layout

    def polished(self, layout: np.ndarray) -> np.ndarray:
        """Exchange qubits within a region for as long as that lowers the cost."""
        best, improved = self.cost(layout), True
        while improved:
            improved = False
            for a, b in (pair for region in self.regions for pair in combinations(region, 2)):
                trial = layout.copy()
                trial[a], trial[b] = layout[b], layout[a]
                if (cost := self.cost(trial)) < best - 1e-12:
                    layout, best, improved = trial, cost, True
        return layout
