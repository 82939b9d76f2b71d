"""Eq. (8) for any plan: from the diamond distances of the parts to a bound on the bias.

If a circuit's parts lie within ε_1, ε_2, ... of their ideals, its outcome probabilities move by at
most ε_1 + ε_2 + ... in total, and a mean score by at most that times half the score's range.
For Algorithm 1, whose scores are ±4^(D+1), this is the proof's 4^D · 8ε◇.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit.providers import BackendV2

from dncteach.circuits.ops import Op, Ops
from dncteach.plan import Scoring, score_range
from dncteach.record import Record
from dncteach.verifier.distances import MAX_DISTANCE, Costs, Distance


class Budget(NamedTuple):
    """Each part's distance in its worst circuit, the worst single gate, and the bias."""

    parts: tuple[Distance, ...]
    worst_gate: Distance
    bias: Distance
    bias_without_readout: Distance


def noise_budget(record: Record, scoring: Scoring, devices: Sequence[BackendV2]) -> Budget:
    """Add up the noise of the compiled circuits that `scoring` uses, on the worst of `devices`."""
    parts, *rest = zip(*(_budget(record, scoring, device) for device in devices), strict=True)
    worst_parts = tuple(map(Distance.of, np.max(parts, axis=0)))
    return Budget(worst_parts, *(Distance.of(np.max(own, axis=0)) for own in rest))


def owners(record: Record) -> dict[int, int]:
    """The part of each device qubit. A spare one goes with the part that routes through it."""
    layout, program = record.layout, record.program
    owner = {layout[q]: part for part, region in enumerate(record.plan.regions) for q in region}
    gates = (op for ops in program.distinct_verifiers for op in ops if op.name != "barrier")
    links = sorted({op.qubits for op in gates if len(op.qubits) == 2})
    links += [(b, a) for a, b in links]
    while reached := {b: owner[a] for a, b in links if a in owner and b not in owner}:
        owner |= reached
    return owner


def _budget(record: Record, scoring: Scoring, backend: BackendV2) -> tuple[np.ndarray, ...]:
    """The fields of a Budget, as arrays."""
    program, regions = record.program, record.plan.regions
    costs, owner = Costs(backend, program.active), owners(record)
    readout = {site: costs.readout(site) for site in owner}
    ancillas = [
        [record.layout[q] for q in region if q not in part]
        for region, part in zip(regions, record.plan.parts, strict=True)
    ]
    start = np.array([_ancilla_cost(program.preparation, own, costs) for own in ancillas])

    # Each distinct gate is costed once, and a circuit is a count of them.
    number: dict[tuple[str, tuple[int, ...]], int] = {}
    uses = _uses(scoring)
    sides = map(program.verifying_side, uses)
    listed = [
        [number.setdefault(op[:2], len(number)) for op in side if op.name != "barrier"]
        for side in sides
    ]
    table = np.zeros((len(number), len(regions), 3))
    for (name, on), index in number.items():
        table[index, owner[on[0]]] = costs.gate(Op(name, on))

    parts, bias, without_readout = np.zeros_like(start), np.zeros(3), np.zeros(3)
    for (circuit, (weight, bits)), own in zip(uses.items(), listed, strict=True):
        counts = np.bincount(np.array(own, dtype=int), minlength=len(number))
        gates = start + np.tensordot(counts, table, 1)
        total = gates.copy()
        for bit, site in enumerate(program.measured[circuit]):
            if bits >> bit & 1:
                total[owner[site]] += readout[site]
        parts = np.maximum(parts, total.clip(max=MAX_DISTANCE))
        bias += weight * total.sum(axis=0).clip(max=MAX_DISTANCE)
        without_readout += weight * gates.sum(axis=0).clip(max=MAX_DISTANCE)
    return parts, table.max(axis=(0, 1), initial=0), bias, without_readout


def _uses(scoring: Scoring) -> dict[int, tuple[float, int]]:
    """For each circuit, how much its distance weighs in the bias, and the bits that are scored."""
    uses: dict[int, tuple[float, int]] = {}
    for stratum in scoring.strata:
        shots = stratum.shots
        for block in stratum.blocks:
            weight, bits = uses.get(block.circuit, (0.0, 0))
            low, high = score_range(block.terms)
            for term in block.terms:
                bits |= term.parity | term.zeros | term.ones
            uses[block.circuit] = weight + block.shots / shots * (high - low) / 2, bits
    return uses


def _ancilla_cost(preparation: Ops, sites: Sequence[int], costs: Costs) -> np.ndarray:
    """How far from ρ ⊗ |0><0| the preparation's swaps may leave the state, through these ancillas.

    Make every gate that can influence them ideal. The ancillas are then in |0>, and the state has
    moved by at most those gates' distances. So has ρ, hence the 2.
    """
    reached, cone = set(sites), []
    for op in reversed(preparation):
        if op.name != "barrier" and not reached.isdisjoint(op.qubits):
            reached.update(op.qubits)
            cone.append(op)
    return 2 * costs.gates(cone)
