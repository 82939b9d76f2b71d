"""Finding sites on which a circuit needs no further swap, with Qiskit's VF2Layout."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import islice, product

import rustworkx as rx
from qiskit.converters import circuit_to_dag
from qiskit.transpiler import InstructionProperties, Target
from qiskit.transpiler.passes import VF2Layout

from dncteach.circuits.ops import STANDARD, Ops, gate, relabel, to_circuit
from dncteach.circuits.rewrite import NOT_GATES
from dncteach.devices.chip import Chip
from dncteach.devices.needs import Needs, graph_of
from dncteach.devices.routing import Routed
from dncteach.devices.swaps import Pair, coupler_uses

# Steps of the search: until a first layout is found, and then to improve on it.
_LEVEL_2_STEPS = (5_000_000, 10_000)
_STEPS = (100_000, 100_000)
_PREPARATION_WEIGHTS = (1, 4, 32)
_ANCHORS = 3
_ANCHORINGS = 6
_RESOLUTION = 8  # VF2Layout weighs a pair by its gates, so weights are rounded to so many
_DEAD = 50.0


class Embedder:
    """Moves a routed preparation to other sites with the same couplers between them."""

    def __init__(self, needs: Needs, chip: Chip) -> None:
        self._needs, self._chip = needs, chip
        self._target = cache(self._weighted_target)
        self._most_couplers = max(map(len, chip.neighbours.values()), default=0)

    def as_qiskit_would(self, routed: Routed) -> Routed | None:
        """The choice of Qiskit's optimisation level 2, which knows nothing of a verifying side."""
        gates = tuple(op for op in routed.ops if op.name not in NOT_GATES)
        new = self._search(gates, _wires(routed), self._chip.live_target, _LEVEL_2_STEPS)
        return None if new is None else routed.moved(new)

    def choices(self, routed: Routed) -> Iterator[Routed]:
        """The sites of least error, for several weights of the preparation against the rest."""
        preparing, wires = coupler_uses(routed.ops), _wires(routed)
        for verifying in self._wishes(routed, preparing):
            nodes = sorted({*wires, *(wire for pair in verifying for wire in pair)})
            for weight in _PREPARATION_WEIGHTS:
                uses = {
                    pair: preparing[pair] + verifying.get(pair, 0) / weight
                    for pair in sorted({*preparing, *verifying})
                }
                unit = max(uses.values(), default=1) / _RESOLUTION
                gates = [gate("x", node) for node in nodes]
                for pair, times in uses.items():
                    gates += [gate("cz", *pair)] * math.ceil(times / unit)
                new = self._search(tuple(gates), nodes, self._target(unit, weight), _STEPS)
                if new is None:
                    break
                yield routed.moved(new)

    def _wishes(self, routed: Routed, preparing: Counter[Pair]) -> Iterator[dict[Pair, float]]:
        """Couplers for the verifying side: all that it needs, one for each ancilla, or none."""
        needs = self._needs
        wire = {**routed.position, **{q: -1 - q for q in needs.ancillas}}
        wanted = {_pair(wire[a], wire[b]): times for (a, b), times in needs.verifying.items()}
        yield wanted
        at_hand = {pair: times for pair, times in wanted.items() if pair in preparing}
        anchors = [self._anchors(ancilla, wire, preparing) for ancilla in needs.ancillas]
        for chosen in islice(product(*anchors), _ANCHORINGS if anchors else 0):
            links = {_pair(wire[q], at): 1.0 for q, at in zip(needs.ancillas, chosen, strict=True)}
            if links.keys() | at_hand.keys() != wanted.keys():
                yield at_hand | links
        if at_hand != wanted:
            yield at_hand

    def _anchors(self, ancilla: int, wire: Mapping[int, int], pairs: Counter[Pair]) -> list[int]:
        """The wires of its part beside which `ancilla` could sit, nearest to its partners first."""
        region = next(region for region in self._needs.regions if ancilla in region)
        own = tuple(wire[q] for q in region if q in self._needs.system)
        hops = rx.graph_distance_matrix(graph_of(own, list(pairs)), null_value=len(own))
        pull = {wire[q]: times for q, times in self._needs.partners(ancilla).items()}
        distance = dict(zip(own, hops @ [pull.get(w, 0) for w in own], strict=True))
        degree = Counter(w for pair in pairs for w in pair)
        with_room = [w for w in own if degree[w] < self._most_couplers]
        return sorted(with_room, key=distance.__getitem__)[:_ANCHORS]

    def _weighted_target(self, unit: float, weight: float) -> Target:
        """A device on which a CZ costs `unit` of the chip's gates, and an X stands for a qubit."""
        chip, target = self._chip, Target(num_qubits=self._chip.num_qubits)
        qubits = {
            (q,): chip.qubit_cost.get(q, _DEAD) / weight + 2 * chip.turn_cost.get(q, _DEAD)
            for q in range(chip.num_qubits)
        }
        couplers = {pair: unit * cost for pair, cost in chip.edge_cost.items()}
        for name, costs in (("x", qubits), ("cz", couplers)):
            errors = {
                on: InstructionProperties(error=cost / (1 + cost)) for on, cost in costs.items()
            }
            target.add_instruction(STANDARD[name], errors)
        return target

    def _search(
        self, gates: Ops, wires: list[int], target: Target, steps: tuple[int, int]
    ) -> dict[int, int] | None:
        degree = Counter(wire for pair in coupler_uses(gates) for wire in pair)
        if max(degree.values(), default=0) > self._most_couplers:
            return None
        index = {wire: i for i, wire in enumerate(wires)}
        dag = circuit_to_dag(to_circuit(relabel(gates, index), len(wires)))
        search = VF2Layout(target=target, seed=-1, call_limit=steps)  # −1 is for no shuffling
        search.run(dag)
        if (layout := search.property_set["layout"]) is None:
            return None
        new = {wire: layout[qubit] for wire, qubit in zip(wires, dag.qubits, strict=True)}
        return new if self._chip.qubit_cost.keys() >= set(new.values()) else None


def _wires(routed: Routed) -> list[int]:
    return sorted({*routed.position.values(), *(q for op in routed.ops for q in op.qubits)})


def _pair(a: int, b: int) -> Pair:
    return min(a, b), max(a, b)
