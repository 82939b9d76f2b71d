"""Judging placements by the errors that they are expected to cause."""

import math
from collections import Counter
from collections.abc import Sequence

from dncteach.circuits.ops import Ops
from dncteach.circuits.rewrite import NOT_GATES
from dncteach.devices.chip import Chip
from dncteach.devices.needs import Needs
from dncteach.devices.regions import Placement
from dncteach.devices.swaps import coupler_uses
from dncteach.devices.verifying_side import routed_side

_FINALISTS = 6
_GOOD_ENOUGH = 0.01  # below this cost, a better preparation is not worth a worse readout
_PREPARATION_WEIGHT = 2  # its errors change the state, and the others only the estimate
_PULSES = {
    **dict.fromkeys(["id", "z", "s", "sdg", "t", "tdg", "rz", "p", "u1", *NOT_GATES], 0),
    **dict.fromkeys(["h", "x", "y", "sx", "sxdg", "u2"], 1),
}
_MOST_PULSES = 2  # for any run of one-qubit gates


def best_of(
    placements: Sequence[Placement], needs: Needs, chip: Chip, bar: float = math.inf
) -> Placement | None:
    """The placement with the fewest two-qubit gates before the barrier.

    Ties go to those whose preparation costs no more than `bar`, then to those with the fewest
    sites (each makes a simulation dearer), and then to the least cost in all.
    """
    if not placements:
        return None
    preparing = {p: cost_of(p.preparation + p.moves, chip) for p in placements}

    def standing(p: Placement) -> tuple[float, ...]:
        excess = round(max(0, preparing[p] - max(bar, _GOOD_ENOUGH)), 12)
        gates = coupler_uses(p.preparation + p.moves).total()
        return p.outgrows_exact_values, gates, excess, len(p.sites)

    def all_but_verifying_gates(p: Placement) -> float:
        return _PREPARATION_WEIGHT * preparing[p] + sum(chip.qubit_cost[site] for site in p.layout)

    def by_distance(p: Placement) -> float:
        pairs, layout = needs.verifying.items(), p.layout
        gates = sum(times * chip.gate_cost[layout[a], layout[b]] for (a, b), times in pairs)
        return all_but_verifying_gates(p) + gates

    def by_routing(p: Placement) -> float:
        return all_but_verifying_gates(p) + cost_of(routed_side(needs.longest_side, chip, p), chip)

    standings = {p: standing(p) for p in preparing}
    best = min(standings.values())
    finalists = sorted((p for p in standings if standings[p] == best), key=by_distance)[:_FINALISTS]
    return finalists[0] if len(finalists) == 1 else min(finalists, key=by_routing)


def cost_of(ops: Ops, chip: Chip) -> float:
    """About −ln of the chance that no gate fails, for routed ops that are not yet translated."""
    cost = sum(times * chip.edge_cost[pair] for pair, times in coupler_uses(ops).items())
    in_run: Counter[int] = Counter()
    for name, on, _ in ops:
        if len(on) > 1:
            in_run.subtract({site: in_run[site] for site in on})
            continue
        pulses = min(_PULSES.get(name, _MOST_PULSES), _MOST_PULSES - in_run[on[0]])
        in_run[on[0]] += pulses
        cost += pulses * chip.turn_cost[on[0]]
    return cost
