"""What a small program does without sampling: outcome probabilities, and the prepared state."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import DensityMatrix
from qiskit_aer import AerSimulator

from dncteach.circuits.ops import Op, instruction
from dncteach.circuits.program import CircuitBuilder, Program
from dncteach.errors import InputError
from dncteach.simulation.aer_call import run_aer
from dncteach.simulation.aer_speeds import DENSITY, STATEVECTOR, circuit_seconds, speed
from dncteach.simulation.engine import MAX_DENSITY_QUBITS, channels
from dncteach.simulation.noise import Noise
from dncteach.simulation.resuming import ENTRIES_IN_A_CALL, SavedState, with_longest_preparation

MAX_PURE_QUBITS = 20
_MAX_QUBITS = {DENSITY: MAX_DENSITY_QUBITS, STATEVECTOR: MAX_PURE_QUBITS}
_CIRCUITS_IN_A_CALL = 2000
_GATES_WORTH_RESUMING = 100


def probabilities(program: Program, backend: BackendV2) -> Iterator[np.ndarray]:
    """For each circuit, the probability of each outcome, readout error included."""
    noise = Noise(backend, program.active)
    return probabilities_under(noise.written_out(program), noise)


def probabilities_under(program: Program, noise: Noise) -> Iterator[np.ndarray]:
    """`probabilities`, for a program that `noise` has already written out."""
    active, method = program.active, _method(program, noise)
    if len(active) > _MAX_QUBITS[method]:
        raise InputError(
            f"Every outcome's probability needs the whole state of {len(active)} qubits, ancillas "
            f"included, and the limit here is {_MAX_QUBITS[method]}. Sample with verify instead."
        )
    program = with_longest_preparation(program)
    builder, simulator = CircuitBuilder(program, active), AerSimulator()
    options = {"method": method, "noise_model": noise.model(active)}
    errors = [noise.after(Op("measure", (qubit,))) for qubit in active]
    misread = {q: m for q in active if (m := noise.readout(q))[0, 1] or m[1, 0]}
    state, entries = None, 2 ** len(active)
    if _resumes(program, method):
        state = SavedState(builder, program.preparation, simulator, **options)
        entries = int(speed(method, len(active)).entries)

    def circuit_for(index: int) -> QuantumCircuit:
        if state is None or index in program.calibration:
            circuit = builder.unmeasured(index)
        else:
            circuit = state.followed_by(builder.unmeasured(index, ()))
        for wire, error in enumerate(errors):
            if error is not None:
                circuit.append(instruction(error), [wire])
        circuit.save_probabilities([active.index(q) for q in program.measured[index]])
        return circuit

    count, at_once = len(program.verifiers), min(_CIRCUITS_IN_A_CALL, ENTRIES_IN_A_CALL // entries)
    for start in range(0, count, at_once):
        indices = range(start, min(start + at_once, count))
        results = run_aer(simulator, [circuit_for(index) for index in indices], shots=1, **options)
        for index, data in zip(indices, results, strict=True):
            chances = np.asarray(data.probabilities)
            for bit, qubit in enumerate(program.measured[index]):
                if qubit in misread:
                    chances = (misread[qubit].T @ chances.reshape(-1, 2, 1 << bit)).ravel()
            yield chances


def prepared_state(program: Program, qubits: Sequence[int], noise: Noise) -> DensityMatrix:
    """The state of `qubits` at the barrier."""
    active = program.active
    circuit = CircuitBuilder(program, active).prepared(program.preparation)
    circuit.save_density_matrix([active.index(qubit) for qubit in qubits])
    simulator = AerSimulator(method=DENSITY, noise_model=noise.model(active))
    return DensityMatrix(run_aer(simulator, [circuit], shots=1)[0].density_matrix.data)


def seconds_for_probabilities(program: Program, noise: Noise) -> float:
    """The rough time of `probabilities_under`, which is infinite past its limits."""
    width, method = len(program.active), _method(program, noise)
    if width > _MAX_QUBITS[method]:
        return math.inf
    program, own = with_longest_preparation(program), speed(method, width)
    starts = 1 if _resumes(program, method) else len(program.verifiers)
    tails = sum(circuit_seconds(own, len(ops), width) for ops in program.verifiers)
    return starts * circuit_seconds(own, len(program.preparation), width) + tails


def seconds_for_state(program: Program) -> float:
    """The rough time of `prepared_state`, which is infinite past its limit."""
    width = len(program.active)
    if width > MAX_DENSITY_QUBITS:
        return math.inf
    return circuit_seconds(speed(DENSITY, width), len(program.preparation), width)


def _method(program: Program, noise: Noise) -> str:
    mixed = noise.errors or channels([program.preparation, *program.verifiers])
    return DENSITY if mixed else STATEVECTOR


def _resumes(program: Program, method: str) -> bool:
    fits = speed(method, len(program.active)).entries <= ENTRIES_IN_A_CALL
    return fits and len(program.verifiers) > 1 and len(program.preparation) >= _GATES_WORTH_RESUMING
