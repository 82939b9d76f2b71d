"""The statements of an OpenQASM file, checked and counted but not yet expanded."""

import math
import re
from collections.abc import Mapping, Sequence

from qiskit.circuit import Delay

from dncteach.circuits.files import recipes
from dncteach.circuits.files.builder import control_flow_error, unbound_error
from dncteach.circuits.files.expressions import Arithmetic, Expression
from dncteach.circuits.files.limits import check_gates, quoted
from dncteach.circuits.files.registers import (
    NAME,
    Operand,
    Registers,
    broadcast,
    each,
    length,
    repeats,
    syntax_error,
)
from dncteach.circuits.files.statements import Statements
from dncteach.errors import InputError


def _pattern(text: str) -> re.Pattern[str]:
    """Compile a pattern in which a space stands for any white space and NAME for a name."""
    return re.compile(text.replace(" ", r"\s*+").replace("NAME", NAME), re.DOTALL)


_SIZE = r"(?:\[(?P<size>[^\]]*+)\])?"
_WORD = _pattern(r"(\w*+).*")
_INCLUDE = _pattern(r"""include ["']([^"']*+)["']""")
_OLD_REGISTER = _pattern(rf"[qc]reg (?P<name>NAME) {_SIZE}")
_VARIABLE = _pattern(rf"(?:const )?(?P<type>NAME) {_SIZE} (?P<name>NAME)(?: = (?P<value>.+))?")
_ALIAS = _pattern(r"let (NAME) = (.+)")
_DEFINITION = _pattern(r"NAME (NAME) (?:\(([^()]*+)\))?([^()]*+)")
_MEASURE = _pattern(r"(?:([^=]++)= )?measure\b((?:[^-]|-(?!>))++)(?:->(.+))?")
_DELAY = _pattern(r"delay \[ ([\d.eE+-]++) (dt|ns|us|µs|μs|ms|s) \](.*)")
_MODIFIER = _pattern(r" (inv|pow|ctrl|negctrl) (?:\((.*)\))? ")
_CALL = _pattern(r" (NAME) (?:\((.*)\))?(.*)")
_CONTROL_FLOW = {"if", "else", "for", "while", "switch", "break", "continue", "box", "end"}
_UNSUPPORTED = {"def", "defcal", "defcalgrammar", "cal", "extern", "pragma", "array", "output"}
_UNSUPPORTED |= {"bool", "complex", "duration", "stretch"}


