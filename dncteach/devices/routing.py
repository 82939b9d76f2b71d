"""Inserting swaps, so that every gate acts on a coupler.

Qiskit's Sabre sees only a skeleton: which qubits each op joins. The ops themselves are then put
back in, so nothing can rewrite or drop one, and circuits with one skeleton are routed once.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout, Target
from qiskit.transpiler.passes import SabreLayout, SabrePreLayout, SabreSwap

from dncteach.circuits.flatten import flatten
from dncteach.circuits.ops import Op, Ops, relabel, to_circuit
from dncteach.circuits.rewrite import NOT_GATES
from dncteach.devices.chip import Chip
from dncteach.devices.swaps import (
    coupler_uses,
    in_cx,
    merge_swaps,
    shortened_preparation,
    without_swaps,
)

Position = Mapping[int, int]
"""The site of each of the plan's qubits."""

_HEURISTICS = ("decay", "lookahead")
_SWAP_TRIALS = 2
_LAYOUT_TRIALS = 8
_LAYOUT_ROUNDS = 4
_NEAR_FIT_STEPS = 100_000


class Routed(NamedTuple):
    """Ops on sites, and where they leave each of the plan's qubits."""

    ops: Ops
    position: Position

    def moved(self, new: Mapping[int, int]) -> "Routed":
        """The same with site s replaced by new[s]."""
        return Routed(relabel(self.ops, new), {q: new[site] for q, site in self.position.items()})


class Router:
    """Routes within the connected `sites`. Of several `attempts`, the fewest gates win."""

    def __init__(self, chip: Chip, sites: Sequence[int], attempts: int) -> None:
        self._chip, self._sites, self._attempts = chip, sites, attempts
        self._wire = {site: wire for wire, site in enumerate(sites)}
        self._known: dict[Ops, Ops] = {}
        self._target: Target | None = None

    def forwards(self, ops: Ops, start: Position) -> Routed:
        """Route `ops` from the position `start`."""
        ops = without_swaps(ops)
        if fits(placed := relabel(ops, start), self._chip):
            return Routed(placed, start)
        routed = self._route(in_cx(ops), start, merge_swaps)
        return routed._replace(ops=merge_swaps(routed.ops))

    def backwards(self, ops: Ops, end: Position) -> Ops:
        """Route a preparation so that it ends on `end`. It may start anywhere, as all is |0>."""
        ops = without_swaps(ops)
        if fits(placed := relabel(ops, end), self._chip):
            return placed

        def finish(ops: Ops) -> Ops:
            return shortened_preparation(ops[::-1])

        return finish(self._route(in_cx(ops)[::-1], end, finish).ops)

    def anywhere(self, ops: Ops, qubits: Sequence[int]) -> Iterator[Routed]:
        """One routing of a preparation for each attempt, from a start of Sabre's choosing."""
        ops = in_cx(ops)
        skeleton = relabel(_skeleton(ops), {qubit: i for i, qubit in enumerate(qubits)})
        dag = circuit_to_dag(to_circuit(skeleton, len(qubits)))
        starts = self._near_fits(dag)
        for seed in range(self._attempts):
            sabre = SabreLayout(
                self._couplers(),
                seed=seed,
                max_iterations=_LAYOUT_ROUNDS,
                swap_trials=_SWAP_TRIALS,
                layout_trials=_LAYOUT_TRIALS,
            )
            sabre.property_set["sabre_starting_layouts"] = [] if seed % 2 else starts
            steps, layout = self._steps(sabre.run(dag)), sabre.property_set["layout"]
            sites = [self._sites[layout[wire]] for wire in dag.qubits]
            routed = _fleshed_out(steps, ops, dict(zip(qubits, sites, strict=True)))
            yield routed._replace(ops=shortened_preparation(routed.ops))

    def _near_fits(self, dag: DAGCircuit) -> list[Layout]:
        """A start that leaves no gate more than one swap away, as suits a ring of any length."""
        couplings = self._chip.coupling_map(self._sites)
        search = SabrePreLayout(couplings, call_limit_vf2=_NEAR_FIT_STEPS, improve_layout=True)
        search.run(dag)
        return search.property_set["sabre_starting_layouts"] or []

    def _route(self, ops: Ops, start: Position, finish: Callable[[Ops], Ops]) -> Routed:
        skeleton = relabel(_skeleton(ops), start)
        if skeleton not in self._known:
            dag = circuit_to_dag(to_circuit(relabel(skeleton, self._wire), len(self._sites)))
            settings = list(product(range(self._attempts), _HEURISTICS))[: self._attempts]
            routes = (
                self._steps(SabreSwap(self._couplers(), rule, seed, trials=_SWAP_TRIALS).run(dag))
                for seed, rule in settings
            )
            self._known[skeleton] = min(routes, key=lambda r: self._gates_and_cost(finish(r)))
        return _fleshed_out(self._known[skeleton], ops, start)

    def _couplers(self) -> Target:
        if self._target is None:
            couplings = self._chip.coupling_map(self._sites)
            self._target = Target.from_configuration(["u", "cx"], coupling_map=couplings)
        return self._target

    def _steps(self, dag: DAGCircuit) -> Ops:
        return tuple(flatten(dag_to_circuit(dag), self._sites))

    def _gates_and_cost(self, steps: Ops) -> tuple[int, float]:
        uses = coupler_uses(steps)
        return uses.total(), sum(n * self._chip.edge_cost[pair] for pair, n in uses.items())


def fits(ops: Ops, chip: Chip) -> bool:
    """Whether every gate on several sites has a live coupler."""
    joined = {op.qubits for op in ops if len(op.qubits) > 1 and op.name not in NOT_GATES}
    return joined <= chip.edge_cost.keys()


def _skeleton(ops: Ops) -> Ops:
    return tuple(
        Op("barrier" if op.name in NOT_GATES else "cx", op.qubits)
        for op in ops
        if len(op.qubits) > 1
    )


def _fleshed_out(steps: Ops, ops: Ops, start: Position) -> Routed:
    """Follow the routed skeleton `steps`, putting each of `ops` where its qubits then are."""
    waiting: dict[int, deque[Op]] = defaultdict(deque)
    for op in ops:
        for qubit in op.qubits:
            waiting[qubit].append(op)
    position, holder = dict(start), {site: qubit for qubit, site in start.items()}
    result: list[Op] = []
    for step in steps:
        if step.name == "swap":
            a, b = step.qubits
            arrivals = {new: holder.pop(old) for old, new in ((a, b), (b, a)) if old in holder}
            holder.update(arrivals)
            position.update({qubit: site for site, qubit in arrivals.items()})
            result += [step] if arrivals else []
            continue
        for site in step.qubits:
            while len((op := waiting[holder[site]].popleft()).qubits) == 1:
                result.append(Op(op.name, (site,), op.params))
        result += relabel([op], position)
    for rest in waiting.values():
        result += relabel(rest, position)
    return Routed(tuple(result), position)
