"""Placement: which physical qubit holds each qubit of a plan, and which region each part gets.

The preparation is placed first, because its errors change the state. `place` takes the user's
layout, or the qubits that the circuit was transpiled to, or else searches in three steps:

1. `LayoutSearch` finds physical qubits for the preparation, once Sabre has routed it if need be.
2. `assign_regions` adds the ancillas, and makes each part's region connected.
3. `_best` picks one of the placements found.
"""

import math
from collections import Counter, deque
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cache
from itertools import islice, pairwise, product
from numbers import Integral
from typing import NamedTuple

import numpy as np
import rustworkx as rx
from qiskit.converters import circuit_to_dag
from qiskit.providers import BackendV2
from qiskit.transpiler import InstructionProperties, Target
from qiskit.transpiler.passes import VF2Layout

from dncteach.circuits.ops import STANDARD, Op, Ops, gate, relabel, to_circuit
from dncteach.circuits.rewrite import NOT_GATES
from dncteach.devices import routing
from dncteach.devices.backends import Chip, connected_components, graph_of
from dncteach.devices.routing import Edge, Position, Routed, Router, coupler_uses, fits
from dncteach.errors import InputError, Option, Remedy, warn
from dncteach.plan import Plan

VIRTUAL_GATES = frozenset(["id", "z", "s", "sdg", "t", "tdg", "rz", "p", "u1"])
"""The gates for which a chip needs no pulse."""

_EXACT_WIDTH = 12  # the most qubits of a density matrix, which simulates noise at any depth
_LONGEST_BRIDGE = 3
_LARGER_BACKEND = Remedy("larger backend", "Use a larger backend")
_CHANGE_THE_LAYOUT = ("Change ", Option("layout"), ".")


class Placement(NamedTuple):
    """Where a plan runs.

    Attributes:
        layout: The physical qubit of each of the plan's qubits, at the barrier.
        regions: The physical qubits of each part, with its ancilla and any spare ones that bridge
            a gap between them.
        preparation: The preparation, routed.
        moves: Swaps that follow the preparation, to make room for the regions.
    """

    layout: tuple[int, ...]
    regions: tuple[tuple[int, ...], ...]
    preparation: Ops
    moves: Ops = ()

    @property
    def used(self) -> set[int]:
        """Every physical qubit that is used."""
        return set().union(*self.regions, *(op.qubits for op in self.preparation + self.moves))

    @property
    def outgrows_exact_values(self) -> bool:
        """Whether only its spare qubits make it too wide for `exact_value` on a noisy device."""
        return len(self.layout) <= _EXACT_WIDTH < len(self.used)

    def areas(self, chip: Chip) -> Iterator[tuple[list[int], Position]]:
        """Each connected piece of a region, and what it holds. No verifying gate joins two."""
        for region in self.regions:
            for area in chip.components(region):
                yield area, {q: at for q, at in enumerate(self.layout) if at in area}


