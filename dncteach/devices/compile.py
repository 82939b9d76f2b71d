"""Compiling a plan for a backend, which gives the Record that every run starts from.

The preparation and each region's verifying side are compiled apart. So U never cancels against
U†, and no verifying swap crosses the cut. Whatever does not run as the user wrote it, and any noise
that misses the circuits, is warned of and goes in the record's notes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from importlib import metadata

import numpy as np
from qiskit.providers import BackendV2
from qiskit.utils import apply_prefix
from qiskit_aer.noise import NoiseModel

from dncteach import aer_internals
from dncteach.circuits.ops import NOISE, STANDARD, Ops, at_origin, common_start, relabel
from dncteach.circuits.program import Program
from dncteach.circuits.rewrite import AER_GATES, GATES, NOT_GATES, for_target, in_basis
from dncteach.circuits.twirling import frames, is_two_qubit_gate, undo
from dncteach.devices import backends
from dncteach.devices.backends import Backend, Chip, has_coupling_map, is_hardware, noise_model_of
from dncteach.devices.placement import VIRTUAL_GATES, Placement, place, warn_if_rewritten
from dncteach.devices.routing import Router, restrict
from dncteach.errors import InputError, Option, check_seed, check_type, warn
from dncteach.plan import Plan
from dncteach.record import Record

_MOST_ATTEMPTS = 16
_GATES_TO_ROUTE = 40_000  # over all attempts, which keeps the time for one region near a second
_NOTICEABLE_ROUNDING = 0.01  # of a delay


def unplaced_record(plan: Plan, backend: str, simulated: bool, seed: int) -> Record:
    """The record of `plan` with its circuits as they were planned, and no outcomes yet."""
    check_type(plan, Plan, "a Plan", "Use make_plan first.")
    return Record(
        plan=plan,
        program=plan.program,
        outcomes=(np.empty((0, (plan.width + 7) // 8), dtype=np.uint8),) * plan.num_circuits,
        backend=backend,
        simulated=simulated,
        layout=tuple(range(plan.width)),
        calibration_date=None,
        seed=int(seed),
        versions=dict(_versions()),
    )


@cache
def _versions() -> dict[str, str]:
    names = ("dncteach", "qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numpy", "scipy")
    return {name: metadata.version(name) for name in names}


def start_record(
    plan: Plan, backend: Backend, seed: int | None = None, layout: Sequence[int] | None = None
) -> Record:
    """The record of `plan`, placed and compiled for `backend`, with no outcomes yet."""
    device, notes = backends.resolve_backend(backend), list[str]()
    record = unplaced_record(plan, device.name, not is_hardware(device), check_seed(seed))
    _check_can_run(plan, device, layout)
    # A verifying side that many variants share is compiled once.
    program, groups = plan.program, list(range(plan.num_circuits))
    if program.variants:
        firsts, groups = program.kinds(by_variant=False)
        program = program.selected(firsts)

    if has_coupling_map(device):
        chip, placement = place(replace(plan, program=program), device, layout, notes)
        basis, compiled = chip.basis, _for_chip(program, chip, placement, notes)
        record = replace(record, layout=placement.layout)
    else:
        basis = backends.noise_basis(device)
        notes += warn_if_rewritten(plan, basis, device.name) if basis else []
        pieces = [program.preparation, *program.verifiers]
        preparation, *sides = in_basis(pieces, basis or AER_GATES)
        compiled = replace(program, preparation=preparation, verifiers=tuple(sides))
    notes += map(warn, _changes(plan, compiled, device))
    if model := noise_model_of(device):
        notes += map(warn, _missed_errors(program, compiled, model))
        notes += _harmless_delays(compiled, model)

    names = " ".join(sorted(basis))
    program = replace(
        plan.program,
        num_qubits=compiled.num_qubits,
        preparation=compiled.preparation,
        verifiers=tuple(compiled.verifiers[group] for group in groups),
        measured=tuple(compiled.measured[group] for group in groups),
        variants=tuple(variant._replace(basis=names) for variant in plan.program.variants),
    )
    date = backends.calibration_date(device)
    return replace(record, program=program, calibration_date=date).noting(*notes)


def _check_can_run(plan: Plan, backend: BackendV2, layout: Sequence[int] | None) -> None:
    if is_hardware(backend) and any(op.name in NOISE for op in plan.program.preparation):
        raise InputError(
            f"The prepare circuit has noise instructions or mid-circuit measurements, which cannot "
            f"go to {backend.name}. Remove them, or use a fake device."
        )
    if layout is not None and not has_coupling_map(backend):
        cause = f"{backend.name} has no coupling map, so it takes no layout. Omit "
        raise InputError(cause, Option("layout"), ".")
    model = noise_model_of(backend) or NoiseModel()
    for name in sorted(set(model.noise_instructions) - GATES - {"measure", "reset", "delay"}):
        raise InputError(
            f"The noise model has an error on {name!r}, which is expanded into simpler gates "
            "before a run. Put the error on those gates, or in `prepare` as an instruction."
        )


# For a chip


def _for_chip(program: Program, chip: Chip, placement: Placement, notes: list[str]) -> Program:
    """`program` on physical qubits and in the chip's gates. A native preparation is left alone."""
    preparation: Ops = ()
    for ops in (placement.preparation, placement.moves):
        is_native = all(op.name in NOT_GATES or chip.runs(op.name, op.qubits) for op in ops)
        preparation += ops if is_native else _in_native_gates([ops], chip)[0]
    verifiers, measured = _compile_verifiers(program, chip, placement)
    for op in {op for ops in (preparation, *verifiers) for op in ops}:
        if op.name not in ("barrier", *NOISE) and not chip.runs(op.name, op.qubits):
            raise InputError(
                f"{chip.name} cannot run {op.name} on qubits {list(op.qubits)}. "
                "Remove that instruction, or use another backend."
            )
    preparation = _delays_in_ticks(preparation, chip, notes)
    program = replace(program, preparation=preparation, verifiers=verifiers, measured=measured)
    return replace(program, num_qubits=chip.num_qubits)


