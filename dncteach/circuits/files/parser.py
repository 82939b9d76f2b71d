"""The statements of an OpenQASM file, checked and counted but not yet expanded."""

import math
import re
from collections.abc import Sequence

from qiskit.circuit import Delay

from dncteach.circuits.files import recipes
from dncteach.circuits.files.builder import control_flow_error, unbound_error
from dncteach.circuits.files.definitions import CONTROL_FLOW, Gates
from dncteach.circuits.files.expressions import Arithmetic
from dncteach.circuits.files.limits import check_gates, quoted
from dncteach.circuits.files.loops import Unroller
from dncteach.circuits.files.pragmas import read_pragma
from dncteach.circuits.files.registers import (
    Operand,
    Registers,
    each,
    length,
    repeats,
    syntax_error,
)
from dncteach.circuits.files.statements import Statements, first_word, parts, pattern
from dncteach.errors import InputError

_SIZE = r"(?:\[(?P<size>[^\]]*+)\])?"
_INCLUDE = pattern(r"""include ["']([^"']*+)["']""")
_OLD_REGISTER = pattern(rf"[qc]reg (?P<name>NAME) {_SIZE}")
_VARIABLE = pattern(rf"(?:const )?(?P<type>NAME) {_SIZE} (?P<name>NAME)(?: = (?P<value>.+))?")
_ALIAS = pattern(r"let (NAME) = (.+)")
_MEASURE = pattern(r"(?:([^=]++)= )?measure\b((?:[^-]|-(?!>))++)(?:->(.+))?")
_DELAY = pattern(r"delay \[ ([\d.eE+-]++) (dt|ns|us|µs|μs|ms|s) \](.*)")
_UNSUPPORTED = {"def", "defcal", "defcalgrammar", "cal", "extern", "pragma", "array", "output"}
_UNSUPPORTED |= {"bool", "complex", "duration", "stretch"}


class Parser:
    """`steps` holds each operation read so far as (line, recipe, angles, operands)."""

    def __init__(self, statements: Statements, specified_u: bool) -> None:
        self.steps: list[tuple[int, recipes.Recipe, tuple[float, ...], tuple[Operand, ...]]] = []
        self.reads: dict[int, int] = {}  # the qubit that each bit is read from
        self._statements = statements
        self._arithmetic = Arithmetic(statements.version)
        self.qubits = Registers("qubits", self._arithmetic)
        self._clbits = Registers("classical bits", self._arithmetic)
        self._gates = Gates(self._arithmetic, statements.version, specified_u)
        self._unrolled = iter(Unroller(statements, self._arithmetic))
        self._size = 0

    def read(self) -> None:
        """Take in every statement."""
        for _, text, end in self._unrolled:
            if text.startswith("#pragma"):
                if gate := read_pragma(text, self.qubits):
                    self._add(gate[0], (), gate[1])
            elif text or end != ";":
                self._read(text, end)

    def _read(self, text: str, end: str) -> None:
        word = first_word(text)
        # In OpenQASM 2 the later keywords are free names for gates.
        keyword = "" if word in self._gates.own else word
        if keyword in CONTROL_FLOW:
            raise control_flow_error(word)
        if keyword in _UNSUPPORTED or text.startswith("@"):
            raise InputError(f"{quoted(text)} is not supported: remove it, or write it as gates.")
        if end != ("{" if keyword == "gate" else ";") or keyword == "OPENQASM":
            raise syntax_error(text + end)
        if keyword == "include":
            self._gates.include(parts(_INCLUDE, text)[1])
        elif keyword in ("gate", "opaque"):
            self._gates.define(text, self._unrolled if keyword == "gate" else None)
        elif keyword in ("qreg", "creg"):
            registers = self.qubits if keyword == "qreg" else self._clbits
            registers.declare(*parts(_OLD_REGISTER, text).group("name", "size"))
        elif keyword in ("qubit", "bit", "const", "int", "uint", "float", "angle"):
            self._declare(text)
        elif keyword == "input":
            raise unbound_error(text.split()[-1])
        elif keyword == "let":
            name, value = parts(_ALIAS, text).groups()
            classical = first_word(value) in self._clbits.names
            (self._clbits if classical else self.qubits).alias(name, value)
        elif keyword == "measure" or "=" in text:
            self._measure(text)
        elif keyword == "barrier":
            self._add(recipes.barrier(self._or_all(text.removeprefix("barrier"))), (), [])
        elif keyword == "delay" and (match := _DELAY.fullmatch(text)):
            time, unit = float(match[1]), re.sub("[µμ]", "u", match[2])
            delay = recipes.primitive(
                lambda: Delay(round(time) if unit == "dt" else time, unit), 0, 1
            )
            for operand in self._or_all(match[3]):
                self._add(delay, (), [operand])
        else:
            recipe, angles, operands = self._gates.call(text, {}, self.qubits)
            self._add(recipe, tuple(float(angle(())) for angle in angles), operands)

    def _add(
        self, recipe: recipes.Recipe, angles: tuple[float, ...], on: Sequence[Operand]
    ) -> None:
        self._size += recipe.size * repeats(on)
        check_gates(self._size)
        self.steps.append((self._statements.line, recipe, angles, tuple(on)))

    def _or_all(self, text: str) -> list[Operand]:
        return self.qubits.operands(text) or [range(self.qubits.count)]

    def _declare(self, text: str) -> None:
        kind, size, name, value = parts(_VARIABLE, text).groups()
        if kind == "bit":
            self._clbits.declare(name, size)
            if value and not value.startswith('"'):
                self._measure(f"{name} = {value}")
        elif kind == "qubit" and not value:
            self.qubits.declare(name, size)
        elif not value:
            raise unbound_error(name)
        elif name in self._arithmetic.constants:
            raise InputError(f"{quoted(name)} is declared twice: rename one of them.")
        elif kind in ("int", "uint"):
            self._arithmetic.constants[name] = self._arithmetic.integer(value)
        elif kind in ("float", "angle"):
            number = float(self._arithmetic.number(value))
            self._arithmetic.constants[name] = number % math.tau if kind == "angle" else number
        else:
            raise syntax_error(text)

    def _measure(self, text: str) -> None:
        before, measured, after = parts(_MEASURE, text).groups()
        qubits = self.qubits.operand(measured)
        if before or after:
            bits = self._clbits.operand(before or after)
            if length(bits) != length(qubits):
                raise InputError(f"the sizes in {quoted(text)} differ: give a bit for each qubit.")
            self.reads.update(zip(each(bits), each(qubits), strict=True))
        self._add(recipes.BUILT_IN["measure"], (), [qubits])
