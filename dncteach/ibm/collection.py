"""Look at, wait for or cancel the jobs of a record file. Nothing here submits a job."""

import math
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

from dncteach.devices import ibm_account
from dncteach.errors import HardwareError, InputError
from dncteach.ibm import pacing
from dncteach.ibm.fetching import fetch_finished, settle, unsettled
from dncteach.ibm.jobs import WAITING, is_coming, is_owed, stop, survey
from dncteach.ibm.reporting import Status, reporting, say
from dncteach.ibm.run_file import RunFile
from dncteach.record import Record
from dncteach.record_file import PathLike

PATIENCE = 6  # failed looks in a row before a wait is given up
GRACE_SECONDS = 5.0  # for the last look, which starts as the timeout ends
SETTLING_SECONDS = 15.0  # a complete record is not held up for longer by its usage


def status(path: PathLike, *, service: Any = None) -> Status:
    """Return the state of each job and the shots held. Neither the file nor a job is changed."""
    file = RunFile(path)
    record, note = file.load(), ""
    if any(map(is_owed, record.jobs)):
        try:
            jobs, _ = survey(record.jobs, _signed_in(service), cancel_twins=False)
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
    record, start = file.load(), pacing.now()
    deadline = start + timeout + GRACE_SECONDS if timeout else math.inf
    with reporting(file):
        if any(map(is_owed, record.jobs)):
            limit = (math.inf if timeout is None else timeout) if wait else 0.0
            record = _wait(file, _signed_in(service, deadline), start + limit, deadline)
        elif unsettled(record):
            deadline = min(deadline, start + SETTLING_SECONDS)
            with suppress(HardwareError, InputError), file.locked(deadline - start):
                record = settle(file, _signed_in(service, deadline), deadline)
        if not record.complete:
            waiting = any(map(is_coming, record.jobs))
            raise HardwareError(
                "The run has not finished yet." if waiting else "The run is incomplete."
            )
    return record


def cancel(path: PathLike, *, service: Any = None) -> Status:
    """Cancel the run's queued and running jobs, and keep the shots of those that have finished.

    IBM charges a running job for the time that it has used. `resume` can finish the run later.
    """
    file = RunFile(path)
    if not any(map(is_owed, file.load().jobs)):
        return Status.of(file.load(), file.name, "There was nothing to cancel.")
    with reporting(file), file.locked():
        service = _signed_in(service)
        entries, found = survey(file.load().jobs, service)
        waiting = [found[job["tag"]] for job in entries if is_owed(job) and job["state"] in WAITING]
        stopped = pacing.ask("cancel every job", service, lambda: stop(waiting))
        note = f"Jobs cancelled just now: {stopped}."
        try:
            fetch_finished(file, service)
        except HardwareError as error:
            note += f" {error}"
        return Status.of(file.load(), file.name, note)


def _signed_in(service: Any, deadline: float = math.inf) -> Any:
    return service or pacing.within("sign in", ibm_account.open_service, deadline)


def _wait(file: RunFile, service: Any, last_look: float, deadline: float) -> Record:
    """Fetch until no job is still coming, or it is time for the `last_look`."""
    delays, failures, said = pacing.poll_delays(), 0, ""
    while True:
        try:
            with file.locked(deadline - pacing.now()):
                record = fetch_finished(file, service, deadline)
        except HardwareError:
            failures += 1
            if failures == PATIENCE or pacing.now() >= last_look:
                raise
            news = "No news of the jobs could be had; trying again."
        else:
            failures = 0
            states = [entry["state"] for entry in record.jobs if is_coming(entry)]
            if not states or pacing.now() >= last_look:
                return record
            counts = ", ".join(f"{states.count(s)} {s.lower()}" for s in sorted(set(states)))
            news = f"{Status.of(record, file.name).headline} Jobs: {counts}. It is safe to stop."
        if news != said:
            say(said := news)
        pacing.sleep(max(0.0, min(next(delays), last_look - pacing.now())))
