"""Choosing Aer's method from a rough model of the running time.

The model reads only the circuits, never a clock, so that a seed always gives the same result.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from dncteach.circuits.ops import NOISE, Op
from dncteach.circuits.program import Program
from dncteach.circuits.rewrite import CLIFFORD_GATES, NOT_GATES, as_clifford
from dncteach.errors import InputError
from dncteach.simulation.chain_order import chain_order
from dncteach.simulation.noise import Noise

MAX_DENSITY_QUBITS = 12
MAX_STATEVECTOR_QUBITS = 25
MAX_BOND_EXPONENT = 12
MPS = "matrix_product_state"
_PAULI_NOISE = {"id", "x", "y", "z", "pauli", "reset"}


@dataclass(frozen=True)
class Engine:
    """How to simulate `program`, with the seconds that a circuit and a shot are expected to take.

    With `unravel`, the preparation's noise is drawn beforehand, and shots that drew the same
    errors share one noiseless run. With `shot_by_shot`, Aer evolves the state anew for each shot.
    """

    method: str
    program: Program
    order: tuple[int, ...]
    unravel: bool
    shot_by_shot: bool
    circuit_seconds: float
    shot_seconds: float


def choose_engine(
    program: Program, shots: tuple[int, ...], noise: Noise, method: str = "automatic"
) -> Engine:
    """The fastest way to run `program` that truncates nothing, within `method` if one is named."""
    width, total = len(program.active), sum(shots)
    longest = max(program.verifiers, key=len)
    gates = len(program.preparation) + len(longest)
    channels = [op for op in program.preparation if op.name in (*NOISE, "reset")]
    order, bond = chain_order(program, longest)
    chi = 2.0 ** min(bond, 60)

    # Seconds to apply all gates once, and to sample one shot from the final state.
    speeds: dict[str, tuple[float, float]] = {}
    if width <= MAX_DENSITY_QUBITS or method == "density_matrix":
        speeds["density_matrix"] = gates * (1e-6 + 4.0 ** min(width, 60) * 2e-9), 1e-6
    if width <= MAX_STATEVECTOR_QUBITS or method == "statevector":
        speeds["statevector"] = gates * (5e-7 + 2.0 ** min(width, 60) * 1e-9), 1e-6
    wide_kraus = _has_wide_kraus(channels, noise)
    if (bond <= MAX_BOND_EXPONENT or method == MPS) and not wide_kraus:
        speeds[MPS] = gates * (8e-6 + chi**3 * 2e-9), width * (1e-6 + chi**2 * 2e-9)
    clifford = _as_stabilizer(program, noise) if width > 10 or method == "stabilizer" else None
    if clifford is not None:
        speeds["stabilizer"] = gates * (3e-7 + width * 3e-9), width**2 * 4e-8 + width**3 * 2e-10
    if method != "automatic":
        speeds = {method: speeds[method]} if method in speeds else {}
    if not speeds:
        raise _refusal(method, width, bond, wide_kraus)

    options: list[tuple[float, Engine]] = []  # with the number of runs that each needs
    for name, (evolve, sample) in speeds.items():
        engine = Engine(
            method=name,
            program=clifford if name == "stabilizer" and clifford else program,
            order=order if name == MPS else program.active,
            unravel=False,
            shot_by_shot=False,
            circuit_seconds=3e-4 + (gates + width) * 1e-5 + evolve,
            shot_seconds=sample,
        )
        if name == "density_matrix" or not (channels or noise.errors):
            options.append((len(shots), engine))
            continue
        if not noise.errors and (patterns := _patterns(channels, len(shots), total)):
            options.append((patterns, replace(engine, unravel=True)))
        slowdown = 4 if noise.errors and name != "stabilizer" else 1  # Kraus operators
        each = sample + slowdown * evolve
        options.append((len(shots), replace(engine, shot_by_shot=True, shot_seconds=each)))
    return min(options, key=lambda o: o[0] * o[1].circuit_seconds + total * o[1].shot_seconds)[1]


def _has_wide_kraus(channels: Iterable[Op], noise: Noise | None = None) -> bool:
    """Aer's MPS method can crash the interpreter on Kraus operators of several qubits."""
    return any(
        (op.name == "kraus" and len(op.qubits) > 1)
        or (op.name == "mixture" and any(_has_wide_kraus(ops) for _, ops in op.params))
        for op in channels
    ) or any(
        item.name == "kraus" and len(item.qubits) > 1 for item in (noise.steps if noise else ())
    )


def _refusal(method: str, width: int, bond: int, wide_kraus: bool) -> InputError:
    if method != "automatic":
        return InputError(f"Aer's method {method!r} cannot simulate this. Leave it 'automatic'.")
    if wide_kraus:
        return InputError(
            f"Kraus noise on several qubits at once is simulated up to {MAX_STATEVECTOR_QUBITS} "
            f"qubits, and these circuits have {width}. Use one-qubit or Pauli channels."
        )
    return InputError(
        f"These circuits are too entangled to simulate: they have {width} qubits (the limit for a "
        f"statevector is {MAX_STATEVECTOR_QUBITS}), non-Clifford gates or noise, and an MPS bond "
        f"of up to 2^{bond} (the limit is 2^{MAX_BOND_EXPONENT}). "
        "Use a shallower circuit, or a real device."
    )


def _patterns(channels: list[Op], circuits: int, shots: int) -> float | None:
    """About how many distinct runs unravelling needs, or None if the noise does not allow it."""
    if any(
        op.name != "mixture" or any(g.name in NOT_GATES for _, ops in op.params for g in ops)
        for op in channels
    ):
        return None
    likeliest = np.array([max(probability for probability, _ in op.params) for op in channels])
    none = likeliest.prod()
    one = none * (1 / likeliest - 1).sum()
    single = min(shots * one, circuits * sum(len(op.params) - 1 for op in channels))
    every = circuits * math.prod(len(op.params) for op in channels)
    return min(every, circuits + single + shots * (1 - none - one))


def _as_stabilizer(program: Program, noise: Noise) -> Program | None:
    """The program in gates that the stabilizer method knows, if it has such a form."""
    sides = (program.preparation, *program.verifiers)
    if noise.errors:
        # Rewriting a gate would change the noise that follows it.
        pauli = all(item.name in _PAULI_NOISE for item in noise.steps)
        known = {*CLIFFORD_GATES, *NOT_GATES, "rz", "ecr"}
        distinct = {op for ops in sides for op in ops}
        named = pauli and all(op.name in known for op in distinct)
        if not named or as_clifford(distinct) is None:
            return None
        preparation = tuple(
            new
            for op in program.preparation
            for new in (as_clifford([op]) or () if op.name == "mixture" else [op])
        )
        return replace(program, preparation=preparation)
    converted = []
    for ops in sides:
        if (clifford := as_clifford(ops)) is None:
            return None
        converted.append(clifford)
    return replace(program, preparation=converted[0], verifiers=tuple(converted[1:]))
