"""Evolving once the start that all circuits share, and resuming each of them from there."""

from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit_aer import AerSimulator

from dncteach.circuits.ops import Ops
from dncteach.circuits.program import CircuitBuilder, Program
from dncteach.simulation.aer_call import run_aer

ENTRIES_IN_A_CALL = 2**22
"""The most numbers in the states of one call: 64 MB. Each resumed circuit holds its own copy."""


def with_longest_preparation(program: Program) -> Program:
    """The same circuits, with the ops that start every verifying side moved to the preparation."""
    sides = {i: ops for i, ops in enumerate(program.verifiers) if i not in program.calibration}
    first = shared = next(iter(sides.values()), ())
    for ops in sides.values():
        if ops[: len(shared)] != shared:
            pairs = enumerate(zip(shared, ops, strict=False))
            shared = first[: next((i for i, (a, b) in pairs if a != b), len(ops))]
    verifiers = tuple(
        ops[len(shared) :] if index in sides else ops for index, ops in enumerate(program.verifiers)
    )
    return replace(program, preparation=program.preparation + shared, verifiers=verifiers)


class SavedState:
    """The state after a `preparation`, from one run on Aer. No random branch may lie in it."""

    def __init__(
        self, builder: CircuitBuilder, preparation: Ops, simulator: AerSimulator, **options: Any
    ) -> None:
        circuit, method = builder.prepared(preparation), options["method"]
        getattr(circuit, f"save_{method}")(label="state")
        state = run_aer(simulator, [circuit], shots=1, **options)[0].state
        # Aer's own set_… instructions would check each time that the state is valid, slowly.
        data = state if isinstance(state, tuple) else np.asarray(state)
        self._start = circuit.copy_empty_like()
        self._start.append(
            Instruction(f"set_{method}", circuit.num_qubits, 0, [data]), circuit.qubits
        )

    def followed_by(self, rest: QuantumCircuit) -> QuantumCircuit:
        """A circuit that loads the state, and goes on as `rest` does."""
        circuit = rest.copy_empty_like()
        for item in (*self._start.data, *rest.data):
            circuit._append(item)
        return circuit
