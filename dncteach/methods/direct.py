"""Direct fidelity estimation (Flammia and Liu): F = Σ_P <ψ|P|ψ> Tr[ρP] / 2^n over Paulis P.

Shots follow the weights |<ψ|P|ψ>|, so the cost is the square of their sum.
"""

import numpy as np
from qiskit.quantum_info import Clifford, Operator, PauliList, SparsePauliOp, Statevector

from dncteach.circuits.ops import gate, to_circuit
from dncteach.circuits.rewrite import as_clifford
from dncteach.errors import InputError
from dncteach.methods.allocation import Setting, allocate, random_stratum
from dncteach.methods.draft import Draft, Problem, check_circuits
from dncteach.methods.interface import DEFAULT_COPIES, Method, Request
from dncteach.plan import Plan, Scoring, Term, mask

MAX_DENSE_QUBITS = 10
_FEW_QUBITS = 6
_LISTED_CLIFFORD_QUBITS = 8


class Direct(Method):
    """Measure the target's Paulis, a qubit at a time."""

    name = "direct"

    def __init__(self, problem: Problem, request: Request) -> None:
        super().__init__(problem, request)
        self.paulis = PauliSum(problem)

    @property
    def gamma(self) -> float:
        return self.paulis.gamma

    def plan(self, copies: int | None, rng: np.random.Generator) -> Plan:
        return direct_plan(self.problem, self.paulis, copies, rng)

    @staticmethod
    def may_be_cheap(problem: Problem) -> bool:
        """Whether the target is small, or Clifford, so that its Paulis are few or need no list."""
        return problem.n <= _FEW_QUBITS or as_clifford(problem.target) is not None

    def most_circuits(self, copies: int) -> int:
        """The most circuits that a plan for so many copies can have."""
        n = self.problem.n
        return min(copies, 2**n if self.paulis.clifford else min(3**n, len(self.paulis.paulis)))

    def default_copies(self) -> int:
        # Past a few qubits nearly every copy needs a circuit of its own.
        return DEFAULT_COPIES if self.problem.n <= _FEW_QUBITS else 1000


class PauliSum:
    """|ψ><ψ| as a sum of Paulis: listed for a small target, drawn for a large Clifford one."""

    def __init__(self, problem: Problem) -> None:
        n = problem.n
        named = as_clifford(problem.target) if n > _LISTED_CLIFFORD_QUBITS else None
        self.clifford = None if named is None else Clifford(to_circuit(named, n))
        self.gamma = 1.0
        if self.clifford is not None:
            return
        if n > MAX_DENSE_QUBITS:
            raise InputError(
                f"method='direct' lists 4^n Paulis for a non-Clifford target, so its limit is "
                f"{MAX_DENSE_QUBITS} qubits, and this target has {n}. Use method='auto'."
            )
        state = Statevector(to_circuit(problem.target, n)).data
        terms = SparsePauliOp.from_operator(Operator(np.outer(state, state.conj())), 1e-15, 0)
        keep = (terms.paulis.x | terms.paulis.z).any(axis=1)  # Tr[ρI] = 1 needs no copy
        self.paulis, self.coefficients = terms.paulis[keep], terms.coeffs.real[keep]
        self.gamma = float(np.abs(self.coefficients).sum())


def direct_plan(
    problem: Problem, total: PauliSum, copies: int | None, rng: np.random.Generator
) -> Plan:
    """The direct plan. With copies=None it holds every Pauli once, for the exact mean."""
    draft, n = Draft(problem), problem.n
    turn_x = [(gate("h", q),) for q in range(n)]
    turn_y = [(gate("sdg", q), gate("h", q)) for q in range(n)]

    def setting(x: np.ndarray, z: np.ndarray, sign: float) -> Setting:
        turned = np.flatnonzero(x).tolist()
        ops = tuple(op for q in turned for op in (turn_y if z[q] else turn_x)[q])
        basis = "".join(np.where(x, np.where(z, "Y", "X"), "Z")[::-1])
        return draft.circuit(basis, ops), Term(sign, mask(np.flatnonzero(x | z).tolist()))

    if total.clifford is None:
        x, z, signs = total.paulis.x, total.paulis.z, np.sign(total.coefficients)
        weights = np.abs(total.coefficients)
        strata = allocate(weights, lambda i: setting(x[i], z[i], signs[i].item()), copies, rng)
        return draft.finish(Scoring("direct", strata, offset=2.0**-n), gamma=total.gamma)

    # The stabilizers s_k = U Z^k U† are Paulis of equal weight.
    if n < 63 and (copies is None or copies >= 2**n):
        check_circuits(2**n)
        ks = (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)
        times = np.ones(2**n, int) if copies is None else rng.multinomial(copies, [2.0**-n] * 2**n)
    else:
        check_circuits(copies or 2**n)
        ks = rng.integers(2, size=(copies or 0, n), dtype=bool)
        times = np.ones(len(ks), int)
    ks, times = ks[times > 0], times[times > 0]
    paulis = PauliList.from_symplectic(ks, np.zeros_like(ks)).evolve(total.clifford, frame="s")
    rows = zip(paulis.x, paulis.z, paulis.phase.tolist(), times.tolist(), strict=True)
    drawn = ((setting(x, z, 1.0 - phase), count) for x, z, phase, count in rows)  # phase 2 is −1
    return draft.finish(Scoring("direct", (random_stratum(drawn, 1.0),)), gamma=1.0)
