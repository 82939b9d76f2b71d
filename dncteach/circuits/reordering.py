"""Noticing that a preparation makes the target's state with its qubits in another order.

That is what routing does, and a file without a layout or measurements shows it in no other way.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from qiskit.quantum_info import Statevector

from dncteach.circuits.ops import NOISE, Op, Ops, to_circuit

MAX_QUBITS = 12
MAX_GATES = 5000
_MAX_TRIES = 5000
_ROUNDING = 1e-6  # files may hold angles to eight digits only
_TILT = (1.1, 0.7, 0.3)  # any direction that is no axis, so that the outcomes depend on phases


def other_order(target: Ops, preparation: Ops, n: int) -> tuple[int, ...] | None:
    """Where `preparation` leaves each qubit of the target's state, if not in its own place.

    Noise is left out. None says that no such order was found, or that the circuits are too large.
    """
    ours, theirs = _gates(target), _gates(preparation)
    if ours == theirs or n > MAX_QUBITS or len(ours) + len(theirs) > MAX_GATES:
        return None
    if any(op.name == "reset" for op in theirs):
        return None
    wanted, made = _tilted_state(ours, n), _tilted_state(theirs, n)
    if _same_state(wanted, made):
        return None
    outcomes = [_outcomes(abs(wanted) ** 2, tuple(range(k))) for k in range(n + 1)]
    for order in islice(_orders(outcomes, abs(made) ** 2), _MAX_TRIES):
        if len(order) == n and _same_state(wanted, made.transpose(order)):
            return order
    return None


def _gates(ops: Ops) -> Ops:
    return tuple(op for op in ops if op.name not in (*NOISE, "barrier", "delay"))


def _tilted_state(ops: Ops, n: int) -> np.ndarray:
    """The amplitudes after every qubit is turned alike, with axis q for qubit q."""
    tilt = tuple(Op("u", (qubit,), _TILT) for qubit in range(n))
    return Statevector(to_circuit(ops + tilt, n)).data.reshape([2] * n).transpose()


def _same_state(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(abs(np.vdot(first, second)) > 1 - _ROUNDING)


def _orders(
    wanted: list[np.ndarray], chances: np.ndarray, start: tuple[int, ...] = ()
) -> Iterator[tuple[int, ...]]:
    """Each order tried, whole or not. One of k qubits grows if their outcomes are wanted[k]."""
    yield start
    if abs(_outcomes(chances, start) - wanted[len(start)]).max() < _ROUNDING:
        for qubit in range(chances.ndim):
            if qubit not in start:
                yield from _orders(wanted, chances, (*start, qubit))


def _outcomes(chances: np.ndarray, qubits: tuple[int, ...]) -> np.ndarray:
    """The distribution of `qubits` alone."""
    others = [qubit for qubit in range(chances.ndim) if qubit not in qubits]
    return chances.transpose(*qubits, *others).reshape(2 ** len(qubits), -1).sum(axis=1)
