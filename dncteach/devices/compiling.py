"""Turning a plan's circuits into a backend's own gates and qubits.

The preparation and each region's verifying side are compiled apart. So U never cancels against
U†, and no swap crosses the cut. Only runs of one-qubit gates are ever merged.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, PassManager, TranspilerError
from qiskit.transpiler.passes import (
    BasisTranslator,
    GateDirection,
    Optimize1qGatesDecomposition,
    SabreSwap,
)
from qiskit_aer.noise import NoiseModel

from dncteach.circuits.flatten import flatten
from dncteach.circuits.ops import NOISE, STANDARD, Op, Ops, at_origin, relabel, to_circuit
from dncteach.circuits.program import Program
from dncteach.circuits.rewrite import NOT_GATES, expand
from dncteach.devices.backends import has_coupling_map, is_aer, is_hardware
from dncteach.devices.chip import Chip
from dncteach.devices.placement import place
from dncteach.errors import InputError
from dncteach.plan import Plan

AER_GATES = frozenset(
    "id x y z h s sdg t tdg sx sxdg rx ry rz r p u u1 u2 u3 "  # noqa: SIM905
    "cx cy cz cp swap ecr rxx ryy rzz rzx ccx".split()
)
"""The gates that Aer's statevector, density matrix and MPS methods all know."""

_PIECES_AT_ONCE = 500


def compile_plan(
    plan: Plan, backend: BackendV2, layout: Sequence[int] | None = None
) -> tuple[Program, tuple[int, ...]]:
    """The circuits as `backend` runs them, and where the plan's qubits are at the barrier."""
    if is_hardware(backend) and any(op.name in NOISE for op in plan.program.preparation):
        raise InputError(
            f"The prepare circuit has noise instructions or mid-circuit measurements, which cannot "
            f"go to {backend.name}. Remove them, or use a fake device."
        )
    _check_noise_applies(plan.program, _noise_model(backend))
    if has_coupling_map(backend):
        chip = Chip(backend)
        layout = place(plan, chip, layout)
        return _for_chip(plan, chip, layout), layout
    if layout is not None:
        raise InputError(f"{backend.name} has no coupling map, so it takes no layout. Omit it.")
    return _for_simulator(plan.program, backend), tuple(range(plan.width))


def _noise_model(backend: BackendV2) -> NoiseModel | None:
    return backend.options.get("noise_model") if is_aer(backend) else None


def _check_noise_applies(program: Program, model: NoiseModel | None) -> None:
    """Refuse errors on instructions that compiling expands, as they would silently never strike."""
    if model is None:
        return
    for name in sorted(set(model.noise_instructions) - AER_GATES - NOT_GATES - {"measure"}):
        is_label = name == "unitary" or name not in (*STANDARD, *model.basis_gates)
        sides = (program.preparation, *program.verifiers)
        if is_label or any(op.name == name for ops in sides for op in ops):
            raise InputError(
                f"The noise model has an error on {name!r}, which is expanded into simpler gates "
                "before a run. Put the error on those gates, or in `prepare` as an instruction."
            )


def _for_simulator(program: Program, backend: BackendV2) -> Program:
    """Rewrite, one by one, the gates that Aer lacks or that a noise model would overlook."""
    model = _noise_model(backend)
    noisy_gates = model is not None and AER_GATES.intersection(model.noise_instructions)
    basis = AER_GATES.intersection(model.basis_gates) if model and noisy_gates else AER_GATES
    sides, kept = (program.preparation, *program.verifiers), basis | NOT_GATES
    foreign = sorted({at_origin(op) for ops in sides for op in ops if op.name not in kept})
    if not foreign:
        return program
    translator = BasisTranslator(SessionEquivalenceLibrary, sorted(basis))
    width = max(len(op.qubits) for op in foreign)
    pieces = [expand([op], lambda op: op.name in AER_GATES) for op in foreign]
    native = dict(zip(foreign, _translate(pieces, width, translator, backend.name), strict=True))
    rewritten: dict[Op, Ops] = {}
    for op in {op for ops in sides for op in ops}:
        rewritten[op] = (op,) if op.name in kept else relabel(native[at_origin(op)], op.qubits)
    preparation, *verifiers = (tuple(new for op in ops for new in rewritten[op]) for ops in sides)
    return replace(program, preparation=preparation, verifiers=tuple(verifiers))


