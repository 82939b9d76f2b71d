"""The entries of `Record.jobs`, and finding the jobs they stand for at IBM.

Every entry is written, with a tag of its own, before anything is sent. So a job whose id never
came back can still be found, and is not bought again.
"""

import secrets
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from dncteach.devices.ibm_account import find_instance
from dncteach.devices.ibm_faults import asking_ibm, redact
from dncteach.ibm.packing import Pack

Entry = dict[str, Any]

# Beside IBM's states: UNSENT (IBM shows no such job), HELD (its shots are in the record),
# LOST (IBM no longer knows its id) and UNUSABLE (its result is not what was asked for).
FAILED = ("ERROR", "CANCELLED", "LOST", "UNUSABLE")
WAITING = ("INITIALIZING", "QUEUED", "RUNNING")


def new_entries(packs: Sequence[Pack], instance: str, earlier: Sequence[Entry] = ()) -> list[Entry]:
    """Make an unsent entry for each pack, carrying on the run of the `earlier` entries."""
    run = earlier[0]["run"] if earlier else f"dnc-{secrets.token_hex(6)}"
    return [
        {
            "id": None,
            "run": run,
            "tag": f"{run}-{number}",
            "instance": instance,
            "state": "UNSENT",
            "reason": "",
            "replaced": False,
            "shots": pack.shots,
            "circuits": list(pack.circuits),
            "keep": list(pack.keep),
            "executions": pack.executions,
        }
        for number, pack in enumerate(packs, start=len(earlier) + 1)
    ]


def pack_of(entry: Entry) -> Pack:
    return Pack(entry["shots"], tuple(entry["circuits"]), tuple(entry["keep"]))


def is_owed(entry: Entry) -> bool:
    """Whether the record still lacks the shots that this entry is to bring."""
    return entry["state"] != "HELD" and not entry["replaced"]


def is_unsent(entry: Entry) -> bool:
    return entry["state"] == "UNSENT"


def is_coming(entry: Entry) -> bool:
    """Whether waiting is all that this entry needs."""
    return is_owed(entry) and entry["state"] not in ("UNSENT", *FAILED)


def survey(
    entries: Sequence[Entry], service: Any, *, cancel_twins: bool = True
) -> tuple[list[Entry], dict[str, Any]]:
    """Return the entries as IBM now sees them, and the RuntimeJobV2 of each owed tag.

    The client repeats a submission that a gateway answers with a 5xx, even if the first one got
    through. Of such twins the furthest on is followed, and those still waiting are cancelled.
    """
    updated, found = list(entries), {}
    with asking_ibm("ask IBM about the jobs", service):
        crn = find_instance(service, entries[0]["instance"])
        listed = service.jobs(job_tags=[entries[0]["run"]], instance=crn, limit=None)
        for index, entry in enumerate(entries):
            if not is_owed(entry) or entry["state"] == "UNUSABLE":
                continue
            candidates = _candidates(entry, listed, service)
            if not candidates:
                if entry["id"]:
                    updated[index] = entry | {"state": "LOST", "reason": "IBM does not know the id"}
                continue
            (state, job), *twins = candidates
            found[entry["tag"]] = job
            reason = redact(job.error_message() or "", service) if state == "ERROR" else ""
            updated[index] = entry | {"id": job.job_id(), "state": state, "reason": reason}
            if cancel_twins:
                _cancel([twin for twin_state, twin in twins if twin_state in WAITING])
    return updated, found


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


def _cancel(jobs: list[Any]) -> None:
    from qiskit_ibm_runtime.exceptions import RuntimeInvalidStateError

    for job in jobs:
        with suppress(RuntimeInvalidStateError):  # it has finished meanwhile
            job.cancel()
