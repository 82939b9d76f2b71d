"""Fetch finished jobs into the record file. Nothing here submits a job."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from dncteach.devices import ibm_account
from dncteach.devices.ibm_faults import asking_ibm
from dncteach.errors import HardwareError, InputError
from dncteach.ibm import pacing
from dncteach.ibm.jobs import Entry, is_coming, is_owed, pack_of, survey
from dncteach.ibm.reporting import Status, reporting, say
from dncteach.ibm.run_file import RunFile
from dncteach.record import Record
from dncteach.record_file import PathLike

PATIENCE = 6  # failed looks in a row before a wait is given up


def status(path: PathLike, *, service: Any = None) -> Status:
    """Return the state of each job and the shots held. Neither the file nor a job is changed."""
    file = RunFile(path)
    record, note = file.load(), ""
    if any(map(is_owed, record.jobs)):
        try:
            jobs, _ = survey(record.jobs, service or ibm_account.open_service(), cancel_twins=False)
            record = replace(record, jobs=tuple(jobs))
        except (HardwareError, InputError) as error:
            note = f"These states are from the file and may be out of date. {error}"
    return Status.of(record, file.name, note)


def collect(
    path: PathLike, *, wait: bool = True, timeout: float | None = None, service: Any = None
) -> Record:
    """Return the complete Record of a submitted run, saving each job's shots as they arrive.

    Waits for the queue, for `timeout` seconds at most; `wait=False` takes only what is ready.
    If shots are still missing then, a HardwareError says which and what to do.
    `service` is a QiskitRuntimeService, by default that of your account.
    """
    if timeout is not None and not (isinstance(timeout, Real) and float(timeout) >= 0):
        raise InputError(f"timeout={timeout!r} is out of range: give seconds, 0 or more, or None.")
    file = RunFile(path)
    record = file.load()
    with reporting(file):
        if any(map(is_owed, record.jobs)):
            limit = (float("inf") if timeout is None else timeout) if wait else 0.0
            record = _wait(file, service or ibm_account.open_service(), limit)
        if not record.complete:
            waiting = any(map(is_coming, record.jobs))
            raise HardwareError(
                "The run has not finished yet." if waiting else "The run is incomplete."
            )
    return record


def _wait(file: RunFile, service: Any, limit: float) -> Record:
    """Fetch until no job is still coming, or `limit` seconds have passed."""
    deadline, delays = pacing.now() + limit, pacing.poll_delays()
    failures, said = 0, ""
    while True:
        try:
            with file.locked():
                record = fetch_finished(file, service)
        except HardwareError:
            failures += 1
            if failures == PATIENCE or pacing.now() >= deadline:
                raise
            news = "No news of the jobs could be had; trying again."
        else:
            failures = 0
            states = [entry["state"] for entry in record.jobs if is_coming(entry)]
            if not states or pacing.now() >= deadline:
                return record
            counts = ", ".join(f"{states.count(s)} {s.lower()}" for s in sorted(set(states)))
            news = f"{Status.of(record, file.name).headline} Jobs: {counts}. It is safe to stop."
        if news != said:
            say(said := news)
        pacing.sleep(max(0.0, min(next(delays), deadline - pacing.now())))


def fetch_finished(file: RunFile, service: Any) -> Record:
    """Bring the file up to date with IBM, one job at a time. The caller holds the lock."""
    record = file.load()
    entries, found = survey(record.jobs, service)
    if tuple(entries) != record.jobs:
        record = file.save(replace(record, jobs=tuple(entries)))
    failure = None
    for index, entry in enumerate(entries):
        if not is_owed(entry) or entry["state"] != "DONE":
            continue
        try:
            with asking_ibm(f"fetch the result of job {entry['id']}", service):
                result = found[entry["tag"]].result()
        except HardwareError as error:  # one bad download must not hold up the others
            failure = error
        else:
            record = file.save(_with_result(record, index, result))
    if failure:
        raise failure
    return record


def _with_result(record: Record, index: int, result: Any) -> Record:
    """Add one job's shots and mark it as held in one step, so none can be counted twice."""
    entry, outcomes = record.jobs[index], list(record.outcomes)
    shots = _unpack(result, entry, record.plan.width)
    if shots is None:
        entry = entry | {"state": "UNUSABLE", "reason": "its result lacks the shots asked for"}
    else:
        entry = entry | {"state": "HELD"}
        for circuit, rows in zip(entry["circuits"], shots, strict=True):
            outcomes[circuit] = np.concatenate([outcomes[circuit], rows])
    jobs = (*record.jobs[:index], entry, *record.jobs[index + 1 :])
    return replace(record, outcomes=tuple(outcomes), jobs=jobs)


def _unpack(result: Any, entry: Entry, width: int) -> list[np.ndarray] | None:
    """Return the rows kept for each circuit of the job, or None if the result has another shape."""
    pack = pack_of(entry)
    registers: list[Any] = [getattr(pub.data, "c", None) for pub in result or ()]
    if len(registers) != sum(pack.repeats) or any(
        bits is None or (bits.num_shots, bits.num_bits) != (pack.shots, width) for bits in registers
    ):
        return None
    # A BitArray has its highest byte first, and a Record its lowest.
    rows = np.concatenate([bits.array[:, ::-1] for bits in registers])
    starts = pack.shots * np.cumsum([0, *pack.repeats[:-1]])
    # The surplus is dropped by position, never by value, so dropping it biases nothing.
    return [rows[start : start + count] for start, count in zip(starts, pack.keep, strict=True)]
