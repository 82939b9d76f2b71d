"""Compiling the verifying sides, each region apart from the others."""

from collections.abc import Sequence
from itertools import takewhile

import rustworkx as rx
from scipy.optimize import linear_sum_assignment

from dncteach.circuits.ops import Op, Ops, gate
from dncteach.circuits.program import Program
from dncteach.devices.chip import Chip
from dncteach.devices.regions import Placement
from dncteach.devices.routing import Routed, Router
from dncteach.devices.swaps import merge_swaps
from dncteach.devices.translating import in_native_gates

_MOST_ATTEMPTS = 16
_QUICK_ATTEMPTS = 2
_GATES_TO_ROUTE = 40_000  # over all attempts, which keeps the time for one region near a second


def compile_verifiers(
    program: Program, chip: Chip, placement: Placement
) -> tuple[tuple[Ops, ...], tuple[tuple[int, ...], ...]]:
    """Each verifying side in the chip's gates, and the site from which each of its bits is read.

    What the circuits have in common at their start is compiled once, and stays at their start.
    """
    indices = range(len(program.verifiers))
    shared: Ops = ()
    tails: list[Ops] = [() for _ in indices]
    measured = [list(placement.layout) for _ in indices]
    for sites in _routing_areas(chip, placement):
        start = {q: site for q, site in enumerate(placement.layout) if site in sites}
        own = [_restricted(ops, set(start)) for ops in program.verifiers]
        scored = list(dict.fromkeys(own[i] for i in indices if i not in program.calibration))
        prefix = _common_prefix(scored)
        router = Router(chip, sites, _attempts(prefix, scored))
        head = router.forwards(prefix, start)
        jobs = [
            (own[i], True) if i in program.calibration else (own[i][len(prefix) :], False)
            for i in indices
        ]
        routed = {
            (ops, calibrates): router.forwards(ops, start if calibrates else head.position)
            for ops, calibrates in dict.fromkeys(jobs)
        }
        routed = {
            job: _off_spares(r, chip, sites, set(start.values())) for job, r in routed.items()
        }
        first, *rest = in_native_gates([head.ops, *(r.ops for r in routed.values())], chip)
        shared, compiled = shared + first, dict(zip(routed, rest, strict=True))
        for index, job in enumerate(jobs):
            tails[index] += compiled[job]
            for qubit, site in routed[job].position.items():
                measured[index][qubit] = site
    verifiers = (tails[i] if i in program.calibration else shared + tails[i] for i in indices)
    return tuple(verifiers), tuple(map(tuple, measured))


def routed_side(ops: Ops, chip: Chip, placement: Placement) -> Ops:
    """One verifying side, routed quickly and not translated, to judge a placement by."""
    result: Ops = ()
    for sites in _routing_areas(chip, placement):
        start = {q: site for q, site in enumerate(placement.layout) if site in sites}
        routed = Router(chip, sites, _QUICK_ATTEMPTS).forwards(_restricted(ops, set(start)), start)
        result += _off_spares(routed, chip, sites, set(start.values())).ops
    return result


def _routing_areas(chip: Chip, placement: Placement) -> list[list[int]]:
    """The connected pieces of each region. No verifying gate joins two of them."""
    return [island for region in placement.regions for island in chip.islands(region)]


def _restricted(ops: Ops, qubits: set[int]) -> Ops:
    """The ops on `qubits`. Only a barrier can also lie on others."""
    return tuple(
        op._replace(qubits=tuple(q for q in op.qubits if q in qubits))
        if op.name == "barrier"
        else op
        for op in ops
        if not qubits.isdisjoint(op.qubits)
    )


def _common_prefix(sides: Sequence[Ops]) -> Ops:
    """The ops with which all sides start, less the last one-qubit gates, which may yet merge."""
    if len(sides) < 2:
        return ()
    columns = takewhile(lambda column: len(set(column)) == 1, zip(*sides, strict=False))
    prefix: list[Op] = [column[0] for column in columns]
    while prefix and len(prefix[-1].qubits) == 1:
        prefix.pop()
    return tuple(prefix)


def _attempts(prefix: Ops, sides: Sequence[Ops]) -> int:
    """How often each piece can be routed. Those that join the same qubits count once."""
    pieces = [prefix, *(ops[len(prefix) :] for ops in sides)]
    skeletons = {tuple(op.qubits for op in ops if len(op.qubits) > 1) for ops in pieces}
    return max(1, min(_MOST_ATTEMPTS, _GATES_TO_ROUTE // (1 + sum(map(len, skeletons)))))


def _off_spares(routed: Routed, chip: Chip, sites: list[int], home: set[int]) -> Routed:
    """Swap until the plan's qubits fill `home` again: only there is the readout calibrated."""
    holder = {site: qubit for qubit, site in routed.position.items()}
    if holder.keys() == home:
        return routed
    graph = chip.graph(sites)
    empty = [node for node, site in enumerate(sites) if site not in holder]
    spare = [node for node, site in enumerate(sites) if site not in home]
    _, chosen = linear_sum_assignment(rx.graph_distance_matrix(graph)[empty][:, spare])
    goals = {node: spare[index] for node, index in zip(empty, chosen, strict=True)}
    swaps: list[Op] = []
    for nodes in rx.graph_token_swapper(graph, goals, seed=0):
        a, b = (sites[node] for node in nodes)
        if arrivals := {new: holder.pop(old) for old, new in ((a, b), (b, a)) if old in holder}:
            holder.update(arrivals)
            swaps.append(gate("swap", a, b))
    return Routed(merge_swaps((*routed.ops, *swaps)), {q: site for site, q in holder.items()})
