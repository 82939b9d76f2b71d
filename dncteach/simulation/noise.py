"""A backend's noise: the error after each gate, and both together as a Pauli transfer matrix.

A transfer matrix is real, and acts on ρ's coefficients in the basis I, X, Y, Z over √2. That of two
qubits is 16 × 16, with its first qubit's index the more significant.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from itertools import product
from types import SimpleNamespace

import numpy as np
from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

from dncteach import aer_internals
from dncteach.circuits.flatten import flatten, kraus_op, noise_op
from dncteach.circuits.ops import NOISE, STANDARD, Op, Ops, at_origin, instruction, to_circuit
from dncteach.circuits.program import Program
from dncteach.circuits.rewrite import AER_GATES, GATES, NOT_GATES, at_most_two_qubits, expand
from dncteach.circuits.twirling import Variant, folded, frames, is_two_qubit_gate
from dncteach.devices.backends import is_aer, noise_switches

ROUNDING = 1e-13
"""Entries of a transfer matrix that differ by less than this are equal."""

IDENTITY = np.eye(4)
ZERO_STATE = np.array([1, 0, 0, 1]) / np.sqrt(2)
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_RESET = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]])
_CHANCES_OF_0_AND_1 = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / np.sqrt(2)
_AER_LACKS = GATES - AER_GATES

Placed = tuple[str, tuple[int, ...]]
"""An instruction's name and its qubits, which decide its error."""


class Noise:
    """The noise of `backend` on its `qubits`. For a device, Aer's model of its calibration.

    With `perfect_measurements`, a measurement has no error of any kind. `simulator` is the user's
    AerSimulator, with its options, or else a plain one.
    """

    def __init__(
        self, backend: BackendV2, qubits: Sequence[int], perfect_measurements: bool = False
    ) -> None:
        self._backend, self._qubits, self._perfect = backend, qubits, perfect_measurements
        self.simulator = backend if isinstance(backend, AerSimulator) else AerSimulator()
        if is_aer(backend):
            self._model = backend.options.get("noise_model") or NoiseModel()
        else:
            self._model = _device_model(backend, ("measure", "delay"), [(q,) for q in qubits])
        self._local = aer_internals.local_errors(self._model)
        self._everywhere = aer_internals.all_qubit_errors(self._model)
        self._errors: dict[Placed, Op | None] = {}
        self._error_matrices: dict[Placed, np.ndarray] = {}

    def after(self, op: Op) -> Op | None:
        """The error that follows `op`, or precedes it if it is a measurement."""
        if op.name not in STANDARD or (op.name == "measure" and self._perfect):
            return None
        if (placed := op[:2]) not in self._errors:
            if not is_aer(self._backend):
                self._errors[placed] = _device_error(self._backend, *placed)
            elif (error := self._local.get(placed, self._everywhere.get(op.name))) is not None:
                self._errors[placed] = noise_op(error, op.qubits[: error.num_qubits])
        return self._errors.setdefault(placed, None)

    def readout(self, qubit: int) -> np.ndarray:
        """The chance, at [true, read], of reading each value."""
        error = aer_internals.readout_error(self._model, qubit)
        if error is None or self._perfect:
            return np.eye(2)
        return np.asarray(error.probabilities)

    def matrix(self, op: Op) -> np.ndarray:
        """The transfer matrix of `op` with its error.

        A measurement's is 2 × 4: it gives the chances of reading 0 and 1.
        """
        placed, error = (op.name, op.qubits), self.after(op)
        if error is not None and placed not in self._error_matrices:
            self._error_matrices[placed] = _matrix_on(error, op.qubits)
        if op.name == "measure":
            reading = self.readout(op.qubits[0]).T @ _CHANCES_OF_0_AND_1
            return reading if error is None else reading @ self._error_matrices[placed]
        ideal = transfer_matrix(at_origin(op))
        return ideal if error is None else self._error_matrices[placed] @ ideal

    def errors_in(self, program: Program) -> dict[Placed, Op]:
        """The error of each instruction of `program` that has one, measurements included."""
        used = program.distinct_ops | {Op("measure", (qubit,)) for qubit in program.active}
        return dict(sorted({op[:2]: error for op in used if (error := self.after(op))}.items()))

    def aer_model(self, errors: dict[Placed, Op], order: Sequence[int]) -> NoiseModel | None:
        """The model of these `errors` and the readout, if wire w carries the qubit order[w]."""
        model, wire = NoiseModel(), {qubit: w for w, qubit in enumerate(order)}
        for name in sorted({name for name, _ in errors}.intersection(self._everywhere)):
            model.add_all_qubit_quantum_error(self._everywhere[name], name, warnings=False)
        for (name, qubits), op in errors.items():
            if (name, qubits) in self._local or name not in self._everywhere:
                error = aer_internals.quantum_error_of(instruction(op))
                model.add_quantum_error(error, name, [wire[q] for q in qubits], warnings=False)
        for qubit in order:
            if (matrix := self.readout(qubit))[[0, 1], [1, 0]].any():
                model.add_readout_error(matrix, [wire[qubit]], warnings=False)
        return None if model.is_ideal() else model

    def written_out(self, program: Program) -> Program:
        """`program` as engines take it: with its relaxation in delays, and its variants, as ops."""
        preparation, passes = program.preparation, aer_internals.delay_noise_passes(self._model)
        if passes is not None and any(op.name == "delay" for op in preparation):
            circuit = to_circuit(preparation, max(self._qubits) + 1)
            preparation = tuple(flatten(passes.run(circuit)))
        sides = (preparation, *map(program.verifying_side, range(len(program.verifiers))))
        preparation, *verifiers = map(self._in_aers_gates, sides)
        return replace(program, preparation=preparation, verifiers=tuple(verifiers), variants=())

    def _in_aers_gates(self, ops: Ops) -> Ops:
        """Each gate that Aer lacks, such as iswap, as perfect gates and then its own error."""
        result: list[Op | None] = []
        for op in ops:
            result += [*noiseless([op]), self.after(op)] if op.name in _AER_LACKS else [op]
        return tuple(filter(None, result))


