"""Records whose rows are in the order of time. reference/drift.md describes their timeline."""

import numpy as np

from dncteach.record import Record

_DEALING_STREAM = 15  # keeps the dealing independent of all else that the seed draws


def has_timeline(record: Record) -> bool:
    """Whether the record says when each shot was taken."""
    return "timeline" in record.details


def dealing_order(record: Record) -> list[np.ndarray]:
    """For each circuit, a random order of its rows, which the record's seed fixes."""
    rng = np.random.default_rng(np.random.SeedSequence(record.seed, spawn_key=(_DEALING_STREAM,)))
    return [rng.permutation(len(rows)) for rows in record.outcomes]


def dealt_outcomes(record: Record) -> tuple[np.ndarray, ...]:
    """The outcomes, in the order in which to deal them to the plan's blocks.

    Settings that share a circuit take its rows one after another. In the order of time, one would
    get the early shots and another the late ones, and drift would bias the estimate.
    """
    if not has_timeline(record):
        return record.outcomes
    orders = dealing_order(record)
    return tuple(rows[order] for rows, order in zip(record.outcomes, orders, strict=True))
