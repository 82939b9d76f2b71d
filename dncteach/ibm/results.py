"""From the result of a job to rows of the record."""

from dataclasses import replace
from typing import Any

import numpy as np

from dncteach.errors import HardwareError
from dncteach.ibm.jobs import WRONG_SHAPE, pack_of, with_entry
from dncteach.ibm.ordering import in_time_order
from dncteach.record import Record


def with_result(record: Record, index: int, result: Any) -> Record:
    """Add one job's shots and mark it as held in one step, so none can be counted twice."""
    entry = record.jobs[index]
    if not result:  # the client's word for an empty download, which says nothing about the job
        raise HardwareError(
            f"The result of job {entry['id']} came back empty. IBM may still have it, so it is not "
            "run again: collect later. If IBM has lost it, delete the job there, and resume."
        )
    pack, pubs = pack_of(entry), list(result)
    if len(pubs) != len(pack.circuits) or not all(
        _fits(pub, pack.shots, record.plan.width) for pub in pubs
    ):
        return with_entry(record, index, state="UNUSABLE", reason=WRONG_SHAPE)
    pieces = [[rows] for rows in record.outcomes]
    for number, (circuit, pub) in enumerate(zip(pack.circuits, pubs, strict=True)):
        rows = _rows(pub)
        pieces[circuit].append(rows[pack.kept(number) * len(rows) // pack.shots])
    fetched = sum(job["state"] == "HELD" for job in record.jobs)
    chunks = _chunks(result, len(pubs))
    record = with_entry(record, index, state="HELD", reason="", fetched=fetched, chunks=chunks)
    record = replace(record, outcomes=tuple(map(np.concatenate, pieces)))
    return in_time_order(record) if record.complete else record


def _fits(pub: Any, shots: int, width: int) -> bool:
    """Whether the PUB has enough shots. IBM's twirling rounds them up."""
    bits = getattr(pub.data, "c", None)
    return bits is not None and bits.num_bits == width and bits.num_shots >= shots


def _rows(pub: Any) -> np.ndarray:
    """A PUB's shots in the order in which they ran."""
    rows = pub.data.c.array[:, ::-1]  # a BitArray has its highest byte first, a Record its lowest
    # They come randomisation by randomisation, and those ran in turns, as circuits do.
    randomisations = pub.metadata.get("num_randomizations", 1)
    return rows.reshape(randomisations, -1, rows.shape[1]).swapaxes(0, 1).reshape(rows.shape)


def _chunks(result: Any, num_pubs: int) -> list[int]:
    """For each PUB, the rank in time of the chunk that ran it; all 0 unless IBM names just one."""
    spans = getattr(result.metadata.get("executor"), "chunk_timing", None) or ()
    ranks = sorted(
        (part.idx_item, rank)
        for rank, span in enumerate(sorted(spans, key=lambda span: span.start))
        for part in span.parts
    )
    if [pub for pub, _ in ranks] != list(range(num_pubs)):
        return [0] * num_pubs
    return [rank for _, rank in ranks]
