"""The entries of `Record.jobs`, and finding the jobs they stand for at IBM.

Every entry is written, with a tag of its own, before anything is sent. So a job whose id never
came back can still be found, and is not bought again.
"""

import math
import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dncteach.devices.ibm_account import find_instance
from dncteach.devices.ibm_faults import redact
from dncteach.ibm.pacing import ask
from dncteach.ibm.packing import Pack
from dncteach.record import Record

Entry = dict[str, Any]

# Beside IBM's states: UNSENT (IBM shows no such job), HELD (its shots are in the record),
# LOST (IBM no longer knows its id) and UNUSABLE (its result is not what was asked for).
FAILED = ("ERROR", "CANCELLED", "LOST", "UNUSABLE")
WAITING = ("INITIALIZING", "QUEUED", "RUNNING")

# Format 1 called an empty download UNUSABLE too, in other words than these.
WRONG_SHAPE = "IBM returned fewer shots, or other bits, than were asked for"
_OVER_THE_CAP = "ran longer than its max_execution_time"
_OVER_THE_CAP_CODE = 1305


def new_entry(
    pack: Pack, executions: int, cap: int, instance: str, earlier: Sequence[Entry]
) -> Entry:
    """Make an unsent entry, carrying on the run of the `earlier` entries."""
    run = earlier[0]["run"] if earlier else f"dnc-{secrets.token_hex(6)}"
    return {
        "id": None,
        "run": run,
        "tag": f"{run}-{len(earlier) + 1}",
        "instance": instance,
        "state": "UNSENT",
        "reason": "",
        "replaced": False,
        "shots": pack.shots,
        "circuits": list(pack.circuits),
        "keep": list(pack.keep),
        "phases": list(pack.phases),
        "executions": executions,
        "cap": cap,
    }


def with_entry(record: Record, index: int, **changes: Any) -> Record:
    """The record with these changes to one job's entry."""
    jobs = (*record.jobs[:index], record.jobs[index] | changes, *record.jobs[index + 1 :])
    return replace(record, jobs=jobs)


def pack_of(entry: Entry) -> Pack:
    """The entry's work. Format 1 listed a circuit once, however many PUBs it filled."""
    shots = entry["shots"]
    pubs = [
        (circuit, min(left, shots))
        for circuit, keep in zip(entry["circuits"], entry["keep"], strict=True)
        for left in range(keep, 0, -shots)
    ]
    circuits, keep = zip(*pubs, strict=True)
    return Pack(shots, circuits, keep, tuple(entry.get("phases", ())))


def ran_too_long(entry: Entry) -> bool:
    return entry["reason"].startswith(_OVER_THE_CAP)


def is_owed(entry: Entry) -> bool:
    """Whether the record still lacks the shots that this entry is to bring."""
    return entry["state"] != "HELD" and not entry["replaced"]


def is_unsent(entry: Entry) -> bool:
    return entry["state"] == "UNSENT"


def is_coming(entry: Entry) -> bool:
    """Whether waiting is all that this entry needs."""
    return is_owed(entry) and entry["state"] not in ("UNSENT", *FAILED)


def survey(
    entries: Sequence[Entry], service: Any, deadline: float = math.inf, *, cancel_twins: bool = True
) -> tuple[list[Entry], dict[str, Any]]:
    """Return the entries as IBM now sees them, and the RuntimeJobV2 of each owed tag.

    The client repeats a submission that a gateway answers with a 5xx, even if the first one got
    through. Of such twins the furthest on is followed, and those still waiting are cancelled.
    """
    return ask(
        "ask IBM about the jobs", service, lambda: _survey(entries, service, cancel_twins), deadline
    )


def _survey(
    entries: Sequence[Entry], service: Any, cancel_twins: bool
) -> tuple[list[Entry], dict[str, Any]]:
    updated, found = list(entries), {}
    crn = find_instance(service, entries[0]["instance"])
    listed = service.jobs(
        job_tags=[entries[0]["run"]], instance=crn, limit=None, include_mocks=True
    )
    for index, entry in enumerate(entries):
        if not is_owed(entry):
            continue
        candidates = _candidates(entry, listed, service)
        if not candidates:
            if entry["id"]:
                updated[index] = entry | {"state": "LOST", "reason": "IBM does not know the id"}
            continue
        (state, job), *twins = candidates
        found[entry["tag"]] = job
        if (state, entry["reason"]) != ("DONE", WRONG_SHAPE):
            reason = redact(_reason(state, job), service)
            updated[index] = entry | {"id": job.job_id(), "state": state, "reason": reason}
        if cancel_twins:
            stop([twin for twin_state, twin in twins if twin_state in WAITING])
    return updated, found


def _reason(state: str, job: Any) -> str:
    """IBM's words on a job that failed. Those on a cancelled one have no public name."""
    if job._reason_code == _OVER_THE_CAP_CODE:
        return f"{_OVER_THE_CAP}: {job._reason}"
    return (job.error_message() or job._reason or "") if state in FAILED else ""


def _candidates(entry: Entry, listed: list[Any], service: Any) -> list[tuple[str, Any]]:
    """Return (state, job) for each job that stands for `entry`, the most promising first."""
    from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound

    jobs = {job.job_id(): job for job in listed if entry["tag"] in (job.tags or ())}
    if entry["id"] and entry["id"] not in jobs:  # searches may lag, and tags can be edited
        with suppress(RuntimeJobNotFound):
            jobs[entry["id"]] = service.job(entry["id"])
    rank = {"DONE": 0, "RUNNING": 1, "ERROR": 3, "CANCELLED": 4}
    states = [(job.status(), job) for _, job in sorted(jobs.items())]
    return sorted(states, key=lambda pair: (rank.get(pair[0], 2), pair[1].job_id() != entry["id"]))


def stop(jobs: Sequence[Any]) -> int:
    """Cancel these jobs, and return how many had not ended meanwhile. One failure spares none."""
    from qiskit_ibm_runtime.exceptions import IBMRuntimeError, RuntimeInvalidStateError

    stopped, failure = 0, None
    for job in jobs:
        try:
            job.cancel()
            stopped += 1
        except RuntimeInvalidStateError:
            continue
        except IBMRuntimeError as error:
            failure = error
    if failure:
        raise failure
    return stopped
