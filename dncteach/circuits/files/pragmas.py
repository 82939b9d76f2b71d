"""Amazon Braket's pragmas. Any other could change the state in a way that we cannot know."""

import re

import numpy as np
from qiskit.circuit.library import UnitaryGate

from dncteach.circuits.files import recipes
from dncteach.circuits.files.limits import MAX_MATRIX_QUBITS, check_limit, quoted
from dncteach.circuits.files.registers import Operand, Registers
from dncteach.errors import InputError

_HARMLESS = re.compile(r"#pragma\s++braket\s++(?:result|verbatim)\b")
_NOISE = re.compile(r"#pragma\s++braket\s++noise\b")
_UNITARY = re.compile(r"#pragma\s++braket\s++unitary\s*+\(\s*+\[([^()]*)\]\s*+\)(.*)")
_ROW = re.compile(r"\[([^\[\]]*+)\]")


def read_pragma(text: str, qubits: Registers) -> tuple[recipes.Recipe, list[Operand]] | None:
    """Return the gate that a pragma stands for, or None if it leaves the state alone."""
    if _HARMLESS.match(text):
        return None
    if _NOISE.match(text):
        raise InputError(
            f"{quoted(text)} is noise, not unitary: remove it, and add noise with with_noise."
        )
    if not (match := _UNITARY.fullmatch(text)):
        raise InputError(f"{quoted(text)} is not supported: remove it, or write it as gates.")
    # Braket's first qubit is the matrix's highest bit, and Qiskit's is the lowest.
    operands = qubits.operands(match[2])[::-1]
    width = len(operands)
    check_limit(width, MAX_MATRIX_QUBITS, "qubits under a matrix", "decompose the gate")
    try:
        rows = [row.replace(" ", "").replace("im", "j") for row in _ROW.findall(match[1])]
        matrix = np.array([[complex(entry) for entry in row.split(",")] for row in rows])
        with np.errstate(all="ignore"):
            gate = UnitaryGate(matrix.reshape(2**width, 2**width))
    except ValueError:
        raise InputError(
            f"{quoted(text)} holds no unitary matrix on {width} qubit(s): correct it."
        ) from None
    return recipes.primitive(lambda: gate, 0, width)._replace(size=3 * 4**width), operands
