"""What all methods share: one interface, the limits, building a Plan, and sharing out copies.

Every method writes F as a weighted sum of *settings*. A setting is a circuit together with a
rule that scores its outcomes. A *stratum* is a group of shots that estimates one part of the sum.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dncteach.circuits.ops import Ops
from dncteach.circuits.program import Program
from dncteach.circuits.qubit_map import Pair
from dncteach.cutting.cut import Cut, Parts
from dncteach.display import format_count
from dncteach.errors import InputError, Message, Option, PastLimit, check_fraction
from dncteach.plan import Block, Plan, Scoring, Stratum, Term, score_range, shots_used

DEFAULT_COPIES = 10_000
MAX_COPIES = 50_000_000
MAX_CIRCUITS = 25_000
MAX_TOTAL_GATES = 50_000_000
MAX_BITS = 4_000_000_000
MAX_DENSENESS = 64

USE_AUTO = Option("method", "auto")
OR_UNCOMPUTE = Message(
    Option("method", "uncompute"), " if you can trust a verifier as wide as the state."
)


class Request(NamedTuple):
    """The options of `make_plan`, which explains them. `planner.check_request` checks them."""

    method: str | None = None
    parts: Any = None
    max_width: int | None = None
    copies: int | None = None
    epsilon: float | None = None
    delta: float = 0.05
    rounds: tuple[int, int, int] | None = None
    seed: int | None = None
    mitigate_readout: bool = False
    twirl: bool = False
    mitigate_gates: bool = False


class Method(ABC):
    """One way to estimate F, set up for one target and preparation. Setting up may find a cut.

    Any step may raise `PastLimit`, to which the planner adds the method's `advice`.
    """

    name: ClassVar[str]
    least_copies: ClassVar[int] = 1
    cut: Cut | None = None

    def __init__(self, pair: Pair, request: Request) -> None:
        self.pair, self.request, self.n = pair, request, len(pair.qubits)

    @property
    @abstractmethod
    def gamma(self) -> float:
        """γ, the total weight of the scores. The copies needed grow as γ²."""

    @abstractmethod
    def plan(self, copies: int | None, rng: np.random.Generator) -> Plan:
        """The plan for `copies`. For None it holds every setting once, for the exact mean."""

    def default_copies(self) -> int:
        """The copies to spend when the user names no budget."""
        return DEFAULT_COPIES

    def copies_for(self, epsilon: float, delta: float) -> int:
        """The copies that guarantee an error of at most ε, except with chance δ."""
        return hoeffding_copies(self.gamma, epsilon, delta)

    def advice(self) -> Message:
        """What to try when a plan is past a limit."""
        return Message("Try fewer copies, a larger epsilon, or ", USE_AUTO, ".")


def hoeffding_copies(gamma: float, epsilon: float, delta: float) -> int:
    """Count the copies that Hoeffding's inequality asks for: 2γ² ln(2/δ)/ε², rounded up.

    Args:
        gamma: γ. Each copy gets a score between −γ and γ.
        epsilon: ε, the error allowed in the mean score, between 0 and 1.
        delta: δ, the chance allowed of a larger error, between 0 and 1.

    Returns:
        The number of copies.

    Raises:
        InputError: If an argument is out of range.

    >>> hoeffding_copies(3, 0.1, 0.05)
    6640
    """
    epsilon, delta = check_fraction("epsilon", epsilon), check_fraction("delta", delta)
    if not 0 < gamma < math.inf:
        raise InputError(Option("gamma", gamma), " is out of range: give a finite number above 0.")
    ratio = Decimal(float(gamma)) / Decimal(epsilon)  # its square may be too large for a float
    return math.ceil(2 * ratio**2 * (2 / Decimal(delta)).ln())


# Building a Plan


def check_size(what: str, needed: int | float, limit: int) -> None:
    """Refuse a plan that needs more than `limit` of something."""
    if needed > limit:
        raise PastLimit(f"it needs {format_count(needed)} {what}, past the limit of {limit:,}")


def check_circuits(so_far: int) -> None:
    """Refuse a plan as soon as it has too many circuits, without counting the rest."""
    if so_far > MAX_CIRCUITS:
        raise PastLimit(f"it needs more distinct circuits than the limit of {MAX_CIRCUITS:,}")


class PlanBuilder:
    """Collects a plan's circuits while a method chooses them. Equal circuits are merged."""

    def __init__(self, pair: Pair) -> None:
        self._pair = pair
        self._indices: dict[Ops, int] = {}
        self._names: list[str] = []
        self._gates = 0

    def circuit(self, name: str, verifier: Ops) -> int:
        """The index of the circuit that prepares ρ and then applies the gates `verifier`."""
        index = self._indices.setdefault(verifier, len(self._names))
        if index == len(self._names):
            self._names.append(name)
            self._gates += len(verifier) + len(self._pair.preparation)
            check_circuits(index + 1)
            check_size("gates or more", self._gates, MAX_TOTAL_GATES)
        return index

    def finish(
        self, *scorings: Scoring, gamma: float, cut: Cut | None = None, regions: Parts = ()
    ) -> Plan:
        """Make the Plan. Without a cut, all qubits form one part."""
        pair = self._pair
        parts = cut.parts if cut else (tuple(range(len(pair.qubits))),)
        regions = regions or parts
        wires = tuple(range(sum(map(len, regions))))
        verifiers, names = tuple(self._indices), tuple(self._names)
        shots = shots_used(scorings, len(names))
        check_size("measured bits", sum(shots) * len(wires), MAX_BITS)
        return Plan(
            method=scorings[0].name,
            target=pair.target,
            program=Program(len(wires), pair.preparation, verifiers, (wires,) * len(shots), names),
            shots=tuple(shots),
            scorings=scorings,
            parts=parts,
            regions=regions,
            qubits=pair.qubits,
            denseness=cut.denseness if cut else 0,
            optimal=cut.optimal if cut else None,
            gamma=gamma,
            placed=pair.placed,
            notes=pair.notes + (cut.notes if cut else ()),
        )


