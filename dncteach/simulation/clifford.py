"""Sampling Clifford circuits of any width with Stim.

Stim takes only Pauli noise. Any other channel is replaced by its Pauli twirl, which keeps the
diagonal of its transfer matrix, and the program's `notes` then say so.
"""

from itertools import product

import numpy as np

from dncteach.circuits.ops import NOISE, Op, Ops, at_origin, relabel
from dncteach.circuits.program import Program
from dncteach.circuits.rewrite import as_clifford
from dncteach.simulation import OnProgress, Outcomes, Shots
from dncteach.simulation.noise import ROUNDING, Noise, transfer_matrix

TWIRL_NOTE = (
    "No exact engine could finish, so the simulation replaced noise that is not Pauli noise, such "
    "as relaxation, by its Pauli twirl. That keeps each error's size, but not a bias towards 0 or "
    "a coherent rotation."
)
_SHOTS_AT_ONCE = 10_000
_STIM_NAMES = {"id": "I", "sdg": "S_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG", "reset": "R"}
# 1 where two of I, X, Y and Z commute, and −1 where they do not.
_COMMUTES = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])


class _NotForStim(Exception):
    """A gate is not Clifford, or noise on three or more qubits is not Pauli noise."""


class StimProgram:
    """A program and its noise as Stim's text. `notes` is empty if they are exactly the same."""

    def __init__(self, program: Program, noise: Noise) -> None:
        self.notes: tuple[str, ...] = ()
        self._program, self._noise = program, noise
        self._pieces: dict[Op, str] = {}
        for op in program.distinct_ops:
            error = noise.after(op)
            self._pieces[op] = self._write(op) + ("" if error is None else self._write_noise(error))
        self._misreading = {qubit: self._misreading_of(qubit) for qubit in program.active}

    def sample(self, shots: Shots, rng: np.random.Generator, show: OnProgress) -> Outcomes:
        """Draw the shots of each circuit."""
        import stim  # here, so that only a run that needs it loads it

        program, outcomes, done, total = self._program, [], 0, sum(shots)
        prepared = stim.Circuit(self._join(program.preparation))
        for index, count in enumerate(shots):
            circuit = stim.Circuit(self._join(program.verifiers[index]))
            if index not in program.calibration:
                circuit = prepared + circuit
            circuit += stim.Circuit(f"M {' '.join(map(str, program.measured[index]))}")
            sampler = circuit.compile_sampler(seed=int(rng.integers(2**62)))
            if_0, if_1 = np.array([self._misreading[qubit] for qubit in program.measured[index]]).T
            rows = np.empty((count, (program.num_bits + 7) // 8), dtype=np.uint8)
            for start in range(0, count, _SHOTS_AT_ONCE):
                bits = sampler.sample(min(_SHOTS_AT_ONCE, count - start))
                bits ^= rng.random(bits.shape) < np.where(bits, if_1, if_0)
                rows[start : start + len(bits)] = np.packbits(bits, axis=1, bitorder="little")
                done += len(bits)
                show(done / total)
            outcomes.append(rows)
        return tuple(outcomes)

    def _join(self, ops: Ops) -> str:
        return "".join([self._pieces[op] for op in ops])

    def _write(self, op: Op) -> str:
        """Stim's text for `op` alone, without the noise model's error."""
        if op.name == "mixture" and len(op.params) == 1:
            return "".join(map(self._write, relabel(op.params[0][1], op.qubits)))
        if op.name in NOISE:
            return self._write_noise(op)
        if (gates := as_clifford([op])) is None:
            raise _NotForStim
        return "".join(
            f"{_STIM_NAMES.get(name, name.upper())} {' '.join(map(str, qubits))}\n"
            for name, qubits, _ in gates
            if name not in ("barrier", "delay")
        )

    def _write_noise(self, channel: Op) -> str:
        """Pauli errors that exclude each other. Stim wants each chance given no earlier one."""
        text, left = "", 1.0
        for chance, paulis in self._pauli_errors(channel):
            targets = " ".join(f"{name}{qubit}" for name, qubit in paulis if name != "I")
            if targets and chance > ROUNDING:
                name = "ELSE_CORRELATED_ERROR" if text else "CORRELATED_ERROR"
                text += f"{name}({chance / max(left, chance)}) {targets}\n"
                left -= chance
        return text

    def _pauli_errors(self, channel: Op) -> list[tuple[float, list[tuple[str, int]]]]:
        """The chance of each Pauli error in the channel's twirl, and its letter on each qubit."""
        width = len(channel.qubits)
        if width > 2:  # too wide for a transfer matrix
            branches = channel.params
            if channel.name == "kraus" or {op.name for _, ops in branches for op in ops} - {*"xyz"}:
                raise _NotForStim
            placed = ((chance, relabel(ops, channel.qubits)) for chance, ops in branches)
            return [(p, [(op.name.upper(), op.qubits[0]) for op in ops]) for p, ops in placed]
        matrix = transfer_matrix(at_origin(channel))
        if np.abs(matrix - np.diag(matrix.diagonal())).max() > ROUNDING:
            self.notes = (TWIRL_NOTE,)
        signs = _COMMUTES if width == 1 else np.kron(_COMMUTES, _COMMUTES)
        chances = (signs @ matrix.diagonal() / len(signs)).tolist()
        paulis = (list(zip(p, channel.qubits, strict=True)) for p in product("IXYZ", repeat=width))
        return list(zip(chances, paulis, strict=True))

    def _misreading_of(self, qubit: int) -> tuple[float, float]:
        """The chance of misreading 0, and 1. Relaxation just before the reading is exact here."""
        reading = self._noise.matrix(Op("measure", (qubit,))) / np.sqrt(2)
        if np.abs(reading[:, 1:3]).max() > ROUNDING:  # it depends on X or Y
            self.notes = (TWIRL_NOTE,)
        return reading[1, 0] + reading[1, 3], reading[0, 0] - reading[0, 3]


def to_stim(program: Program, noise: Noise) -> StimProgram | None:
    """The program for Stim, or None if it is not Clifford."""
    try:
        return StimProgram(program, noise)
    except _NotForStim:
        return None