def _device_model(
    device: BackendV2, names: Iterable[str], places: Sequence[tuple[int, ...]]
) -> NoiseModel:
    """Aer's model of only these instructions of `device`, without their depolarising errors."""
    target = device.target
    if not target.qubit_properties:
        return NoiseModel()
    part = Target(num_qubits=target.num_qubits, qubit_properties=target.qubit_properties)
    for name in names:
        if name in target and (known := {q: target[name][q] for q in places if q in target[name]}):
            part.add_instruction(target.operation_from_name(name), known)
    view = SimpleNamespace(version=2, target=part, operation_names=[*part], dt=target.dt)
    return NoiseModel.from_backend(view, **noise_switches(device) | {"gate_error": False})


def _device_error(device: BackendV2, name: str, qubits: tuple[int, ...]) -> Op | None:
    """Aer's error for one gate: depolarising noise up to the reported error, then relaxation.

    Aer would build a circuit for each of up to 144 branches, and take 10 s over a whole chip.
    """
    error = aer_internals.local_errors(_device_model(device, [name], [qubits])).get((name, qubits))
    relaxation = None if error is None else noise_op(error, qubits)
    known = device.target[name].get(qubits) if name in device.target else None
    switched_on = noise_switches(device).get("gate_error", True)
    if not (switched_on and known and known.error) or name in (*NOT_GATES, "measure"):
        return relaxation
    d = 2 ** len(qubits)
    intact = transfer_matrix(at_origin(relaxation)).diagonal().mean() if relaxation else 1.0
    fidelity = (d * intact + 1) / (d + 1)  # the average gate fidelity under relaxation alone
    if known.error <= 1 - fidelity:
        return relaxation
    strength = d * (min(known.error, d / (d + 1)) - 1 + fidelity) / (d * fidelity - 1)
    depolarising = depolarizing_error(min(strength, d**2 / (d**2 - 1)), len(qubits))
    afterwards = relaxation.params if relaxation else [(1.0, ())]
    branches = product(noise_op(depolarising, qubits).params, afterwards)
    return Op("mixture", qubits, tuple((p * q, first + then) for (p, first), (q, then) in branches))


def channels(ops: Iterable[Op]) -> list[Op]:
    """The ops that can make a pure state mixed."""
    return [op for op in ops if op.name in NOISE or op.name == "reset"]


def noiseless(ops: Iterable[Op]) -> Ops:
    """The ops as mixtures of one branch, to which no noise model adds an error."""
    return tuple(_certain([at_origin(op)], op.qubits) for op in at_most_two_qubits(ops))


def _certain(ops: Iterable[Op], qubits: tuple[int, ...]) -> Op:
    return Op("mixture", qubits, _HashedOnce([(1.0, expand(ops, lambda op: op.name in AER_GATES))]))


class _HashedOnce(tuple):
    """A twirled gate's params hold 500 numbers, and a chip's run looks it up a million times."""

    _hash = cached_property(lambda self: tuple.__hash__(self))

    def __hash__(self) -> int:
        return self._hash


