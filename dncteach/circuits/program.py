"""A family of circuits that share one preparation and differ in their verifying side."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, Measure

from dncteach.circuits.ops import Op, Ops, converter
from dncteach.circuits.twirling import Variant
from dncteach.qiskit_internals import append_unchecked


@dataclass(frozen=True)
class Program:
    """Circuit i is `preparation`, a barrier, `verifiers[i]`, and measurements.

    Its bit c is read from qubit `measured[i][c]`. The circuits listed in `calibration`
    have no preparation. If there are `variants`, `verifiers[i]` runs folded and twirled as
    `variants[i]` says.
    """

    num_qubits: int
    preparation: Ops
    verifiers: tuple[Ops, ...]
    measured: tuple[tuple[int, ...], ...]
    names: tuple[str, ...]
    calibration: tuple[int, ...] = ()
    variants: tuple[Variant, ...] = ()

    @cached_property
    def distinct_verifiers(self) -> tuple[Ops, ...]:
        """`verifiers` without the repeats of one object, of which a twirled program has many."""
        return tuple({id(ops): ops for ops in self.verifiers}.values())

    @cached_property
    def verifying_ops(self) -> frozenset[Op]:
        """The distinct ops of `verifiers`, which are far quicker to scan than every circuit."""
        return frozenset[Op]().union(*self.distinct_verifiers)

    @cached_property
    def distinct_ops(self) -> frozenset[Op]:
        """`verifying_ops` and those of the preparation."""
        return self.verifying_ops.union(self.preparation)

    @cached_property
    def active(self) -> tuple[int, ...]:
        """The qubits in use: the measured ones, and any spare ones that routing passes through."""
        used = set(self.measured[0])
        if len(used) < self.num_qubits:
            used.update(*{op.qubits for op in self.distinct_ops if op.name != "barrier"})
        return tuple(sorted(used))

    @property
    def num_bits(self) -> int:
        """The bits that each circuit measures."""
        return len(self.measured[0])

    def verifying_side(self, index: int) -> Ops:
        """The gates that circuit `index` runs after the barrier."""
        ops = self.verifiers[index]
        return self.variants[index].of(ops) if self.variants else ops

    def selected(self, indices: Sequence[int]) -> "Program":
        """The program of these circuits alone, without their variants."""
        return Program(
            self.num_qubits,
            self.preparation,
            tuple(self.verifiers[index] for index in indices),
            tuple(self.measured[index] for index in indices),
            tuple(self.names[index] for index in indices),
            tuple(indices.index(index) for index in self.calibration if index in indices),
        )

    def kinds(self, by_variant: bool) -> tuple[list[int], list[int]]:
        """Group the circuits that share one verifying side, with calibration circuits apart.

        With `by_variant`, those of a group also have one scale, and all or none are twirled.
        Gives the first circuit of each group, and the group of each circuit.
        """
        known, groups, plain = dict[object, int](), [], Variant()
        for index, ops in enumerate(self.verifiers):
            variant = self.variants[index] if by_variant and self.variants else plain
            key = id(ops), index in self.calibration, variant.scale, variant.twirl is None
            groups.append(known.setdefault(key, len(known)))
        return np.unique(groups, return_index=True)[1].tolist(), groups

    def circuits(self) -> tuple[QuantumCircuit, ...]:
        """All of the circuits."""
        return tuple(map(CircuitBuilder(self).build, range(len(self.verifiers))))


class CircuitBuilder:
    """Builds a program's circuits. Given an `order`, wire w carries the qubit order[w]."""

    def __init__(self, program: Program, order: Sequence[int] | None = None) -> None:
        order = order or range(program.num_qubits)
        self._program = program
        self._empty = QuantumCircuit(
            QuantumRegister(len(order), "q"), ClassicalRegister(program.num_bits, "c")
        )
        self._wires = dict(zip(order, self._empty.qubits, strict=True))
        self._convert = converter(self._wires)
        self._measurements: dict[tuple[int, ...], list[CircuitInstruction]] = {}

    @cached_property
    def _usual_start(self) -> QuantumCircuit:
        return self.prepared(self._program.preparation)

    def prepared(self, preparation: Iterable[Op]) -> QuantumCircuit:
        """The preparation and the barrier that stops a transpiler from cancelling U against U†."""
        border = Op("barrier", self._program.active, ("verify",))
        return append_unchecked(self._empty.copy(), map(self._convert, [*preparation, border]))

    def unmeasured(self, index: int, start: QuantumCircuit | None = None) -> QuantumCircuit:
        """Circuit `index` up to its measurements. A `start` replaces its preparation, if any."""
        if start is None:
            start = self.prepared(()) if index in self._program.calibration else self._usual_start
        circuit = start.copy(self._program.names[index])
        return append_unchecked(circuit, map(self._convert, self._program.verifying_side(index)))

    def build(self, index: int, start: QuantumCircuit | None = None) -> QuantumCircuit:
        """Circuit `index` in full."""
        circuit, measured = self.unmeasured(index, start), self._program.measured[index]
        if measured not in self._measurements:
            self._measurements[measured] = [
                CircuitInstruction(Measure(), [self._wires[qubit]], [clbit])
                for qubit, clbit in zip(measured, self._empty.clbits, strict=True)
            ]
        return append_unchecked(circuit, self._measurements[measured])
