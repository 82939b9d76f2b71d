"""The two baselines, which make no cut: uncomputing, and direct fidelity estimation."""

from functools import cache

import numpy as np
from qiskit.quantum_info import Clifford, Operator, PauliList, SparsePauliOp, Statevector

from dncteach.circuits.ops import gate, to_circuit
from dncteach.circuits.qubit_map import Pair
from dncteach.circuits.rewrite import as_clifford, inverse
from dncteach.errors import InputError, Option
from dncteach.methods import base
from dncteach.methods.base import Method, PlanBuilder, Request, Setting
from dncteach.plan import Plan, Scoring, Term, mask

MAX_DENSE_QUBITS = 10
_FEW_QUBITS = 6
_LISTED_CLIFFORD_QUBITS = 8


class Uncompute(Method):
    """F = <0|U† ρ U|0>: apply U†, and count the all-zero shots. The verifier is as wide as ρ."""

    name = "uncompute"
    gamma = 1.0

    def __init__(self, pair: Pair, request: Request) -> None:
        super().__init__(pair, request)
        if request.max_width is not None and request.max_width < self.n:
            method, limit = Option("method", self.name), Option("max_width", request.max_width)
            problem = f" needs a verifier of all {self.n} qubits, past "
            raise InputError(method, problem, limit, ". Use ", base.USE_AUTO, ".")

    def plan(self, copies: int | None, rng: np.random.Generator) -> Plan:
        builder = PlanBuilder(self.pair)
        circuit = builder.circuit("uncompute", inverse(self.pair.target))
        all_zero = Term(1.0, zeros=mask(range(self.n)))
        stratum = base.fixed_stratum((circuit, all_zero), 1.0, copies or 1)
        return builder.finish(Scoring(self.name, (stratum,)), gamma=self.gamma)


class Direct(Method):
    """Direct fidelity estimation (Flammia and Liu): F = Σ_P <ψ|P|ψ> Tr[ρP] / 2^n over Paulis P.

    Each qubit is measured on its own. Shots follow the weights `|<ψ|P|ψ>|`, so the cost is the
    square of their sum. A small target's Paulis are listed, and a large Clifford one's are drawn.
    """

    name = "direct"
    gamma = 1.0

    def __init__(self, pair: Pair, request: Request) -> None:
        super().__init__(pair, request)
        n = self.n
        cliffords = as_clifford(pair.target) if n > _LISTED_CLIFFORD_QUBITS else None
        self.clifford = None if cliffords is None else Clifford(to_circuit(cliffords, n))
        if self.clifford is not None:
            return
        if n > MAX_DENSE_QUBITS:
            problem = (
                " lists 4^n Paulis for a non-Clifford target, so its limit is "
                f"{MAX_DENSE_QUBITS} qubits, and this target has {n}. Use "
            )
            raise InputError(Option("method", self.name), problem, base.USE_AUTO, ".")
        state = Statevector(to_circuit(pair.target, n)).data
        terms = SparsePauliOp.from_operator(Operator(np.outer(state, state.conj())), 1e-15, 0)
        keep = (terms.paulis.x | terms.paulis.z).any(axis=1)  # Tr[ρI] = 1 needs no copy
        self.paulis, self.coefficients = terms.paulis[keep], terms.coeffs.real[keep]
        self.gamma = float(np.abs(self.coefficients).sum())

    def plan(self, copies: int | None, rng: np.random.Generator) -> Plan:
        builder, n = PlanBuilder(self.pair), self.n
        to_z = [{"X": [gate("h", q)], "Y": [gate("sdg", q), gate("h", q)]} for q in range(n)]

        @cache
        def circuit(basis: str) -> int:
            ops = (op for q, letter in enumerate(basis) for op in to_z[q].get(letter, ()))
            return builder.circuit(basis[::-1], tuple(ops))

        def setting(letters: np.ndarray, sign: float) -> Setting:
            pauli = letters.tobytes().decode()
            support = mask(q for q, letter in enumerate(pauli) if letter != "I")
            return circuit(pauli.replace("I", "Z")), Term(sign, support)

        if self.clifford is None:
            letters, signs = _spell(self.paulis), np.sign(self.coefficients).tolist()
            weights = np.abs(self.coefficients)
            strata = base.allocate(weights, lambda i: setting(letters[i], signs[i]), copies, rng)
            return builder.finish(Scoring(self.name, strata, offset=2.0**-n), gamma=self.gamma)

        # The stabilizers s_k = U Z^k U† are Paulis of equal weight.
        ks, times = _draw_bit_strings(n, copies, rng)
        paulis = PauliList.from_symplectic(ks, np.zeros_like(ks)).evolve(self.clifford, frame="s")
        rows = zip(_spell(paulis), paulis.phase.tolist(), times.tolist(), strict=True)
        drawn = ((setting(pauli, 1.0 - phase), count) for pauli, phase, count in rows)  # 2 is −1
        return builder.finish(Scoring(self.name, (base.random_stratum(drawn, 1.0),)), gamma=1.0)

    @staticmethod
    def may_be_cheap(pair: Pair) -> bool:
        """Whether the target is small, or Clifford, so that its Paulis are few or need no list."""
        return len(pair.qubits) <= _FEW_QUBITS or as_clifford(pair.target) is not None

    def most_circuits(self, copies: int) -> int:
        """The most circuits that a plan for so many copies can have."""
        return min(copies, 2**self.n if self.clifford else min(3**self.n, len(self.paulis)))

    def default_copies(self) -> int:
        # Past a few qubits nearly every copy needs a circuit of its own.
        return base.DEFAULT_COPIES if self.n <= _FEW_QUBITS else 1000


def _spell(paulis: PauliList) -> np.ndarray:
    """A row of letters for each Pauli, with qubit 0 first."""
    return np.array(list("IXZY"), dtype="S1")[paulis.x + 2 * paulis.z]


def _draw_bit_strings(
    n: int, copies: int | None, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Uniformly random strings k of n bits, and how often each came. For None, all of them once."""
    if copies is not None and copies < 2**n:
        base.check_circuits(copies)
        return rng.integers(2, size=(copies, n), dtype=bool), np.ones(copies, int)
    base.check_circuits(2**n)
    ks = (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)
    times = np.ones(2**n, int) if copies is None else rng.multinomial(copies, [2.0**-n] * 2**n)
    return ks[times > 0], times[times > 0]
