"""Values that only a simulator can give: a method's mean without sampling, and the true F."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

from dncteach.circuits.ops import Op, at_origin, instruction, relabel, to_circuit
from dncteach.circuits.program import Program
from dncteach.circuits.rewrite import inverse
from dncteach.devices.backends import Backend, resolve_backend
from dncteach.devices.compile import start_record
from dncteach.errors import InputError
from dncteach.plan import Plan, Term, mask
from dncteach.simulation import aer, mpo_state
from dncteach.simulation.aer import DENSITY, STATEVECTOR, AerJob, AerRunner
from dncteach.simulation.clifford import StimProgram, to_stim
from dncteach.simulation.mpo_schedule import OutOfReach
from dncteach.simulation.noise import Noise, average_twirls, channels, noiseless, transfer_matrix
from dncteach.simulation.run import LONG_WORK, MAX_DENSITY_QUBITS

TOLERANCE = 1e-6
"""The estimated truncation error allowed in any probability behind an exact value."""
MAX_PURE_QUBITS = 20
_LITTLE_WORK = 2**29  # not worth saving by truncation
_SHOTS_FOR_A_FIDELITY = 250_000  # for a standard error of at most 0.001

_Shares = list[dict[tuple[Term, ...], float]]
"""For each circuit, the share in the estimate of each sum of terms."""


class SampledFidelity(float):
    """A true fidelity that had to be sampled. It is a float that prints its error.

    Attributes:
        stderr: Its standard error, which is at most 0.001.
        notes: What was approximated besides, as in a record's notes.
    """

    stderr: float
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        twirled = ", under the noise's Pauli twirl" if self.notes else ""
        return f"{self:.4f} ± {self.stderr:.4f} (sampled{twirled})"


def exact_mean(
    plan: Plan,
    backend: Backend = None,
    *,
    estimator: str | None = None,
    layout: Sequence[int] | None = None,
) -> float:
    """The uncorrected estimate that `plan` would give if each circuit had endless shots.

    Settings that the plan drew at random stay as drawn, but twirls are averaged over. Unlike
    `true_fidelity`, it includes the noise of the verifying gates and of the readout.

    Args:
        plan: A plan from `make_plan`.
        backend: Whose noise to simulate, as in `verify`; by default none. A real device is
            replaced by the model of its calibration, and runs nothing.
        estimator: The name of one of the plan's estimators; by default its first.
        layout: The backend's qubit for each of the plan's. By default, those that a run picks.

    Returns:
        The estimator's mean. Each probability behind it is right to about 1e-6 or better.

    Raises:
        InputError: If the state is too large and too entangled to hold.
    """
    backend = resolve_backend(backend)
    program, scoring = start_record(plan, backend, layout=layout).program, plan.scoring(estimator)
    noise = Noise(backend, program.active)
    program, standing_for = average_twirls(program, noise)
    shares: _Shares = [defaultdict(float) for _ in program.verifiers]
    for stratum in scoring.strata:
        shots = stratum.shots
        for block in stratum.blocks:
            shares[standing_for[block.circuit]][block.terms] += block.shots / shots
    scored = [index for index, own in enumerate(shares) if own]
    program, shares = noise.written_out(program.selected(scored)), [shares[i] for i in scored]
    job = whole_state_job(program, noise)
    if (mean := _mean_by_operator(program, noise, shares, job)) is not None:
        return scoring.offset + mean
    table = lru_cache(maxsize=16)(_score_table)
    return scoring.offset + sum(
        share * float(chances @ table(terms, program.num_bits))
        for chances, own in zip(probabilities(job, noise), shares, strict=True)
        for terms, share in own.items()
    )


def true_fidelity(
    plan: Plan, backend: Backend = None, *, layout: Sequence[int] | None = None
) -> float:
    """The fidelity F = `<ψ|ρ|ψ>` of the state that the plan's preparation makes in simulation.

    This is the number that `verify` estimates. The verifier's own noise plays no part in it.

    Args:
        plan: A plan from `make_plan`.
        backend: Whose noise to simulate, as in `verify`; by default none. A real device is
            replaced by the model of its calibration, and runs nothing.
        layout: The backend's qubit for each of the plan's. By default, those that a run picks.

    Returns:
        F, right to about 1e-6 or better. For a Clifford circuit that is too entangled for that, F
        is sampled with Stim from a fixed seed, under the Pauli twirl of the noise. The float then
        prints its standard error, at most 0.001, and has it as `stderr` beside its `notes`.

    Raises:
        InputError: If the state is too entangled to hold, and the circuit is not Clifford.
    """
    backend = resolve_backend(backend)
    record = start_record(plan, backend, layout=layout)
    system = tuple(record.layout[q] for q in plan.system)
    # F is the chance that a perfect U† and a perfect measurement give all zeros.
    program = Program(
        num_qubits=record.program.num_qubits,
        preparation=tuple(op for op in record.program.preparation if op.name != "barrier"),
        verifiers=(noiseless(inverse(relabel(plan.target, record.layout))),),
        measured=(system,),
        names=("fidelity",),
    )
    noise = Noise(backend, program.active, perfect_measurements=True)
    program = noise.written_out(program)
    all_zeros = Term(1.0, zeros=mask(range(len(system))))
    job, stim_program = whole_state_job(program, noise, DENSITY), to_stim(program, noise)
    try:
        most_work = LONG_WORK if stim_program else math.inf
        fidelity = _mean_by_operator(program, noise, [{(all_zeros,): 1.0}], job, most_work)
    except InputError:
        if stim_program is None:
            raise
        return _sample_fidelity(stim_program)
    if fidelity is not None:
        return fidelity
    runner = AerRunner(job, noise, AerSimulator())
    circuit = runner.builder.prepared(program.preparation)
    circuit.save_density_matrix([job.order.index(qubit) for qubit in system])
    rho = runner.run([circuit])[0].density_matrix.data
    gates = relabel(plan.target, {qubit: index for index, qubit in enumerate(plan.system)})
    psi = Statevector(to_circuit(gates, len(system))).data
    return float((psi.conj() @ rho @ psi).real)


def _sample_fidelity(stim_program: StimProgram) -> SampledFidelity:
    (rows,) = stim_program.sample(
        (_SHOTS_FOR_A_FIDELITY,), np.random.default_rng(0), lambda _: None
    )
    fidelity = SampledFidelity(np.mean(~rows.any(axis=1)))
    fidelity.stderr = math.sqrt(max(fidelity * (1 - fidelity), 1 / len(rows)) / len(rows))
    fidelity.notes = stim_program.notes
    return fidelity


def _mean_by_operator(
    program: Program, noise: Noise, shares: _Shares, job: AerJob, most_work: float = math.inf
) -> float | None:
    """The mean score, or None if `job`, which holds the whole state, is the better way to it."""
    if _fits(job):
        if job.small or job.work <= _LITTLE_WORK:
            return None
        most_work = job.work

    def mean(index: int, distribution: mpo_state.Distribution) -> float:
        weights = [share for terms, share in shares[index].items() for _ in terms]
        terms = [term for terms in shares[index] for term in terms]
        return float(distribution.means(terms) @ weights) if terms else 0.0

    try:
        return sum(mpo_state.evolve(program, noise, mean, TOLERANCE, most_work).values)
    except OutOfReach as reason:
        if _fits(job):
            return None
        raise InputError(
            f"An exact value is out of reach. The whole state has {len(program.active)} qubits, "
            f"ancillas included (the limit is {MAX_PURE_QUBITS} for a mean without noise, "
            f"otherwise {MAX_DENSITY_QUBITS}), and a {mpo_state.NAME} {reason}. "
            "Sample with verify instead."
        ) from None


def _score_table(terms: tuple[Term, ...], width: int) -> np.ndarray:
    """The score of every outcome of `width` bits."""
    outcomes, scores = np.arange(1 << width), np.zeros(1 << width)
    for term in terms:
        passing = np.flatnonzero((outcomes & term.zeros == 0) & (outcomes & term.ones == term.ones))
        scores[passing] += term.weight * (-1.0) ** np.bitwise_count(passing & term.parity)
    return scores


def whole_state_job(program: Program, noise: Noise, method: str = STATEVECTOR) -> AerJob:
    """One evolution of each circuit, by `method` unless noise calls for a density matrix."""
    errors = noise.errors_in(program)
    if errors or channels(program.distinct_ops):
        method = DENSITY
    state = program.active, (4 if method == DENSITY else 2) ** len(program.active)
    return next(aer.plan_jobs(program, (1,) * len(program.verifiers), errors, {method: state}))


def _fits(job: AerJob) -> bool:
    return len(job.order) <= (MAX_DENSITY_QUBITS if job.method == DENSITY else MAX_PURE_QUBITS)


def probabilities(job: AerJob, noise: Noise) -> Iterator[np.ndarray]:
    """For each circuit of a `whole_state_job`, the chance of each outcome, with readout error."""
    program, active, runner = job.program, job.order, AerRunner(job, noise, AerSimulator())
    errors = [noise.after(Op("measure", (qubit,))) for qubit in active]
    misread = {q: m for q in active if (m := noise.readout(q))[0, 1] or m[1, 0]}

    def circuit_for(index: int) -> QuantumCircuit:
        circuit = runner.builder.unmeasured(index, runner.start(index))
        for wire, error in enumerate(errors):
            if error is not None:
                circuit.append(instruction(error), [wire])
        circuit.save_probabilities([active.index(q) for q in program.measured[index]])
        return circuit

    at_once = min(job.most_circuits, aer.NUMBERS_IN_A_CALL // 2 ** len(active))
    for start in range(0, len(program.verifiers), at_once):
        indices = range(len(program.verifiers))[start : start + at_once]
        for index, data in zip(indices, runner.run([*map(circuit_for, indices)]), strict=True):
            chances = np.asarray(data.probabilities)
            for bit, qubit in enumerate(program.measured[index]):
                if qubit in misread:
                    chances = (misread[qubit].T @ chances.reshape(-1, 2, 1 << bit)).ravel()
            yield chances


def verifier_loss(plan: Plan, backend: BackendV2, layout: Sequence[int] | None = None) -> float:
    """The share of the score that is lost if each error on the verifying side spoils its shot.

    It serves to compare methods, and is no bound. The plan's own corrections count as made.
    """
    program, scoring = start_record(plan, backend, 0, layout).program, plan.scoring()
    noise = Noise(backend, program.active)

    @cache
    def no_error(name: str, qubits: tuple[int, ...]) -> float:
        error = noise.after(Op(name, qubits))
        return 1.0 if error is None else transfer_matrix(at_origin(error)).diagonal().mean()

    @cache
    def misread(qubit: int) -> float:
        return 0.0 if program.calibration else 1 - np.trace(noise.readout(qubit)) / 2

    firsts, kinds = program.kinds(by_variant=False)
    gates_work = []
    for index in firsts:
        gates = Counter(op[:2] for op in program.verifiers[index])
        works = math.prod(no_error(*gate) ** times for gate, times in gates.items())
        # Extrapolation removes the first order of the loss.
        gates_work.append(1 - (1 - works) ** 2 if scoring.amplified else works)

    kept = copies = 0.0
    for block in (block for stratum in scoring.strata for block in stratum.blocks):
        _, parity, zeros, ones = block.terms[0]
        # A misread bit voids a test, but reverses a sign, which costs twice as much.
        reads_right = math.prod(
            1 - misread(qubit) * (2 * (parity >> bit & 1) + ((zeros | ones) >> bit & 1))
            for bit, qubit in enumerate(program.measured[block.circuit])
        )
        kept += block.shots * gates_work[kinds[block.circuit]] * reads_right
        copies += block.shots
    return 1 - kept / copies