def average_twirls(program: Program, noise: Noise) -> tuple[Program, list[int]]:
    """A program with no variants, and which of its circuits stands for each of `program`'s.

    Averaged over its Pauli frames, a twirled gate and its noise are one channel. Sampling from that
    gives every shot a twirl of its own, so thousands of twirled circuits cost no more than one.
    """
    if not program.variants:
        return program, list(range(len(program.verifiers)))

    @cache
    def twirled(gate: Op, basis: str) -> Op:
        average, choices = np.zeros((16, 16)), frames(gate, basis)
        for before, after in choices:
            matrix = np.eye(16)
            for op in (*before, gate, *after):
                matrix = _widened(noise.matrix(op), op.qubits, gate.qubits) @ matrix
            average += matrix / len(choices)
        if np.abs(average - noise.matrix(gate)).max() < ROUNDING:
            return gate  # Pauli noise is its own twirl
        error = average @ transfer_matrix(at_origin(gate)).T
        return _certain([at_origin(gate), kraus_op(_to_kraus(error), (0, 1))], gate.qubits)

    def side(ops: Ops, variant: Variant) -> Ops:
        gates = [op for op in folded(ops, variant.scale, variant.basis) if op.name != "barrier"]
        if variant.twirl is None:
            return tuple(gates)
        return tuple(twirled(op, variant.basis) if is_two_qubit_gate(op) else op for op in gates)

    firsts, standing_for = program.kinds(by_variant=True)
    sides = tuple(side(program.verifiers[index], program.variants[index]) for index in firsts)
    return replace(program.selected(firsts), verifiers=sides), standing_for


@lru_cache(maxsize=4096)
def transfer_matrix(op: Op) -> np.ndarray:
    """The Pauli transfer matrix of an op on qubit 0, or on qubits 0 and 1."""
    if op.name == "mixture":
        total = np.zeros((4 ** len(op.qubits),) * 2)
        for probability, branch in op.params:
            matrix = np.eye(len(total))
            for inner in branch:
                if inner.name != "barrier":
                    matrix = _matrix_on(inner, op.qubits) @ matrix
            total += probability * matrix
        return total
    if op.name == "delay":
        return IDENTITY
    kraus, basis = _kraus_operators(op), _pauli_basis(len(op.qubits))
    on_entries = np.einsum("kac,kbd->abcd", kraus, kraus.conj()).reshape(basis.shape)
    return np.ascontiguousarray((basis.conj() @ on_entries @ basis.T).real)


def _to_kraus(matrix: np.ndarray) -> list[np.ndarray]:
    """Back from a two-qubit transfer matrix, by the eigenvectors of its Choi matrix."""
    basis = _pauli_basis(2)
    on_entries = (basis.T @ matrix @ basis.conj()).reshape(4, 4, 4, 4)
    weights, vectors = np.linalg.eigh(on_entries.transpose(0, 2, 1, 3).reshape(16, 16))
    pairs = zip(weights, vectors.T, strict=True)
    return [np.sqrt(weight) * vector.reshape(4, 4) for weight, vector in pairs if weight > 1e-14]


def _matrix_on(op: Op, qubits: tuple[int, ...]) -> np.ndarray:
    """The matrix of `op` as a map on `qubits`, which include its own."""
    return _widened(transfer_matrix(at_origin(op)), op.qubits, qubits)


def _widened(matrix: np.ndarray, own: tuple[int, ...], qubits: tuple[int, ...]) -> np.ndarray:
    if own == qubits:
        return matrix
    if len(own) == 2:
        return mirrored(matrix)
    if own[0] == qubits[0]:
        return side_by_side(matrix, IDENTITY)
    return side_by_side(IDENTITY, matrix)


def side_by_side(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The Kronecker product, several times faster than NumPy's at this size."""
    return (first[:, None, :, None] * second[None, :, None, :]).reshape(16, 16)


def mirrored(matrix: np.ndarray) -> np.ndarray:
    """The same two-qubit map, written with its qubits in the other order."""
    return matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)


def _kraus_operators(op: Op) -> np.ndarray:
    if op.name == "reset":
        return _RESET
    if op.name == "kraus":
        return np.array(op.params) @ (1, 1j)
    return instruction(op).to_matrix()[None]


@cache
def _pauli_basis(width: int) -> np.ndarray:
    """A row for each Pauli matrix. Qiskit writes its first qubit as the right-hand factor."""
    if width == 1:
        return _PAULIS.reshape(4, 4) / np.sqrt(2)
    return np.array([np.kron(second, first).ravel() for first in _PAULIS for second in _PAULIS]) / 2
