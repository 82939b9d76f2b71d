"""A device as a graph of its live qubits and couplers, with their errors."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import rustworkx as rx
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Target

from dncteach.circuits.ops import STANDARD
from dncteach.devices.backends import couplings, is_aer

_GATES_IN_A_SWAP = 3
_UNREACHABLE = 1e6
_WORST_READOUT = 0.45  # at one half, a reading says nothing
_FLOOR = 1e-6  # makes a shorter path cheaper on a device that reports no errors


class Chip:
    """The usable part of `backend`. IBM marks a dead gate with an error of 1.

    A cost is −ln(1 − error), so costs add up. That of a turn is one sx gate's, and that of a qubit
    is for reading it in any basis. A site is a device qubit, as opposed to one of the plan's.
    """

    def __init__(self, backend: BackendV2) -> None:
        self.name: str = backend.name
        self.target: Target = backend.target
        self._couplings = couplings(backend)
        self.num_qubits: int = self.target.num_qubits
        if is_aer(backend):  # whose target may count the qubits that fit into memory
            self.num_qubits = 1 + max(map(max, self._couplings), default=0)
        names = sorted(set(self.target.operation_names).intersection(STANDARD))
        # IBM's fractional gates take only some angles, so the fixed ones are used instead.
        if {"cx", "cz", "ecr"}.intersection(names) and "sx" in names:
            names = [name for name in names if name not in ("rzz", "rx")]
        self._errors = {
            (name, on): getattr(properties, "error", None) or 0.0
            for name in names
            for on, properties in self._instances(name).items()
            if len(on) <= 2
        }
        self.turn_cost = {
            q: -math.log1p(-turn)
            for q in range(self.num_qubits)
            if self._errors.get(("measure", (q,)), 1) < _WORST_READOUT
            and (turn := self._errors.get(("sx", (q,)), 0)) < 1
        }
        self.qubit_cost = {
            q: -math.log1p(-self._errors["measure", (q,)]) + 2 * turn
            for q, turn in self.turn_cost.items()
        }
        self.edge_cost: dict[tuple[int, ...], float] = {}
        for (_, on), error in self._errors.items():
            if len(on) == 2 and error < 1 and set(on) <= self.qubit_cost.keys():
                cost = min(_FLOOR - math.log1p(-error), self.edge_cost.get(on, math.inf))
                self.edge_cost[on] = self.edge_cost[on[::-1]] = cost

    def _instances(self, name: str) -> dict[tuple[int, ...], object]:
        instances = self.target[name]
        if None not in instances:
            return instances
        if STANDARD[name].num_qubits == 1:
            return {(q,): None for q in range(self.num_qubits)}
        return dict.fromkeys(self._couplings if STANDARD[name].num_qubits == 2 else ())

    def runs(self, name: str, qubits: tuple[int, ...]) -> bool:
        """Whether the instruction is native and alive on these qubits."""
        return self._errors.get((name, qubits), 1) < 1

    def graph(self, qubits: Iterable[int]) -> rx.PyGraph:
        """The live couplers among `qubits`, with node i standing for the i-th of them."""
        index = {qubit: i for i, qubit in enumerate(qubits)}
        graph: rx.PyGraph = rx.PyGraph()
        graph.add_nodes_from(index)
        for (a, b), cost in self.edge_cost.items():
            if a < b and a in index and b in index:
                graph.add_edge(index[a], index[b], cost)
        return graph

    def coupling_map(self, qubits: Sequence[int]) -> CouplingMap:
        """`graph(qubits)` as Qiskit's routing passes take it."""
        couplings = CouplingMap(list(self.graph(qubits).edge_list()))
        couplings.make_symmetric()
        return couplings

    def islands(self, qubits: Iterable[int]) -> list[list[int]]:
        """The sets of `qubits` that live couplers join among themselves, largest first."""
        graph = self.graph(qubits)
        islands = [
            sorted(graph[node] for node in nodes) for nodes in rx.connected_components(graph)
        ]
        return sorted(islands, key=lambda island: (-len(island), island))

    @cached_property
    def neighbours(self) -> dict[int, list[int]]:
        """For each live qubit, those that a live coupler joins it to."""
        neighbours: dict[int, list[int]] = {q: [] for q in self.qubit_cost}
        for a, b in sorted(self.edge_cost):
            neighbours[a].append(b)
        return neighbours

    @cached_property
    def gate_cost(self) -> np.ndarray:
        """Roughly what a gate between any two qubits costs, with the swaps that it needs."""
        distances = rx.graph_floyd_warshall_numpy(self.graph(range(self.num_qubits)), float)
        costs = _GATES_IN_A_SWAP * distances.clip(max=_UNREACHABLE)
        for pair, cost in self.edge_cost.items():
            costs[pair] = cost
        return costs

    @cached_property
    def live_target(self) -> Target:
        """The backend's target without its dead couplers, for Qiskit's layout passes."""
        live = Target(num_qubits=self.num_qubits)
        for name in self.target.operation_names:
            operation = self.target.operation_from_name(name)
            if isinstance(operation, type) or (name not in STANDARD and None in self.target[name]):
                continue  # control flow, or a simulator's own instruction
            instances = self._instances(name).items()
            if alive := {on: p for on, p in instances if len(on) == 1 or on in self.edge_cost}:
                live.add_instruction(operation, alive, name=name)
        return live

    def subtarget(self, qubits: Sequence[int]) -> Target:
        """The live gates among `qubits`, with qubit i standing for qubits[i]."""
        index = {qubit: i for i, qubit in enumerate(qubits)}
        live: dict[str, dict[tuple[int, ...], None]] = {}
        for name, on in self._errors:
            if index.keys() >= set(on) and self.runs(name, on):
                live.setdefault(name, {})[tuple(index[q] for q in on)] = None
        small = Target(num_qubits=len(qubits))
        for name, instances in live.items():
            small.add_instruction(STANDARD[name], instances)
        return small
