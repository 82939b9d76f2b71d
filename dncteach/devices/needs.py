"""What a plan asks of a chip: which of its qubits must meet, and how often."""

from collections import Counter

import rustworkx as rx

from dncteach.devices.swaps import Pair, coupler_uses
from dncteach.plan import Plan


class Needs:
    """The two-qubit gates of a plan's preparation, and those of its mean verifying side.

    `groups[r]` splits region r into the sets of qubits that verifying gates join.
    """

    def __init__(self, plan: Plan) -> None:
        program = plan.program
        self.width, self.regions, self.system = plan.width, plan.regions, plan.system
        self.ancillas = sorted(set(range(plan.width)) - set(plan.system))
        self.preparation = program.preparation
        self.preparing: Counter[Pair] = coupler_uses(program.preparation)
        sides = [tuple(op for op in ops if len(op.qubits) > 1) for ops in program.verifiers]
        self.longest_side = max(sides, key=len)
        uses = coupler_uses(tuple(op for ops in sides for op in ops))
        circuits = len(program.verifiers) - len(program.calibration)
        self.verifying = {pair: times / circuits for pair, times in uses.items()}
        self.groups = [connected_sets(region, list(self.verifying)) for region in plan.regions]

    def partners(self, qubit: int) -> dict[int, float]:
        """How much `qubit` gains by starting near each one that it meets on the verifying side."""
        pairs = self.verifying.items()
        pull = {a + b - qubit: times for (a, b), times in pairs if qubit in (a, b)}
        # It travels from one to the next, so the first counts double.
        met = (a + b - qubit for a, b in coupler_uses(self.longest_side) if qubit in (a, b))
        if (first := next(met, None)) is not None:
            pull[first] *= 2
        return pull


def graph_of(qubits: tuple[int, ...], pairs: list[Pair]) -> rx.PyGraph:
    """The graph of the `pairs` among `qubits`, with node i standing for qubits[i]."""
    graph: rx.PyGraph = rx.PyGraph()
    node = dict(zip(qubits, graph.add_nodes_from(qubits), strict=True))
    graph.add_edges_from_no_data([(node[a], node[b]) for a, b in pairs if a in node and b in node])
    return graph


def connected_sets(qubits: tuple[int, ...], pairs: list[Pair]) -> list[list[int]]:
    """The sets of `qubits` that `pairs` join."""
    components = rx.connected_components(graph_of(qubits, pairs))
    return sorted(sorted(qubits[node] for node in nodes) for nodes in components)
