"""Plan to Record on a simulator. The first of these engines that applies runs the circuits:

1. Aer, for a small state and up to a million shots, or if the user's AerSimulator names a method.
2. Stim, for Clifford gates and Pauli noise. It stands in for Aer's method "stabilizer".
3. The matrix product operator, unless it would take more work than Aer.
4. Aer, by its method of least work.
5. Stim with the noise twirled, for Clifford gates when 3 and 4 would take too long.

Work is a count of arithmetic. No clock is read, so a seed always gives the same result.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator
from tqdm.auto import tqdm

from dncteach.circuits.ops import Op, Ops
from dncteach.circuits.program import Program
from dncteach.devices.compile import start_record
from dncteach.errors import InputError, Message, Option
from dncteach.plan import Plan
from dncteach.record import PathLike, Record, share_out
from dncteach.simulation import OnProgress, Outcomes, Shots, aer, mpo_state
from dncteach.simulation.aer import DENSITY, MPS, STATEVECTOR, AerJob
from dncteach.simulation.clifford import to_stim
from dncteach.simulation.mpo_schedule import OutOfReach, PairCounts, narrowest_order
from dncteach.simulation.noise import Noise, average_twirls, channels

AUTOMATIC, STABILIZER = "automatic", "stabilizer"
PROGRESS_DELAY_SECONDS = 2.0
LONG_WORK = 2**37
"""Work of a few minutes. A Clifford program that needs more goes to Stim."""

MAX_DENSITY_QUBITS = 12
MAX_STATEVECTOR_QUBITS = 25
MAX_BOND_EXPONENT = 12
_CIRCUITS_CONSULTED = 8
_LARGEST_TOLERANCE = 1e-4
_SHARE_OF_SHOT_NOISE = 0.01  # of 1/√shots, that truncation may change a probability by
_AER_TRUNCATION_DEFAULT = 1e-16

Simulated = tuple[Outcomes, dict[str, Any], tuple[str, ...]]
"""The outcomes, with the Record's details and notes."""


def run_on_simulator(
    plan: Plan,
    backend: BackendV2,
    seed: int | None,
    layout: Sequence[int] | None,
    notes: Sequence[str] = (),
    save: PathLike | None = None,
    progress: bool = True,
) -> Record:
    """Simulate `plan`. A file that could not be written is refused before the run."""
    record = start_record(plan, backend, seed, layout).noting(*notes)
    if save is not None:
        record.check_destination(save)
    noise = Noise(backend, record.program.active)
    if noise.simulator.options.get("seed_simulator") is not None:
        unused = "The simulator's seed_simulator was not used. To repeat a run, give "
        record = record.noting(Message(unused, Option("seed"), "."))
    program, standing_for = average_twirls(record.program, noise)
    shots = tuple(np.bincount(standing_for, plan.shots).astype(int).tolist())
    with _progress_bar(progress) as show:
        outcomes, details, notes = simulate(program, shots, noise, record.seed, show)
    if plan.twirled:
        details["twirls"] = "averaged: each simulated shot has a twirl of its own"
    if details["engine"] == "Stim":  # whose seeds hold only within one version
        record = replace(record, versions=record.versions | {"stim": metadata.version("stim")})
    outcomes = share_out(outcomes, standing_for, plan.shots)
    record = replace(record, outcomes=outcomes, details=record.details | details).noting(*notes)
    if save is not None:
        record.save(save)
    return record


def simulate(
    program: Program, shots: Shots, noise: Noise, seed: int, show: OnProgress
) -> Simulated:
    """Run `program` under `noise`, on the engine that the rule above gives."""
    program, rng, simulator = noise.written_out(program), _generator(seed), noise.simulator
    named = simulator.options.get("method") or AUTOMATIC
    job, beyond_aer = choose_aer_method(program, shots, noise, named)
    wants_aer = (job and job.small) if named == AUTOMATIC else named != STABILIZER
    clifford = None if wants_aer else to_stim(program, noise)
    if (wants_aer and not job) or (named == STABILIZER and not clifford):
        raise InputError(f"Aer's method {named!r} cannot simulate this. Leave it 'automatic'.")
    if clifford and not clifford.notes:
        return clifford.sample(shots, rng, show), {"engine": "Stim"}, ()
    if job and job.method == MPS:
        _refuse_truncation(simulator)

    most_work = min(job.work if job else math.inf, LONG_WORK if clifford else math.inf)
    try:
        if not wants_aer:
            return _on_operator(program, shots, noise, seed, most_work, show)
    except OutOfReach as reason:
        beyond_operator = f"A {mpo_state.NAME} {reason}."
    if job and job.work <= most_work:
        outcomes = aer.sample_on_aer(aer.AerRunner(job, noise, simulator), rng, show)
        return outcomes, {"engine": f"Aer {job.method.replace('_', ' ')}"}, ()
    if clifford:
        return clifford.sample(shots, rng, show), {"engine": "Stim"}, clifford.notes
    raise InputError(
        f"These circuits are too entangled to simulate. {beyond_aer} {beyond_operator} "
        "Use a shallower circuit, or a real device."
    )


