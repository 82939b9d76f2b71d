"""OpenQASM gates as recipes that know their expanded size before anything is expanded."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, Delay, Gate, Instruction
from qiskit.circuit.library import (
    C3XGate,
    C4XGate,
    IGate,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import Operator

from dncteach.circuits.files import limits
from dncteach.circuits.files.builder import opaque_error
from dncteach.circuits.files.expressions import Expression
from dncteach.circuits.files.registers import Operand, length
from dncteach.errors import InputError

Steps = Iterable[tuple[Instruction, Sequence[int]]]


class Recipe(NamedTuple):
    """A gate: `expand(angles, qubits)` gives its operations, about `size` of them."""

    angles: int
    width: int
    expand: Callable[[Sequence[float], Sequence[int]], Steps]
    size: int = 1
    depth: int = 0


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
        qubits = sorted({q for on in operands for q in ([on] if isinstance(on, int) else on)})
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


def controlled(base: Recipe, controls: int, on_one: bool) -> Recipe:
    """Return `ctrl(controls) @ base`, or `negctrl` if not `on_one`."""
    if controls < 1:
        raise InputError(f"a gate cannot have {controls} controls: give at least 1.")
    limits.check_limit(controls, limits.MAX_CONTROLS, "controls on a gate", "decompose the gate")
    state = 2**controls - 1 if on_one else 0

    def expand(values: Sequence[float], qubits: Sequence[int]) -> Steps:
        for gate, targets in _gates(base, values, qubits[controls:]):
            gate = gate.control(controls, ctrl_state=state, annotated=False)
            yield gate, [*qubits[:controls], *targets]

    # Qiskit's synthesis without ancillas takes about 10 n² gates for n controls.
    return _modified(base, expand, base.size * 10 * controls**2, controls)


def powered(base: Recipe, exponent: float) -> Recipe:
    """Return `pow(exponent) @ base`; `inv @` is the power -1."""

    def repeat(values: Sequence[float], qubits: Sequence[int]) -> Steps:
        once = list(_gates(base, values, qubits))
        if exponent < 0:
            once = [(gate.inverse(), targets) for gate, targets in reversed(once)]
        return once * abs(int(exponent))

    def root(values: Sequence[float], qubits: Sequence[int]) -> Steps:
        circuit = QuantumCircuit(base.width)
        for gate, targets in _gates(base, values, range(base.width)):
            circuit.append(gate, targets)
        return [(UnitaryGate(Operator(circuit).power(exponent)), qubits)]

    if exponent == int(exponent):
        return _modified(base, repeat, base.size * max(abs(int(exponent)), 1))
    what = "qubits under a fractional power"
    limits.check_limit(base.width, limits.MAX_ROOT_QUBITS, what, "decompose the gate")
    return _modified(base, root, base.size + 100)


def _modified(base: Recipe, expand: Callable[..., Steps], size: int, controls: int = 0) -> Recipe:
    limits.check_gates(size)
    limits.check_nesting(base.depth + 1)
    return Recipe(base.angles, base.width + controls, expand, size, base.depth + 1)


def _gates(base: Recipe, values: Sequence[float], qubits: Sequence[int]) -> Steps:
    for operation, targets in base.expand(values, qubits):
        if isinstance(operation, Gate):
            yield operation, targets
        elif not isinstance(operation, Barrier | Delay):
            raise InputError(f"{operation.name} is not unitary and takes no modifier: remove it.")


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


BUILT_IN = _built_in()
