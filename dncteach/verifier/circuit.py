"""How far one circuit, as a backend would run it, is from the ideal one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from dncteach.circuits.flatten import preparation_ops
from dncteach.circuits.ops import NOISE, Ops, relabel
from dncteach.devices.backends import Backend, resolve_backend
from dncteach.devices.starting import start_record
from dncteach.display import Summary, format_qubits
from dncteach.errors import InputError
from dncteach.methods.allocation import fixed_stratum
from dncteach.methods.draft import Draft, Problem
from dncteach.plan import Scoring, Term
from dncteach.theory.diamond import MAX_EXACT_QUBITS, channel_of, diamond_distance
from dncteach.verifier.distances import MAX_DISTANCE, MODEL_CAVEAT, Costs, Distance, round_up


@dataclass(frozen=True, repr=False)
class CircuitNoise(Summary):
    """Diamond distances of a compiled circuit from the ideal one.

    `exact` is that of all its gates together, or None past three qubits. `gates` bounds it by a
    sum, gate by gate, and `total` adds the `readout` of every qubit.
    """

    exact: float | None
    gates: Distance
    readout: Distance
    total: Distance
    backend: str
    simulated: bool
    layout: tuple[int, ...]

    def _summary(self) -> tuple[str, dict[str, Any]]:
        rows = {"backend": f"{self.backend}, qubits {format_qubits(self.layout)}"}
        if not self.simulated:
            rows["noise model"] = MODEL_CAVEAT
        if self.exact is not None:
            rows["gates, exact"] = round_up(self.exact)
        for name, distance in ("gates, summed", self.gates), ("with readout", self.total):
            rows[name] = f"at most {round_up(distance.proven)}, proven for the noise model"
            rows[f"{name}, from average errors"] = distance.describe_averages()
        return "Diamond distance from the ideal circuit", rows


def circuit_noise(
    circuit: QuantumCircuit, backend: Backend, *, layout: Sequence[int] | None = None
) -> CircuitNoise:
    """The diamond distance that the noise model of `backend` gives `circuit`. Nothing is run.

    The circuit is placed (on `layout`, if given) and compiled as a verifying side would be. For
    one of the backend's own gates, give a circuit of that gate alone.
    """
    ops, backend = unitary_ops(circuit), resolve_backend(backend)
    draft = Draft(Problem(ops, (), tuple(range(circuit.num_qubits))))
    stratum = fixed_stratum((draft.circuit("circuit", ops), Term(1.0)), 1.0, 1)
    record = start_record(draft.finish(Scoring("circuit", (stratum,)), gamma=1), backend, 0, layout)
    compiled, (measured,) = record.program.verifying_side(0), record.program.measured
    costs = Costs(backend, record.program.active)
    gates, readout = costs.gates(compiled), sum(map(costs.readout, measured), np.zeros(3))
    return CircuitNoise(
        exact=_exact(compiled, costs),
        gates=Distance.of(gates.clip(max=MAX_DISTANCE)),
        readout=Distance.of(readout.clip(max=MAX_DISTANCE)),
        total=Distance.of((gates + readout).clip(max=MAX_DISTANCE)),
        backend=record.backend,
        simulated=record.simulated,
        layout=record.layout,
    )


def unitary_ops(circuit: QuantumCircuit) -> Ops:
    """The gates and barriers of a circuit that stands for an ideal operation."""
    if not isinstance(circuit, QuantumCircuit) or not circuit.num_qubits:
        raise InputError(
            f"Expected a QuantumCircuit with qubits, not this {type(circuit).__name__}. "
            "Put a single gate in a circuit of its own."
        )
    ops = preparation_ops(circuit)
    for op in ops:
        if op.name in (*NOISE, "reset", "delay"):
            raise InputError(
                f"The circuit has noise, a measurement, a reset or a delay on qubit {op.qubits[0]}."
                " Give the ideal gates alone: the noise is the backend's."
            )
    return ops


def _exact(compiled: Ops, costs: Costs) -> float | None:
    gates = [op for op in compiled if op.name != "barrier"]
    wire = {qubit: w for w, qubit in enumerate(sorted({q for op in gates for q in op.qubits}))}
    if len(wire) > MAX_EXACT_QUBITS:
        return None
    errors = {op: costs.noise.after(op) for op in set(gates)}
    noisy = [step for op in gates for step in (op, errors[op]) if step is not None]
    actual, ideal = (channel_of(relabel(ops, wire), len(wire) or 1) for ops in (noisy, gates))
    return diamond_distance(actual, ideal)
