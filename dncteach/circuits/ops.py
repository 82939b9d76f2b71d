"""Circuits as plain data: tuples of Op, which are cheap to join, compare and store."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache
from itertools import combinations, takewhile
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Delay, Instruction, Qubit
from qiskit.circuit.library import get_standard_gate_name_mapping

from dncteach.qiskit_internals import append_unchecked

STANDARD = get_standard_gate_name_mapping()
NOISE = ("mixture", "kraus")
WAITS = ("barrier", "delay")


class Op(NamedTuple):
    """One of Qiskit's standard instructions by name, or a noise channel.

    The params of a "mixture" are (probability, ops) pairs, on qubits numbered from 0.
    Those of "kraus" are matrices of (real, imaginary) pairs. A "barrier" may hold its label.
    """

    name: str
    qubits: tuple[int, ...]
    params: tuple[Any, ...] = ()


Ops = tuple[Op, ...]


def gate(name: str, *qubits: int) -> Op:
    """A gate with no parameters."""
    return Op(name, qubits)


def relabel(ops: Iterable[Op], new: Sequence[int] | Mapping[int, int]) -> Ops:
    """Move every op from qubit q to qubit new[q]."""
    return tuple(Op(name, tuple([new[q] for q in on]), params) for name, on, params in ops)


def without_waits(ops: Iterable[Op]) -> Ops:
    """The ops that act on a perfect machine: all but barriers and delays."""
    return tuple(op for op in ops if op.name not in WAITS)


def joined_pairs(ops: Iterable[Op]) -> list[tuple[int, int]]:
    """The pairs of qubits that share a gate, each once and in order."""
    gates = {op.qubits for op in ops if len(op.qubits) > 1 and op.name not in NOISE + WAITS}
    return sorted({pair for qubits in gates for pair in combinations(sorted(qubits), 2)})


def common_start(sides: Iterable[Ops]) -> Ops:
    """The ops with which all of the `sides` begin."""
    agreed = takewhile(lambda ops: ops.count(ops[0]) == len(ops), zip(*sides, strict=False))
    return tuple(ops[0] for ops in agreed)


def at_origin(op: Op) -> Op:
    """The same op on qubits 0, 1, ..., which makes it a key for caches."""
    return Op(op.name, tuple(range(len(op.qubits))), op.params)


@lru_cache(maxsize=1 << 16)
def _instruction(name: str, width: int, params: tuple[Any, ...]) -> Instruction:
    if name == "barrier":
        return Barrier(width, *params)
    if name == "delay":
        return Delay(*params)
    if name not in NOISE:
        return STANDARD[name].base_class(*params)
    from qiskit_aer.noise import QuantumError

    if name == "kraus":
        return Instruction("kraus", width, 0, [np.array(matrix) @ (1, 1j) for matrix in params])
    identity = (gate("id", 0),)  # Aer rejects a branch with no instruction
    branches = [(to_circuit(ops or identity, width), probability) for probability, ops in params]
    return QuantumError(branches).to_instruction()


def instruction(op: Op) -> Instruction:
    """The Qiskit instruction of `op`. It is shared between callers, so leave it unchanged."""
    return _instruction(op.name, len(op.qubits), op.params)


def converter(wires: Sequence[Qubit] | Mapping[int, Qubit]) -> Callable[[Op], CircuitInstruction]:
    """A function that puts an op on these `wires`, and converts each distinct op only once."""
    return cache(lambda op: CircuitInstruction(instruction(op), [wires[q] for q in op.qubits]))


def to_circuit(ops: Iterable[Op], width: int, name: str | None = None) -> QuantumCircuit:
    """The ops as a Qiskit circuit on `width` qubits."""
    circuit = QuantumCircuit(width, name=name)
    return append_unchecked(circuit, map(converter(circuit.qubits), ops))
