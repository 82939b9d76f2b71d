"""Giving each part a region of its own, and a site for its ancilla, once ρ is prepared."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from dncteach.circuits.ops import Op, Ops, gate
from dncteach.devices.chip import Chip
from dncteach.devices.needs import Needs
from dncteach.devices.routing import Routed

_EXACT_WIDTH = 12  # the most qubits of a density matrix, which simulates noise at any depth


class Placement(NamedTuple):
    """`preparation` and then `moves` leave the plan's qubit q on the site `layout[q]`.

    The moves are swaps that make room for the regions. A region holds the sites of a part, that of
    its ancilla, and any spare sites that bridge a gap between them.
    """

    layout: tuple[int, ...]
    regions: tuple[tuple[int, ...], ...]
    preparation: Ops
    moves: Ops = ()

    @property
    def sites(self) -> set[int]:
        """Every site that is used."""
        return set().union(*self.regions, *(op.qubits for op in self.preparation + self.moves))

    @property
    def outgrows_exact_values(self) -> bool:
        """Whether only its spare sites make it too wide for `exact_value` on a noisy device."""
        return len(self.layout) <= _EXACT_WIDTH < len(self.sites)


def settle(prepared: Routed, needs: Needs, chip: Chip, longest_bridge: int) -> Iterator[Placement]:
    """The placements found by letting the first region, or the last, take its pick first."""
    order = list(range(len(needs.regions)))
    for regions in (order, order[::-1])[: len(order)]:
        for reuse in (False, True):
            land = _Land(prepared, needs, chip, longest_bridge, reuse)
            for region in regions:  # before an ancilla or a move takes a site that a bridge needs
                land.join(region, may_move=False)
            if not all(land.finish(region) for region in regions):
                break
            layout = tuple(land.position[qubit] for qubit in range(needs.width))
            sites = tuple(tuple(sorted(land.sites(region))) for region in order)
            yield (placement := Placement(layout, sites, prepared.ops, tuple(land.moves)))
            if not placement.outgrows_exact_values:
                break


class _Land:
    """The chip while it is being shared out. A finished region's sites are `closed`.

    Swaps through a site leave it in a noisy |0>, so an ancilla avoids one unless told to `reuse`.
    """

    def __init__(
        self, prepared: Routed, needs: Needs, chip: Chip, longest_bridge: int, reuse: bool
    ) -> None:
        self.reuse = reuse
        self.needs, self.chip, self.longest_bridge = needs, chip, longest_bridge
        self.position = dict(prepared.position)
        self.used = {site for op in prepared.ops if op.name != "barrier" for site in op.qubits}
        self.bridges: dict[int, int] = {}  # from a spare site to its region
        self.closed: set[int] = set()
        self.moves: list[Op] = []

    def sites(self, region: int) -> set[int]:
        own = {self.position[q] for q in self.needs.regions[region] if q in self.position}
        return own | {site for site, owner in self.bridges.items() if owner == region}

    def free(self) -> set[int]:
        return self.chip.qubit_cost.keys() - self.position.values() - self.bridges.keys()

    def finish(self, region: int) -> bool:
        """Join the region and add its ancillas. False if there is no room."""
        ancillas = [q for q in self.needs.regions[region] if q not in self.position]
        done = self.join(region, may_move=True)
        done = done and all(self._add(ancilla, region) for ancilla in ancillas)
        done = done and self.join(region, may_move=True)  # in case a move has reopened a gap
        self.closed |= self.sites(region)
        return done

    def join(self, region: int, may_move: bool) -> bool:
        """Close each gap that a verifying gate must cross: with a bridge, or else by a move."""
        for _ in range(2 * self.needs.width):  # a move may open another gap, so this can circle
            if (gap := self._gap(region)) is None:
                return True
            core, strays = gap
            free = self.free()
            path = self._path(core, strays, (free | self.sites(region)).__contains__)
            if path and len(free.intersection(path)) <= self.longest_bridge:
                self.bridges.update(dict.fromkeys(free.intersection(path), region))
            elif may_move and (path := self._path(core, strays, self._is_open)):
                self._move(path[:-1])
            else:
                break
        return False

    def _gap(self, region: int) -> tuple[list[int], set[int]] | None:
        """The main island of a group that is scattered, and the group's sites outside it."""
        islands = self.chip.islands(sorted(self.sites(region)))
        for group in self.needs.groups[region]:
            sites = {self.position[q] for q in group if q in self.position}
            core = max(islands, key=lambda island: len(sites.intersection(island)), default=[])
            if strays := sites.difference(core):
                return core, strays
        return None

    def _add(self, ancilla: int, region: int) -> bool:
        partners = self.needs.partners(ancilla).items()
        pull = {self.position[q]: times for q, times in partners if q in self.position}
        islands = self.chip.islands(sorted(self.sites(region)))
        core = max(islands, key=lambda island: len(pull.keys() & island))
        free = self.free()
        options = [site for site in core if site in self.bridges]
        options += [site for own in core for site in self.chip.neighbours[own] if site in free]
        if not options:
            if not (path := self._path(core, free, self._is_open)):
                return False
            self._move(path[:-1])
            options = [path[-2]]

        def cost(site: int) -> float:
            gates = sum(times * self.chip.gate_cost[site, other] for other, times in pull.items())
            return gates + self.chip.qubit_cost[site]

        preferred = [s for s in options if s in self.bridges or (s in self.used) == self.reuse]
        site = min(preferred or options, key=cost)
        self.position[ancilla] = site
        self.bridges.pop(site, None)
        return True

    def _is_open(self, site: int) -> bool:
        return site not in self.closed

    def _path(self, core: list[int], ends: set[int], may_pass: Callable[[int], bool]) -> list[int]:
        """A shortest path from one of the `ends` to the `core`. Empty if there is none."""
        paths, seen = deque([site] for site in core), set(core)
        while paths:
            path = paths.popleft()
            if path[0] in ends:
                return path
            steps = [s for s in self.chip.neighbours[path[0]] if s not in seen and may_pass(s)]
            seen.update(steps)
            paths.extend([site, *path] for site in steps)
        return []

    def _move(self, path: list[int]) -> None:
        """Swap what is on the path's first site along to its last."""
        for a, b in pairwise(path):
            moved = {q: a + b - site for q, site in self.position.items() if site in (a, b)}
            self.position.update(moved)
            self.bridges = {site: r for site, r in self.bridges.items() if site not in (a, b)}
            if moved:
                self.moves.append(gate("swap", a, b))
                self.used |= {a, b}
