"""The gates that an OpenQASM file can call: its own, its includes', and the built-in ones."""

import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from functools import cache

from dncteach.circuits.files import modifiers, recipes
from dncteach.circuits.files.builder import control_flow_error
from dncteach.circuits.files.dialects import BRAKET_GATES, INCLUDES
from dncteach.circuits.files.expressions import Arithmetic, Expression
from dncteach.circuits.files.limits import cost, quoted
from dncteach.circuits.files.registers import Operand, Registers, broadcast, syntax_error
from dncteach.circuits.files.statements import Statement, Statements, first_word, parts, pattern
from dncteach.errors import InputError

CONTROL_FLOW = {"if", "else", "for", "while", "switch", "break", "continue", "box", "end"}

_DEFINITION = pattern(r"NAME (NAME) (?:\(([^()]*+)\))?([^()]*+)")
_MODIFIER = pattern(r" (inv|pow|ctrl|negctrl) (?:\((.*)\))? ")
_CALL = pattern(r" (NAME) (?:\(([^\[]*)\))?(.*)")  # an index may hold brackets of its own
_QISKITS_DELAY = re.compile(r"delay(?:_\d+)?")  # in OpenQASM 2, one opaque gate for each length


class Gates:
    """The gates known so far. With `specified_u`, U has the OpenQASM 3 specification's phase."""

    def __init__(self, arithmetic: Arithmetic, version: int, specified_u: bool) -> None:
        self.own: dict[str, recipes.Recipe] = {}
        self._included: dict[str, recipes.Recipe] = {}
        # Other tools give Braket's names other matrices, so any include takes them away again.
        self._assumed = dict(_library(BRAKET_GATES)) if version == 3 else {}
        built_in = recipes.BUILT_IN | (recipes.DISPUTED if version == 3 else {})
        self._known = ChainMap(self.own, self._included, built_in, self._assumed)
        self._arithmetic = arithmetic
        self._specified_u = specified_u

    def include(self, file: str) -> None:
        """Follow an `include`."""
        if file not in INCLUDES:
            raise InputError(
                f"the include of {quoted(file)} is refused, since only {', '.join(INCLUDES)} "
                "are known: paste its gate definitions into this file."
            )
        self._assumed.clear()
        self._included |= _library(INCLUDES[file])

    def define(self, head: str, body: Iterator[Statement] | None) -> None:
        """Follow a `gate`, whose statements come from `body`, or an `opaque`, which has none."""
        name, angle_list, qubit_list = parts(_DEFINITION, head).groups()
        if name in self.own:
            raise InputError(f"the gate {quoted(name)} is defined twice: rename one of them.")
        parameters, qubits = _places(angle_list or ""), _places(qubit_list)
        if body is None:
            opaque = recipes.opaque(name, len(parameters), len(qubits))
            self.own[name] = recipes.BUILT_IN["delay"] if _QISKITS_DELAY.fullmatch(name) else opaque
            return
        scope = Registers("qubits of this gate", self._arithmetic)
        scope.names.update(qubits)
        calls: list[recipes.Call] = []
        words: set[str] = set()
        for _, text, end in body:
            if (text, end) == ("", "}"):
                recipe = recipes.defined(len(parameters), len(qubits), calls)
                self.own[name] = recipe._replace(ignores_angles=words.isdisjoint(parameters))
                return
            if (word := first_word(text)) in CONTROL_FLOW - self.own.keys():
                raise control_flow_error(word)
            if end != ";":
                raise syntax_error(text + end)
            if word != "barrier":
                words.update(re.findall(r"\w+", text))
                recipe, angles, operands = self.call(text, parameters, scope)
                # A long statement is evaluated at every use, so it counts as several gates.
                recipe = recipe._replace(size=recipe.size + cost(text) - 1)
                calls += [recipes.Call(recipe, angles, places) for places in broadcast(operands)]
        raise InputError(f"syntax error, the gate {quoted(name)} never ends: close it with }}.")

    def call(
        self, text: str, parameters: Mapping[str, int], scope: Registers
    ) -> tuple[recipes.Recipe, list[Expression], list[Operand]]:
        """Read one use of a gate, such as `ctrl @ rx(pi/2) a, b`."""
        *prefixes, call = text.split("@")
        name, angle_list, operand_list = parts(_CALL, call).groups()
        recipe = base = self._named(name)
        for prefix in reversed(prefixes):
            recipe = self._modified(recipe, *parts(_MODIFIER, prefix).groups())
        angles = self._angles(angle_list or "", parameters, base)
        operands = scope.operands(operand_list)
        if base is recipes.BUILT_IN["gphase"]:  # any further qubits make no difference to it
            operands = operands[: recipe.width]
        if recipe is recipes.BUILT_IN["id"] and len(operands) > 1:  # as PennyLane writes it
            each_alone = [recipes.Call(recipe, [], [place]) for place in range(len(operands))]
            recipe = recipes.defined(0, len(operands), each_alone)
        if (len(angles), len(operands)) != (recipe.angles, recipe.width):
            raise InputError(
                f"{quoted(text)} has {len(angles)} angle(s) and {len(operands)} qubit(s): "
                f"give it {recipe.angles} and {recipe.width}."
            )
        return recipe, angles, operands

    def _named(self, name: str) -> recipes.Recipe:
        if recipe := self._known.get(name):
            return recipe
        remedy = "check the spelling, or define it with a gate statement before its first use"
        if name in _library(BRAKET_GATES):
            remedy += '. If it is Amazon Braket\'s gate, include "braket_gates.inc"'
        raise InputError(f"syntax error or unknown gate {quoted(name)}: {remedy}.")

    def _modified(self, recipe: recipes.Recipe, kind: str, argument: str | None) -> recipes.Recipe:
        if kind in ("inv", "pow"):
            exponent = -1 if kind == "inv" else self._arithmetic.number(argument or "")
            return modifiers.powered(recipe, exponent, self._specified_u)
        controls = self._arithmetic.integer(argument or "1")
        return modifiers.controlled(recipe, controls, kind == "ctrl", self._specified_u)

    def _angles(
        self, text: str, parameters: Mapping[str, int], gate: recipes.Recipe
    ) -> list[Expression]:
        if gate.ignores_angles and text.count(",") + 1 == gate.angles and text.strip():
            # Qiskit passes prepare_state's amplitudes or labels to a body that has no use for them.
            return [lambda values: 0.0] * gate.angles
        return self._arithmetic.parse(text, parameters) if text else []


@cache
def _library(text: str) -> dict[str, recipes.Recipe]:
    """The gates that `text` defines in terms of the built-in ones."""
    gates = Gates(Arithmetic(2), version=2, specified_u=False)
    statements = iter(Statements("OPENQASM 2.0;" + text))
    for _, head, _ in statements:
        gates.define(head, statements)
    return gates.own


def _places(text: str) -> dict[str, int]:
    """Return the place of each name in a comma-separated list."""
    names = [name.strip() for name in text.split(",") if name.strip()]
    if len(set(names)) < len(names) or not all(name.isidentifier() for name in names):
        raise InputError(f"syntax error at {quoted(text)}: list different names, with commas.")
    return {name: place for place, name in enumerate(names)}
