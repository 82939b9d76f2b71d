"""The Plan: circuits, shots, and how a shot is scored. Plain data; nothing has run yet.

Every method estimates F from mean scores of shots. From small to large:

    Term      one shot's score, as a function of its bits     Algorithm 1: 4^(D+1) β
    Block     some shots of one circuit, scored alike         the T3 shots of one l
    Stratum   blocks whose scores are averaged together       all shots
    Scoring   the sum of the strata's means, which is F_est   that one mean

"Stratum" is the word of stratified sampling. The other methods write F as a sum, and give each
summand a stratum with its own share of the copies.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from dncteach.circuits.ops import Ops
from dncteach.circuits.program import Program
from dncteach.circuits.twirling import is_two_qubit_gate
from dncteach.cutting.cut import Parts, describe_optimality
from dncteach.display import Summary, format_count, format_qubits, note_rows
from dncteach.errors import InputError


class Term(NamedTuple):
    """A shot's score: weight × (−1)^(sum of the `parity` bits), or 0 if it fails a condition.

    The condition is that the bits in `zeros` read 0 and those in `ones` read 1; Algorithm 1 has
    none. All three are bit masks, in which bit q stands for qubit q. No bit is in two of them.
    So Term(16, parity=0b101) scores +16 if qubits 0 and 2 read alike, and −16 if they differ.
    """

    weight: float
    parity: int = 0
    zeros: int = 0
    ones: int = 0


def score_range(terms: Sequence[Term]) -> tuple[float, float]:
    """The least and the greatest score that a shot can get from the sum of `terms`."""
    ends = [(term.weight, -term.weight if term.parity else 0.0) for term in terms]
    lows, highs = [min(pair) for pair in ends], [max(pair) for pair in ends]
    same_bits = len({term.zeros | term.ones for term in terms}) == 1
    if same_bits and len({term.ones for term in terms}) == len(terms):  # at most one term scores
        return min(lows), max(highs)
    return sum(lows), sum(highs)


class Block(NamedTuple):
    """So many `shots` of the plan's circuit number `circuit`, each scored by the sum of `terms`.

    Several blocks may name one circuit. Each then gets shots of its own.
    """

    circuit: int
    shots: int
    terms: tuple[Term, ...]


class Stratum(NamedTuple):
    """A group of shots whose mean score estimates one part of the sum for F.

    The error bar needs independent, identically distributed numbers, which are called *draws*.
    A draw is usually one shot. In Algorithm 1 it is the mean of the 8·T2·T3 shots that share a k.

    Attributes:
        blocks: The shots, and how to score them.
        draws: How many draws they form, all of one size: T1 in Algorithm 1.
        low: The least that a draw's mean score can be.
        high: The most.
        span: How many consecutive blocks a draw takes its shots from: 8·T2 in Algorithm 1. Draws
            that chose the same settings are listed once, and share those blocks' shots equally.
    """

    blocks: tuple[Block, ...]
    draws: int
    low: float
    high: float
    span: int = 1

    @property
    def shots(self) -> int:
        """The shots of all its blocks."""
        return sum([block.shots for block in self.blocks])


class Scoring(NamedTuple):
    """An estimator: F ≈ offset + the sum, over the strata, of the mean score.

    The `offset` is any part of F that is known without a shot. `amplified` is empty unless the
    plan has `mitigate_gates`. It then repeats the strata on circuits of their own, for each factor
    by which the verifier's noise is multiplied.
    """

    name: str
    strata: tuple[Stratum, ...]
    offset: float = 0.0
    amplified: tuple[tuple[int, tuple[Stratum, ...]], ...] = ()

    @property
    def all_strata(self) -> tuple[Stratum, ...]:
        """Its own strata, then the amplified ones."""
        return self.strata + tuple(stratum for _, own in self.amplified for stratum in own)

    @property
    def copies(self) -> int:
        """The copies of ρ that it uses, the amplified ones included."""
        return sum(stratum.shots for stratum in self.all_strata)

    def hoeffding_error(self, delta: float) -> float:
        """The error ε that Hoeffding's inequality guarantees, for any ρ, except with chance δ."""
        spread = sum((s.high - s.low) ** 2 / s.draws for s in self.strata)
        return math.sqrt(spread * math.log(2 / delta) / 2)


