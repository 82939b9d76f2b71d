"""Theorem 1: the rounds and copies that guarantee an error ε except with chance δ."""

from dataclasses import dataclass
from typing import Any

from dncteach.display import Summary, format_count
from dncteach.errors import InputError, check_count, check_fraction
from dncteach.methods.copies import theorem_rounds

MAX_BOUND_DENSENESS = 1000


@dataclass(frozen=True, repr=False)
class PaperBound(Summary):
    """Theorem 1's `rounds` T = T1 = T2 = T3 and its `copies` 8T³, as exact integers."""

    denseness: int
    epsilon: float
    delta: float
    rounds: int
    copies: int

    def _summary(self) -> tuple[str, dict[str, Any]]:
        title = f"Theorem 1 at D = {self.denseness}, ε = {self.epsilon:g}, δ = {self.delta:g}"
        return title, {
            "rounds T": format_count(self.rounds),
            "copies 8T³": format_count(self.copies),
        }


def paper_bound(denseness: int, epsilon: float, delta: float) -> PaperBound:
    """T = (4/ε_h²) ln(640/(δ ε_h⁴)) rounded up, where ε_h = ε/(2(5·4^D + 1)).

    >>> paper_bound(1, 0.1, 0.05).rounds
    23721016
    """
    d = check_count("denseness", denseness, minimum=0)
    if d > MAX_BOUND_DENSENESS:
        raise InputError(f"denseness={d} is too large: give at most {MAX_BOUND_DENSENESS}.")
    epsilon, delta = check_fraction("epsilon", epsilon), check_fraction("delta", delta)
    rounds = theorem_rounds(d, epsilon, delta)
    return PaperBound(d, epsilon, delta, rounds, 8 * rounds**3)
