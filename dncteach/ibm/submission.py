"""Start a run on a device, or carry on with one. Nothing is sent without consent."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from dncteach.devices import ibm_account
from dncteach.devices.backends import Backend, is_hardware, is_mock, resolve_backend
from dncteach.devices.calibration import snapshot
from dncteach.devices.ibm_faults import asking_ibm
from dncteach.devices.starting import start_record
from dncteach.errors import DrawnSeed, InputError, check_seed
from dncteach.ibm.approval import approved
from dncteach.ibm.collection import collect
from dncteach.ibm.consent import Confirm, Preview, check_confirm
from dncteach.ibm.cost import Workload
from dncteach.ibm.fetching import fetch_finished
from dncteach.ibm.jobs import FAILED, is_owed, is_unsent
from dncteach.ibm.options import check_cap, check_options
from dncteach.ibm.reporting import reporting, say
from dncteach.ibm.run_file import RunFile
from dncteach.ibm.sending import send_unsent
from dncteach.plan import Plan
from dncteach.record import Record
from dncteach.record_file import PathLike, check_destination
from dncteach.simulation.run import run_on_simulator

Layout = Sequence[int] | None


def preview(
    plan: Plan,
    backend: Backend,
    *,
    layout: Layout = None,
    sampler_options: Any = None,
    max_execution_time: int | None = None,
) -> Preview:
    """Return what `plan` would cost on `backend`, real or fake. Nothing is submitted."""
    device = _calibrated(backend)
    work = Workload(_start(plan, device, None, layout, sampler_options, max_execution_time), device)
    packs = work.packs()
    return work.price(packs, [work.cap(pack) for pack in packs])


def submit(
    plan: Plan,
    backend: Backend,
    save: PathLike,
    *,
    confirm: Confirm = False,
    seed: int | None = None,
    layout: Layout = None,
    sampler_options: Any = None,
    max_execution_time: int | None = None,
) -> Record:
    """Send `plan` to a device, keep the run in the file `save`, and return without waiting.

    A real device needs `confirm`: True, or a function that is given the Preview and returns True.
    If `save` already holds this run, only jobs that never reached IBM are sent; if it holds
    another, it is left alone. A simulator runs at once, so that the steps can be rehearsed.

    `sampler_options` is a dict or SamplerOptions for IBM's Sampler. `max_execution_time` caps each
    job's quantum time, in seconds; by default it is the estimate with room to spare.
    """
    check_confirm(confirm)
    file, seed, device = RunFile(save), check_seed(seed), _calibrated(backend)
    fresh = _start(plan, device, seed, layout, sampler_options, max_execution_time)
    with reporting(file):
        if not file.exists():
            check_destination(save)
            record = _first_record(fresh, device, confirm, layout)
            with file.locked():
                if not file.exists():  # still: the reader may have taken a while to confirm
                    file.save(record)
                    if not record.jobs:
                        return record
                    say(f"This run is kept in {file.name!r}. Any process can collect() that file.")
                    return send_unsent(file, device)
        with file.locked():
            _check_same_run(file, fresh, seed, layout)
            if any(map(is_unsent, file.load().jobs)):
                cap = check_cap(max_execution_time)
                return _carry_on(file, device.service, confirm, cap, device, rerun_failed=False)
            say(f"{file.name!r} already holds this run, so nothing was submitted.")
            return file.load()


def resume(
    path: PathLike,
    *,
    confirm: Confirm = False,
    service: Any = None,
    max_execution_time: int | None = None,
) -> Record:
    """Submit only the jobs of a run that failed or were never sent, and return without waiting.

    `confirm` is as in `submit`, and its Preview counts only those jobs. They keep the run's sampler
    options, and its `max_execution_time` unless a new one is given.
    """
    check_confirm(confirm)
    file, cap = RunFile(path), check_cap(max_execution_time)
    if not any(map(is_owed, file.load().jobs)):
        return file.load()
    with reporting(file), file.locked():
        service = service or ibm_account.open_service()
        return _carry_on(file, service, confirm, cap, rerun_failed=True)


def run_on_hardware(
    plan: Plan, backend: Backend, *, save: PathLike | None = None, **options: Any
) -> Record:
    """`submit` with these options, and `collect`. Without `save`, the run gets a new file here."""
    device = resolve_backend(backend)
    if save is None:
        save = f"{device.name}-{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}.dnc"
    submit(plan, device, save, **options)
    return collect(save, service=device.service if is_hardware(device) else None)


def _calibrated(backend: Backend) -> Any:
    """Resolve `backend`. A real one gets today's calibration, which the client never renews."""
    device, opened_earlier = resolve_backend(backend), not isinstance(backend, str)
    if is_hardware(device):
        with asking_ibm(f"read the calibration of {device.name}", device.service):
            if opened_earlier:
                device.refresh()
            _ = device.target
    return device