class Parser:
    """`steps` holds each operation read so far as (line, recipe, angles, operands)."""

    def __init__(self, statements: Statements) -> None:
        self.steps: list[tuple[int, recipes.Recipe, tuple[float, ...], tuple[Operand, ...]]] = []
        self.reads: dict[int, int] = {}  # the qubit that each bit is read from
        self._statements = statements
        self._arithmetic = Arithmetic(statements.version)
        self.qubits = Registers("qubits", self._arithmetic)
        self._clbits = Registers("classical bits", self._arithmetic)
        self._own_gates: dict[str, recipes.Recipe] = {}
        self._size = 0

    def read(self, text: str, end: str) -> None:
        """Take in one statement, which ended in `end`."""
        word = _parts(_WORD, text)[1]
        # In OpenQASM 2 the later keywords are free names for gates.
        keyword = "" if word in self._own_gates else word
        if keyword in _CONTROL_FLOW:
            raise control_flow_error(word)
        if keyword in _UNSUPPORTED or text.startswith(("#pragma", "@")):
            raise InputError(f"{quoted(text)} is not supported: remove it, or write it as gates.")
        if end != ("{" if keyword == "gate" else ";") or keyword == "OPENQASM":
            raise syntax_error(text + end)
        if keyword == "include":
            if (file := _parts(_INCLUDE, text)[1]) not in ("qelib1.inc", "stdgates.inc"):
                raise InputError(
                    f"the include of {quoted(file)} is refused, since only qelib1.inc and "
                    "stdgates.inc are known: paste its gate definitions into this file."
                )
        elif keyword in ("gate", "opaque"):
            self._define(text, has_body=keyword == "gate")
        elif keyword in ("qreg", "creg"):
            registers = self.qubits if keyword == "qreg" else self._clbits
            registers.declare(*_parts(_OLD_REGISTER, text).group("name", "size"))
        elif keyword in ("qubit", "bit", "const", "int", "uint", "float", "angle"):
            self._declare(text)
        elif keyword == "input":
            raise unbound_error(text.split()[-1])
        elif keyword == "let":
            name, value = _parts(_ALIAS, text).groups()
            classical = _parts(_WORD, value)[1] in self._clbits.names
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
            recipe, angles, operands = self._call(text, {}, self.qubits)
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
        kind, size, name, value = _parts(_VARIABLE, text).groups()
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
        before, measured, after = _parts(_MEASURE, text).groups()
        qubits = self.qubits.operand(measured)
        if before or after:
            bits = self._clbits.operand(before or after)
            if length(bits) != length(qubits):
                raise InputError(f"the sizes in {quoted(text)} differ: give a bit for each qubit.")
            self.reads.update(zip(each(bits), each(qubits), strict=True))
        self._add(recipes.BUILT_IN["measure"], (), [qubits])

    def _define(self, text: str, has_body: bool) -> None:
        name, angle_list, qubit_list = _parts(_DEFINITION, text).groups()
        if name in self._own_gates:
            raise InputError(f"the gate {quoted(name)} is defined twice: rename one of them.")
        parameters, qubits = _places(angle_list or ""), _places(qubit_list)
        if not has_body:
            if name != "delay":  # Qiskit's way to write a delay in OpenQASM 2
                self._own_gates[name] = recipes.opaque(name, len(parameters), len(qubits))
            return
        scope = Registers("qubits of this gate", self._arithmetic)
        scope.names.update(qubits)
        body: list[recipes.Call] = []
        for statement, end in self._statements:
            if (statement, end) == ("", "}"):
                self._own_gates[name] = recipes.defined(len(parameters), len(qubits), body)
                return
            if (word := _parts(_WORD, statement)[1]) in _CONTROL_FLOW - self._own_gates.keys():
                raise control_flow_error(word)
            if end != ";":
                raise syntax_error(statement + end)
            if word != "barrier":
                recipe, angles, operands = self._call(statement, parameters, scope)
                # A long statement is evaluated at every use, so it counts as several gates.
                recipe = recipe._replace(size=recipe.size + len(statement) // 200)
                body += [recipes.Call(recipe, angles, places) for places in broadcast(operands)]
        raise InputError(f"syntax error, the gate {quoted(name)} never ends: close it with }}.")

    def _call(
        self, text: str, parameters: Mapping[str, int], scope: Registers
    ) -> tuple[recipes.Recipe, list[Expression], list[Operand]]:
        *modifiers, call = text.split("@")
        name, angle_list, operand_list = _parts(_CALL, call).groups()
        if not (recipe := self._own_gates.get(name) or recipes.BUILT_IN.get(name)):
            raise InputError(
                f"syntax error or unknown gate {quoted(name)}: check the spelling, or define it "
                "with a gate statement before its first use."
            )
        for modifier in reversed(modifiers):
            kind, argument = _parts(_MODIFIER, modifier).groups()
            if kind in ("inv", "pow"):
                exponent = -1 if kind == "inv" else self._arithmetic.number(argument or "")
                recipe = recipes.powered(recipe, exponent)
            else:
                controls = self._arithmetic.integer(argument or "1")
                recipe = recipes.controlled(recipe, controls, on_one=kind == "ctrl")
        angles = self._arithmetic.parse(angle_list, parameters) if angle_list else []
        operands = scope.operands(operand_list)
        if (len(angles), len(operands)) != (recipe.angles, recipe.width):
            raise InputError(
                f"{quoted(text)} has {len(angles)} angle(s) and {len(operands)} qubit(s): "
                f"give it {recipe.angles} and {recipe.width}."
            )
        return recipe, angles, operands


def _parts(pattern: re.Pattern[str], text: str) -> re.Match[str]:
    if not (match := pattern.fullmatch(text)):
        raise syntax_error(text)
    return match


def _places(text: str) -> dict[str, int]:
    """Return the place of each name in a comma-separated list."""
    names = [name.strip() for name in text.split(",") if name.strip()]
    if len(set(names)) < len(names) or not all(name.isidentifier() for name in names):
        raise InputError(f"syntax error at {quoted(text)}: list different names, with commas.")
    return {name: place for place, name in enumerate(names)}
