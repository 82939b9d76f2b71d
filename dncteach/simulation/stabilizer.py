"""Rewriting a program for Aer's stabilizer method, which takes any number of qubits."""

from dataclasses import replace

from dncteach.circuits.ops import Ops
from dncteach.circuits.program import Program
from dncteach.circuits.rewrite import CLIFFORD_GATES, NOT_GATES, as_clifford
from dncteach.simulation.noise import Noise

_PAULI_NOISE = {"id", "x", "y", "z", "pauli", "reset"}
_KNOWN_TO_AER = {*CLIFFORD_GATES, *NOT_GATES, "rz", "ecr"}


def as_stabilizer(program: Program, noise: Noise) -> Program | None:
    """The program in gates that the stabilizer method knows, if it has such a form."""
    if any(item.name not in _PAULI_NOISE for item in noise.steps):
        return None
    # Under a noise model, rewriting a gate would change the noise that follows it.
    convert = _with_gates_kept if noise.errors else as_clifford
    converted = []
    for ops in (program.preparation, *program.verifiers):
        if (clifford := convert(ops)) is None:
            return None
        converted.append(clifford)
    return replace(program, preparation=converted[0], verifiers=tuple(converted[1:]))


def _with_gates_kept(ops: Ops) -> Ops | None:
    distinct = set(ops)
    if any(op.name not in _KNOWN_TO_AER for op in distinct) or as_clifford(distinct) is None:
        return None
    return tuple(
        new for op in ops for new in (as_clifford([op]) or () if op.name == "mixture" else [op])
    )
