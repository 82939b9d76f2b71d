"""From a user's QuantumCircuit to checked, flat ops."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import PauliEvolutionGate, StatePreparation
from qiskit.quantum_info import DensityMatrix, SparsePauliOp

from dncteach.circuits.expansion import MAX_GATES, MAX_QUBITS, steps_of, unbound, written_out
from dncteach.circuits.ops import NOISE, Op, Ops, gate
from dncteach.errors import InputError

_NOT_UNITARY = {
    "measure": "a mid-circuit measurement",
    "reset": "a reset (or an initialize) after a gate",
    **dict.fromkeys(NOISE, "a noise instruction"),
}
# An unread measurement acts on the state as complete dephasing.
_DEPHASING = ((0.5, ()), (0.5, (gate("z", 0),)))


def target_ops(target: QuantumCircuit) -> Ops:
    """The gates of U, without barriers, delays, final measurements or resets of fresh qubits."""
    ops, used = [], set[int]()
    for op in _checked(target, "target"):
        if op.name in ("barrier", "delay") or (op.name == "reset" and op.qubits[0] not in used):
            continue
        if op.name in _NOT_UNITARY:
            raise InputError(
                f"The target is not unitary: it has {_NOT_UNITARY[op.name]} on qubit "
                f"{op.qubits[0]}. Give the ideal gates as the target, and the rest as `prepare`."
            )
        ops.append(op)
        used.update(op.qubits)
    return tuple(ops)


def preparation_ops(prepare: QuantumCircuit) -> Ops:
    """The instructions that make ρ, which may hold noise, resets, delays and barriers."""
    ops = _checked(prepare, "prepare circuit")
    return tuple(Op("mixture", op.qubits, _DEPHASING) if op.name == "measure" else op for op in ops)


def _checked(circuit: QuantumCircuit, role: str) -> Ops:
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(
            f"The {role} is a {type(circuit).__name__}, not a QuantumCircuit. "
            "To read one from a file, use load_circuit(path)."
        )
    if circuit.num_qubits > MAX_QUBITS:
        raise InputError(
            f"The {role} has {circuit.num_qubits:,} qubits, past the limit of {MAX_QUBITS:,}. "
            "Remove idle qubits, or verify a smaller circuit."
        )
    if names := ", ".join(unbound(circuit)[:5]):
        raise InputError(
            f"The {role} has unbound parameters ({names}). Bind them with assign_parameters."
        )
    ops: list[Op] = []
    for op in flatten(circuit, role=role):
        ops.append(op)
        if len(ops) > MAX_GATES:
            raise InputError(
                f"The {role} expands to more than the limit of {MAX_GATES:,} gates. "
                "Verify a shorter circuit."
            )
    return _without_final_measurements(ops)


def _without_final_measurements(ops: list[Op]) -> Ops:
    kept, used_later = [], set[int]()
    for op in reversed(ops):
        if op.name in ("measure", "barrier", "delay"):
            if op.name == "delay" or used_later.intersection(op.qubits):
                kept.append(op)
        else:
            used_later.update(op.qubits)
            kept.append(op)
    return tuple(reversed(kept))


def flatten(
    circuit: QuantumCircuit, qubits: Sequence[int] | None = None, role: str = "circuit"
) -> Iterator[Op]:
    """Expand custom gates down to standard ones, on `qubits`. The global phase is dropped."""
    steps = steps_of(circuit, qubits or range(circuit.num_qubits))
    for item, on in written_out(steps, _check_commuting if role == "target" else None):
        if on:
            yield from _as_ops(item, on, role)


def _as_ops(item: CircuitInstruction, on: tuple[int, ...], role: str) -> Iterable[Op]:
    if item.is_standard_gate():
        angles = tuple(map(float, item.params))
        if not all(map(math.isfinite, angles)):
            raise InputError(f"The {role} has {item.name}{angles}. Give it finite angles.")
        return [Op(item.name, on, angles)]
    if item.is_control_flow():
        raise InputError(
            f"The {role} has control flow ({item.name}). Write the gates out, and replace a "
            "measurement with feedback by a controlled gate."
        )
    operation = item.operation
    if hasattr(operation, "_quantum_error"):
        return [noise_op(operation._quantum_error, on)]
    if item.name in ("measure", "reset"):
        return [Op(item.name, on)]
    if item.name == "barrier":
        return [Op("barrier", on, (item.label,) if item.label else ())]
    if item.name == "delay":
        return [Op("delay", on, (operation.duration, operation.unit))]
    if item.name == "kraus":
        return [kraus_op(operation.params, on)]
    if item.name in ("set_density_matrix", "set_statevector"):
        return _set_state(operation.params[0], on)
    if item.name.startswith("save_"):
        return []
    raise InputError(
        f"The {role} has the instruction {item.name!r}, which has no definition. "
        "Replace it by standard gates."
    )


def _check_commuting(item: CircuitInstruction, depth: int) -> None:
    """Qiskit simulates a PauliEvolutionGate as exp(−iHt) but compiles it as a product formula."""
    if not isinstance(evolution := item.operation, PauliEvolutionGate):
        return
    operators = evolution.operator if isinstance(evolution.operator, list) else [evolution.operator]
    terms = SparsePauliOp.sum(
        [
            op if isinstance(op, SparsePauliOp) else SparsePauliOp.from_sparse_observable(op)
            for op in operators
        ]
    )
    if terms.noncommutation_graph(qubit_wise=False).num_edges():
        raise InputError(
            "The target has a PauliEvolutionGate whose terms do not commute, which could mean two "
            "states. Call .decompose() on the circuit for the product formula, or use a "
            "HamiltonianGate for the exact evolution."
        )


def noise_op(error: Any, qubits: tuple[int, ...]) -> Op:
    """An Aer QuantumError or PauliError on `qubits`."""
    if hasattr(error, "to_quantum_error"):
        error = error.to_quantum_error()
    branches = (tuple(op for op in flatten(branch) if op.name != "id") for branch in error.circuits)
    return Op("mixture", qubits, tuple(zip(map(float, error.probabilities), branches, strict=True)))


def kraus_op(matrices: Iterable[np.ndarray], qubits: tuple[int, ...]) -> Op:
    """The channel with these Kraus operators on `qubits`."""
    entries = tuple(
        tuple(tuple((x.real, x.imag) for x in row) for row in np.asarray(matrix, complex).tolist())
        for matrix in matrices
    )
    return Op("kraus", qubits, entries)


def _set_state(state: Any, qubits: tuple[int, ...]) -> list[Op]:
    """Aer's instructions that overwrite the state, as resets and a mixture of eigenstates."""
    weights, vectors = np.linalg.eigh(DensityMatrix(state).data)
    branches = tuple(
        (float(weight), tuple(flatten(StatePreparation(vector, normalize=True).definition)))
        for weight, vector in zip(weights, vectors.T, strict=True)
        if weight > 1e-14
    )
    return [*(gate("reset", q) for q in qubits), Op("mixture", qubits, branches)]
