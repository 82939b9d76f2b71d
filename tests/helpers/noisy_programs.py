"""Programs and noise models with everything that an engine must cope with."""

import numpy as np
from qiskit.quantum_info import Kraus, random_quantum_channel
from qiskit_aer import AerSimulator
from qiskit_aer import noise as aer_noise

from dncteach.circuits.flatten import kraus_op, noise_op
from dncteach.circuits.ops import Op, gate
from dncteach.circuits.program import Program
from dncteach.simulation import exact
from dncteach.simulation.noise import Noise


def probabilities(program, backend):
    """For each circuit of a small program, the chance of each outcome, from Aer's whole state."""
    noise = Noise(backend, program.active)
    return exact.probabilities(exact.whole_state_job(noise.written_out(program), noise), noise)


def rotations(qubits, rng):
    return tuple(Op("u", (q,), tuple(rng.uniform(0, 3, 3).tolist())) for q in qubits)


def layers(qubits, depth, rng):
    """Random rotations and CXs of either direction, along `qubits`."""
    ops = ()
    for layer in range(depth):
        pairs = zip(qubits[layer % 2 :: 2], qubits[layer % 2 + 1 :: 2], strict=False)
        ops += rotations(qubits, rng)
        ops += tuple(gate("cx", *rng.permutation(pair).tolist()) for pair in pairs)
    return ops


def weak_channel(width, strength, seed):
    """Kraus operators that do nothing, except with chance `strength`."""
    strong = Kraus(random_quantum_channel(2**width, rank=2, seed=seed)).data
    return [np.sqrt(1 - strength) * np.eye(2**width), *(np.sqrt(strength) * k for k in strong)]


def harsh_backend(n, **options):
    """Relaxation, two-qubit Kraus noise, and noise and asymmetric errors in the readout."""
    model = aer_noise.NoiseModel()
    model.add_all_qubit_quantum_error(aer_noise.thermal_relaxation_error(50, 70, 1), ["u", "reset"])
    model.add_all_qubit_quantum_error(aer_noise.kraus_error(weak_channel(2, 0.03, 1)), "cx")
    model.add_all_qubit_quantum_error(aer_noise.pauli_error([("XI", 0.02), ("II", 0.98)]), "swap")
    model.add_quantum_error(aer_noise.amplitude_damping_error(0.1), "measure", [1])
    for q in range(n):
        up, down = 0.003 * (q + 1), 0.06 - 0.002 * q
        model.add_readout_error([[1 - up, up], [down, 1 - down]], [q])
    return AerSimulator(noise_model=model, **options)


def program_of(n, preparation, verifiers, measured=None, calibration=()):
    measured = measured or (tuple(range(n)),) * len(verifiers)
    names = tuple(map(str, range(len(verifiers))))
    return Program(n, tuple(preparation), tuple(verifiers), tuple(measured), names, calibration)


def awkward_program(n, seed):
    """Swaps, distant gates, resets, noise on both sides, a spare qubit and a calibration."""
    rng = np.random.default_rng(seed)
    qubits = rng.permutation(n).tolist()
    a, b, c, z = *qubits[:3], qubits[-1]
    routed_swap = (gate("cx", b, c), gate("cx", c, b), gate("cx", b, c))
    pauli = aer_noise.pauli_error([("XZ", 0.2), ("IY", 0.1), ("II", 0.7)])
    preparation = (
        *layers(qubits, 2, rng),
        gate("swap", a, b),
        gate("cx", z, a),
        gate("reset", c),
        gate("ccx", b, a, c),
        noise_op(aer_noise.amplitude_damping_error(0.2), (a,)),
    )
    shared = (*routed_swap, *layers(qubits, 1, rng), Op("barrier", (a, z)))
    verifiers = (
        (*shared, kraus_op(weak_channel(2, 0.3, 2), (c, a)), *rotations([a, c], rng)),
        (*shared, noise_op(pauli, (b, a)), gate("cx", b, c), *routed_swap),
        (gate("h", z), *shared, noise_op(pauli, (b, a)), kraus_op(weak_channel(1, 0.4, 3), (z,))),
        (gate("x", a),),
        (),
    )
    measured = [tuple(rng.permutation(n).tolist()[1:]) for _ in verifiers]
    return program_of(n, preparation, verifiers, measured, calibration=(3,))