def _for_chip(plan: Plan, chip: Chip, layout: tuple[int, ...]) -> Program:
    target = chip.subtarget(layout)
    translator = BasisTranslator(SessionEquivalenceLibrary, None, target)
    passes = PassManager(
        [
            translator,
            GateDirection(None, target),
            translator,
            Optimize1qGatesDecomposition(target=target),
        ]
    )

    def native(pieces: list[Ops]) -> list[Ops]:
        translated = _translate(pieces, plan.width, passes.run, chip.name)
        return [relabel(ops, layout) for ops in translated]

    preparation = relabel(plan.program.preparation, layout)
    if not all(op.name in NOT_GATES or chip.runs(op.name, op.qubits) for op in preparation):
        # Routed backwards, it ends on the layout. Where it starts is free: every qubit is |0>.
        router = _Router(chip, layout, range(plan.width))
        (preparation,) = native([router(_routable(plan.program.preparation)[::-1])[0][::-1]])
    preparation = tuple(_in_ticks(op, chip) for op in preparation)

    verifiers: list[Ops] = [()] * plan.num_circuits
    measured = [list(layout) for _ in verifiers]
    for region in plan.regions:
        router, inside = _Router(chip, layout, region), set(region)
        own = [tuple(op for op in ops if op.qubits[0] in inside) for ops in plan.program.verifiers]
        routed = {ops: router(_routable(ops)) for ops in dict.fromkeys(own)}
        compiled = dict(zip(routed, native([ops for ops, _ in routed.values()]), strict=True))
        for index, ops in enumerate(own):
            verifiers[index] += compiled[ops]
            for qubit, site in routed[ops][1].items():
                measured[index][qubit] = layout[site]

    for op in {op for ops in (preparation, *verifiers) for op in ops}:
        if op.name not in ("barrier", *NOISE) and not chip.runs(op.name, op.qubits):
            raise InputError(
                f"{chip.name} cannot run {op.name} on qubits {list(op.qubits)}. "
                "Remove that instruction, or use another backend."
            )
    return replace(
        plan.program,
        num_qubits=chip.num_qubits,
        preparation=preparation,
        verifiers=tuple(verifiers),
        measured=tuple(map(tuple, measured)),
    )


def _routable(ops: Ops) -> Ops:
    """Gates on at most two qubits, and no swap, so that every swap seen later is the router's."""
    return expand(ops, lambda op: len(op.qubits) <= 2 and op.name != "swap")


class _Router:
    """Inserts swaps among the plan's `qubits` only."""

    def __init__(self, chip: Chip, layout: tuple[int, ...], qubits: Sequence[int]) -> None:
        self._qubits, self._index = qubits, {qubit: i for i, qubit in enumerate(qubits)}
        self._graph, self._name = chip.graph(layout[q] for q in qubits), chip.name

    def __call__(self, ops: Ops) -> tuple[Ops, dict[int, int]]:
        """The routed ops, and the place at which each qubit ends."""
        local = relabel(ops, self._index)
        pairs = {op.qubits for op in local if len(op.qubits) == 2 and op.name not in NOT_GATES}
        holder = list(self._qubits)
        if not all(self._graph.has_edge(*pair) for pair in pairs):
            if not rx.is_connected(self._graph):
                raise InputError(
                    f"The preparation joins regions that no live gate of {self._name} connects. "
                    "Give a layout with neighbouring regions."
                )
            couplings = CouplingMap(list(self._graph.edge_list()))
            couplings.make_symmetric()
            sabre = SabreSwap(couplings, heuristic="decay", seed=0, trials=4)
            local = _through(sabre, local, len(holder))
            for a, b in (op.qubits for op in local if op.name == "swap"):
                holder[a], holder[b] = holder[b], holder[a]
        return relabel(local, self._qubits), dict(zip(holder, self._qubits, strict=True))


def _through(transpiler: Callable[[QuantumCircuit], QuantumCircuit], ops: Ops, width: int) -> Ops:
    """Run a transpiler pass, with all that it must not touch disguised as labelled barriers."""
    disguised = [
        Op("barrier", op.qubits, (str(index),)) if op.name in NOT_GATES or op.name == "id" else op
        for index, op in enumerate(ops)
    ]
    return tuple(
        ops[int(op.params[0])]._replace(qubits=op.qubits) if op.name == "barrier" else op
        for op in flatten(transpiler(to_circuit(disguised, width)))
    )


def _translate(
    pieces: list[Ops], width: int, transpiler: Callable[[QuantumCircuit], QuantumCircuit], name: str
) -> list[Ops]:
    """Translate many pieces in one pass, kept apart by barriers; a pass is slow to start."""
    end = Op("barrier", tuple(range(width)), ("end of piece",))
    result: list[list[Op]] = [[]]
    for start in range(0, len(pieces), _PIECES_AT_ONCE):
        joined = tuple(op for ops in pieces[start : start + _PIECES_AT_ONCE] for op in (*ops, end))
        try:
            translated = _through(transpiler, joined, width)
        except TranspilerError as error:
            raise InputError(
                f"The gates of {name} cannot express this circuit. Give the backend, or its noise "
                "model, a universal set of basis gates."
            ) from error
        for op in translated:
            if op == end:
                result.append([])
            else:
                result[-1].append(op)
    return [tuple(ops) for ops in result[:-1]]


def _in_ticks(op: Op, chip: Chip) -> Op:
    """A delay in whole, aligned ticks of the device's clock."""
    if op.name != "delay" or op.params[1] == "dt" or not chip.target.dt:
        return op
    seconds = op.params[0] * {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}[op.params[1]]
    step = max(chip.target.pulse_alignment, chip.target.acquire_alignment)
    return op._replace(params=(step * round(seconds / chip.target.dt / step), "dt"))
