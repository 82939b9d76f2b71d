"""Start a run on a device, or carry on with one. Nothing is sent without consent."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from dncteach.devices import ibm_account
from dncteach.devices.backends import Backend, is_hardware, resolve_backend
from dncteach.devices.ibm_faults import asking_ibm
from dncteach.devices.starting import start_record
from dncteach.errors import DrawnSeed, InputError, check_seed
from dncteach.ibm.collection import collect, fetch_finished
from dncteach.ibm.cost import (
    Confirm,
    Preview,
    check_confirm,
    get_consent,
    pack_record,
    price,
)
from dncteach.ibm.jobs import FAILED, is_owed, is_unsent, new_entries, pack_of
from dncteach.ibm.packing import Pack
from dncteach.ibm.reporting import reporting, say
from dncteach.ibm.run_file import RunFile
from dncteach.ibm.sending import check_runnable, send_unsent
from dncteach.plan import Plan
from dncteach.record import Record
from dncteach.record_file import PathLike, check_destination
from dncteach.simulation.run import run_on_simulator

Layout = Sequence[int] | None


def preview(plan: Plan, backend: Backend, *, layout: Layout = None) -> Preview:
    """Return what `plan` would cost on `backend`, real or fake. Nothing is submitted."""
    backend = _calibrated(backend)
    record = start_record(plan, backend, None, layout)
    return price(record, pack_record(record, backend), backend)


def submit(
    plan: Plan,
    backend: Backend,
    save: PathLike,
    *,
    confirm: Confirm = False,
    seed: int | None = None,
    layout: Layout = None,
) -> Record:
    """Send `plan` to a device, keep the run in the file `save`, and return without waiting.

    A real device needs `confirm`: True, or a function that is given the Preview and returns True.
    If `save` already holds this run, only jobs that never reached IBM are sent; if it holds
    another, it is left alone. A simulator runs at once, so that the steps can be rehearsed.
    """
    check_confirm(confirm)
    file, seed, device = RunFile(save), check_seed(seed), _calibrated(backend)
    fresh = start_record(plan, device, seed, layout)
    with reporting(file):
        if not file.exists():
            check_destination(save)
            record = _first_record(fresh, device, confirm, layout)
            with file.locked():
                if not file.exists():  # still: the reader may have taken a while to confirm
                    file.save(record)
                    if record.simulated:
                        return record
                    say(f"This run is kept in {file.name!r}. Any process can collect() that file.")
                    return send_unsent(file, device)
        with file.locked():
            _check_same_run(file, fresh, seed, layout)
            if any(map(is_unsent, file.load().jobs)):
                return _carry_on(file, device.service, confirm, device, rerun_failed=False)
            say(f"{file.name!r} already holds this run, so nothing was submitted.")
            return file.load()


def resume(path: PathLike, *, confirm: Confirm = False, service: Any = None) -> Record:
    """Submit only the jobs of a run that failed or were never sent, and return without waiting.

    `confirm` is as in `submit`, and its Preview counts only those jobs.
    """
    check_confirm(confirm)
    file = RunFile(path)
    if not any(map(is_owed, file.load().jobs)):
        return file.load()
    with reporting(file), file.locked():
        return _carry_on(file, service or ibm_account.open_service(), confirm, rerun_failed=True)


def run_on_hardware(
    plan: Plan,
    backend: Backend,
    *,
    seed: int | None = None,
    layout: Layout = None,
    save: PathLike | None = None,
    confirm: Confirm = False,
) -> Record:
    """Submit, wait and collect. Without `save`, the run gets a new file in the working folder."""
    device = resolve_backend(backend)
    if save is None:
        save = f"{device.name}-{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}.dnc"
    submit(plan, device, save, confirm=confirm, seed=seed, layout=layout)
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


def _first_record(fresh: Record, backend: Any, confirm: Confirm, layout: Layout) -> Record:
    """The first content of the file: the approved jobs, still unsent, or a whole simulation."""
    if fresh.simulated:
        return run_on_simulator(fresh.plan, backend, seed=fresh.seed, layout=layout)
    packs = pack_record(fresh, backend)
    _approve(fresh, packs, backend, confirm)
    instance = ibm_account.instance_digest(ibm_account.instance_of(backend)["crn"])
    return replace(fresh, jobs=tuple(new_entries(packs, instance)))


def _approve(record: Record, packs: Sequence[Pack], backend: Any, confirm: Confirm) -> None:
    check_runnable(record, packs, backend)
    ibm_account.check_payer(backend)
    get_consent(price(record, packs, backend), confirm)


def _check_same_run(file: RunFile, fresh: Record, seed: int, layout: Layout) -> None:
    held = file.load()
    differences = {
        "backend": (held.backend, held.simulated) != (fresh.backend, fresh.simulated),
        "plan (one made without a seed may differ each time)": held.plan != fresh.plan,
        "seed": not isinstance(seed, DrawnSeed) and held.seed != seed,
        "layout": layout is not None and held.layout != fresh.layout,
    }
    for name, differs in differences.items():
        if differs:
            raise InputError(
                f"{file.name!r} holds a run on {held.describe_backend()} with another {name}, "
                f"so nothing was submitted. Use collect({file.name!r}) to get that run, "
                "or give a new file name to start another."
            )


def _carry_on(
    file: RunFile, service: Any, confirm: Confirm, backend: Any = None, *, rerun_failed: bool
) -> Record:
    """Send what IBM, asked just now, does not have. The caller holds the file's lock."""
    record = fetch_finished(file, service)
    failed = [
        job for job in record.jobs if rerun_failed and is_owed(job) and job["state"] in FAILED
    ]
    packs = [pack_of(job) for job in (*filter(is_unsent, record.jobs), *failed)]
    if not packs:
        return record
    instance = record.jobs[0]["instance"]
    crn = ibm_account.find_instance(service, instance)
    if backend is None or ibm_account.instance_of(backend)["crn"] != crn:
        with asking_ibm(f"open {record.backend}", service):
            backend = _calibrated(service.backend(record.backend, instance=crn))
    _approve(record, packs, backend, confirm)
    earlier = [job | {"replaced": True} if job in failed else job for job in record.jobs]
    added = new_entries([pack_of(job) for job in failed], instance, earlier)
    file.save(replace(record, jobs=(*earlier, *added)))
    return send_unsent(file, backend)
