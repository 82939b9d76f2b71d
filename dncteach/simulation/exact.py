"""Values that only a simulator can give: a method's mean without sampling, and the true F."""

from functools import lru_cache

import numpy as np
from qiskit.quantum_info import Statevector

from dncteach.circuits.ops import relabel, to_circuit
from dncteach.devices.backends import Backend, resolve_backend
from dncteach.devices.starting import start_record
from dncteach.plan import Plan, Term
from dncteach.simulation.dense import prepared_state, probabilities


def exact_mean(plan: Plan, backend: Backend = None, *, estimator: str | None = None) -> float:
    """The uncorrected estimate that `plan` would give if each circuit had endless shots.

    Settings that the plan drew at random stay as drawn. A real device is replaced by the model
    of its calibration.
    """
    backend = resolve_backend(backend)
    program, scoring = start_record(plan, backend).program, plan.scoring(estimator)
    uses: list[list[tuple[float, tuple[Term, ...]]]] = [[] for _ in plan.shots]
    for stratum in scoring.strata:
        shots = stratum.shots
        for block in stratum.blocks:
            uses[block.circuit].append((block.shots / shots, block.terms))
    table = lru_cache(maxsize=16)(_score_table)
    return scoring.offset + sum(
        share * float(chances @ table(terms, plan.width))
        for chances, own in zip(probabilities(program, backend), uses, strict=True)
        for share, terms in own
    )


def true_fidelity(plan: Plan, backend: Backend = None) -> float:
    """<ψ|ρ|ψ> for the state that the plan's preparation really makes on a simulated `backend`."""
    backend = resolve_backend(backend)
    record = start_record(plan, backend)
    rho = prepared_state(record.program, [record.layout[q] for q in plan.system], backend)
    gates = relabel(plan.target, {qubit: index for index, qubit in enumerate(plan.system)})
    psi = Statevector(to_circuit(gates, len(plan.system))).data
    return float((psi.conj() @ rho.data @ psi).real)


def _score_table(terms: tuple[Term, ...], width: int) -> np.ndarray:
    """The score of every outcome of `width` bits."""
    outcomes, scores = np.arange(1 << width), np.zeros(1 << width)
    for weight, parity, zeros, ones in terms:
        sign = (-1.0) ** np.bitwise_count(outcomes & parity)
        scores += weight * sign * (outcomes & (zeros | ones) == ones)
    return scores
