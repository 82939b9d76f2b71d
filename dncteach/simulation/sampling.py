"""A program's shots, from whichever engine is the fastest."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator

from dncteach.circuits.program import Program
from dncteach.errors import InputError
from dncteach.simulation.aer import sample_on_aer
from dncteach.simulation.aer_speeds import MPS
from dncteach.simulation.engine import AUTOMATIC, QUICK_SECONDS, BeyondAer, Engine, choose_engine
from dncteach.simulation.mpo import evolution
from dncteach.simulation.mpo.distribution import Distribution
from dncteach.simulation.mpo.effort import OutOfReach
from dncteach.simulation.noise import Noise
from dncteach.simulation.progress_bar import progress_bar

_LARGEST_TOLERANCE = 1e-4
_SHARE_OF_SHOT_NOISE = 0.01  # of 1/√shots
_AER_TRUNCATION_DEFAULT = 1e-16


class Simulated(NamedTuple):
    """For each circuit, a row of packed bits for each shot; and the Record's `details`."""

    outcomes: tuple[np.ndarray, ...]
    details: dict[str, Any]


def simulate(
    program: Program,
    shots: tuple[int, ...],
    backend: BackendV2,
    seed: int,
    progress: bool = True,
    noise: Noise | None = None,
) -> Simulated:
    """Run `program` under the noise of `backend`, which the caller may have built already.

    The operator's time depends on how far the state compresses, which only evolving it shows.
    So it is tried first, and gives way as soon as it looks slower than Aer.
    """
    noise = noise or Noise(backend, program.active)
    program = noise.written_out(program)
    simulator = backend if isinstance(backend, AerSimulator) else AerSimulator()
    method = simulator.options.get("method") or AUTOMATIC
    try:
        engine = choose_engine(program, shots, noise, method)
    except BeyondAer as beyond_aer:
        try:
            return _by_operator(program, shots, noise, seed, progress, math.inf)
        except OutOfReach as reason:
            raise InputError(
                f"These circuits are too entangled to simulate. {beyond_aer} A {evolution.NAME} "
                f"{reason}. Use a shallower circuit, or a real device."
            ) from None
    if engine.method == MPS:
        _refuse_truncation(simulator)
    if method == AUTOMATIC and engine.seconds >= QUICK_SECONDS:
        with suppress(OutOfReach):
            return _by_operator(program, shots, noise, seed, progress, engine.seconds)
    return _by_aer(engine, shots, noise, simulator, seed, progress)


def tolerance(shots: int) -> float:
    """The truncation error allowed in a probability, in a run of so many shots."""
    return min(_LARGEST_TOLERANCE, _SHARE_OF_SHOT_NOISE / math.sqrt(shots))


def _by_operator(
    program: Program,
    shots: tuple[int, ...],
    noise: Noise,
    seed: int,
    progress: bool,
    seconds: float,
) -> Simulated:
    def sample(index: int, distribution: Distribution) -> np.ndarray:
        return distribution.sample(shots[index], _generator(seed, index))

    with progress_bar("Simulating", progress) as show:
        evolved = evolution.evolve(program, noise, sample, tolerance(sum(shots)), seconds, show)
    details = {
        "engine": evolution.NAME,
        "truncation_error_estimate": evolved.error,
        "largest_bond": evolved.largest_bond,
    }
    return Simulated(tuple(evolved.values), details)


def _by_aer(
    engine: Engine,
    shots: tuple[int, ...],
    noise: Noise,
    simulator: AerSimulator,
    seed: int,
    progress: bool,
) -> Simulated:
    with progress_bar("Simulating", progress) as show:
        outcomes = sample_on_aer(engine, shots, noise, simulator, _generator(seed), show)
    return Simulated(outcomes, {"engine": f"Aer {engine.method.replace('_', ' ')}"})


def _generator(seed: int, *circuit: int) -> np.random.Generator:
    """A stream apart from the one that planning takes from the same seed."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1, *circuit)))


def _refuse_truncation(simulator: BackendV2) -> None:
    bond = simulator.options.get("matrix_product_state_max_bond_dimension")
    threshold = simulator.options.get("matrix_product_state_truncation_threshold") or 0
    if bond is not None or threshold > _AER_TRUNCATION_DEFAULT:
        raise InputError(
            "The simulator is set to truncate matrix product states, which would bias the "
            "estimate unseen. Unset its max_bond_dimension and truncation_threshold options."
        )
