"""Choosing sites when the user has not: the preparation first, then the verifying side."""

import math
from collections.abc import Hashable, Sequence

from dncteach.circuits.ops import Ops, relabel
from dncteach.devices.chip import Chip
from dncteach.devices.embedding import Embedder
from dncteach.devices.growing import grown_layouts
from dncteach.devices.needs import Needs, connected_sets
from dncteach.devices.ranking import best_of, cost_of
from dncteach.devices.regions import Placement, settle
from dncteach.devices.routing import Routed, Router, fits
from dncteach.devices.swaps import coupler_uses, shortened_preparation, without_swaps

LONGEST_BRIDGE = 3
_MOST_ATTEMPTS = 16
_GATES_TO_ROUTE = 10_000  # over all attempts
_TRIES = 4  # routings for which sites are sought
_TRIES_IF_SMALL = 10
_FEWEST_MOVES = 2
_SMALL = 16  # qubits, up to which it is quick to try routing without spare sites as well


def choose(needs: Needs, chip: Chip) -> Placement | None:
    """The best placement found, or None if no room was found for the regions."""
    found, bar = _preparation_first(needs, chip)
    # Qiskit scatters unjoined qubits over the chip, which no verifying side could follow.
    is_joined = len(connected_sets(needs.system, list(needs.preparing))) == 1
    if not is_joined or all(placement.outgrows_exact_values for placement in found):
        found += _regions_first(needs, chip)
    return best_of(found, needs, chip, bar if is_joined else math.inf)


def ending_on(layout: Sequence[int], needs: Needs, chip: Chip) -> Placement | None:
    """The placement that prepares ρ on `layout` and uses no other site, if there is one."""
    regions = tuple(tuple(layout[q] for q in region) for region in needs.regions)
    for sites, groups in zip(regions, needs.groups, strict=True):
        islands = [set(island) for island in chip.islands(sites)]
        if not all(any(i >= {layout[q] for q in group} for i in islands) for group in groups):
            return None
    preparation = relabel(without_swaps(needs.preparation), layout)
    if not fits(preparation, chip):
        if len(chip.islands(layout)) > 1:
            return None
        router = Router(chip, layout, _attempts(needs))
        preparation = router.backwards(needs.preparation, dict(enumerate(layout)))
    return Placement(tuple(layout), regions, preparation)


def _regions_first(needs: Needs, chip: Chip) -> list[Placement]:
    placements = (ending_on(layout, needs, chip) for layout in grown_layouts(needs, chip))
    return [placement for placement in placements if placement]


def _preparation_first(needs: Needs, chip: Chip) -> tuple[list[Placement], float]:
    """Placements made round a finished preparation, and what that costs on Qiskit's own sites."""
    embedder, found, bar = Embedder(needs, chip), list[Placement](), math.inf
    is_small = needs.width <= _SMALL
    unrouted = Routed(without_swaps(needs.preparation), {q: q for q in needs.system})
    fitted = embedder.as_qiskit_would(unrouted)
    waiting = [fitted] if fitted else _routings(unrouted.ops, needs, chip)
    if is_small and not fitted:
        found = _regions_first(needs, chip)
        waiting += [_as_routing(placement, needs) for placement in found]
    tried: set[Hashable] = set()
    for _ in range(_TRIES_IF_SMALL if is_small else _TRIES):
        waiting = [routed for routed in waiting if _shape(routed) not in tried]
        routed = min(waiting, key=_gates_and_sites, default=None)
        if routed is None or any(_gates(p.preparation) < _gates(routed.ops) for p in found):
            break
        tried.add(_shape(routed))
        qiskits = routed if routed is fitted else embedder.as_qiskit_would(routed) or routed
        bar = min(bar, cost_of(qiskits.ops, chip))
        options = {tuple(r.position.values()): r for r in (qiskits, *embedder.choices(routed))}
        settled = [p for r in options.values() for p in settle(r, needs, chip, LONGEST_BRIDGE)]
        found += [placement for placement in settled if not placement.moves]
        if all(placement.moves for placement in settled):
            others = _absorbing_moves(settled, needs, chip)
            others += _regions_first(needs, chip) if routed is fitted else []
            found += others
            waiting += [_as_routing(placement, needs) for placement in others]
    return found, bar


def _routings(ops: Ops, needs: Needs, chip: Chip) -> list[Routed]:
    """Ways to route a preparation that does not fit the chip as it is."""
    mainland = chip.islands(chip.qubit_cost)[0]
    if len(mainland) < len(needs.system):
        return []
    return list(Router(chip, mainland, _attempts(needs)).anywhere(ops, needs.system))


def _absorbing_moves(placements: list[Placement], needs: Needs, chip: Chip) -> list[Placement]:
    """Preparations that end where the moves would: with them merged in, or routed anew."""
    result: list[Placement] = []
    for p in sorted(placements, key=lambda p: len(p.moves))[:_FEWEST_MOVES]:
        result.append(
            Placement(p.layout, p.regions, shortened_preparation(p.preparation + p.moves))
        )
        sites = chip.islands(sorted(p.sites))
        if len(sites) == 1:
            router = Router(chip, sites[0], _attempts(needs))
            anew = router.backwards(needs.preparation, dict(enumerate(p.layout)))
            result.append(Placement(p.layout, p.regions, anew))
    return result


def _as_routing(placement: Placement, needs: Needs) -> Routed:
    return Routed(placement.preparation, {q: placement.layout[q] for q in needs.system})


def _gates(ops: Ops) -> int:
    return coupler_uses(ops).total()


def _shape(routed: Routed) -> Hashable:
    """What two routings share if they differ only in where they lie on the chip."""
    uses = coupler_uses(routed.ops)
    name = {site: qubit for qubit, site in routed.position.items()}
    for site in (site for pair in uses for site in pair):
        name.setdefault(site, -1 - len(name))
    return frozenset((frozenset(map(name.get, pair)), times) for pair, times in uses.items())


def _gates_and_sites(routed: Routed) -> tuple[int, int]:
    uses = coupler_uses(routed.ops)
    return uses.total(), len({site for pair in uses for site in pair})


def _attempts(needs: Needs) -> int:
    return max(1, min(_MOST_ATTEMPTS, _GATES_TO_ROUTE // (1 + needs.preparing.total())))
