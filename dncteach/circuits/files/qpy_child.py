"""What runs in the child process that decodes QPY, and the faults of QPY that it knows."""

import pickle
import re
from collections import Counter
from pathlib import Path

from qiskit import QuantumCircuit, qpy
from qiskit.circuit import CircuitInstruction, ControlledGate, Gate, Instruction

from dncteach.circuits.expansion import steps_of, unbound
from dncteach.circuits.files import limits
from dncteach.circuits.files.builder import Builder, unbound_error
from dncteach.circuits.numbering import final_reads, layout_outputs
from dncteach.errors import InputError

_OWN_TYPES = (Instruction, Gate, ControlledGate)  # what a file's own definitions load as
_FIRST_WITH_UNIQUE_NAMES = 11
_DECOMPOSE = "call .decompose() on the circuit until the gate is gone, and save it again."


def main(unitary: bool) -> None:
    """Turn the file "input" into the file "output": a circuit and its caveats, or an InputError."""
    result: tuple[QuantumCircuit, list[str]] | InputError
    try:
        with open("input", "rb") as file:
            version = qpy.get_qpy_version(file)
            (circuit,) = qpy.load(file)
        result = built(circuit, unitary, version)
    except InputError as error:
        result = error
    except Exception as error:
        result = _refusal(error)
    Path("output").write_bytes(pickle.dumps(result))


def built(circuit: QuantumCircuit, unitary: bool, version: int) -> tuple[QuantumCircuit, list[str]]:
    """Return a circuit from QPY of this `version` in standard gates, and its caveats."""
    _count_gates(circuit, {}, 0)
    if names := unbound(circuit):
        raise unbound_error(names[0])
    caveats: set[str] = set()
    uses: Counter[str] = Counter()

    def inspect(item: CircuitInstruction, depth: int) -> QuantumCircuit | None:
        if type(item.operation) in _OWN_TYPES and item.operation.definition is not None:
            uses[item.name] += 1
        return _mended(item, caveats)

    builder = Builder(circuit.num_qubits, unitary, inspect)
    builder.extend(steps_of(circuit, range(circuit.num_qubits)))
    result = builder.finish("device" if circuit.layout else "plain", final_reads(circuit))
    if circuit.layout:
        result.metadata["outputs"] = list(layout_outputs(circuit))
    if version < _FIRST_WITH_UNIQUE_NAMES and (again := [n for n in uses if uses[n] > 1]):
        caveats.add(
            "QPY from before Qiskit 1.0 may keep only one definition for each name, and "
            f"{', '.join(map(limits.quoted, again[:5]))} is used more than once. If its uses "
            f"differed, {_DECOMPOSE}"
        )
    return result, sorted(caveats)


def _mended(item: CircuitInstruction, caveats: set[str]) -> QuantumCircuit | None:
    """Note a gate that QPY does not keep whole, and return its true definition if that is known."""
    kind = type(item.operation).__name__
    if kind == "MCXVChain":
        caveats.add(
            "QPY loses the options of an MCXVChain, so it was read as one with clean ancillas. "
            f"If it had dirty_ancillas or relative_phase, {_DECOMPOSE}"
        )
    # Qiskit's inverse() adds " Dg" to the label, which is all that QPY keeps of it.
    inverted = (item.label or "").endswith(" Dg") and item.name == "state_preparation"
    if kind == "StatePreparation" and inverted:
        caveats.add(
            "QPY loses the inverse of a StatePreparation. This one's label ends in 'Dg', so it was "
            f"read as inverted. To be sure, {_DECOMPOSE}"
        )
        return item.operation.definition.inverse()
    return None


def _refusal(error: Exception) -> InputError:
    if isinstance(error, TypeError) and (gate := re.match(r"(\w+)\.__init__\(\)", str(error))):
        return InputError(f"Qiskit can save a {gate[1]} as QPY but cannot reload it: {_DECOMPOSE}")
    cause = str(error).partition("\\n")[0].strip("'\": ")  # without the decoder's backtrace
    return InputError(
        f"Qiskit cannot load this QPY data ({limits.quoted(cause)}). If it holds a gate from "
        f"Qiskit's library, {_DECOMPOSE} Otherwise it is damaged or cut short."
    )


def _count_gates(circuit: QuantumCircuit, known: dict[tuple[str, ...], int], depth: int) -> int:
    """Refuse exponential nesting early: a gate met again, with the same parts, is counted once."""
    limits.check_nesting(depth)
    count = 0
    for instruction in circuit.data:
        own = not instruction.is_standard_gate() and type(instruction.operation) in _OWN_TYPES
        if own and (definition := instruction.operation.definition):
            key = (instruction.name, *(part.name for part in definition.data))
            if key not in known:
                known[key] = _count_gates(definition, known, depth + 1)
            count += known[key]
        else:
            count += 1
    limits.check_gates(count)
    return count
