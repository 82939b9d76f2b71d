"""When each shot of a run was taken.

IBM runs a job in chunks, and goes through a chunk's circuits once for each shot (its guide
"Qubit initialization"). Time is counted in executions, so the queue between two jobs takes none.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from dncteach.ibm.jobs import pack_of
from dncteach.ibm.packing import Pack
from dncteach.record import Record

TICKS = 24  # the record keeps each shot's time to one part in this many


def pub_moments(packs: Sequence[Pack], chunks: Sequence[Sequence[int]]) -> list[list[np.ndarray]]:
    """For each PUB of jobs that ran in this order, when its kept shots ran, from 0 to 1.

    `chunks[j][k]` ranks the chunk that held PUB k of job j.
    """
    length = sum(pack.shots * len(pack.circuits) for pack in packs)
    moments, start = [], 0
    for pack, chunk_of in zip(packs, map(np.array, chunks), strict=True):
        own = {}
        for chunk in np.unique(chunk_of):
            pubs = np.flatnonzero(chunk_of == chunk).tolist()
            for place, pub in enumerate(pubs):
                own[pub] = (start + pack.kept(pub) * len(pubs) + place) / length
            start += pack.shots * len(pubs)
        moments.append([own[pub] for pub in range(len(pack.circuits))])
    return moments


def circuit_moments(
    packs: Sequence[Pack], moments: Sequence[Sequence[np.ndarray]], num_circuits: int
) -> list[np.ndarray]:
    """The moments of each circuit's shots, pack by pack and PUB by PUB."""
    pieces: list[list[np.ndarray]] = [[np.empty(0)] for _ in range(num_circuits)]
    for pack, own in zip(packs, moments, strict=True):
        for circuit, times in zip(pack.circuits, own, strict=True):
            pieces[circuit].append(times)
    return [np.concatenate(own) for own in pieces]


def with_timeline(record: Record, moments: Sequence[np.ndarray]) -> Record:
    """Sort each circuit's rows by their `moments`, and note how many fall in each tick."""
    outcomes = (rows[np.argsort(own)] for rows, own in zip(record.outcomes, moments, strict=True))
    timeline = [np.bincount((own * TICKS).astype(int), minlength=TICKS).tolist() for own in moments]
    details = record.details | {"timeline": timeline}
    return replace(record, outcomes=tuple(outcomes), details=details)


def in_time_order(record: Record) -> Record:
    """The complete record of a device, whose rows lie as they were fetched, with its timeline."""
    held = [entry for entry in record.jobs if entry["state"] == "HELD"]
    if not all(entry.get("phases") for entry in held):  # begun in format 1, and never shuffled
        return record
    if all(entry.get("started") for entry in held):  # IBM need not run jobs in the order sent
        held.sort(key=lambda entry: datetime.fromisoformat(entry["started"]))
    packs = [pack_of(entry) for entry in held]
    moments = pub_moments(packs, [entry["chunks"] for entry in held])
    fetched = np.argsort([entry["fetched"] for entry in held])
    packs, moments = [packs[job] for job in fetched], [moments[job] for job in fetched]
    return with_timeline(record, circuit_moments(packs, moments, record.plan.num_circuits))
