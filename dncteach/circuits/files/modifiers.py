"""OpenQASM 3's `ctrl`, `inv` and `pow`, under which a gate's global phase comes to matter."""

import cmath
import math
from collections.abc import Callable, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, Delay, Gate
from qiskit.circuit.library import GlobalPhaseGate, UnitaryGate
from qiskit.quantum_info import Operator

from dncteach.circuits.files import limits
from dncteach.circuits.files.recipes import Dispute, Recipe, Steps
from dncteach.errors import InputError

_SAME = 1e-9  # readings that differ by less are the same but for rounding


def controlled(base: Recipe, controls: int, on_one: bool, specified_u: bool) -> Recipe:
    """Return `ctrl(controls) @ base`, or `negctrl` if not `on_one`."""
    if controls < 1:
        raise InputError(f"a gate cannot have {controls} controls: give at least 1.")
    limits.check_limit(controls, limits.MAX_CONTROLS, "controls on a gate", "decompose the gate")
    state = 2**controls - 1 if on_one else 0

    def expand(values: Sequence[float], qubits: Sequence[int]) -> Steps:
        gates, dispute = _gates(base, values, qubits[controls:])
        differs = abs(math.remainder(dispute.phase, math.tau)) > _SAME
        if differs and specified_u:
            gates.append((GlobalPhaseGate(dispute.phase), ()))
        for gate, targets in gates:
            gate = gate.control(controls, ctrl_state=state, annotated=False)
            yield gate, [*qubits[:controls], *targets]
        yield Dispute(matters=dispute.matters or differs), ()

    # Qiskit's synthesis without ancillas takes about 10 n² gates for n controls.
    return _modified(base, expand, base.size * 10 * controls**2, controls)


def powered(base: Recipe, exponent: float, specified_u: bool) -> Recipe:
    """Return `pow(exponent) @ base`; `inv @` is the power -1."""

    def repeat(values: Sequence[float], qubits: Sequence[int]) -> Steps:
        once, dispute = _gates(base, values, qubits)
        if exponent < 0:
            once = [(gate.inverse(), targets) for gate, targets in reversed(once)]
        yield from once * abs(int(exponent))
        yield Dispute(dispute.phase * exponent, dispute.matters), ()

    def root(values: Sequence[float], qubits: Sequence[int]) -> Steps:
        gates, dispute = _gates(base, values, range(base.width))
        circuit = QuantumCircuit(base.width)
        for gate, targets in gates:
            circuit.append(gate, targets)
        matrix = Operator(circuit)
        usual = matrix.power(exponent).data
        specified = (matrix * cmath.exp(1j * dispute.phase)).power(exponent).data
        # A phase can push an eigenvalue over the branch cut, and then it is no longer global.
        overlap = np.vdot(usual, specified) / len(usual)
        differs = abs(overlap) < 1 - _SAME
        chosen = specified if differs and specified_u else usual
        yield UnitaryGate(chosen) if qubits else GlobalPhaseGate(cmath.phase(chosen[0, 0])), qubits
        yield Dispute(0 if differs else cmath.phase(overlap), dispute.matters or differs), ()

    if exponent == int(exponent):
        return _modified(base, repeat, base.size * max(abs(int(exponent)), 1))
    what = "qubits under a fractional power"
    limits.check_limit(base.width, limits.MAX_ROOT_QUBITS, what, "decompose the gate")
    return _modified(base, root, base.size + 100)


def _modified(base: Recipe, expand: Callable[..., Steps], size: int, controls: int = 0) -> Recipe:
    limits.check_gates(size)
    limits.check_nesting(base.depth + 1)
    return Recipe(base.angles, base.width + controls, expand, size, base.depth + 1)


def _gates(
    base: Recipe, values: Sequence[float], qubits: Sequence[int]
) -> tuple[list[tuple[Gate, Sequence[int]]], Dispute]:
    """The gates of `base`, and the sum of its disputes."""
    gates, phase, matters = [], 0.0, False
    for operation, targets in base.expand(values, qubits):
        if isinstance(operation, Gate):
            if not all(np.isfinite(value).all() for value in operation.params):
                raise InputError(f"{operation.name} has an angle that is not finite: correct it.")
            gates.append((operation, targets))
        elif isinstance(operation, Dispute):
            phase, matters = phase + operation.phase, matters or operation.matters
        elif not isinstance(operation, Barrier | Delay):
            raise InputError(f"{operation.name} is not unitary and takes no modifier: remove it.")
    return gates, Dispute(phase, matters)
