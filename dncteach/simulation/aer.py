"""Running a program on Aer: by which method, at what cost, and with independent randomness.

The *size* of a state is its count of complex numbers, and *work* counts updates of such numbers.
"""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit_aer import AerError, AerSimulator

from dncteach.circuits.ops import Op, Ops, relabel
from dncteach.circuits.program import CircuitBuilder, Program
from dncteach.circuits.rewrite import NOT_GATES
from dncteach.errors import InputError
from dncteach.plan import pack_masks
from dncteach.simulation import OnProgress, Outcomes, Shots
from dncteach.simulation.mpo_schedule import with_longest_preparation
from dncteach.simulation.noise import Noise, Placed, channels

DENSITY, STATEVECTOR, MPS = "density_matrix", "statevector", "matrix_product_state"

NUMBERS_IN_A_CALL = 2**22
"""The most numbers in the saved states of one call: 64 MB. Each circuit holds its own copy."""

SMALL_STATE = 2**17
"""The numbers in a small state: 17 qubits without noise, 16 with one planted flip, 8 with any."""

_SMALLEST_SIZE = 2**13  # a gate on a smaller state is no quicker
_LARGEST_SIZE = 2**100  # keeps the work within a float; nothing of this size runs
_WORK_OF_A_SHOT = 2**10
_WORK_OF_SAVING = 2**25  # a call of its own, to get the state
_WORK_OF_LOADING = 20  # for each number of the state
_GATES_IN_A_CALL = 20_000  # Aer holds about a kilobyte for each
_WORK_IN_A_CALL = 2**30  # a second or a few, after which progress shows and an interrupt is heard
# Going shot by shot, Aer seeds shot s of circuit i with seed + 2113 i + s. More shots than that
# in one circuit would replay the next circuit's randomness.
_INDEPENDENT_SHOTS = 2048
_MOST_SHOTS = 1_000_000
# All circuits of a call get the same shots. This many spare ones cost less than another call,
# which must convert each error of the noise model anew.
_SPARE_SHOTS, _SPARE_SHOTS_AN_ERROR = 2000, 5000

Pattern = tuple[int, ...]
"""The branch that each mixture of the preparation takes. Empty if none was drawn beforehand."""

StateShape = tuple[tuple[int, ...], int]
"""The order of a method's qubits, and the size of its state."""


class AerJob(NamedTuple):
    """A program as one method of Aer would run it.

    Attributes:
        program: The circuits, with their noise written out.
        shots: The shots of each circuit.
        errors: The noise model's error for each of their instructions that has one.
        method: Aer's name for the method.
        order: The qubit that each wire carries.
        patterns: How many states a circuit can be in; infinite if Aer draws one for each shot.
        resume: Whether the state after the preparation is saved, for all circuits to start from.
        circuit_work: The numbers that one evolution updates. Each gate is a pass over the state.
        most_circuits: How many circuits one call may have, which bounds the memory.
        work: The numbers that the whole job updates, at most.
        small: Whether the states of a circuit are so few and small that Aer is the best engine.
    """

    program: Program
    shots: Shots
    errors: dict[Placed, Op]
    method: str
    order: tuple[int, ...]
    patterns: float
    resume: bool
    circuit_work: int
    most_circuits: int
    work: float
    small: bool


