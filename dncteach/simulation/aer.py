"""Running a compiled program on Aer, with independent randomness for every circuit."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from dncteach.circuits.program import CircuitBuilder
from dncteach.simulation.aer_call import run_aer
from dncteach.simulation.engine import Engine
from dncteach.simulation.noise import Noise
from dncteach.simulation.resuming import SavedState
from dncteach.simulation.unravelling import Pattern, draw_patterns, with_pattern

# Going shot by shot, Aer seeds shot s of circuit i with seed + 2113 i + s. More shots than that
# in one circuit would replay the next circuit's randomness.
_INDEPENDENT_SHOTS = 2048
_MOST_SHOTS = 1_000_000
_BATCH_SECONDS = 1.0
_WORK_PER_OVERHEAD = 10  # a piece of work should outlast what it costs to start by this factor


class _Run(NamedTuple):
    circuit: int
    shots: int
    pattern: Pattern = ()


def sample_on_aer(
    engine: Engine,
    shots: tuple[int, ...],
    noise: Noise,
    simulator: AerSimulator,
    rng: np.random.Generator,
    on_progress: Callable[[float], object],
) -> tuple[np.ndarray, ...]:
    """The outcomes of each circuit, a row of packed bits for each shot."""
    options = {"method": engine.method, "noise_model": noise.model(engine.order)}
    row_bytes, total, done = (engine.program.num_bits + 7) // 8, sum(shots), 0
    rows: list[list[np.ndarray]] = [[] for _ in shots]
    for batch, circuits in _calls(list(_runs(engine, shots, rng)), engine, simulator, options):
        seed = int(rng.integers(2**62))
        results = run_aer(simulator, circuits, shots=batch[0].shots, seed_simulator=seed, **options)
        for run, data in zip(batch, results, strict=True):
            rows[run.circuit].append(_rows(data.counts, run.shots, row_bytes, rng))
            done += run.shots
        on_progress(done / total)
    # Counts have no order. A shuffle makes any stretch of shots a fair sample.
    joined = (parts[0] if len(parts) == 1 else np.concatenate(parts) for parts in rows)
    return tuple(own[rng.permutation(len(own))] if len(own) > 1 else own for own in joined)


def _runs(engine: Engine, shots: tuple[int, ...], rng: np.random.Generator) -> Iterator[_Run]:
    """The circuits in pieces short enough to show progress and to keep Aer's seeds apart."""
    seconds = max(_BATCH_SECONDS, _WORK_PER_OVERHEAD * engine.circuit_seconds)
    most = max(1, min(int(seconds / engine.shot_seconds), _MOST_SHOTS))
    if engine.shot_by_shot:
        most = min(most, _INDEPENDENT_SHOTS)
    for index, count in enumerate(shots):
        patterns: list[tuple[Pattern, int]] = [((), count)]
        if engine.unravel and index not in engine.program.calibration:
            patterns = draw_patterns(engine.program.preparation, count, rng)
        for pattern, times in patterns:
            pieces = -(-times // most)
            for piece in range(pieces):
                yield _Run(index, (times + piece) // pieces, pattern)


def _calls(
    runs: list[_Run], engine: Engine, simulator: AerSimulator, options: dict[str, Any]
) -> Iterator[tuple[list[_Run], list[QuantumCircuit]]]:
    """The runs of each call to Aer, with their circuits."""
    program, builder = engine.program, CircuitBuilder(engine.program, engine.order)
    afresh, resumed = [], dict[Pattern, list[_Run]]()
    for run in runs:
        if engine.resume and run.circuit not in program.calibration:
            resumed.setdefault(run.pattern, []).append(run)
        else:
            afresh.append(run)

    def whole(run: _Run) -> QuantumCircuit:
        drawn = with_pattern(program.preparation, run.pattern) if run.pattern else None
        return builder.build(run.circuit, drawn)

    for batch in _batches(afresh, engine):
        yield batch, [whole(run) for run in batch]
    for pattern, own in resumed.items():
        drawn = with_pattern(program.preparation, pattern) if pattern else program.preparation
        state = SavedState(builder, drawn, simulator, **options)
        for batch in _batches(own, engine):
            yield batch, [state.followed_by(builder.build(run.circuit, ())) for run in batch]


def _batches(runs: list[_Run], engine: Engine) -> Iterator[list[_Run]]:
    """Group runs into calls. A call has one shot count: the first run's, which is the largest."""
    batch: list[_Run] = []
    wasted, longest = 0.0, _BATCH_SECONDS + _WORK_PER_OVERHEAD * engine.call_seconds
    for run in sorted(runs, key=lambda run: -run.shots):
        if batch:
            wasted += (batch[0].shots - run.shots) * engine.shot_seconds
            seconds = len(batch) * (engine.circuit_seconds + batch[0].shots * engine.shot_seconds)
            if wasted > engine.call_seconds or seconds > longest or len(batch) >= engine.at_once:
                yield batch
                batch, wasted = [], 0.0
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
    packed = b"".join(
        [int(key, 16).to_bytes(row_bytes, "little") * n for key, n in zip(keys, times, strict=True)]
    )
    return np.frombuffer(packed, dtype=np.uint8).reshape(shots, row_bytes)