def _in_native_gates(pieces: list[Ops], chip: Chip) -> list[Ops]:
    """Each routed piece in the chip's own gates."""
    used = sorted({physical for ops in pieces for op in ops for physical in op.qubits})
    if not used:
        return pieces
    wire = {physical: index for index, physical in enumerate(used)}
    translated = for_target([relabel(ops, wire) for ops in pieces], chip.live_target(used))
    return [relabel(ops, used) for ops in translated]


def _delays_in_ticks(ops: Ops, chip: Chip, notes: list[str]) -> Ops:
    """`ops` with each delay rounded to whole, aligned ticks of the device's clock."""
    step = max(chip.target.pulse_alignment, chip.target.acquire_alignment)
    result, worst = list(ops), 0.0
    for index, op in enumerate(ops):
        if op.name == "delay" and op.params[1] != "dt" and chip.target.dt:
            ticks = apply_prefix(*op.params) / chip.target.dt
            rounded = step * round(ticks / step)
            result[index] = op._replace(params=(rounded, "dt"))
            worst = max(worst, abs(rounded - ticks) / (ticks or 1))
    if worst > 1e-9:
        note = f"Delays are rounded to the clock of {chip.name}, by up to {100 * worst:.3g} %."
        notes.append(warn(note) if worst > _NOTICEABLE_ROUNDING else note)
    return tuple(result)


def _compile_verifiers(
    program: Program, chip: Chip, placement: Placement
) -> tuple[tuple[Ops, ...], tuple[tuple[int, ...], ...]]:
    """Each verifying side in the chip's gates, and the physical qubit that gives each bit.

    What the circuits have in common at their start is compiled once, and stays at their start.
    """
    calibrates = [index in program.calibration for index in range(len(program.verifiers))]
    shared: Ops = ()
    tails: list[Ops] = [() for _ in calibrates]
    measured = [list(placement.layout) for _ in calibrates]
    for area, start in placement.areas(chip):
        own = [restrict(ops, set(start)) for ops in program.verifiers]
        jobs = list(zip(own, calibrates, strict=True))
        scored = [ops for ops, is_calibration in dict.fromkeys(jobs) if not is_calibration]
        prefix = _common_prefix(scored)
        router = Router(chip, area, _attempts(prefix, scored))
        head, routed = router.forwards(prefix, start), {}
        for ops, is_calibration in dict.fromkeys(jobs):
            tail, position = (ops, start) if is_calibration else (ops[len(prefix) :], head.position)
            routed[ops, is_calibration] = router.back_to(router.forwards(tail, position), start)
        first, *rest = _in_native_gates([head.ops, *(r.ops for r in routed.values())], chip)
        shared, compiled = shared + first, dict(zip(routed, rest, strict=True))
        for index, job in enumerate(jobs):
            tails[index] += compiled[job]
            for qubit, physical in routed[job].position.items():
                measured[index][qubit] = physical
    verifiers = (ops if calibrates[index] else shared + ops for index, ops in enumerate(tails))
    return tuple(verifiers), tuple(map(tuple, measured))


def _common_prefix(sides: Sequence[Ops]) -> Ops:
    """The ops with which all sides start, less the last one-qubit gates, which may yet merge."""
    prefix = list(common_start(sides) if len(sides) > 1 else ())
    while prefix and len(prefix[-1].qubits) == 1:
        prefix.pop()
    return tuple(prefix)


