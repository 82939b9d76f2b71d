"""Running a compiled program on Aer, with independent randomness for every circuit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_aer import AerError, AerSimulator

from dncteach.circuits.ops import Ops, relabel
from dncteach.circuits.program import CircuitBuilder, Program
from dncteach.errors import InputError
from dncteach.simulation.engine import MPS, Engine, choose_engine
from dncteach.simulation.noise import Noise
from dncteach.simulation.progress_bar import progress_bar

# Going shot by shot, Aer seeds shot s of circuit i with seed + 2113 i + s. More shots than that
# in one circuit would replay the next circuit's randomness.
_INDEPENDENT_SHOTS = 2048
_BATCH_SECONDS = 1.0


class _Run(NamedTuple):
    circuit: int
    shots: int
    preparation: Ops | None = None


def simulate(
    program: Program, shots: tuple[int, ...], backend: BackendV2, seed: int, progress: bool = True
) -> tuple[np.ndarray, ...]:
    """The outcomes of each circuit, a row of packed bits for each shot."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1,)))
    noise = Noise(backend, program.active)
    program = replace(program, preparation=noise.with_idling(program.preparation))
    simulator = backend if isinstance(backend, AerSimulator) else AerSimulator()
    engine = choose_engine(program, shots, noise, simulator.options.get("method") or "automatic")
    if engine.method == MPS:
        _refuse_truncation(simulator)
    model, builder = noise.model(engine.order), CircuitBuilder(engine.program, engine.order)
    call_seconds = 2e-3 + 3e-3 * len(noise.errors)  # Aer converts the noise model in every call

    row_bytes = (len(program.active) + 7) // 8
    rows: list[list[np.ndarray]] = [[] for _ in shots]
    with progress_bar(sum(shots), "Simulating", progress) as bar:
        for batch in _batches(list(_runs(engine, shots, rng)), engine, call_seconds):
            results = run_aer(
                simulator,
                [builder.build(run.circuit, run.preparation) for run in batch],
                method=engine.method,
                noise_model=model,
                shots=batch[0].shots,
                seed_simulator=int(rng.integers(2**62)),
            )
            for run, data in zip(batch, results, strict=True):
                rows[run.circuit].append(_rows(data.counts, run.shots, row_bytes, rng))
            bar.update(sum(run.shots for run in batch))
    # Counts have no order. A shuffle makes any stretch of shots a fair sample.
    joined = (parts[0] if len(parts) == 1 else np.concatenate(parts) for parts in rows)
    return tuple(own[rng.permutation(len(own))] if len(own) > 1 else own for own in joined)


def run_aer(simulator: BackendV2, circuits: list[QuantumCircuit], **options: Any) -> list[Any]:
    """The result data of each circuit."""
    try:
        result = simulator.run(circuits, **options).result()
    except AerError as error:
        raise InputError(f"Aer could not simulate these circuits: {error.message}") from error
    if not result.success:
        reason = next((item.status for item in result.results if not item.success), result.status)
        raise InputError(f"Aer could not simulate these circuits: {reason}")
    return [item.data for item in result.results]


def _refuse_truncation(simulator: BackendV2) -> None:
    bond = simulator.options.get("matrix_product_state_max_bond_dimension")
    threshold = simulator.options.get("matrix_product_state_truncation_threshold") or 0
    if bond is not None or threshold > 1e-16:
        raise InputError(
            "The simulator is set to truncate matrix product states, which would bias the "
            "estimate unseen. Unset its max_bond_dimension and truncation_threshold options."
        )


def _runs(engine: Engine, shots: tuple[int, ...], rng: np.random.Generator) -> Iterator[_Run]:
    """The circuits in pieces short enough to show progress and to keep Aer's seeds apart."""
    seconds = max(_BATCH_SECONDS, 10 * engine.circuit_seconds)
    most = max(1, min(int(seconds / engine.shot_seconds), 1_000_000))
    if engine.shot_by_shot:
        most = min(most, _INDEPENDENT_SHOTS)
    for index, count in enumerate(shots):
        runs = [_Run(index, count)]
        if engine.unravel and index not in engine.program.calibration:
            runs = _unravelled(engine.program.preparation, index, count, rng)
        for run in runs:
            pieces = -(-run.shots // most)
            for piece in range(pieces):
                yield run._replace(shots=(run.shots + piece) // pieces)


def _unravelled(preparation: Ops, circuit: int, shots: int, rng: np.random.Generator) -> list[_Run]:
    """Split the shots among the branches of each mixture in turn, giving a run for each pattern."""
    sites = [index for index, op in enumerate(preparation) if op.name == "mixture"]
    patterns, counts = np.empty((1, 0), dtype=np.uint16), np.array([shots])
    for site in sites:
        chances = np.array([probability for probability, _ in preparation[site].params])
        split = rng.multinomial(counts, chances / chances.sum())
        parent, branches = np.nonzero(split)
        patterns = np.column_stack([patterns[parent], branches.astype(np.uint16)])
        counts = split[parent, branches]
    runs = []
    for pattern, count in zip(patterns, counts, strict=True):
        ops = list(preparation)
        for site, branch in zip(sites[::-1], pattern[::-1].tolist(), strict=True):
            ops[site : site + 1] = relabel(ops[site].params[branch][1], ops[site].qubits)
        runs.append(_Run(circuit, int(count), tuple(ops)))
    return runs


def _batches(runs: list[_Run], engine: Engine, call_seconds: float) -> Iterator[list[_Run]]:
    """Group runs into calls. A call has one shot count: the first run's, which is the largest."""
    batch: list[_Run] = []
    wasted = 0.0
    for run in sorted(runs, key=lambda run: -run.shots):
        if batch:
            wasted += (batch[0].shots - run.shots) * engine.shot_seconds
            seconds = len(batch) * (engine.circuit_seconds + batch[0].shots * engine.shot_seconds)
            if wasted > call_seconds or seconds > _BATCH_SECONDS + 10 * call_seconds:
                yield batch
                batch, wasted = [], 0.0
        batch.append(run)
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
