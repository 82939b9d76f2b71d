"""Drop the idle qubits of a circuit made for a device, and keep two such circuits comparable."""

from collections.abc import Collection, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier

from dncteach.circuits.files.limits import MAX_USED_QUBITS, check_limit
from dncteach.circuits.numbering import MAX_IDLE, Kind, Numbering


def without_idle(
    circuit: QuantumCircuit, acted_on: set[int], measured: set[int], numbering: Kind
) -> QuantumCircuit:
    """Return `circuit` on the qubits that count, with their own numbers in the metadata."""
    width = circuit.num_qubits
    # measure_all() on a whole device says nothing about which qubits are meant.
    blanket = len(measured) == width and width - len(acted_on) > MAX_IDLE
    used = acted_on if blanket else acted_on | measured
    if numbering == "plain" and width - len(used) > MAX_IDLE:
        numbering = "device"
    kept = sorted(used) if used and numbering != "plain" else list(range(width))
    check_used(kept)
    circuit.metadata = {"qubits": range(width), "declared_qubits": width, "numbering": numbering}
    return _moved(circuit, kept)


def check_used(qubits: Collection[int]) -> None:
    """Refuse a circuit that uses too many qubits."""
    check_limit(len(qubits), MAX_USED_QUBITS, "used qubits")


def align(target: QuantumCircuit, prepare: QuantumCircuit) -> tuple[QuantumCircuit, QuantumCircuit]:
    """Put two loaded circuits on the union of their qubits, if they number them alike.

    Any other pair comes back as it is. Verifying needs no such call: `read_pair` matches qubits.
    """
    first, second = (
        Numbering.loaded(c.metadata, c.num_qubits) if c.layout is None else None
        for c in (target, prepare)
    )
    if not (first and second and first.is_like(second)):
        return target, prepare
    union = sorted({*first.numbers, *second.numbers})
    return _moved(target, union), _moved(prepare, union)


def _moved(circuit: QuantumCircuit, numbers: Sequence[int]) -> QuantumCircuit:
    """Return `circuit` on the qubits that the file calls `numbers`."""
    metadata = {**circuit.metadata, "qubits": list(numbers)}
    if list(circuit.metadata["qubits"]) == numbers:
        circuit.metadata = metadata
        return circuit
    moved = QuantumCircuit(
        len(numbers), name=circuit.name, global_phase=circuit.global_phase, metadata=metadata
    )
    by_number = dict(zip(numbers, moved.qubits, strict=True))
    old_numbers = zip(circuit.qubits, circuit.metadata["qubits"], strict=True)
    new = {qubit: by_number[number] for qubit, number in old_numbers if number in by_number}
    for instruction in circuit.data:
        qubits = [new[qubit] for qubit in instruction.qubits if qubit in new]
        if len(qubits) == len(instruction.qubits):
            moved._append(instruction.replace(qubits=qubits))
        elif qubits:  # only a barrier can span kept and dropped qubits
            moved.append(Barrier(len(qubits)), qubits)
    return moved