class Connectivity:
    """Which of a plan's qubits must meet in a gate, and how often.

    Attributes:
        unrouted: The preparation as a router takes it, with no swap of its own.
        preparing: The two-qubit gates of the preparation, on each pair.
        verifying: The same for the verifying side, as a mean over the circuits.
        longest_side: The gates on several qubits of the verifying side that has most.
        groups: For each region, the sets of its qubits that verifying gates join.
    """

    def __init__(self, plan: Plan) -> None:
        program = plan.program
        self.width, self.regions, self.system = plan.width, plan.regions, plan.system
        self.ancillas = sorted(set(range(plan.width)) - set(plan.system))
        self.preparation = program.preparation
        self.unrouted = routing.without_swaps(program.preparation)
        self.preparing = coupler_uses(program.preparation)
        sides = [tuple(op for op in ops if len(op.qubits) > 1) for ops in program.verifiers]
        self.longest_side = max(sides, key=len)
        uses = coupler_uses(tuple(op for ops in sides for op in ops))
        circuits = len(program.verifiers) - len(program.calibration)
        self.verifying = {pair: times / circuits for pair, times in uses.items()}
        self.groups = [sorted(connected_components(graph_of(r, uses))) for r in plan.regions]

    def partners(self, qubit: int) -> dict[int, float]:
        """How much `qubit` gains by starting near each one that it meets on the verifying side."""
        pairs = self.verifying.items()
        pull = {a + b - qubit: times for (a, b), times in pairs if qubit in (a, b)}
        # It travels from one to the next, so the first counts double.
        met = (a + b - qubit for a, b in coupler_uses(self.longest_side) if qubit in (a, b))
        if (first := next(met, None)) is not None:
            pull[first] *= 2
        return pull

    def router(self, chip: Chip, area: Sequence[int]) -> Router:
        """A router for the preparation, with up to 16 attempts and 10,000 gates over all."""
        return Router(chip, area, max(1, min(16, 10_000 // (1 + self.preparing.total()))))


def place(
    plan: Plan, backend: BackendV2, layout: Sequence[int] | None, notes: list[str]
) -> tuple[Chip, Placement]:
    """The chip as the plan may use it, and the plan's place on it. Warnings go in `notes` too."""
    chip, needs = Chip(backend), Connectivity(plan)
    if plan.width > chip.num_qubits:
        needed = f"of this plan ({len(plan.system)} and {len(needs.ancillas)} ancillas)"
        cause = f"{chip.name} has {chip.num_qubits} qubits, too few for the {plan.width} {needed}. "
        raise InputError(cause, _LARGER_BACKEND, ".")
    if layout is None and plan.home and plan.home[0] in chip.name:
        layout = plan.home[1]
        # The paper's qubits are a default, and only a user may choose dead ones.
        if plan.home[0] != chip.name and (dead := _find_dead(layout, needs, chip)):
            raise InputError(f"{chip.name} reports {_name_dead(dead)} dead. ", *_CHANGE_THE_LAYOUT)
    if layout is not None:
        return _on_layout(plan, needs, chip, _check_layout(layout, plan.width, chip), notes)
    placement = _as_written(plan, needs, chip, notes) if plan.placed else None
    if placement is None and len(chip.qubit_cost) >= plan.width:
        placement = _search(needs, chip)
    if placement is None:
        largest = max(map(len, chip.components(chip.qubit_cost)), default=0)
        raise InputError(
            f"No placement was found on {chip.name}: the parts need neighbouring connected regions "
            f"of {' and '.join(map(str, plan.widths))} qubits, and its largest connected set of "
            f"live qubits has {largest}. ",
            _LARGER_BACKEND,
            " or other parts, or give ",
            Option("layout"),
            ", which may name dead qubits and couplers too.",
        )
    return chip, placement


# Where the user has chosen


def _check_layout(layout: Sequence[int], width: int, chip: Chip) -> tuple[int, ...]:
    qubits = list(layout) if np.iterable(layout) else []
    are_numbers = all(isinstance(q, Integral) for q in qubits)
    if not are_numbers or not len(qubits) == len(set(qubits)) == width:
        raise InputError(Option("layout", layout), f" must list {width} different device qubits.")
    if absent := [q for q in qubits if not 0 <= q < chip.num_qubits]:
        raise InputError(f"Qubit {absent[0]} of {chip.name} does not exist. ", *_CHANGE_THE_LAYOUT)
    return tuple(map(int, qubits))


def _find_dead(layout: Sequence[int], needs: Connectivity, chip: Chip) -> list[tuple[int, ...]]:
    """The dead qubits in `layout`, and the dead couplers under its gates."""
    edges = {_edge(layout[a], layout[b]) for a, b in (*needs.preparing, *needs.verifying)}
    qubits = [(qubit,) for qubit in sorted(set(layout) - chip.qubit_cost.keys())]
    return [*qubits, *sorted((edges & chip.coupled) - chip.edge_cost.keys())]


def _name_dead(dead: list[tuple[int, ...]]) -> str:
    return ", ".join(("coupler {}–{}" if on[1:] else "qubit {}").format(*on) for on in dead)


def _on_layout(
    plan: Plan, needs: Connectivity, chip: Chip, layout: tuple[int, ...], notes: list[str]
) -> tuple[Chip, Placement]:
    """The placement on `layout`. A dead qubit in it is used, as is a dead coupler under a gate."""
    if dead := _find_dead(layout, needs, chip):
        chip = Chip(chip.backend, revived=set(dead))
    if unjoined := _unjoined_region(layout, needs, chip):
        raise InputError(
            f"Qubits {unjoined} of {chip.name} are not joined by live gates among themselves, so "
            "a part's gates would have to leave its region. ",
            *_CHANGE_THE_LAYOUT,
        )
    if (placement := _ending_on(layout, needs, chip)) is None:
        cause = f"The preparation joins regions that no live gate of {chip.name} connects. "
        raise InputError(cause, *_CHANGE_THE_LAYOUT)
    if dead:
        what = f" uses what {chip.name} reports dead: {_name_dead(dead)}. Expect a fidelity near 0."
        notes.append(warn(Option("layout"), what))
    if plan.placed and plan.placed != tuple(layout[q] for q in plan.system):
        written = f"The preparation was written for qubits {list(plan.placed)} of a device, but "
        notes.append(warn(written, Option("layout"), " moves it to others."))
    notes += warn_if_rewritten(plan, chip.basis, chip.name)
    return chip, placement


def _unjoined_region(layout: Sequence[int], needs: Connectivity, chip: Chip) -> list[int]:
    """The physical qubits of a region whose verifying gates cannot stay inside it, if any."""
    for region, groups in zip(needs.regions, needs.groups, strict=True):
        own = [layout[q] for q in region]
        component = {at: index for index, area in enumerate(chip.components(own)) for at in area}
        if any(len({component[layout[q]] for q in group}) > 1 for group in groups):
            return own
    return []


def _ending_on(layout: Sequence[int], needs: Connectivity, chip: Chip) -> Placement | None:
    """The placement that prepares ρ on `layout` and uses no other qubit, if there is one."""
    preparation = relabel(needs.unrouted, layout)
    if not fits(preparation, chip):
        if len(chip.components(layout)) > 1:
            return None
        router = needs.router(chip, layout)
        preparation = router.backwards(needs.preparation, dict(enumerate(layout)))
    regions = tuple(tuple(layout[q] for q in region) for region in needs.regions)
    return Placement(tuple(layout), regions, preparation)


def _as_written(plan: Plan, needs: Connectivity, chip: Chip, notes: list[str]) -> Placement | None:
    """The preparation on the qubits that it was written for. None, and a warning, if it cannot."""
    position = dict(zip(plan.system, plan.placed, strict=True))
    written = Routed(relabel(needs.preparation, position), position)
    obstacle = next(_obstacles(written, chip), None)
    options = [] if obstacle else list(assign_regions(written, needs, chip, chip.num_qubits))
    if (placement := _best(options, needs, chip)) is None:
        change = (
            f"The preparation was written for a device, but on {chip.name} its qubits and gates "
            f"{obstacle or 'leave no room for a region round each part'}. It is placed and "
            "compiled afresh, so the result is not that of the circuit as written."
        )
        notes.append(warn(change))
        return None
    notes += warn_if_rewritten(plan, chip.basis, chip.name)
    if placement.moves:
        change = (
            f"The preparation runs as written on {chip.name}, but leaves no room for a region "
            f"round each part. So {len(placement.moves)} swap(s) follow it, and their errors count "
            "as the state's. Other parts or other qubits may avoid that."
        )
        notes.append(warn(change))
    return placement


def warn_if_rewritten(plan: Plan, basis: frozenset[str], backend: str) -> list[str]:
    """Warn if a preparation that was written for a device has gates outside `basis`."""
    foreign = sorted({op.name for op in plan.program.preparation} - NOT_GATES - basis)
    change = (
        f"The preparation was written for a device, but on {backend} it runs with "
        f"{' and '.join(foreign)} rewritten in other gates."
    )
    return [warn(change)] if plan.placed and foreign else []


def _obstacles(written: Routed, chip: Chip) -> Iterator[str]:
    """The reasons why a preparation cannot run where it was written for."""
    if (highest := max(written.position.values())) >= chip.num_qubits:
        yield f"include qubit {highest}, which it lacks"
    for name, on in sorted({op[:2] for op in written.ops if op.name not in NOT_GATES}):
        if not chip.runs(name, on) and not chip.target.instruction_supported(name, on):
            yield f"include {name} on {list(on)}, which it lacks"
    for qubit in written.position.values():
        if qubit not in chip.qubit_cost:
            yield f"include qubit {qubit}, which is dead"
    for op in written.ops:
        if not fits((op,), chip):
            yield f"include {op.name} on {list(op.qubits)}, which has no live coupler"


# The search

_ROUTINGS_TO_TRY = 4
_ROUTINGS_IF_SMALL = 10
_SMALL = 16  # qubits
_PLACEMENTS_TO_REROUTE = 2


def _search(needs: Connectivity, chip: Chip) -> Placement | None:
    """The best placement found, or None if no room was found for the regions."""
    found, qiskit_cost = _preparation_first(needs, chip)
    # Qiskit scatters unjoined qubits over the chip, which no verifying side could follow.
    is_joined = rx.is_connected(graph_of(needs.system, needs.preparing))
    if not is_joined or all(placement.outgrows_exact_values for placement in found):
        found += _both_sides_together(needs, chip)
    return _best(found, needs, chip, qiskit_cost if is_joined else math.inf)


def _preparation_first(needs: Connectivity, chip: Chip) -> tuple[list[Placement], float]:
    """Placements made round a finished preparation, and its cost where Qiskit would put it."""
    search, found, qiskit_cost = LayoutSearch(needs, chip), list[Placement](), math.inf
    unrouted = Routed(needs.unrouted, {q: q for q in needs.system})
    fitted = search.as_qiskit_would(unrouted)
    waiting = [fitted] if fitted else _sabre_routings(unrouted.ops, needs.system, needs, chip)
    tried: set[Hashable] = set()
    for _ in range(_ROUTINGS_IF_SMALL if needs.width <= _SMALL else _ROUTINGS_TO_TRY):
        waiting = [routed for routed in waiting if _shape(routed) not in tried]
        routed = min(waiting, key=_gates_and_qubits, default=None)
        if routed is None or any(_gates(p.preparation) < _gates(routed.ops) for p in found):
            break
        tried.add(_shape(routed))
        qiskits = routed if routed is fitted else search.as_qiskit_would(routed) or routed
        qiskit_cost = min(qiskit_cost, _cost(qiskits.ops, chip))
        options = {tuple(r.position.values()): r for r in (qiskits, *search.weighted(routed))}
        placements = [p for r in options.values() for p in assign_regions(r, needs, chip)]
        found += [placement for placement in placements if not placement.moves]
        if all(placement.moves for placement in placements):
            others = list(_without_moves(placements, needs, chip))
            others += _both_sides_together(needs, chip) if routed is fitted else []
            found += others
            for p in others:
                waiting.append(Routed(p.preparation, {q: p.layout[q] for q in needs.system}))
    return found, qiskit_cost


def _sabre_routings(
    ops: Ops, qubits: Sequence[int], needs: Connectivity, chip: Chip
) -> list[Routed]:
    """Ways to route `ops` on the chip's largest connected set of qubits."""
    area = chip.components(chip.qubit_cost)[0]
    return list(needs.router(chip, area).anywhere(ops, qubits)) if len(area) >= len(qubits) else []


def _both_sides_together(needs: Connectivity, chip: Chip) -> Iterator[Placement]:
    """Placements on the layouts that Sabre finds for the preparation and a verifying side."""
    # There and back, so that the routing ends where a verifying side does well to start.
    ops = needs.unrouted + routing.without_swaps(needs.longest_side + needs.longest_side[::-1])
    for routed in _sabre_routings(ops, range(needs.width), needs, chip):
        layout = [routed.position[q] for q in range(needs.width)]
        if not _unjoined_region(layout, needs, chip) and (p := _ending_on(layout, needs, chip)):
            yield p
            continue
        end = {q: layout[q] for q in needs.system}
        router = needs.router(chip, chip.components(chip.qubit_cost)[0])
        prepared = Routed(router.backwards(needs.preparation, end), end)
        yield from assign_regions(prepared, needs, chip)


def _without_moves(found: list[Placement], needs: Connectivity, chip: Chip) -> Iterator[Placement]:
    """Preparations that end where the moves would: with them merged in, or routed anew."""
    for p in sorted(found, key=lambda p: len(p.moves))[:_PLACEMENTS_TO_REROUTE]:
        yield Placement(p.layout, p.regions, routing.shorten_preparation(p.preparation + p.moves))
        if len(chip.components(area := sorted(p.used))) == 1:
            anew = needs.router(chip, area).backwards(needs.preparation, dict(enumerate(p.layout)))
            yield Placement(p.layout, p.regions, anew)


def _gates(ops: Ops) -> int:
    return coupler_uses(ops).total()


def _gates_and_qubits(routed: Routed) -> tuple[int, int]:
    uses = coupler_uses(routed.ops)
    return uses.total(), len(set().union(*uses))


def _shape(routed: Routed) -> Hashable:
    """What two routings share if they differ only in where they lie on the chip."""
    uses = coupler_uses(routed.ops)
    name = {physical: qubit for qubit, physical in routed.position.items()}
    for physical in (physical for pair in uses for physical in pair):
        name.setdefault(physical, -1 - len(name))
    return frozenset((frozenset(map(name.get, pair)), times) for pair, times in uses.items())


# Step 1: physical qubits for a routed preparation

# VF2Layout's steps: until a first layout is found, and then to improve on it.
_LEVEL_2_STEPS = (5_000_000, 10_000)
_STEPS = (100_000, 100_000)
_PREPARATION_WEIGHTS = (1, 4, 32)
_NEIGHBOURS_TO_TRY = 3  # for each ancilla
_COMBINATIONS_TO_TRY = 6  # of those
_RESOLUTION = 8  # VF2Layout weighs a pair by its gates, so weights are rounded to so many
_DEAD_COST = 50.0


class LayoutSearch:
    """Moves a routed preparation to where it needs no further swap, with Qiskit's VF2Layout."""

    def __init__(self, needs: Connectivity, chip: Chip) -> None:
        self._needs, self._chip = needs, chip
        self._live_target = chip.live_target(range(chip.num_qubits), with_errors=True)
        self._target = cache(self._weighted_target)
        self._most_couplers = max(map(len, chip.neighbours.values()), default=0)

    def as_qiskit_would(self, routed: Routed) -> Routed | None:
        """The choice of Qiskit's optimisation level 2, which knows nothing of a verifying side."""
        gates = tuple(op for op in routed.ops if op.name not in NOT_GATES)
        new = self._vf2(gates, sorted(_wires(routed)), self._live_target, _LEVEL_2_STEPS)
        return None if new is None else routed.moved(new)

    def weighted(self, routed: Routed) -> Iterator[Routed]:
        """The layouts of least error, for several weights of the preparation against the rest."""
        preparing = coupler_uses(routed.ops)
        for verifying in self._required_couplers(routed, preparing):
            wires = sorted(_wires(routed).union(*verifying))
            for weight in _PREPARATION_WEIGHTS:
                uses = {
                    pair: preparing[pair] + verifying.get(pair, 0) / weight
                    for pair in sorted({*preparing, *verifying})
                }
                unit = max(uses.values(), default=1) / _RESOLUTION
                gates = [gate("x", wire) for wire in wires]
                for pair, times in uses.items():
                    gates += [gate("cz", *pair)] * math.ceil(times / unit)
                new = self._vf2(tuple(gates), wires, self._target(unit, weight), _STEPS)
                if new is None:
                    break
                yield routed.moved(new)

    def _required_couplers(
        self, routed: Routed, preparing: Counter[Edge]
    ) -> Iterator[dict[Edge, float]]:
        """What to ask for the verifying side: all its couplers, one for each ancilla, or none."""
        needs = self._needs
        wire = {**routed.position, **{q: -1 - q for q in needs.ancillas}}
        wanted = {_edge(wire[a], wire[b]): times for (a, b), times in needs.verifying.items()}
        yield wanted
        at_hand = {pair: times for pair, times in wanted.items() if pair in preparing}
        neighbours = [self._neighbours_for(ancilla, wire, preparing) for ancilla in needs.ancillas]
        for chosen in islice(product(*neighbours), _COMBINATIONS_TO_TRY if neighbours else 0):
            links = {_edge(wire[q], at): 1.0 for q, at in zip(needs.ancillas, chosen, strict=True)}
            if links.keys() | at_hand.keys() != wanted.keys():
                yield at_hand | links
        if at_hand != wanted:
            yield at_hand

    def _neighbours_for(
        self, ancilla: int, wire: Mapping[int, int], pairs: Counter[Edge]
    ) -> list[int]:
        """The wires of its part beside which `ancilla` could sit, nearest to its partners first."""
        region = next(region for region in self._needs.regions if ancilla in region)
        own = tuple(wire[q] for q in region if q in self._needs.system)
        hops = rx.graph_distance_matrix(graph_of(own, pairs), null_value=len(own))
        pull = {wire[q]: times for q, times in self._needs.partners(ancilla).items()}
        distance = dict(zip(own, hops @ [pull.get(w, 0) for w in own], strict=True))
        degree = Counter(w for pair in pairs for w in pair)
        with_room = [w for w in own if degree[w] < self._most_couplers]
        return sorted(with_room, key=distance.__getitem__)[:_NEIGHBOURS_TO_TRY]

    def _weighted_target(self, unit: float, weight: float) -> Target:
        """A device on which a CZ costs `unit` of the chip's gates, and an X stands for a qubit."""
        chip, target = self._chip, Target(num_qubits=self._chip.num_qubits)
        qubits = {
            (q,): chip.qubit_cost.get(q, _DEAD_COST) / weight + 2 * chip.sx_cost.get(q, _DEAD_COST)
            for q in range(chip.num_qubits)
        }
        couplers = {pair: unit * cost for pair, cost in chip.edge_cost.items()}
        for name, costs in (("x", qubits), ("cz", couplers)):
            errors = {on: InstructionProperties(error=c / (1 + c)) for on, c in costs.items()}
            target.add_instruction(STANDARD[name], errors)
        return target

    def _vf2(
        self, gates: Ops, wires: list[int], target: Target, steps: tuple[int, int]
    ) -> dict[int, int] | None:
        """A live physical qubit for each wire, so that every gate has a coupler, or None."""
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


def _wires(routed: Routed) -> set[int]:
    return set(routed.position.values()).union(*(op.qubits for op in routed.ops))


def _edge(a: int, b: int) -> Edge:
    return min(a, b), max(a, b)


# Step 2: a region for each part


def assign_regions(
    prepared: Routed, needs: Connectivity, chip: Chip, longest_bridge: int = _LONGEST_BRIDGE
) -> Iterator[Placement]:
    """The placements found by letting the first region, or the last, take its pick first."""
    order = list(range(len(needs.regions)))
    for regions in (order, order[::-1])[: len(order)]:
        for reuse in (False, True):
            assignment = RegionAssignment(prepared, needs, chip, longest_bridge, reuse)
            for region in regions:  # before an ancilla or a move takes a qubit that a bridge needs
                assignment.connect(region, may_move=False)
            if not all(assignment.finish(region) for region in regions):
                break
            layout = tuple(assignment.position[qubit] for qubit in range(needs.width))
            members = tuple(tuple(sorted(assignment.members(region))) for region in order)
            yield (placement := Placement(layout, members, prepared.ops, tuple(assignment.moves)))
            if not placement.outgrows_exact_values:
                break


class RegionAssignment:
    """Which physical qubits belong to each part so far.

    Attributes:
        position: The physical qubit of each of the plan's qubits that has one yet.
        bridges: The spare qubits that close a gap in a region, each with its region.
        closed: The physical qubits of the finished regions.
        used: Those that the preparation or a move has touched. Swaps leave them in a noisy `|0>`,
            so an ancilla avoids them unless told to `reuse`.
        moves: The swaps made so far.
    """

    def __init__(
        self, prepared: Routed, needs: Connectivity, chip: Chip, longest_bridge: int, reuse: bool
    ) -> None:
        self.needs, self.chip, self.longest_bridge, self.reuse = needs, chip, longest_bridge, reuse
        self.position = dict(prepared.position)
        self.used = {at for op in prepared.ops if op.name != "barrier" for at in op.qubits}
        self.bridges: dict[int, int] = {}
        self.closed: set[int] = set()
        self.moves: list[Op] = []

    def members(self, region: int) -> set[int]:
        """The physical qubits of `region`."""
        own = {self.position[q] for q in self.needs.regions[region] if q in self.position}
        return own | {spare for spare, owner in self.bridges.items() if owner == region}

    def finish(self, region: int) -> bool:
        """Connect the region and add its ancillas. False if there is no room."""
        ancillas = [q for q in self.needs.regions[region] if q not in self.position]
        done = self.connect(region, may_move=True)
        done = done and all(self._add(ancilla, region) for ancilla in ancillas)
        done = done and self.connect(region, may_move=True)  # in case a move has reopened a gap
        self.closed |= self.members(region)
        return done

    def connect(self, region: int, may_move: bool) -> bool:
        """Close each gap that a verifying gate must cross: with a bridge, or else by a move."""
        for _ in range(2 * self.needs.width):  # a move may open another gap, so this can circle
            if (gap := self._gap(region)) is None:
                return True
            main, strays = gap
            free = self._free()
            path = self._path(main, strays, free | self.members(region))
            if path and len(free.intersection(path)) <= self.longest_bridge:
                self.bridges.update(dict.fromkeys(free.intersection(path), region))
            elif may_move and (path := self._path(main, strays, self._open())):
                self._move(path[:-1])
            else:
                break
        return False

    def _open(self) -> set[int]:
        return self.chip.qubit_cost.keys() - self.closed

    def _free(self) -> set[int]:
        return self.chip.qubit_cost.keys() - self.position.values() - self.bridges.keys()

    def _gap(self, region: int) -> tuple[list[int], set[int]] | None:
        """The main component of a group that is scattered, and the group's qubits outside it."""
        components = self.chip.components(sorted(self.members(region)))
        for group in self.needs.groups[region]:
            own = {self.position[q] for q in group if q in self.position}
            main = max(components, key=lambda qubits: len(own.intersection(qubits)), default=[])
            if strays := own.difference(main):
                return main, strays
        return None

    def _add(self, ancilla: int, region: int) -> bool:
        """Put `ancilla` beside its region, near its partners. False if there is no room."""
        partners = self.needs.partners(ancilla).items()
        pull = {self.position[q]: times for q, times in partners if q in self.position}
        components = self.chip.components(sorted(self.members(region)))
        main = max(components, key=lambda qubits: len(pull.keys() & qubits))
        free = self._free()
        options = [at for at in main if at in self.bridges]
        options += [at for own in main for at in self.chip.neighbours[own] if at in free]
        if not options:
            if not (path := self._path(main, free, self._open())):
                return False
            self._move(path[:-1])
            options = [path[-2]]

        def cost(at: int) -> float:
            gates = sum(times * self.chip.gate_cost[at, other] for other, times in pull.items())
            return gates + self.chip.qubit_cost[at]

        preferred = [at for at in options if at in self.bridges or (at in self.used) == self.reuse]
        self.position[ancilla] = min(preferred or options, key=cost)
        self.bridges.pop(self.position[ancilla], None)
        return True

    def _path(self, main: list[int], ends: set[int], allowed: set[int]) -> list[int]:
        """A shortest path over `allowed` qubits from one of the `ends` to `main`, or else []."""
        paths, unseen = deque([at] for at in main), allowed.difference(main)
        while paths:
            path = paths.popleft()
            if path[0] in ends:
                return path
            steps = [at for at in self.chip.neighbours[path[0]] if at in unseen]
            unseen.difference_update(steps)
            paths.extend([at, *path] for at in steps)
        return []

    def _move(self, path: list[int]) -> None:
        """Swap what the path's first qubit holds along to its last."""
        for a, b in pairwise(path):
            moved = {q: a + b - at for q, at in self.position.items() if at in (a, b)}
            self.position.update(moved)
            self.bridges = {at: owner for at, owner in self.bridges.items() if at not in (a, b)}
            if moved:
                self.moves.append(gate("swap", a, b))
                self.used |= {a, b}


# Step 3: the choice

_FINALISTS = 6
_GOOD_ENOUGH = 0.01  # below this cost, a better preparation is not worth a worse readout
_PREPARATION_WEIGHT = 2  # its errors change the state, and the others only the estimate
_ONE_PULSE = ("h", "x", "y", "sx", "sxdg", "u2")
_PULSES = dict.fromkeys(VIRTUAL_GATES | NOT_GATES, 0) | dict.fromkeys(_ONE_PULSE, 1)
_MOST_PULSES = 2  # for any run of one-qubit gates


def _best(
    found: Sequence[Placement], needs: Connectivity, chip: Chip, qiskit_cost: float = math.inf
) -> Placement | None:
    """The placement with the fewest two-qubit gates before the barrier.

    Ties go to those whose preparation costs no more than `qiskit_cost`, then to those with the
    fewest qubits (each makes a simulation dearer), and then to the least cost in all.
    """
    if not found:
        return None
    preparing = {p: _cost(p.preparation + p.moves, chip) for p in found}

    def rank(p: Placement) -> tuple[float, ...]:
        excess = round(max(0, preparing[p] - max(qiskit_cost, _GOOD_ENOUGH)), 12)
        return p.outgrows_exact_values, _gates(p.preparation + p.moves), excess, len(p.used)

    def all_but_verifying_gates(p: Placement) -> float:
        return _PREPARATION_WEIGHT * preparing[p] + sum(chip.qubit_cost[at] for at in p.layout)

    def by_distance(p: Placement) -> float:
        pairs, layout = needs.verifying.items(), p.layout
        gates = sum(times * chip.gate_cost[layout[a], layout[b]] for (a, b), times in pairs)
        return all_but_verifying_gates(p) + gates

    def by_routing(p: Placement) -> float:
        side: Ops = ()
        for area, start in p.areas(chip):
            router = Router(chip, area, attempts=2)
            own = routing.restrict(needs.longest_side, set(start))
            side += router.back_to(router.forwards(own, start), start).ops
        return all_but_verifying_gates(p) + _cost(side, chip)

    ranks = {p: rank(p) for p in preparing}
    best = min(ranks.values())
    finalists = sorted((p for p in ranks if ranks[p] == best), key=by_distance)[:_FINALISTS]
    return finalists[0] if len(finalists) == 1 else min(finalists, key=by_routing)


def _cost(ops: Ops, chip: Chip) -> float:
    """About −ln of the chance that no gate fails, for routed ops that are not yet translated."""
    cost = sum(times * chip.edge_cost[pair] for pair, times in coupler_uses(ops).items())
    in_run: Counter[int] = Counter()
    for name, on, _ in ops:
        if len(on) > 1:
            in_run.subtract({at: in_run[at] for at in on})
            continue
        pulses = min(_PULSES.get(name, _MOST_PULSES), _MOST_PULSES - in_run[on[0]])
        in_run[on[0]] += pulses
        cost += pulses * chip.sx_cost[on[0]]
    return cost
