"""Read the unitary part of OpenQASM 2 and 3: first check and count everything, then expand.

Qiskit's loaders cannot do this job. They allocate whatever a file declares, and do not let its
gates replace built-in ones. The OpenQASM 3 importer also binds a gate's parameters in alphabetical
order, which silently gives another unitary for `gate g(theta, phi)`.
"""

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.exceptions import QiskitError

from dncteach.circuits.files.builder import Builder
from dncteach.circuits.files.limits import quoted
from dncteach.circuits.files.parser import Parser
from dncteach.circuits.files.registers import broadcast
from dncteach.circuits.files.statements import Statements
from dncteach.circuits.numbering import in_bit_order
from dncteach.errors import InputError


def read_qasm(text: str, unitary: bool) -> QuantumCircuit:
    """Return the circuit that `text` describes."""
    statements = Statements(text)
    parser = Parser(statements)
    try:
        for statement, end in statements:
            parser.read(statement, end)
        builder = Builder(parser.qubits.count, unitary)
        for statements.line, recipe, angles, operands in parser.steps:
            for qubits in broadcast(operands):
                steps = recipe.expand(angles, qubits)
                builder.extend((CircuitInstruction(gate), tuple(on)) for gate, on in steps)
    except InputError as error:
        raise InputError(f"line {statements.line}: {error}") from None
    except (ArithmeticError, ValueError, QiskitError) as error:
        cause = f"a value cannot be computed ({quoted(str(error))})"
        raise InputError(f"line {statements.line}: {cause}: correct it.") from None
    return builder.finish(
        "physical" if parser.qubits.physical else "plain", in_bit_order(parser.reads)
    )
