"""OpenQASM gates as recipes that know their expanded size before anything is expanded."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from qiskit.circuit import Barrier, Delay, Instruction
from qiskit.circuit.library import (
    C3XGate,
    C4XGate,
    IGate,
    get_standard_gate_name_mapping,
)

from dncteach.circuits.files import limits
from dncteach.circuits.files.builder import opaque_error
from dncteach.circuits.files.expressions import Expression
from dncteach.circuits.files.registers import Operand, each, length


class Dispute(NamedTuple):
    """The global phase that the OpenQASM 3 specification has here, over and above Qiskit's.

    It `matters` once a modifier has made more than a global phase of it.
    """

    phase: float = 0
    matters: bool = False


Steps = Iterable[tuple[Instruction | Dispute, Sequence[int]]]


class Recipe(NamedTuple):
    """A gate: `expand(angles, qubits)` gives its operations, about `size` of them."""

    angles: int
    width: int
    expand: Callable[[Sequence[float], Sequence[int]], Steps]
    size: int = 1
    depth: int = 0
    ignores_angles: bool = False


class Call(NamedTuple):
    """One use of a gate inside a definition. `qubits` are places among the definition's own."""

    recipe: Recipe
    angles: Sequence[Expression]
    qubits: Sequence[int]


def primitive(make: Callable[..., Instruction], angles: int, width: int) -> Recipe:
    """Return the recipe of the single operation `make(*angles)`."""
    return Recipe(angles, width, lambda values, qubits: [(make(*values), qubits)])


def barrier(operands: Sequence[Operand]) -> Recipe:
    """Return the recipe of a barrier across `operands`. A wide one counts as many gates."""

    def expand(values: Sequence[float], no_qubits: Sequence[int]) -> Steps:
        qubits = sorted({q for on in operands for q in each(on)})
        return [(Barrier(len(qubits)), qubits)] if qubits else []

    return Recipe(0, 0, expand, size=1 + sum(map(length, operands)) // 10)


def opaque(name: str, angles: int, width: int) -> Recipe:
    """Return a recipe that is refused if it is ever used."""

    def refuse(*values: float) -> Instruction:
        raise opaque_error(name)

    return primitive(refuse, angles, width)


def defined(angles: int, width: int, body: Sequence[Call]) -> Recipe:
    """Return the recipe of a `gate` statement."""

    def expand(values: Sequence[float], qubits: Sequence[int]) -> Steps:
        for call in body:
            inner = [float(angle(values)) for angle in call.angles]
            yield from call.recipe.expand(inner, [qubits[place] for place in call.qubits])

    depth = 1 + max((call.recipe.depth for call in body), default=0)
    limits.check_nesting(depth)
    # An oversized gate is refused only where it is used; the cap keeps this number small.
    size = min(sum(call.recipe.size for call in body), limits.MAX_GATES + 1)
    return Recipe(angles, width, expand, max(size, 1), depth)


def _built_in() -> dict[str, Recipe]:
    recipes = {
        name: primitive(gate.base_class, len(gate.params), gate.num_qubits)
        for name, gate in get_standard_gate_name_mapping().items()
    }
    recipes["delay"] = primitive(lambda dt: Delay(round(dt)), 1, 1)
    recipes["u0"] = primitive(lambda length: IGate(), 1, 1)
    recipes["c3x"] = primitive(C3XGate, 0, 4)._replace(size=31)
    recipes["c4x"] = primitive(C4XGate, 0, 5)._replace(size=70)
    other_names = {"U": "u", "CX": "cx", "phase": "p", "cphase": "cp", "gphase": "global_phase"}
    other_names |= {"rc3x": "rcccx", "c3sqrtx": "c3sx"}
    return recipes | {name: recipes[usual] for name, usual in other_names.items()}


def _disputed(name: str, phase: Callable[..., float]) -> Recipe:
    usual = BUILT_IN[name]

    def expand(values: Sequence[float], qubits: Sequence[int]) -> Steps:
        return [*usual.expand(values, qubits), (Dispute(phase(*values)), ())]

    return usual._replace(expand=expand)


BUILT_IN = _built_in()
DISPUTED = {
    "U": _disputed("U", lambda theta, phi, lam: theta / 2),
    "u2": _disputed("u2", lambda phi, lam: -(phi + lam) / 2),
    "u3": _disputed("u3", lambda theta, phi, lam: -(phi + lam) / 2),
}
