"""Rewriting ops without changing what they do, up to a global phase."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, lru_cache
from math import pi

from qiskit.circuit import EquivalenceLibrary
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator
from qiskit.synthesis import OneQubitEulerDecomposer, TwoQubitBasisDecomposer
from qiskit.transpiler import PassManager, Target, TranspilerError
from qiskit.transpiler.passes import BasisTranslator, GateDirection, Optimize1qGatesDecomposition

from dncteach.circuits.flatten import flatten
from dncteach.circuits.ops import (
    NOISE,
    STANDARD,
    Op,
    Ops,
    at_origin,
    gate,
    instruction,
    relabel,
    to_circuit,
)
from dncteach.errors import InputError

CLIFFORD_GATES = frozenset(
    ["id", "x", "y", "z", "h", "s", "sdg", "sx", "sxdg", "cx", "cy", "cz", "swap"]
)
NOT_GATES = frozenset(["barrier", "delay", "reset", *NOISE])

_SELF_INVERSE = CLIFFORD_GATES - {"s", "sdg", "sx", "sxdg"}
_ROTATIONS = frozenset(["rx", "ry", "rz", "p", "cp", "rxx", "ryy", "rzz"])


def expand(ops: Iterable[Op], keep: Callable[[Op], bool]) -> Ops:
    """Replace each gate that is not kept by its definition, again and again."""
    result: list[Op] = []
    for op in ops:
        if op.name in NOT_GATES or keep(op):
            result.append(op)
        else:
            result += expand(flatten(instruction(op).definition, op.qubits), keep)
    return tuple(result)


def at_most_two_qubits(ops: Iterable[Op]) -> Ops:
    """The same ops with every gate on one or two qubits."""
    return expand(ops, lambda op: len(op.qubits) <= 2)


def inverse(ops: Iterable[Op]) -> Ops:
    """The gates of U†, given those of U."""
    result: list[Op] = []
    for op in reversed(tuple(ops)):
        if op.name in _SELF_INVERSE:
            result.append(op)
        elif op.name in _ROTATIONS:  # their angles seldom repeat, so the cache would not help
            result.append(Op(op.name, op.qubits, (-op.params[0],)))
        elif op.name == "u":  # U(θ, φ, λ)† = U(−θ, −λ, −φ)
            result.append(Op("u", op.qubits, tuple(-op.params[i] for i in (0, 2, 1))))
        else:
            result += relabel(_inverse_gate(at_origin(op)), op.qubits)
    return tuple(result)


@lru_cache(maxsize=4096)
def _inverse_gate(op: Op) -> Ops:
    return tuple(flatten(to_circuit([op], len(op.qubits)).inverse()))


def as_clifford(ops: Iterable[Op]) -> Ops | None:
    """The ops in named Clifford gates and mixtures of them, or None if they are not Clifford."""
    result: list[Op] = []
    for op in ops:
        if op.name in CLIFFORD_GATES or op.name in ("barrier", "delay", "reset"):
            result.append(op)
        elif (named := _clifford_gates(at_origin(op))) is not None:
            result += relabel(named, op.qubits)
        else:
            return None
    return tuple(result)


@lru_cache(maxsize=4096)
def _clifford_gates(op: Op) -> Ops | None:
    if op.name == "mixture":
        branches = tuple((probability, as_clifford(ops)) for probability, ops in op.params)
        return None if any(ops is None for _, ops in branches) else (op._replace(params=branches),)
    if op.name == "kraus":
        return None
    matrix = Operator(instruction(op))
    try:
        circuit = Clifford.from_operator(matrix).to_circuit()
    except QiskitError:
        return None
    # Qiskit rounds nearby gates to a Clifford, which would hide a small rotation.
    return tuple(flatten(circuit)) if matrix.equiv(circuit, rtol=0, atol=1e-12) else None


# Writing gates in a given basis. No two-qubit gate is ever merged or cancelled.

GATES = frozenset(STANDARD) - NOT_GATES - {"measure", "global_phase"}
"""The names of Qiskit's standard gates."""

AER_GATES = frozenset(
    "id x y z h s sdg t tdg sx sxdg rx ry rz r p u u1 u2 u3 "  # noqa: SIM905
    "cx cy cz cp swap ecr rxx ryy rzz rzx ccx".split()
)
"""The gates that Aer's statevector, density matrix and MPS methods all know."""

_PIECES_AT_ONCE = 500


