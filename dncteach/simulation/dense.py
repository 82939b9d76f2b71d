"""What a small program does without sampling: outcome probabilities, and the prepared state."""

from collections.abc import Iterator, Sequence

import numpy as np
from qiskit.providers import BackendV2
from qiskit.quantum_info import DensityMatrix
from qiskit_aer import AerSimulator

from dncteach.circuits.ops import NOISE, Op, instruction
from dncteach.circuits.program import CircuitBuilder, Program
from dncteach.errors import InputError
from dncteach.simulation.aer import run_aer
from dncteach.simulation.engine import MAX_DENSITY_QUBITS
from dncteach.simulation.noise import Noise

MAX_PURE_QUBITS = 20


def probabilities(program: Program, backend: BackendV2) -> Iterator[np.ndarray]:
    """For each circuit, the probability of each outcome, readout error included."""
    active = program.active
    noise = Noise(backend, active)
    preparation = noise.with_idling(program.preparation)
    mixed = bool(noise.errors) or any(op.name in (*NOISE, "reset") for op in preparation)
    _check_width(len(active), MAX_DENSITY_QUBITS if mixed else MAX_PURE_QUBITS)
    builder = CircuitBuilder(program, active)
    changed = None if preparation is program.preparation else preparation
    errors = [noise.after(Op("measure", (qubit,))) for qubit in active]
    misread = {q: m for q in active if (m := noise.readout(q))[0, 1] or m[1, 0]}
    simulator = AerSimulator(
        method="density_matrix" if mixed else "statevector", noise_model=noise.model(active)
    )
    count, at_once = len(program.verifiers), min(2000, 2**22 >> len(active))
    for start in range(0, count, at_once):
        indices = range(start, min(start + at_once, count))
        circuits = [builder.unmeasured(index, changed) for index in indices]
        for index, circuit in zip(indices, circuits, strict=True):
            for wire, error in enumerate(errors):
                if error is not None:
                    circuit.append(instruction(error), [wire])
            circuit.save_probabilities([active.index(q) for q in program.measured[index]])
        for index, data in zip(indices, run_aer(simulator, circuits, shots=1), strict=True):
            chances = np.asarray(data.probabilities)
            for bit, qubit in enumerate(program.measured[index]):
                if qubit in misread:
                    chances = (misread[qubit].T @ chances.reshape(-1, 2, 1 << bit)).ravel()
            yield chances


def prepared_state(program: Program, qubits: Sequence[int], backend: BackendV2) -> DensityMatrix:
    """The state of `qubits` at the barrier."""
    active = program.active
    noise = Noise(backend, active)
    circuit = CircuitBuilder(program, active).prepared(noise.with_idling(program.preparation))
    _check_width(len(active), MAX_DENSITY_QUBITS)
    circuit.save_density_matrix([active.index(qubit) for qubit in qubits])
    simulator = AerSimulator(method="density_matrix", noise_model=noise.model(active))
    return DensityMatrix(run_aer(simulator, [circuit], shots=1)[0].density_matrix.data)


def _check_width(width: int, limit: int) -> None:
    if width > limit:
        raise InputError(
            f"An exact value needs the whole state of {width} qubits, ancillas included, and the "
            f"limit here is {limit}. Sample with verify instead."
        )