def _start(
    plan: Plan, device: Any, seed: int | None, layout: Layout, options: Any, cap: int | None
) -> Record:
    """The record without jobs or outcomes, and with what the run's details are known to be."""
    details = {"sampler_options": check_options(options), "max_execution_time": check_cap(cap)}
    record = start_record(plan, device, seed, layout)
    if is_mock(device):
        record = replace(record, simulated=True)
        details["mock"] = True
    if is_hardware(device) and (placed := snapshot(device.properties(), record.program.active)):
        details["calibrations"] = {placed["date"]: placed}
    return replace(record, details=record.details | details)


def _first_record(fresh: Record, backend: Any, confirm: Confirm, layout: Layout) -> Record:
    """The first content of the file: the approved jobs, still unsent, or a whole simulation."""
    if is_hardware(backend):
        return approved(fresh, backend, confirm)
    check_rehearsal(fresh.details["sampler_options"], None)
    return run_on_simulator(fresh.plan, backend, seed=fresh.seed, layout=layout)


def check_rehearsal(sampler_options: Any, max_execution_time: int | None) -> None:
    """Check a device's options as a real run would, and say that a simulator leaves them out."""
    check_cap(max_execution_time)
    if check_options(sampler_options):
        say("The sampler options are not simulated: this run is made without them.")


def _check_same_run(file: RunFile, fresh: Record, seed: int, layout: Layout) -> None:
    held, wanted = file.load(), fresh.details["sampler_options"]
    differences = {
        "backend": (held.backend, held.simulated) != (fresh.backend, fresh.simulated),
        "plan (one made without a seed may differ each time)": held.plan != fresh.plan,
        "seed": not isinstance(seed, DrawnSeed) and held.seed != seed,
        "layout": layout is not None and held.layout != fresh.layout,
        "set of sampler options": held.jobs and held.details.get("sampler_options", {}) != wanted,
    }
    for name, differs in differences.items():
        if differs:
            raise InputError(
                f"{file.name!r} holds a run on {held.describe_backend()} with another {name}, "
                f"so nothing was submitted. Use collect({file.name!r}) to get that run, "
                "or give a new file name to start another."
            )


def _carry_on(
    file: RunFile,
    service: Any,
    confirm: Confirm,
    cap: int | None,
    backend: Any = None,
    *,
    rerun_failed: bool,
) -> Record:
    """Send what IBM, asked just now, does not have. The caller holds the file's lock."""
    record = fetch_finished(file, service)
    states = ("UNSENT", *FAILED) if rerun_failed else ("UNSENT",)
    wanted = [job for job in record.jobs if is_owed(job) and job["state"] in states]
    if not wanted:
        return record
    crn = ibm_account.find_instance(service, record.jobs[0]["instance"])
    if backend is None or ibm_account.instance_of(backend)["crn"] != crn:
        with asking_ibm(f"open {record.backend}", service):
            backend = _calibrated(service.backend(record.backend, instance=crn))
    if cap is not None:
        record = replace(record, details=record.details | {"max_execution_time": cap})
    file.save(approved(record, backend, confirm, wanted))
    return send_unsent(file, backend)
