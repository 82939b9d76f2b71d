"""The diamond distance from process tomography.

qiskit-experiments supplies the bases and the fit. The circuits form an ordinary Plan, so that on a
real device they are confirmed, saved and collected like any other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Choi, Operator, Pauli

from dncteach.circuits.flatten import flatten
from dncteach.circuits.ops import Op, Ops, to_circuit
from dncteach.devices.backends import Backend
from dncteach.display import Summary, format_count, format_qubits
from dncteach.errors import InputError, check_count
from dncteach.ibm import Confirm
from dncteach.methods.draft import MAX_COPIES, Draft, Problem
from dncteach.plan import Block, Plan, Scoring, Stratum, Term
from dncteach.record import Record
from dncteach.record_file import PathLike
from dncteach.running import run_plan
from dncteach.theory.diamond import bracket, diamond_distance
from dncteach.verifier.circuit import unitary_ops

METHOD = "process fidelity"
"""The plan's own estimator, which is what `analyze` makes of its record."""

MAX_TOMOGRAPHY_QUBITS = 2  # at 3, millions of shots still leave a resolution near 1
_RESAMPLES = 19  # a twentieth draw exceeds them all one time in 20

Setting = tuple[tuple[int, ...], tuple[int, ...]]
"""For each qubit, which of four states it starts in, and in which of Z, X and Y it is measured."""


@dataclass(frozen=True, repr=False)
class MeasuredDistance(Summary):
    """An estimate, not a bound, of a circuit's diamond distance from its ideal.

    `channel` is the fit by linear inversion, which need not be completely positive. It includes
    the errors of preparation and readout. `resolution` is how far shot noise moves the fit, in
    diamond norm, at about 95 %. Shot noise tends to raise `distance`, so one below `resolution`
    cannot be told from 0.
    """

    distance: float
    resolution: float
    channel: Choi = field(compare=False)
    record: Record = field(compare=False)

    def _summary(self) -> tuple[str, dict[str, Any]]:
        record = self.record
        hidden = ": it cannot be told from 0" if self.distance <= self.resolution else ""
        return "Diamond distance by process tomography", {
            "estimate": f"{self.distance:.3g}, errors of preparation and readout included",
            "shot noise": f"may move it by {self.resolution:.2g}{hidden}",
            "shots": f"{format_count(record.plan.shots[0])} on each of "
            f"{record.plan.num_circuits:,} circuits",
            "backend": f"{record.describe_backend()}, qubits {format_qubits(record.layout)}",
        }


def measured_diamond_distance(
    circuit: QuantumCircuit | Record,
    backend: Backend = None,
    *,
    shots: int = 4000,
    seed: int | None = None,
    layout: Sequence[int] | None = None,
    save: PathLike | None = None,
    confirm: Confirm = False,
    progress: bool = True,
    sampler_options: Any = None,
    max_execution_time: int | None = None,
) -> MeasuredDistance:
    """Run process tomography of `circuit`: 12^n circuits of `shots` each, for n = 1 or 2.

    The other arguments are `run_plan`'s, so a real device runs nothing unconfirmed. In place of
    a circuit, give the Record of such a run, from `load_record` or `collect`, to analyse it again.
    """
    if isinstance(circuit, Record):
        return _analysed(circuit)
    plan = tomography_plan(circuit, shots)
    record = run_plan(
        plan,
        backend,
        seed=seed,
        layout=layout,
        save=save,
        confirm=confirm,
        progress=progress,
        sampler_options=sampler_options,
        max_execution_time=max_execution_time,
    )
    return _analysed(record)


def tomography_plan(circuit: QuantumCircuit, shots: int) -> Plan:
    """Every setting around `circuit`, kept apart from it by barriers."""
    ops, n, shots = unitary_ops(circuit), circuit.num_qubits, check_count("shots", shots, 10)
    if n > MAX_TOMOGRAPHY_QUBITS:
        raise InputError(
            f"Tomography of {n} qubits takes 12^{n} circuits, and the limit is "
            f"{MAX_TOMOGRAPHY_QUBITS} qubits. Measure its gates one by one, placed with layout=."
        )
    if 12**n * shots > MAX_COPIES:
        raise InputError(f"shots={shots:,} is too many: give at most {MAX_COPIES // 12**n:,}.")
    states, bases = _bases()
    border = Op("barrier", tuple(range(n)))
    draft, strata = Draft(Problem(ops, (), border.qubits)), []
    for (state, basis), terms in zip(_settings(n), _fidelity_terms(ops, n), strict=True):
        start, turn = flatten(states.circuit(state)), flatten(bases.circuit(basis))
        gates = (*start, border, *ops, border, *(op for op in turn if op.name != "measure"))
        index = draft.circuit(f"state={state} basis={basis}", gates)
        reach = sum(abs(term.weight) for term in terms)
        strata.append(Stratum((Block(index, shots, tuple(terms)),), shots, -reach, reach))
    gamma = sum(stratum.high for stratum in strata)
    return draft.finish(Scoring(METHOD, tuple(strata), offset=4.0**-n), gamma=gamma)


def _bases() -> tuple[Any, Any]:
    from qiskit_experiments.library.tomography import basis

    return basis.PauliPreparationBasis(), basis.PauliMeasurementBasis()


def _settings(n: int) -> list[Setting]:
    return list(product(product(range(4), repeat=n), product(range(3), repeat=n)))


def _fidelity_terms(ops: Ops, n: int) -> list[tuple[Term, ...]]:
    """Each setting's share of Σ Tr[U σ' U† P] Tr[P E(σ)]/8^n, where σ' is the dual of state σ."""
    u, states = Operator(to_circuit(ops, n)).data, _bases()[0]
    names = list(product(range(4), repeat=n))
    duals = np.linalg.inv([states.matrix(name).ravel() for name in names]).conj().T
    turned = {
        name: u @ dual.reshape(u.shape) @ u.conj().T
        for name, dual in zip(names, duals, strict=True)
    }

    def term(setting: Setting, bits: int) -> Term:
        label = "".join("ZXY"[axis] if bits >> q & 1 else "I" for q, axis in enumerate(setting[1]))
        weight = np.trace(turned[setting[0]] @ Pauli(label[::-1]).to_matrix()).real
        return Term(float(weight) / 8**n / 3 ** label.count("I"), bits)

    return [tuple(term(setting, bits) for bits in range(1, 2**n)) for setting in _settings(n)]


def _analysed(record: Record) -> MeasuredDistance:
    from qiskit_experiments.library.tomography.fitters import linear_inversion

    plan, n = record.plan, record.plan.width
    if plan.method != METHOD:
        raise InputError(f"This record is of method {plan.method!r}, not tomography. Use analyze.")
    if not record.complete:
        raise InputError("This record is incomplete. Fetch the rest with collect(path).")
    (states, bases), shots = _bases(), np.array(plan.shots)
    prepared, measured = np.array(_settings(n)).transpose(1, 0, 2)

    def fit(counts: np.ndarray) -> np.ndarray:
        return linear_inversion(counts[None], shots, measured, prepared, bases, states)[0]

    counts = np.array([np.bincount(rows[:, 0], minlength=2**n) for rows in record.outcomes])
    choi = fit(counts)
    rng = np.random.default_rng(np.random.SeedSequence(record.seed, spawn_key=(2,)))
    resampled = (fit(rng.multinomial(shots, counts / shots[:, None])) for _ in range(_RESAMPLES))
    resolution = max(bracket(other - choi, rtol=0.01)[1] for other in resampled)
    distance = diamond_distance(Choi(choi), to_circuit(plan.target, n))
    return MeasuredDistance(distance, resolution, Choi(choi), record)