# Sharing copies among the settings, without bias

Setting = tuple[int, *tuple[Term, ...]]
"""A circuit's index, and the terms that score it for each unit of the setting's weight."""


def _make_block(setting: Setting, weight: float, shots: int) -> Block:
    circuit, *terms = setting
    return Block(circuit, shots, tuple([Term(weight * own, *masks) for own, *masks in terms]))


def fixed_stratum(setting: Setting, weight: float, shots: int) -> Stratum:
    """The stratum of one setting, which estimates its own share of the sum."""
    block = _make_block(setting, weight, shots)
    return Stratum((block,), shots, *score_range(block.terms))


def random_stratum(
    drawn: Iterable[tuple[Setting, int]], weight: float, largest_score: float = 1.0
) -> Stratum:
    """The stratum of settings drawn in proportion to their weights, with how often each came.

    Each stands for the total `weight`. No setting that might have been drawn scores beyond
    ±`largest_score` for a unit of weight.
    """
    blocks = tuple(_make_block(setting, weight, times) for setting, times in drawn)
    bound = largest_score * weight
    return Stratum(blocks, sum(block.shots for block in blocks), -bound, bound)


def allocate(
    weights: np.ndarray,
    setting: Callable[[int], Setting],
    copies: int | None,
    rng: np.random.Generator,
    largest_scores: np.ndarray | None = None,
) -> tuple[Stratum, ...]:
    """Give each listed setting its share of the copies, or one shot if `copies` is None.

    A setting whose share is under two shots could not show its variance, and rounding it away
    would bias the sum. Those settings are pooled, and the pool's shots are drawn at random.
    `largest_scores` holds each setting's largest score for a unit of weight, if that is not 1.
    """
    if copies is None:
        return tuple(fixed_stratum(setting(i), w, 1) for i, w in enumerate(weights.tolist()))
    is_heavy = weights * copies >= (2 - 1e-9) * weights.sum()
    heavy, light = np.flatnonzero(is_heavy).tolist(), np.flatnonzero(~is_heavy)
    pool = float(weights[light].sum())
    shots = _apportion(np.append(weights[heavy], [pool] if len(light) else []), copies)
    strata = [
        fixed_stratum(setting(index), float(weights[index]), count)
        for index, count in zip(heavy, shots, strict=False)
    ]
    if len(light):
        times = rng.multinomial(shots[-1], weights[light] / pool)
        drawn = ((setting(int(light[i])), int(times[i])) for i in np.flatnonzero(times))
        largest = 1.0 if largest_scores is None else float(largest_scores[light].max())
        strata.append(random_stratum(drawn, pool, largest))
    return tuple(strata)


def _apportion(weights: np.ndarray, total: int) -> list[int]:
    """Whole shares of `total`, at least 1 each, by the method of largest remainders."""
    quota = (weights / weights.sum() * total).round(9)
    shots = np.maximum(1, quota.astype(int))
    spare = total - shots.sum()
    if spare < 0:
        shots[shots.argmax()] += spare
    else:
        shots[np.argsort(shots - quota, kind="stable")[:spare]] += 1
    return shots.tolist()
