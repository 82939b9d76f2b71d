"""Writing a circuit out: the one place where definitions, boxes and loops are opened."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    BoxOp,
    CircuitInstruction,
    ForLoopOp,
    Operation,
    Parameter,
)
from qiskit.circuit.library import GlobalPhaseGate, PermutationGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford
from qiskit.synthesis import synth_permutation_basic
from qiskit.transpiler.passes import HighLevelSynthesis

from dncteach.circuits.ops import STANDARD
from dncteach.errors import InputError

MAX_QUBITS = 5_000
MAX_GATES = 1_000_000

# An instruction, and the numbers of the qubits that it acts on. Its own `qubits` mean nothing.
Step = tuple[CircuitInstruction, tuple[int, ...]]
# Sees an instruction before it is opened, with its level of nesting. It may refuse it, or return
# a definition to use in place of its own.
Inspector = Callable[[CircuitInstruction, int], QuantumCircuit | None]


def steps_of(circuit: QuantumCircuit, qubits: Sequence[int]) -> Iterator[Step]:
    """The instructions of `circuit` on `qubits`, and its global phase as a gate on none."""
    if circuit.global_phase:
        yield CircuitInstruction(GlobalPhaseGate(circuit.global_phase)), ()
    # A definition may leave out ancillas that it has no need of, which come last.
    number = dict(zip(circuit.qubits, qubits[: circuit.num_qubits], strict=True))
    for item in circuit.data:
        yield item, tuple([number[q] for q in item.qubits])


def written_out(steps: Iterable[Step], inspect: Inspector | None = None) -> Iterator[Step]:
    """Open each step until only standard gates are left, and whatever cannot be opened.

    Standard gates are told by class, never by name: a user's own gate may be called "swap".
    """
    unfinished, turns = [iter(steps)], 0
    while unfinished:
        for item, qubits in unfinished[-1]:
            if item.is_standard_gate() and item.name in STANDARD:
                yield item, qubits
                continue
            operation = item.operation
            definition = inspect(item, len(unfinished)) if inspect else None
            if isinstance(operation, ForLoopOp) and isinstance(operation.params[0], range | tuple):
                turns += len(operation.params[0][: MAX_GATES + 1])
                if turns > MAX_GATES:
                    raise InputError(
                        f"The loops pass the limit of {MAX_GATES:,} turns. Use a shorter circuit."
                    )
                unfinished.append(_turns(operation, qubits))
                break
            if definition is None:
                definition = _definition(operation, inspect)
            if definition is not None:
                unfinished.append(steps_of(definition, qubits))
                break
            yield item, qubits
        else:
            unfinished.pop()


def unbound(circuit: QuantumCircuit) -> list[str]:
    """The names of the parameters that have no value. A loop gives its own parameter one."""
    return [p.name for p in circuit.parameters if p not in _loop_parameters(circuit)]


def _loop_parameters(circuit: QuantumCircuit) -> Iterator[Parameter]:
    if not circuit.has_control_flow_op():
        return
    for item in circuit.data:
        if item.is_control_flow():
            if isinstance(item.operation, ForLoopOp):
                yield item.operation.params[1]
            for block in item.operation.blocks:
                yield from _loop_parameters(block)


def _turns(loop: ForLoopOp, qubits: tuple[int, ...]) -> Iterator[Step]:
    values, parameter, body = loop.params
    counts = isinstance(parameter, Parameter) and parameter in body.parameters
    for value in values:
        yield from steps_of(body.assign_parameters({parameter: value}) if counts else body, qubits)


def _definition(operation: Operation, inspect: Inspector | None) -> QuantumCircuit | None:
    if hasattr(operation, "_quantum_error"):  # Aer's noise
        return None
    if isinstance(operation, BoxOp):
        return operation.body
    if isinstance(operation, Clifford):
        return operation.to_circuit()
    if isinstance(operation, PermutationGate):
        return synth_permutation_basic(operation.pattern)
    try:
        if isinstance(operation, AnnotatedOperation):
            return _synthesized(operation, inspect)
        definition = getattr(operation, "definition", None)
    except InputError:
        raise
    except (QiskitError, TypeError, ValueError) as error:
        raise InputError(
            f"Qiskit cannot write out the gate {operation.name[:60]!r} ({str(error)[:100]!r}). "
            "Replace it by standard gates."
        ) from None
    if definition is not None and definition.num_qubits > operation.num_qubits:
        raise InputError(
            f"The gate {operation.name[:60]!r} is defined on more qubits than it has. Correct it."
        )
    return definition


def _synthesized(operation: AnnotatedOperation, inspect: Inspector | None) -> QuantumCircuit:
    """Qiskit's synthesis goes by name, so it is shown no gate of the user's own."""
    base = QuantumCircuit(operation.base_op.num_qubits)
    whole = CircuitInstruction(operation.base_op), tuple(range(base.num_qubits))
    for item, qubits in written_out([whole], inspect):
        if not qubits and item.is_standard_gate():
            base.global_phase += item.params[0]
        elif item.name not in ("barrier", "delay"):
            base.append(item.operation, qubits)
    alone = QuantumCircuit(operation.num_qubits)
    alone.append(AnnotatedOperation(base.to_gate(), operation.modifiers), alone.qubits)
    return HighLevelSynthesis(basis_gates=list(STANDARD), qubits_initially_zero=False)(alone)
