"""Collect a file's operations into a circuit of standard gates, refusing what is not unitary."""

import math
from collections.abc import Iterable, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Delay, Gate, Measure, Reset

from dncteach.circuits.expansion import Inspector, Step, written_out
from dncteach.circuits.files.idle import check_used, without_idle
from dncteach.circuits.files.limits import check_declared, check_gates, check_nesting, quoted
from dncteach.circuits.numbering import Kind
from dncteach.errors import InputError


def control_flow_error(name: str) -> InputError:
    """Return the refusal of an `if`, a `while` or the like."""
    return InputError(
        f"{quoted(name)} is control flow that cannot be unrolled here: "
        "write the gates out. A box, or a for over constants, may stand outside a gate."
    )


def opaque_error(name: str) -> InputError:
    """Return the refusal of an operation whose action the file does not give."""
    return InputError(
        f"{quoted(name)} is opaque, so its unitary is unknown: define it by gates or remove it."
    )


def unbound_error(name: str) -> InputError:
    """Return the refusal of a parameter without a value."""
    return InputError(
        f"the input parameter {quoted(name)} is unbound: give it a value, "
        "for example with circuit.assign_parameters before saving."
    )


class Builder:
    """A growing circuit. Every format goes through it, so all follow the same rules."""

    def __init__(self, width: int, unitary: bool, inspect: Inspector | None = None) -> None:
        if width == 0:
            raise InputError("the file declares no qubits: save a circuit that has some.")
        check_declared(width, "qubits")
        self._circuit = QuantumCircuit(width)
        self._qubits = list(self._circuit.qubits)
        self._unitary = unitary
        self._inspect_too = inspect
        self._kept: list[CircuitInstruction | None] = []
        self._last_gate: dict[int, int] = {}  # for each qubit acted on, a place in _kept
        self._measured: set[int] = set()
        self._phase = 0.0
        self._count = 0

    def extend(self, steps: Iterable[Step]) -> None:
        """Add `steps`, written out as standard gates."""
        for item, qubits in written_out(steps, self._inspect):
            self._count += 1
            check_gates(self._count)
            if not item.is_standard_gate():
                self._add_other(item, qubits)
            elif not all(math.isfinite(angle) for angle in item.params):
                raise InputError(f"{item.name} has an angle that is not finite: correct it.")
            elif not qubits:
                self._phase += float(item.params[0])
            elif not self._undoes_inversion(item, qubits[0]):
                self._act(item, qubits)

    def finish(self, numbering: Kind, read: Sequence[int]) -> QuantumCircuit:
        """Return the circuit, without its idle qubits if it was made for a device.

        `read` lists the measured qubits in the order of their bits.
        """
        if not math.isfinite(self._phase):
            raise InputError("the global phase is not finite: correct it.")
        self._circuit.global_phase = self._phase
        for item in self._kept:
            if item is not None:
                self._circuit._append(item)
        circuit = without_idle(self._circuit, set(self._last_gate), self._measured, numbering)
        if read and set(read) <= set(circuit.metadata["qubits"]):
            circuit.metadata["measured"] = list(read)
        return circuit

    def _inspect(self, item: CircuitInstruction, depth: int) -> QuantumCircuit | None:
        check_nesting(depth - 1)
        return self._inspect_too(item, depth) if self._inspect_too else None

    def _add_other(self, item: CircuitInstruction, qubits: Sequence[int]) -> None:
        operation = item.operation
        if isinstance(operation, Measure):
            self._measured.update(qubits)
        elif isinstance(operation, Barrier | Delay):
            if not self._unitary:
                self._keep(item, qubits)
        elif isinstance(operation, Reset):
            self._check_unmeasured(item.name, qubits)
            if not self._unitary:
                self._keep(item, qubits)
                if qubits[0] in self._last_gate:
                    self._last_gate[qubits[0]] = len(self._kept) - 1
            elif qubits[0] in self._last_gate:
                raise InputError(
                    f"the reset of qubit {qubits[0]} follows a gate, so it is not unitary: remove "
                    "it. In place of a later initialize, which resets, use prepare_state."
                )
        elif item.is_control_flow() or item.name in ("break_loop", "continue_loop"):
            raise control_flow_error(item.name)
        elif item.name == "kraus" and not isinstance(operation, Gate):
            if self._unitary:
                raise InputError("'kraus' is noise, not unitary: put it in the prepare circuit.")
            self._act(item, qubits)
        else:
            raise opaque_error(item.name)

    def _undoes_inversion(self, item: CircuitInstruction, qubit: int) -> bool:
        """Cirq writes an inverted measurement as x, measure, x. Take the first x out again."""
        if qubit not in self._measured or item.name != "x" or qubit not in self._last_gate:
            return False
        before = self._kept[self._last_gate[qubit]]
        if before is None or before.name != "x":
            return False
        self._kept[self._last_gate[qubit]] = None
        return True

    def _act(self, item: CircuitInstruction, qubits: Sequence[int]) -> None:
        self._check_unmeasured(item.name, qubits)
        self._last_gate.update(dict.fromkeys(qubits, len(self._kept)))
        check_used(self._last_gate)
        self._keep(item, qubits)

    def _keep(self, item: CircuitInstruction, qubits: Sequence[int]) -> None:
        self._kept.append(item.replace(qubits=[self._qubits[q] for q in qubits]))

    def _check_unmeasured(self, name: str, qubits: Sequence[int]) -> None:
        if again := self._measured.intersection(qubits):
            raise InputError(
                f"{name} acts on qubit {min(again)} after it is measured, and a mid-circuit "
                "measurement is not unitary: remove the measurement or move it to the end."
            )
