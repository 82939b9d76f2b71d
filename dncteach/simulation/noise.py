"""A backend's noise on the qubits in use. Converting a whole chip's model takes seconds.

Aer has no public way to read a NoiseModel, so this is the one module that reads its fields.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from qiskit.circuit import CircuitInstruction
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel

from dncteach.circuits.flatten import flatten, noise_op
from dncteach.circuits.ops import STANDARD, Op, Ops, to_circuit
from dncteach.circuits.program import Program
from dncteach.devices.backends import is_aer


class Noise:
    """The noise of `backend` on its `qubits`. For a real device, Aer's model of its calibration."""

    def __init__(self, backend: BackendV2, qubits: Sequence[int]) -> None:
        self._qubits = frozenset(qubits)
        if is_aer(backend):
            self._model = backend.options.get("noise_model") or NoiseModel()
        else:
            switches = getattr(backend, "switches", {})
            self._model = _device_model(backend.target, self._qubits, switches)
        self._local = {
            (name, on): error
            for name, errors in self._model._local_quantum_errors.items()
            for on, error in errors.items()
            if self._qubits.issuperset(on) and name in STANDARD
        }
        self._perfect_measurements = False
        self.errors = [*self._model._default_quantum_errors.values(), *self._local.values()]

    @property
    def steps(self) -> list[CircuitInstruction]:
        """The instructions of which the errors are made. A PauliError has none."""
        branches = (branch for error in self.errors for branch in getattr(error, "circuits", ()))
        return [item for branch in branches for item in branch.data]

    def with_perfect_measurements(self) -> "Noise":
        """The same noise, but `after` and `readout` give a measurement none."""
        other = copy.copy(self)
        other._perfect_measurements = True
        return other

    def after(self, op: Op) -> Op | None:
        """The error that follows `op`, or precedes it if it is a measurement."""
        if op.name == "measure" and self._perfect_measurements:
            return None
        default = self._model._default_quantum_errors.get(op.name)
        error = self._local.get((op.name, op.qubits), default)
        return None if error is None else noise_op(error, op.qubits[: error.num_qubits])

    def readout(self, qubit: int) -> np.ndarray:
        """The chance, at [true, read], of reading each value."""
        error = self._model._local_readout_errors.get((qubit,), self._model._default_readout_error)
        return (
            np.eye(2)
            if error is None or self._perfect_measurements
            else np.asarray(error.probabilities)
        )

    def written_out(self, program: Program) -> Program:
        """`program` as engines take it: with its relaxation in delays, and its variants, as ops."""
        verifiers = tuple(map(program.verifying_side, range(len(program.verifiers))))
        preparation = self._with_idling(program.preparation)
        return replace(program, preparation=preparation, verifiers=verifiers, variants=())

    def _with_idling(self, ops: Ops) -> Ops:
        """`ops` with the relaxation during each delay written out."""
        passes = self._model._pass_manager() if any(op.name == "delay" for op in ops) else None
        if passes is None:
            return ops
        return tuple(flatten(passes.run(to_circuit(ops, max(self._qubits) + 1))))

    def model(self, order: Sequence[int]) -> NoiseModel | None:
        """The model for circuits in which wire w carries the qubit order[w]. None if ideal."""
        model, wire = NoiseModel(), {qubit: w for w, qubit in enumerate(order)}
        for name, error in self._model._default_quantum_errors.items():
            model.add_all_qubit_quantum_error(error, name, warnings=False)
        for (name, on), error in self._local.items():
            model.add_quantum_error(error, name, [wire[q] for q in on], warnings=False)
        for qubit in order:
            if (matrix := self.readout(qubit))[[0, 1], [1, 0]].any():
                model.add_readout_error(matrix, [wire[qubit]], warnings=False)
        return None if model.is_ideal() else model


def _device_model(target: Target, qubits: frozenset[int], switches: dict[str, bool]) -> NoiseModel:
    if not target.qubit_properties:
        return NoiseModel()
    used = Target(num_qubits=target.num_qubits, qubit_properties=target.qubit_properties)
    for name in sorted(set(target.operation_names).intersection(STANDARD)):
        on_used = {on: p for on, p in target[name].items() if on and qubits.issuperset(on)}
        if on_used:
            used.add_instruction(target.operation_from_name(name), on_used)
    view = SimpleNamespace(
        version=2, target=used, operation_names=[*used.operation_names], dt=target.dt
    )
    return NoiseModel.from_backend(view, **switches)
