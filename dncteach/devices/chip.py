"""A device as a graph of its live qubits and couplers, with their errors."""

import math
from collections.abc import Iterable, Sequence

import rustworkx as rx
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from dncteach.circuits.ops import STANDARD
from dncteach.devices.backends import couplings, is_aer

_WORST_READOUT = 0.45  # at one half, a reading says nothing
_FLOOR = 1e-6  # makes a shorter path cheaper on a device that reports no errors


class Chip:
    """The usable part of `backend`. IBM marks a dead gate with an error of 1."""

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
        self.qubit_cost = {
            q: -math.log1p(-readout) - 2 * math.log1p(-turn)
            for q in range(self.num_qubits)
            if (readout := self._errors.get(("measure", (q,)), 1)) < _WORST_READOUT
            and (turn := self._errors.get(("sx", (q,)), 0)) < 1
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
