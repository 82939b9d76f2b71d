"""Choosing how Aer would run a program, from a rough model of the running time.

The model reads only the circuits, never a clock, so that a seed always gives the same result.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from dncteach.circuits.ops import NOISE, Op, Ops
from dncteach.circuits.program import Program
from dncteach.errors import InputError
from dncteach.simulation import aer_speeds
from dncteach.simulation.aer_speeds import DENSITY, MPS, STABILIZER, STATEVECTOR, Speed
from dncteach.simulation.chain_order import chain_order
from dncteach.simulation.noise import Noise
from dncteach.simulation.resuming import ENTRIES_IN_A_CALL, with_longest_preparation
from dncteach.simulation.stabilizer import as_stabilizer
from dncteach.simulation.unravelling import can_unravel, expected_runs

AUTOMATIC = "automatic"
MAX_DENSITY_QUBITS = 12
MAX_STATEVECTOR_QUBITS = 25
MAX_BOND_EXPONENT = 12
QUICK_SECONDS = 1.0
"""A plain run on Aer that takes less than this is not worth improving on."""

_MIN_STABILIZER_QUBITS = 11  # on fewer, looking for a Clifford form costs more than it saves


class BeyondAer(InputError):
    """No method of Aer can run the program."""


@dataclass(frozen=True)
class Engine:
    """How Aer runs `program`, with the seconds that it all, a call, a circuit and a shot may take.

    With `unravel`, the preparation's noise is drawn beforehand, and shots that drew the same
    errors share one noiseless run. With `resume`, circuits start from the preparation's saved
    state. With `shot_by_shot`, Aer evolves the state anew for each shot.
    """

    method: str
    program: Program
    order: tuple[int, ...]
    seconds: float
    call_seconds: float
    circuit_seconds: float
    shot_seconds: float
    unravel: bool = False
    resume: bool = False
    shot_by_shot: bool = False
    at_once: float = math.inf


def choose_engine(
    program: Program, shots: tuple[int, ...], noise: Noise, method: str = AUTOMATIC
) -> Engine:
    """The fastest way to run `program` that truncates nothing, within `method` if one is named."""
    job = _Job(program, shots, noise)
    engines = [
        engine for name, form in job.methods(method).items() for engine in job.engines(name, form)
    ]
    if not engines:
        raise job.refusal(method)
    fastest = min(engines, key=lambda engine: engine.seconds)
    if fastest.seconds < QUICK_SECONDS:
        return fastest
    return min([fastest, *job.resumed(engines)], key=lambda engine: engine.seconds)


class _Job:
    """What the choice needs to know of a program, its shots and its noise."""

    def __init__(self, program: Program, shots: tuple[int, ...], noise: Noise) -> None:
        self.program, self.noise, self.active = program, noise, program.active
        self.width, self.circuits, self.shots = len(self.active), len(shots), sum(shots)
        longest = max(program.verifiers, key=len)
        self.gates = len(program.preparation) + len(longest)
        self.chain, self.bond_exponent = chain_order(program, longest)
        self.prepared_channels = channels([program.preparation])
        self.verifying_channels = channels(program.verifiers)
        # Aer's MPS method can crash the interpreter on Kraus operators of several qubits.
        self.wide_kraus = _has_wide_kraus(self.prepared_channels + self.verifying_channels) or any(
            item.name == "kraus" and len(item.qubits) > 1 for item in noise.steps
        )

    def methods(self, named: str) -> dict[str, Program]:
        """The methods that can run it, each with the program in its gates."""
        worth_trying = {
            DENSITY: self.width <= MAX_DENSITY_QUBITS,
            STATEVECTOR: self.width <= MAX_STATEVECTOR_QUBITS,
            MPS: self.bond_exponent <= MAX_BOND_EXPONENT,
            STABILIZER: self.width >= _MIN_STABILIZER_QUBITS,
        }
        forms = {
            name: as_stabilizer(self.program, self.noise) if name == STABILIZER else self.program
            for name, fits in worth_trying.items()
            if (name == named or (named == AUTOMATIC and fits))
            and not (name == MPS and self.wide_kraus)
        }
        return {name: form for name, form in forms.items() if form is not None}

    def engines(self, method: str, form: Program) -> Iterator[Engine]:
        """The ways in which `method` can deal with the noise."""
        speed = self._speed(method)
        each_circuit = aer_speeds.circuit_seconds(speed, self.gates, self.width)
        once = Engine(
            method=method,
            program=form,
            order=self.chain if method == MPS else self.active,
            seconds=self.circuits * each_circuit + self.shots * speed.shot,
            call_seconds=aer_speeds.call_seconds(len(self.noise.errors)),
            circuit_seconds=each_circuit,
            shot_seconds=speed.shot,
        )
        noisy_throughout = self.noise.errors or self.verifying_channels
        if method == DENSITY or not (noisy_throughout or self.prepared_channels):
            yield once
            return
        if not noisy_throughout and can_unravel(self.prepared_channels):
            more_runs = self._unravelled_runs(self.circuits) - self.circuits
            yield replace(once, unravel=True, seconds=once.seconds + more_runs * each_circuit)
        slowdown = aer_speeds.KRAUS_SLOWDOWN if self.noise.errors and method != STABILIZER else 1
        evolution = slowdown * (self.gates * speed.gate)
        yield replace(
            once,
            shot_by_shot=True,
            shot_seconds=speed.shot + evolution,
            seconds=once.seconds + self.shots * evolution,
        )

    def resumed(self, engines: list[Engine]) -> Iterator[Engine]:
        """Those engines that can evolve the shared start once, timed as if they did."""
        program = with_longest_preparation(self.program)
        tail = max(map(len, program.verifiers))
        for engine in engines:
            speed = self._speed(engine.method)
            at_once = ENTRIES_IN_A_CALL // speed.entries
            if engine.shot_by_shot or engine.method == STABILIZER or not at_once:
                continue
            starts = self._unravelled_runs(1) if engine.unravel else 1
            runs = self._unravelled_runs(self.circuits) if engine.unravel else self.circuits
            each_start = aer_speeds.circuit_seconds(speed, len(program.preparation), self.width)
            each_run = aer_speeds.circuit_seconds(speed, tail, self.width, loads_state=True)
            calls = 2 * starts + runs // at_once
            evolving = calls * engine.call_seconds + starts * each_start + runs * each_run
            yield replace(
                engine,
                program=program,
                resume=True,
                at_once=at_once,
                circuit_seconds=each_run,
                seconds=evolving + self.shots * speed.shot,
            )

    def refusal(self, method: str) -> InputError:
        """Why there is no engine."""
        if method != AUTOMATIC:
            return InputError(
                f"Aer's method {method!r} cannot simulate this. Leave it 'automatic'."
            )
        chain = (
            "Kraus noise on several qubits at once, which Aer's matrix product states cannot take"
            if self.wide_kraus
            else f"a pure state's bond of up to 2^{self.bond_exponent} "
            f"(the limit is 2^{MAX_BOND_EXPONENT})"
        )
        return BeyondAer(
            f"They have {self.width} qubits (the limit for a statevector is "
            f"{MAX_STATEVECTOR_QUBITS}), non-Clifford gates or noise, and {chain}."
        )

    def _speed(self, method: str) -> Speed:
        return aer_speeds.speed(method, self.width, self.bond_exponent)

    def _unravelled_runs(self, circuits: int) -> float:
        return expected_runs(self.prepared_channels, circuits, self.shots)


def channels(sides: Iterable[Ops]) -> list[Op]:
    """The ops that can make a pure state mixed."""
    names = {*NOISE, "reset"}
    return [op for ops in sides for op in ops if op.name in names]


def _has_wide_kraus(ops: Iterable[Op]) -> bool:
    return any(
        (op.name == "kraus" and len(op.qubits) > 1)
        or (op.name == "mixture" and any(_has_wide_kraus(branch) for _, branch in op.params))
        for op in ops
    )