def shots_used(scorings: Iterable[Scoring], num_circuits: int) -> list[int]:
    """The shots of each circuit that the scorings use. No two of them share a circuit."""
    used = [0] * num_circuits
    for stratum in (stratum for scoring in scorings for stratum in scoring.all_strata):
        for circuit, shots, _ in stratum.blocks:
            used[circuit] += shots
    return used


def mask(qubits: Iterable[int]) -> int:
    """The bit mask of `qubits`."""
    return sum(1 << qubit for qubit in qubits)


def pack_masks(masks: Iterable[int], size: int) -> np.ndarray:
    """A row of `size` bytes for each bit mask, laid out like a Record's row for a shot."""
    packed = b"".join([own.to_bytes(size, "little") for own in masks])
    return np.frombuffer(packed, dtype=np.uint8).reshape(-1, size)


@dataclass(frozen=True, repr=False)
class Plan(Summary):
    """Everything that a verification will run, and what it costs. Print it to see the cost.

    Attributes:
        method: The method's name, such as "paper" or "paired".
        target: The gates of U, which makes the target state ψ.
        program: The circuits, in the library's compact form. `circuits` gives them for Qiskit.
        shots: The shots of each circuit.
        scorings: The estimators, which say how each shot is scored.
        parts: The qubits of ρ in each part: the paper's A and B.
        regions: Each part with its ancilla. No gate of the verifying side, which is all that
            follows the preparation of ρ, leaves its region.
        qubits: The user's own number for each qubit of ρ.
        denseness: D, the number of gates that cross between the parts.
        optimal: Whether the cut is proven to be the cheapest. None if none was searched for.
        gamma: γ, the total weight of the scores, which is 4^(D+1) for Algorithm 1. The copies
            needed grow as γ².
        delta: δ, the chance that the guarantee, or the result's interval, may fail.
        placed: If the preparation was written for a device, the device qubit on which each qubit
            of ρ ends.
        home: A chip's name, and the layout to take there unless the run is given another.
        schmidt_rank: The target's Schmidt rank across the cut, for the Schmidt method.
        unused_split: The user's `parts`, kept for `certify` by a method that makes no cut.
        choice: Why "auto" took this method, or "" if it was not asked.
        notes: Sentences on whatever planning dropped, approximated or matched by a rule. An
            ordinary plan has none.
        hint_source: The function that works out `hint`, or the text that a record file held.
    """

    method: str
    target: Ops
    program: Program
    shots: tuple[int, ...]
    scorings: tuple[Scoring, ...]
    parts: Parts
    regions: Parts
    qubits: tuple[int, ...]
    denseness: int
    optimal: bool | None
    gamma: float
    delta: float = 0.05
    placed: tuple[int, ...] = ()
    home: tuple[str, tuple[int, ...]] | None = None
    schmidt_rank: int | None = None
    unused_split: Parts = ()
    choice: str = ""
    notes: tuple[str, ...] = ()
    hint_source: str | Callable[[], str] = field(default="", compare=False)

    @cached_property
    def hint(self) -> str:
        """A sentence if method="auto" would need a tenth of the copies. Worked out when read."""
        return self.hint_source() if callable(self.hint_source) else self.hint_source

    @cached_property
    def circuits(self) -> tuple[QuantumCircuit, ...]:
        """The circuits: preparation, a barrier, the verifying side. Built on first use."""
        return self.program.circuits()

    def scoring(self, estimator: str | None = None) -> Scoring:
        """Look up one of the plan's estimators.

        Args:
            estimator: Its name, or None for the first.

        Returns:
            Its rule for scoring the shots.

        Raises:
            InputError: If the plan has no estimator of that name.
        """
        for scoring in self.scorings:
            if estimator in (None, scoring.name):
                return scoring
        names = " or ".join(repr(scoring.name) for scoring in self.scorings)
        raise InputError(f"This plan has no estimator {estimator!r}. Use {names}.")

    @property
    def num_circuits(self) -> int:
        """The number of circuits, without building them."""
        return len(self.shots)

    @property
    def copies(self) -> int:
        """The copies of ρ that it uses: all shots but those of readout calibration."""
        return sum(self.shots) - sum(self.shots[index] for index in self.program.calibration)

    @property
    def width(self) -> int:
        """The qubits of each circuit, ancillas included."""
        return self.program.num_qubits

    @property
    def widths(self) -> tuple[int, ...]:
        """The qubits of each part, its ancilla included."""
        return tuple(map(len, self.regions))

    @property
    def system(self) -> tuple[int, ...]:
        """The qubits that hold ρ."""
        return tuple(sorted(qubit for part in self.parts for qubit in part))

    @cached_property
    def extra_gates(self) -> int:
        """The most two-qubit gates on ancillas that any one circuit has."""
        ancillas = set(range(self.width)) - set(self.system)
        return max(
            sum(len(op.qubits) == 2 and op.qubits[0] in ancillas for op in verifier)
            for verifier in self.program.distinct_verifiers
        )

    @cached_property
    def verifier_gates(self) -> int:
        """The most two-qubit gates on any one verifying side, before compiling and folding."""
        return max(sum(map(is_two_qubit_gate, ops)) for ops in self.program.distinct_verifiers)

    @property
    def has_verifying_gates(self) -> bool:
        """Whether the verifying side has two-qubit gates, whose faults twirling would expose."""
        return self.verifier_gates > 0

    @property
    def twirled(self) -> bool:
        """Whether the two-qubit gates of the verifying side are twirled."""
        return any(variant.twirl is not None for variant in self.program.variants)

    @property
    def is_of_a_state(self) -> bool:
        """Whether it estimates a state's fidelity, as all plans do but process tomography's."""
        return self.method != "process fidelity"

    @property
    def named_parts(self) -> Parts:
        """`parts` in the user's own qubit numbers."""
        name = dict(zip(self.system, self.qubits, strict=True))
        return tuple(tuple(name[qubit] for qubit in part) for part in self.parts)

    def _summary(self) -> tuple[str, dict[str, Any]]:
        rows: dict[str, Any] = {"chosen": self.choice}
        rows["qubits"] = " | ".join(map(format_qubits, self.named_parts))
        if len(self.parts) > 1:
            optimality = describe_optimality(self.optimal, self.method)
            rows["denseness D"] = f"{self.denseness} ({optimality})"
        rows |= {
            "Schmidt rank": self.schmidt_rank,
            "γ": f"{self.gamma:.4g}",
            "widths": " + ".join(map(str, self.widths)),
            "circuits": format_count(self.num_circuits) + (", each twirled" * self.twirled),
            "copies": format_count(self.copies),
        }
        if self.schmidt_rank:
            rows["verifier's gates"] = (
                f"at most {self.verifier_gates:,} on two qubits, before routing"
            )
        else:
            rows["extra gates"] = f"at most {self.extra_gates} CZ a circuit"
        error = self.scorings[0].hoeffding_error(self.delta)
        rows["guarantee"] = f"ε = {error:.3g} at δ = {self.delta:g}, for any state"
        if amplified := [own for scoring in self.scorings for own in scoring.amplified]:
            extra = format_count(sum(own.shots for _, strata in amplified for own in strata))
            scales = " or ".join(map(str, sorted({scale for scale, _ in amplified})))
            rows["gate correction"] = (
                f"{extra} of the copies, with {scales} times the verifying gates"
            )
        if self.program.calibration:
            rows["calibration"] = f"{format_count(sum(self.shots) - self.copies)} more shots"
        rows["hint"] = self.hint
        return f"Plan ({self.method})", rows | note_rows(self.notes)
