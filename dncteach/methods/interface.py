"""What every method provides, so that planning need not know one from another."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import ClassVar, NamedTuple

import numpy as np

from dncteach.cutting.cut import Cut, Parts, checked_split, cut_ops
from dncteach.errors import InputError
from dncteach.methods.copies import hoeffding_copies
from dncteach.methods.draft import Problem
from dncteach.plan import Plan

DEFAULT_COPIES = 10_000

Split = int | Sequence[Sequence[int]] | Cut | None


class Request(NamedTuple):
    """What the user asked of the method: the `parts` and their width, and Algorithm 1's rounds."""

    parts: Split = None
    max_width: int | None = None
    rounds: tuple[int, int, int] | None = None

    @property
    def split(self) -> int | Sequence[Sequence[int]]:
        """The number of parts to find, or the parts themselves."""
        if isinstance(self.parts, Cut):
            return self.parts.parts
        return 2 if self.parts is None else self.parts


class Method(ABC):
    """One way to estimate F, made ready for one problem. Making it ready may find a cut.

    Any step may raise `PastLimit`, to which planning adds the method's `advice`.
    """

    name: ClassVar[str]
    least_copies: ClassVar[int] = 1
    takes_rounds: ClassVar[bool] = False

    cut: Cut | None = None

    def __init__(self, problem: Problem, request: Request) -> None:
        self.problem, self.request = problem, request

    @property
    @abstractmethod
    def gamma(self) -> float:
        """γ, the total weight of the scores."""

    @abstractmethod
    def plan(self, copies: int | None, rng: np.random.Generator) -> Plan:
        """The plan for `copies`. For None it holds every setting once, for the exact mean."""

    def default_copies(self) -> int:
        """The copies to spend when the user names no budget."""
        return DEFAULT_COPIES

    def copies_for(self, epsilon: float, delta: float) -> int:
        """The copies that guarantee an error of at most ε, except with chance δ."""
        return hoeffding_copies(self.gamma, epsilon, delta)

    def advice(self, epsilon: float, delta: float) -> str:
        """What to try when a plan is past a limit."""
        return "Try fewer copies, a larger epsilon, or method='auto'."

    def unused_split(self) -> Parts:
        """The parts that the user listed, if the method makes no cut and they are a split."""
        if self.cut is None:
            with suppress(InputError):
                return checked_split(self.request.split, self.problem.n)
        return ()

    def _find_cut(self) -> Cut:
        problem, request = self.problem, self.request
        return cut_ops(problem.target, problem.n, request.split, request.max_width, self.name)