def plan_jobs(
    program: Program, shots: Shots, errors: dict[Placed, Op], states: dict[str, StateShape]
) -> Iterator[AerJob]:
    """The job of each method in `states`.

    Mixtures of gates in the preparation are drawn beforehand, so that all the shots that drew the
    same errors share one pure state. This suits a few planted errors in a deep circuit.
    """
    planted, pure_states = channels(program.preparation), math.inf
    has_other_noise = errors or channels(program.verifying_ops)
    if not has_other_noise and all(map(_is_mixture_of_gates, planted)):
        pure_states = min(math.prod(len(op.params) for op in planted), sum(shots))
    shared = with_longest_preparation(program)
    shared_gates = len(shared.preparation)
    own_gates = 1 + max(map(len, shared.verifiers))  # the 1 is for loading a state, or the barrier
    for method, (order, size) in states.items():
        patterns = 1 if method == DENSITY else pure_states
        evolutions = sum(min(patterns, count) for count in shots)
        gate_work = min(max(size, _SMALLEST_SIZE), _LARGEST_SIZE)
        # Every evolution but the first of its pattern could load a state, and skip the start.
        resume = patterns < math.inf and size <= NUMBERS_IN_A_CALL
        if resume:
            gain = shared_gates * gate_work - size * _WORK_OF_LOADING
            resume = (evolutions - patterns) * gain > patterns * _WORK_OF_SAVING
        gates = own_gates if resume else shared_gates + own_gates
        most_circuits = math.ceil(_GATES_IN_A_CALL / (gates + program.num_bits))
        if resume:
            most_circuits = min(most_circuits, NUMBERS_IN_A_CALL // size)
        work = (evolutions * gates + (patterns * shared_gates if resume else 0)) * gate_work
        if method == MPS:  # it also passes over the state to draw each shot
            work += sum(shots) * gate_work
        small = method != MPS and evolutions * gate_work <= len(shots) * SMALL_STATE
        if sum(shots) > _MOST_SHOTS:  # Aer draws shots ten times more slowly than the others do
            work, small = work + sum(shots) * _WORK_OF_A_SHOT, False
        own = shared if resume else program
        costs = gates * gate_work, most_circuits, work, small
        yield AerJob(own, shots, errors, method, order, patterns, resume, *costs)


class AerRunner:
    """Runs the circuits of `job` under `noise`. Its `builder` makes each from a `start`."""

    def __init__(self, job: AerJob, noise: Noise, simulator: AerSimulator) -> None:
        model = noise.aer_model(job.errors, job.order)
        self.job, self._run = job, partial(simulator.run, method=job.method, noise_model=model)
        self.builder = CircuitBuilder(job.program, job.order)
        self._prepared = lru_cache(maxsize=1)(self._prepare)

    def start(self, circuit: int, pattern: Pattern = ()) -> QuantumCircuit | None:
        """What prepares or loads the state for this circuit. A calibration circuit needs none."""
        return None if circuit in self.job.program.calibration else self._prepared(pattern)

    def run(self, circuits: list[QuantumCircuit], shots: int = 1, **options: Any) -> list[Any]:
        """The result data of each circuit."""
        try:
            result = self._run(circuits, shots=shots, **options).result()
        except AerError as error:
            raise InputError(f"Aer could not simulate these circuits: {error.message}") from error
        if not result.success:
            reason = next((own.status for own in result.results if not own.success), result.status)
            raise InputError(f"Aer could not simulate these circuits: {reason}")
        return [own.data for own in result.results]

    def _prepare(self, pattern: Pattern) -> QuantumCircuit:
        """The preparation with these branches; or, to resume, a circuit that loads its state."""
        start = self.builder.prepared(_with_pattern(self.job.program, pattern))
        if not self.job.resume:
            return start
        getattr(start, f"save_{self.job.method}")(label="state")
        state = self.run([start])[0].state
        # Aer's own set_… instructions would check each time that the state is valid, slowly.
        data = state if isinstance(state, tuple) else np.asarray(state)
        load = start.copy_empty_like()
        load.append(Instruction(f"set_{self.job.method}", load.num_qubits, 0, [data]), load.qubits)
        return load


class _Run(NamedTuple):
    circuit: int
    shots: int
    pattern: Pattern


def sample_on_aer(runner: AerRunner, rng: np.random.Generator, show: OnProgress) -> Outcomes:
    """Draw all the shots of the runner's job."""
    job = runner.job
    by_state: dict[Pattern, list[_Run]] = {}  # so that each is saved once; one group if none is
    for run in _runs(job, rng):
        by_state.setdefault(run.pattern if job.resume else (), []).append(run)
    row_bytes, total, done = (job.program.num_bits + 7) // 8, sum(job.shots), 0
    rows: list[list[np.ndarray]] = [[] for _ in job.shots]
    for batch in (batch for runs in by_state.values() for batch in _batches(runs, job)):
        circuits = [runner.builder.build(i, runner.start(i, pattern)) for i, _, pattern in batch]
        results = runner.run(circuits, batch[0].shots, seed_simulator=int(rng.integers(2**62)))
        for run, data in zip(batch, results, strict=True):
            rows[run.circuit].append(_rows(data.counts, run.shots, row_bytes, rng))
            done += run.shots
        show(done / total)
    # Counts have no order. A shuffle makes any stretch of shots a fair sample.
    return tuple(own[rng.permutation(len(own))] for own in map(np.concatenate, rows))


def _runs(job: AerJob, rng: np.random.Generator) -> Iterator[_Run]:
    """The circuits in pieces short enough to show progress and to keep Aer's seeds apart."""
    most = _MOST_SHOTS
    if job.patterns == math.inf:
        most = min(1 + _WORK_IN_A_CALL // job.circuit_work, _INDEPENDENT_SHOTS)
    is_drawn = job.method != DENSITY and job.patterns < math.inf
    for index, count in enumerate(job.shots):
        ops = job.program.preparation if is_drawn and index not in job.program.calibration else ()
        for pattern, times in _draw_patterns(ops, count, rng):
            pieces = math.ceil(times / most)  # nearly equal ones, which add up to `times`
            for piece in range(pieces):
                yield _Run(index, (times + piece) // pieces, pattern)


def _batches(runs: list[_Run], job: AerJob) -> Iterator[list[_Run]]:
    """Group runs into calls. A call has one shot count: the first run's, which is the largest."""
    most_spare = _SPARE_SHOTS + _SPARE_SHOTS_AN_ERROR * len(job.errors)
    batch: list[_Run] = []
    spare = 0
    for run in sorted(runs, key=lambda run: -run.shots):
        shots = batch[0].shots if batch else run.shots
        spare += shots - run.shots
        shots_so_far = len(batch) * shots
        evolutions = shots_so_far if job.patterns == math.inf else len(batch)
        is_long = evolutions * job.circuit_work >= _WORK_IN_A_CALL or shots_so_far > _MOST_SHOTS
        if is_long or spare > most_spare or len(batch) == job.most_circuits:
            yield batch
            batch, spare = [], 0
        batch.append(run)
    if batch:
        yield batch


def _rows(
    counts: dict[str, int], shots: int, row_bytes: int, rng: np.random.Generator
) -> np.ndarray:
    """`shots` of the counted outcomes, chosen at random if there are more."""
    keys = sorted(counts)
    times = [counts[key] for key in keys]
    if sum(times) > shots:
        times = rng.multivariate_hypergeometric(times, shots).tolist()
    return pack_masks([int(key, 16) for key in keys], row_bytes).repeat(times, axis=0)


def _is_mixture_of_gates(channel: Op) -> bool:
    return channel.name == "mixture" and not any(
        op.name in NOT_GATES for _, branch in channel.params for op in branch
    )


def _draw_patterns(ops: Ops, shots: int, rng: np.random.Generator) -> list[tuple[Pattern, int]]:
    """Split the shots among the branches of each mixture in turn: the patterns, and their shots."""
    patterns, counts = np.empty((1, 0), dtype=np.uint16), np.array([shots])
    for mixture in [op for op in ops if op.name == "mixture"]:
        chances = np.array([probability for probability, _ in mixture.params])
        split = rng.multinomial(counts, chances / chances.sum())
        parent, branches = np.nonzero(split)
        patterns = np.column_stack([patterns[parent], branches.astype(np.uint16)])
        counts = split[parent, branches]
    return list(zip(map(tuple, patterns.tolist()), counts.tolist(), strict=True))


def _with_pattern(program: Program, pattern: Pattern) -> Ops:
    """The preparation with each mixture replaced by its branch, if a pattern was drawn."""
    result: list[Op] = []
    branches = iter(pattern)
    for op in program.preparation:
        if pattern and op.name == "mixture":
            result += relabel(op.params[next(branches)][1], op.qubits)
        else:
            result.append(op)
    return tuple(result)
