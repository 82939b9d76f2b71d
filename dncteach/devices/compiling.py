"""Turning a plan's circuits into a backend's own gates and qubits.

The preparation and each region's verifying side are compiled apart. So U never cancels against
U†, and no verifying swap crosses the cut.
"""

from collections.abc import Sequence
from dataclasses import replace

from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.providers import BackendV2
from qiskit.transpiler.passes import BasisTranslator
from qiskit_aer.noise import NoiseModel

from dncteach.circuits.ops import NOISE, STANDARD, Op, Ops, at_origin, relabel
from dncteach.circuits.program import Program
from dncteach.circuits.rewrite import NOT_GATES, expand
from dncteach.devices.backends import has_coupling_map, is_aer, is_hardware
from dncteach.devices.chip import Chip
from dncteach.devices.placement import place
from dncteach.devices.regions import Placement
from dncteach.devices.translating import in_native_gates, in_ticks, translate
from dncteach.devices.verifying_side import compile_verifiers
from dncteach.errors import InputError
from dncteach.plan import Plan

AER_GATES = frozenset(
    "id x y z h s sdg t tdg sx sxdg rx ry rz r p u u1 u2 u3 "  # noqa: SIM905
    "cx cy cz cp swap ecr rxx ryy rzz rzx ccx".split()
)
"""The gates that Aer's statevector, density matrix and MPS methods all know."""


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
        placement = place(plan, chip, layout)
        return _for_chip(plan, chip, placement), placement.layout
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
    native = dict(zip(foreign, translate(pieces, width, translator, backend.name), strict=True))
    rewritten: dict[Op, Ops] = {}
    for op in {op for ops in sides for op in ops}:
        rewritten[op] = (op,) if op.name in kept else relabel(native[at_origin(op)], op.qubits)
    preparation, *verifiers = (tuple(new for op in ops for new in rewritten[op]) for ops in sides)
    return replace(program, preparation=preparation, verifiers=tuple(verifiers))


def _for_chip(plan: Plan, chip: Chip, placement: Placement) -> Program:
    preparation: Ops = ()
    for ops in (placement.preparation, placement.moves):
        is_native = all(op.name in NOT_GATES or chip.runs(op.name, op.qubits) for op in ops)
        preparation += ops if is_native else in_native_gates([ops], chip)[0]
    preparation = tuple(in_ticks(op, chip) for op in preparation)
    verifiers, measured = compile_verifiers(plan.program, chip, placement)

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
        verifiers=verifiers,
        measured=measured,
    )
