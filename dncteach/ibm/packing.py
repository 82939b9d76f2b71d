"""Pack circuits of unequal shot counts into few jobs, each of which has one shot count.

A circuit that needs n shots goes ceil(n / s) times into a job of s shots, and the surplus is
dropped. More shot counts mean less surplus but more jobs, so they are chosen to cost least.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# IBM's rule of thumb for usage: 2 s a job and 0.35 ms an execution (one shot of one circuit).
JOB_SECONDS = 2.0
EXECUTION_SECONDS = 0.35e-3

MAX_EXECUTIONS = 10_000_000  # IBM's limit for a job
# Our own limits for a job keep it well inside IBM's on running time, gates and upload size.
MAX_SECONDS = 3600.0
MAX_INSTRUCTIONS = 1_000_000
MAX_PUBS = 5_000
MAX_SHOTS = 100_000

# A PUB (one entry of a job) counts as this many executions, or one-shot jobs would look free.
PUB_WEIGHT = 20
# Every job queues, so one more shot count must also save this share of the whole run.
QUEUE_WEIGHT = 0.01


@dataclass(frozen=True)
class Pack:
    """One job's work: `keep[k]` shots of circuit `circuits[k]`, run `shots` at a time."""

    shots: int
    circuits: tuple[int, ...]
    keep: tuple[int, ...]

    @property
    def repeats(self) -> tuple[int, ...]:
        """How many PUBs each circuit takes."""
        return tuple(-(-count // self.shots) for count in self.keep)

    @property
    def executions(self) -> int:
        """The shots really run and paid for, surplus included."""
        return self.shots * sum(self.repeats)


def pack_shots(
    shots: Sequence[int], sizes: Sequence[int], execution_seconds: float = EXECUTION_SECONDS
) -> list[Pack]:
    """Share out `shots[i]` shots of circuit i, which has `sizes[i]` instructions, among jobs.

    >>> pack_shots([1000, 2000, 990], sizes=[9, 9, 9])
    [Pack(shots=1000, circuits=(0, 1, 2), keep=(1000, 2000, 990))]
    """
    max_executions = min(MAX_EXECUTIONS, int(MAX_SECONDS / execution_seconds))
    members: dict[int, list[int]] = {}
    job_cost = JOB_SECONDS / execution_seconds + QUEUE_WEIGHT * sum(shots)
    level_of = _choose_levels(shots, min(MAX_SHOTS, max_executions), job_cost)
    for index, count in enumerate(shots):
        if count:
            members.setdefault(level_of[count], []).append(index)
    return [
        pack
        for level, indices in sorted(members.items())
        for pack in _fill(level, indices, shots, sizes, min(MAX_PUBS, max_executions // level))
    ]


def _choose_levels(shots: Sequence[int], highest: int, job_cost: float) -> dict[int, int]:
    """Map each count to its job's shot count, adding or swapping levels while that pays."""
    counts, circuits = np.unique([count for count in shots if count], return_counts=True)
    if not len(counts):
        return {}
    even_splits = -(-counts // -(-counts // highest))
    commonest = even_splits[np.argsort(-circuits, kind="stable")[:60]]
    ladder = np.geomspace(1, even_splits.max(), 60).round().astype(int)
    levels = np.union1d(commonest, ladder)[:, None]
    costs = circuits * -(-counts // levels) * (levels + PUB_WEIGHT)  # level by count

    def add_best(kept: list[int]) -> tuple[float, list[int]]:
        totals = np.minimum(costs, costs[kept].min(axis=0)) if kept else costs
        sums = totals.sum(axis=1)
        return sums.min() + job_cost * (len(kept) + 1), [*kept, int(sums.argmin())]

    cost, chosen = add_best([])
    while True:
        swaps = [[other for other in chosen if other != level] for level in chosen]
        lower_cost, better = min(add_best(kept) for kept in [chosen, *swaps])
        if lower_cost >= cost:
            break
        cost, chosen = lower_cost, better
    best = levels[chosen, 0][costs[chosen].argmin(axis=0)]
    return dict(zip(counts.tolist(), best.tolist(), strict=True))


def _fill(
    level: int, indices: list[int], shots: Sequence[int], sizes: Sequence[int], max_pubs: int
) -> list[Pack]:
    """Fill jobs of `level` shots one after another; a circuit may spill into the next."""
    jobs: list[dict[int, int]] = [{}]
    pubs = instructions = 0
    for index in indices:
        left, size = int(shots[index]), max(sizes[index], 1)
        while left:
            room = min(max_pubs - pubs, (MAX_INSTRUCTIONS - instructions) // size)
            if room < 1 and pubs:
                jobs.append({})
                pubs = instructions = 0
                continue
            repeats = min(max(room, 1), -(-left // level))
            taken = min(left, repeats * level)
            jobs[-1][index] = taken
            left -= taken
            pubs += repeats
            instructions += repeats * size
    return [Pack(level, tuple(job), tuple(job.values())) for job in jobs]