def in_basis(pieces: Sequence[Ops], basis: Collection[str]) -> list[Ops]:
    """Each piece with the gates outside `basis` rewritten one by one, and the others kept."""
    kept = NOT_GATES.union(basis)
    distinct = {op for ops in pieces for op in ops}
    foreign = sorted({at_origin(op) for op in distinct if op.name not in kept})
    if not foreign:
        return list(pieces)
    simpler = [expand([op], lambda op: op.name in AER_GATES or op.name in kept) for op in foreign]
    passes = PassManager(BasisTranslator(_equivalences(), sorted(basis)))
    width = max(len(op.qubits) for op in foreign)
    definitions = dict(zip(foreign, _translate(simpler, width, passes, basis), strict=True))
    rewritten: dict[Op, Ops] = {
        op: (op,) if op.name in kept else relabel(definitions[at_origin(op)], op.qubits)
        for op in distinct
    }
    return [tuple(new for op in ops for new in rewritten[op]) for ops in pieces]


def for_target(pieces: Sequence[Ops], target: Target) -> list[Ops]:
    """Each routed piece in the gates and directions of `target`, with one-qubit gates merged."""
    translator = BasisTranslator(_equivalences(), None, target)
    direction, merging = GateDirection(None, target), Optimize1qGatesDecomposition(target=target)
    passes = PassManager([translator, direction, translator, merging])
    return _translate(pieces, target.num_qubits, passes, target.operation_names)


@cache
def _equivalences() -> EquivalenceLibrary:
    """Qiskit's rules, and those that it lacks to reach ry and rz, and every entangling gate."""
    library = EquivalenceLibrary(base=SessionEquivalenceLibrary)
    library.add_equivalence(STANDARD["sx"], OneQubitEulerDecomposer("ZYZ")(STANDARD["sx"]))
    for whole, half in ("cx", "csx"), ("cz", "cs"), ("cz", "csdg"):
        library.add_equivalence(STANDARD[whole], to_circuit([gate(half, 0, 1)] * 2, 2))
    angles = {"cu": (pi, 0, pi, 0), "cu3": (pi, 0, pi), "xx_plus_yy": (pi,), "xx_minus_yy": (pi,)}
    for name in ("cy", "ch", "dcx", *angles):
        decompose = TwoQubitBasisDecomposer(STANDARD[name].base_class(*angles.get(name, ())))
        library.add_equivalence(STANDARD["cx"], decompose(STANDARD["cx"].to_matrix()))
    return library


def _translate(
    pieces: Sequence[Ops], width: int, passes: PassManager, basis: Collection[str]
) -> list[Ops]:
    """Run `passes` on many pieces at once, kept apart by barriers, as a pass is slow to start."""
    end = Op("barrier", tuple(range(width)), ("end of piece",))
    result: list[list[Op]] = [[]]
    for start in range(0, len(pieces), _PIECES_AT_ONCE):
        joined = tuple(op for ops in pieces[start : start + _PIECES_AT_ONCE] for op in (*ops, end))
        try:
            translated = _run_on_gates(passes, joined, width)
        except TranspilerError as error:
            raise _refusal(sorted(GATES.intersection(basis)), error) from error
        for op in translated:
            if op == end:
                result.append([])
            else:
                result[-1].append(op)
    return [tuple(ops) for ops in result[:-1]]


def _run_on_gates(passes: PassManager, ops: Ops, width: int) -> Ops:
    """Run `passes`, with all that they must not touch disguised as labelled barriers."""
    disguised = [
        Op("barrier", op.qubits, (str(index),)) if op.name in NOT_GATES or op.name == "id" else op
        for index, op in enumerate(ops)
    ]
    return tuple(
        ops[int(op.params[0])]._replace(qubits=op.qubits) if op.name == "barrier" else op
        for op in flatten(passes.run(to_circuit(disguised, width)))
    )


def _refusal(basis: list[str], error: TranspilerError) -> InputError:
    """The error that says what `basis` lacks."""
    cause = error.message
    if all(STANDARD[name].num_qubits != 2 or name == "swap" for name in basis):
        cause = "They are not universal: none is a two-qubit gate that entangles."
    try:
        BasisTranslator(_equivalences(), basis)(to_circuit([Op("u", (0,), (1, 2, 3))], 1))
    except TranspilerError:
        cause = "Qiskit finds no exact way to make every one-qubit rotation from them."
    return InputError(
        f"The basis gates {', '.join(basis)} cannot express these circuits. {cause} "
        "Give the backend, or its noise model, more basis gates."
    )
