"""Bring a record file up to date with IBM. The caller holds the file's lock."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dncteach.errors import HardwareError
from dncteach.ibm.accounting import UNKNOWN_USAGE, Account, is_settled, read_account, with_account
from dncteach.ibm.jobs import WAITING, WRONG_SHAPE, is_owed, pack_of, stop, survey, with_entry
from dncteach.ibm.pacing import ask
from dncteach.ibm.results import with_result
from dncteach.ibm.run_file import RunFile
from dncteach.record import Record

_FINISHED = ("DONE", "UNUSABLE")


def fetch_finished(file: RunFile, service: Any, deadline: float = math.inf) -> Record:
    """Save each job's state, and the shots of those that have finished, one job at a time."""
    record = file.load()
    entries, found = survey(record.jobs, service, deadline)
    if tuple(entries) != record.jobs:
        record = file.save(replace(record, jobs=tuple(entries)))
    failure = None
    for index in range(len(entries)):
        entry = record.jobs[index]
        if not is_owed(entry) or entry["tag"] not in found or entry["state"] in WAITING:
            continue
        job = found[entry["tag"]]
        try:
            if entry["state"] in _FINISHED:
                result = ask(
                    f"fetch the result of job {entry['id']}", service, job.result, deadline
                )
                record = _accounted(record, index, service, deadline)
                record = file.save(with_result(record, index, result))
            elif not is_settled(record, entry["id"]):  # a failed job may be charged too
                record = file.save(_accounted(record, index, service, deadline))
        except HardwareError as error:  # one bad download must not hold up the others
            failure = error
    if failure:
        raise failure
    for index in range(len(entries)):
        record = _recover(file, index, found, service, deadline)
    return record


def unsettled(record: Record) -> list[int]:
    """The jobs whose usage IBM had not finished counting when they were fetched."""
    asked = record.details.get("usage", {})
    ids = enumerate(entry["id"] for entry in record.jobs)
    return [index for index, own in ids if own in asked and not is_settled(record, own)]


def settle(file: RunFile, service: Any, deadline: float) -> Record:
    """Ask again for the usage of the `unsettled` jobs."""
    record = file.load()
    for index in unsettled(record):
        record = _accounted(record, index, service, deadline)
    return record if record.details == file.load().details else file.save(record)


def _accounted(record: Record, index: int, service: Any, deadline: float) -> Record:
    """Add IBM's account of a job. Its shots are kept whether or not that can be had."""
    job_id = record.jobs[index]["id"]
    account = Account(record.details.get("usage", {}).get(job_id, UNKNOWN_USAGE))
    with suppress(HardwareError):
        account = ask(
            "read the usage", service, lambda: read_account(service.job(job_id), record), deadline
        )
    return with_account(record, index, account)


def _recover(
    file: RunFile, index: int, found: dict[str, Any], service: Any, deadline: float
) -> Record:
    """Fetch a job that format 1 gave up after an empty download, and stop the one bought for it."""
    record = file.load()
    entry = record.jobs[index]
    if not entry["replaced"] or entry["state"] != "UNUSABLE" or entry["reason"] == WRONG_SHAPE:
        return record
    heirs = [
        number
        for number, other in enumerate(record.jobs)
        if is_owed(other) and other["state"] != "RUNNING" and pack_of(other) == pack_of(entry)
    ]
    if not heirs:
        return record
    try:
        result = ask("fetch a result", service, lambda: service.job(entry["id"]).result(), deadline)
        record = with_result(record, index, result)
    except HardwareError:  # the user has agreed to the replacement, which stands
        return record
    if record.jobs[index]["state"] == "HELD":
        heir = record.jobs[heirs[-1]]
        if heir["state"] in WAITING:
            ask("cancel a job", service, lambda: stop([found[heir["tag"]]]), deadline)
            record = with_entry(record, heirs[-1], state="CANCELLED")
        record = with_entry(with_entry(record, index, replaced=False), heirs[-1], replaced=True)
    return file.save(record)