def _attempts(prefix: Ops, sides: Sequence[Ops]) -> int:
    """How often each piece can be routed. Those that join the same qubits count once."""
    pieces = [prefix, *(ops[len(prefix) :] for ops in sides)]
    skeletons = {tuple(op.qubits for op in ops if len(op.qubits) > 1) for ops in pieces}
    return max(1, min(_MOST_ATTEMPTS, _GATES_TO_ROUTE // (1 + sum(map(len, skeletons)))))


# What the user must be told


def _changes(plan: Plan, compiled: Program, backend: BackendV2) -> Iterator[str]:
    """Where a circuit for a device gets other qubits' noise, or a twirl or fold is not exact."""
    model = noise_model_of(backend)
    is_renumbered = plan.placed not in ((), plan.system) and not has_coupling_map(backend)
    if is_renumbered and model and model.noise_qubits:
        yield (
            f"The preparation was written for qubits {list(plan.placed)} of a device, but gets the "
            f"noise of qubits {list(plan.system)}, as the simulator has no coupling map. "
            "Make it with AerSimulator.from_backend."
        )
    if plan.twirled:
        gates = {at_origin(op) for op in compiled.verifying_ops if is_two_qubit_gate(op)}
        for op in sorted(gates):
            if len(frames(op)) < 16 or [g.name for g in undo(op) if len(g.qubits) > 1] != [op.name]:
                yield f"{op.name} cannot be twirled and folded exactly, so a correction may be off."


def _missed_errors(planned: Program, compiled: Program, model: NoiseModel) -> Iterator[str]:
    """The errors of `model` that miss the circuits, where striking them would change the result.

    An unused error is no fault in itself: a model for a whole machine has many. It is one if
    something of its kind runs without noise in its place.
    """
    noisy_names = set(model.noise_instructions)
    measurements = {("measure", (q,)) for q in compiled.measured[0]}
    run = _instructions(compiled) | measurements
    run_names = {name for name, _ in run}
    local = set(aer_internals.local_errors(model))
    for qubit in {*model.noise_qubits, *compiled.measured[0]}:
        if aer_internals.readout_error(model, qubit) is not None:
            local.add(("measure", (qubit,)))
    everywhere = aer_internals.all_qubit_errors(model)
    perfect = {(name, on) for name, on in run - local if name not in everywhere}

    # Errors on other gates than those that run
    for width in (1, 2):
        kind = {name for name in GATES | {"reset"} if STANDARD[name].num_qubits == width}
        noisy, spared = kind & noisy_names, (kind & run_names) - noisy_names - VIRTUAL_GATES
        if noisy and spared and (width == 2 or noisy.isdisjoint(run_names)):
            yield (
                f"The noise model has errors on {_listed(noisy)}, but the circuits run "
                f"{_listed(spared)} without noise. Give the model only the machine's basis gates."
            )
    wide = {name for name, on in _instructions(planned) if len(on) > 1}
    if unused := ((wide | {"delay"}) & noisy_names) - run_names:
        yield f"The noise model's error on {_listed(unused)} never strikes, as none is run."

    # Errors on other qubits than those in use
    struck = {(name == "measure", frozenset(on)) for name, on in run & local}
    perfect_on = dict(sorted(perfect, reverse=True))
    for name, on in sorted(local):
        is_reversed = len(on) == 2 and (name, on[::-1]) in perfect
        if is_reversed or (name in perfect_on and (name == "measure", frozenset(on)) not in struck):
            yield (
                f"The noise model has an error for {name} on qubits {list(on)}, but the circuits "
                f"run {name} on qubits {list(on[::-1] if is_reversed else perfect_on[name])} "
                "without noise. Give the model errors for the qubits in use, or give the simulator "
                "a coupling map."
            )
            return
    if "measure" in noisy_names and measurements <= perfect:
        yield "The noise model's joint readout error never strikes, as qubits are read one by one."


def _harmless_delays(compiled: Program, model: NoiseModel) -> Iterator[str]:
    """A note if a noisy run has delays during which, by its model, nothing happens."""
    relaxes = "delay" in model.noise_instructions or aer_internals.delay_noise_passes(model)
    if not (relaxes or model.is_ideal()) and any(op.name == "delay" for op in compiled.preparation):
        yield "The preparation's delays have no effect, as the noise model has no noise for them."


def _instructions(program: Program) -> set[tuple[str, tuple[int, ...]]]:
    return {op[:2] for op in program.distinct_ops}


def _listed(names: set[str]) -> str:
    return ", ".join(sorted(names))