def choose_aer_method(
    program: Program, shots: Shots, noise: Noise, named: str
) -> tuple[AerJob | None, str]:
    """Aer's job of least work, or by the `named` method; and the reason, should there be none."""
    width, errors = len(program.active), noise.errors_in(program)
    planted = channels(program.distinct_ops)
    line, bond_exponent = _order_for_mps(program)
    # Aer's MPS method can crash the interpreter on Kraus operators of several qubits.
    wide_kraus = _has_wide_kraus([*planted, *errors.values()])
    states = {STATEVECTOR: (program.active, 2**width)}
    if errors or planted or named == DENSITY:
        states[DENSITY] = program.active, 4**width
    if not wide_kraus:
        states[MPS] = line, 2 * width * 4**bond_exponent
    fits = {
        DENSITY: width <= MAX_DENSITY_QUBITS,
        STATEVECTOR: width <= MAX_STATEVECTOR_QUBITS,
        MPS: bond_exponent <= MAX_BOND_EXPONENT,
    }
    allowed = filter(fits.get, fits) if named in (AUTOMATIC, STABILIZER) else [named]
    jobs = aer.plan_jobs(program, shots, errors, {m: states[m] for m in allowed if m in states})
    obstacle = f"a state's bond of up to 2^{bond_exponent} (the limit is 2^{MAX_BOND_EXPONENT})"
    if wide_kraus:
        obstacle = "Kraus noise on several qubits, which Aer's matrix product states cannot take"
    reason = (
        f"They have {width} qubits (the limit for a statevector is {MAX_STATEVECTOR_QUBITS}), "
        f"non-Clifford gates or noise, and {obstacle}."
    )
    return min(jobs, key=lambda job: job.work, default=None), reason


def _order_for_mps(program: Program) -> tuple[tuple[int, ...], int]:
    """An order of the qubits for Aer's MPS, and log₂ of the bond that the circuits may need."""
    prepared = _count_pairs(program.preparation)
    # The ancillas' gates differ between circuits, so a few of them are consulted.
    step = max(1, len(program.verifiers) // _CIRCUITS_CONSULTED)
    consulted = sum(program.verifiers[step // 2 :: step], max(program.verifiers, key=len))
    others = _count_pairs(consulted)
    ancillas = {q for pair in others for q in pair} - {q for pair in prepared for q in pair}
    return narrowest_order(program.active, prepared | Counter(dict.fromkeys(others, 1)), ancillas)


def _count_pairs(ops: Ops) -> PairCounts:
    gates = (op for op in ops if op.name != "barrier")
    return Counter((op.qubits[0], other) for op in gates for other in op.qubits[1:])


def _has_wide_kraus(ops: Iterable[Op]) -> bool:
    return any(
        (op.name == "kraus" and len(op.qubits) > 1)
        or (op.name == "mixture" and any(_has_wide_kraus(branch) for _, branch in op.params))
        for op in ops
    )


def _refuse_truncation(simulator: AerSimulator) -> None:
    bond = simulator.options.get("matrix_product_state_max_bond_dimension")
    threshold = simulator.options.get("matrix_product_state_truncation_threshold") or 0
    if bond is not None or threshold > _AER_TRUNCATION_DEFAULT:
        raise InputError(
            "The simulator is set to truncate matrix product states, which would bias the "
            "estimate unseen. Unset its max_bond_dimension and truncation_threshold options."
        )


def _on_operator(
    program: Program, shots: Shots, noise: Noise, seed: int, most_work: float, show: OnProgress
) -> Simulated:
    def sample(index: int, distribution: mpo_state.Distribution) -> np.ndarray:
        return distribution.sample(shots[index], _generator(seed, index))

    total = sum(shots)
    tolerance = min(_LARGEST_TOLERANCE, _SHARE_OF_SHOT_NOISE / math.sqrt(total))
    outcomes, error, bond = mpo_state.evolve(program, noise, sample, tolerance, most_work, show)
    details = {"engine": mpo_state.NAME, "truncation_error_estimate": error, "largest_bond": bond}
    note = (
        f"The simulation truncated the state, which may have changed about {error * total:.0f} of "
        f"the {total:,} shots. That matters only to a result that rests on very few of them."
    )
    return tuple(outcomes), details, (note,) if error * total >= 1 else ()


def _generator(seed: int, *circuit: int) -> np.random.Generator:
    """A stream apart from the one that planning takes from the same seed."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1, *circuit)))


@contextmanager
def _progress_bar(show: bool) -> Iterator[OnProgress]:
    """A bar with the time left. It appears once the run proves long, and leaves nothing behind."""
    with tqdm(
        total=1.0,
        desc="Simulating",
        bar_format="{l_bar}{bar}| [{elapsed} so far, {remaining} left]",
        delay=PROGRESS_DELAY_SECONDS,
        miniters=0,
        leave=False,
        disable=None if show else True,  # None keeps the bar out of pipes and log files
    ) as bar:

        def show_share(share: float) -> None:
            if share < bar.n:  # another engine has taken over, or the operator has begun again
                bar.reset()
            bar.n = share  # a sum of increments could round to more than the total
            bar.update(0)

        yield show_share
