"""Start a run on a device, or carry on with one. Nothing is sent without consent."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dncteach.devices import ibm_account
from dncteach.devices.backends import Backend, Chip, is_hardware, is_mock, resolve_backend, snapshot
from dncteach.devices.compile import start_record
from dncteach.errors import DrawnSeed, HardwareError, InputError, Option, Remedy, check_seed
from dncteach.ibm import client, jobs, sweeps
from dncteach.ibm.client import JOBS_A_MINUTE, MINUTE
from dncteach.ibm.collection import fetch_finished, reopen
from dncteach.ibm.cost import IBM_TWIRLS, Confirm, Preview, Workload, plan_jobs
from dncteach.ibm.jobs import Entry, RunFile, is_owed, is_unsent, pack_of, say
from dncteach.plan import Plan
from dncteach.record import PathLike, Record, check_destination
from dncteach.simulation.run import run_on_simulator

Layout = Sequence[int] | None

TOO_MANY_REQUESTS = 429
PAUSES_AFTER_429 = (15, 30, 60, 60)  # seconds; the client itself does not try again

_NO_OPTIONS = "The sampler options are not simulated: this run is made without them."
_NO_CAP = "A simulation has no cap on its time."
_DECOUPLED = "Dynamical decoupling acts on the preparation too, and so changes the state."
_CALIBRATION_NOT_KEPT = (
    "The run was begun by a release that did not keep the backend's calibration_id. If it had "
    "one, the jobs that were sent later may have had another calibration."
)


def preview(
    plan: Plan,
    backend: Backend,
    *,
    layout: Layout = None,
    sampler_options: Any = None,
    max_execution_time: int | None = None,
) -> Preview:
    """Place a plan's circuits, pack them into jobs and price them. Nothing is submitted.

    Args:
        plan: What to run, from `make_plan` or `manila_plan`.
        backend: A real or fake device, or its name, such as "ibm_fez" or "fake_fez".
        layout: As in `submit`.
        sampler_options: As in `submit`.
        max_execution_time: As in `submit`.

    Returns:
        The qubits, jobs and quantum time; for a real device also the quota, queue and warnings.
    """
    device = _calibrated(backend)
    record = _start(plan, device, None, layout, sampler_options, max_execution_time)
    work, packs = plan_jobs(record, device)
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
    """Send a plan to a device, keep the run in a file, and return without waiting for the queue.

    A simulator runs at once, so that the steps can be rehearsed.

    Args:
        plan: What to run, from `make_plan` or `manila_plan`.
        backend: A real or fake device, or its name, such as "ibm_fez" or "fake_fez".
        save: The run's file. If it already holds this run, only jobs that never reached IBM are
            sent. If it holds another, it is left alone.
        confirm: A real device needs True, or a function that is given the `Preview` and returns
            True.
        seed: Sets the order of the circuits, and a simulator's shots.
        layout: The device's qubit for each of the plan's qubits; by default the best are chosen.
        sampler_options: A dict or SamplerOptions for IBM's Sampler.
        max_execution_time: The quantum time, in seconds, at which IBM stops each job; by default
            the estimate with room to spare.

    Returns:
        The record as it is in the file. From a real device it has no shots until `collect`.

    Raises:
        InputError: If the run is not confirmed, or `save` holds another.
        HardwareError: If the quota is too small or IBM refuses a job. It says what to do.
    """
    _check_confirm(confirm)
    file, seed, device = RunFile(save), check_seed(seed), _calibrated(backend)
    fresh = _start(plan, device, seed, layout, sampler_options, max_execution_time)
    with jobs.reporting(file):
        if not file.exists():
            check_destination(save)
            if is_hardware(device):
                record = _approve(fresh, device, confirm)
            else:
                notes = note_unsimulated(sampler_options, max_execution_time)
                record = run_on_simulator(plan, device, seed, layout, notes)
            with file.locked():
                if not file.exists():  # still: the reader may have taken a while to confirm
                    if not file.save(record).jobs:
                        return record
                    find = Remedy("find run", "Any process can collect() that file.", file.name)
                    say(f"This run is kept in {file.name!r}. ", find)
                    return _send_unsent(file, device)
        with file.locked():
            _check_same_run(file, fresh, seed, layout)
            if any(map(is_unsent, file.load().jobs)):
                cap = client.check_cap(max_execution_time)
                return _carry_on(file, device.service, confirm, cap, device)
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

    They keep the run's instance, calibration and sampler options.

    Args:
        path: The file that was given to `submit`.
        confirm: As in `submit`. The `Preview` counts only these jobs.
        service: A QiskitRuntimeService; by default that of your account.
        max_execution_time: A new cap for each job, in seconds; by default the run's own.

    Returns:
        The record as it is in the file. Follow it with `collect`.

    Raises:
        InputError: If the jobs are not confirmed.
        HardwareError: If the quota is too small, a gate has died or IBM refuses a job.
    """
    _check_confirm(confirm)
    file, cap = RunFile(path), client.check_cap(max_execution_time)
    if not any(map(is_owed, file.load().jobs)):
        return file.load()
    with jobs.reporting(file), file.locked():
        return _carry_on(file, client.sign_in(service), confirm, cap)


def note_unsimulated(sampler_options: Any, max_execution_time: int | None) -> list[str]:
    """Check a device's options as a real run would. Say, and return, what a simulator omits."""
    options, cap = client.check_options(sampler_options), client.check_cap(max_execution_time)
    notes = [note for note, given in ((_NO_OPTIONS, options), (_NO_CAP, cap)) if given]
    for note in notes:
        say(note)
    return notes


def _check_confirm(confirm: object) -> None:
    """Refuse look-alikes such as "no", which Python would take for true."""
    if not (isinstance(confirm, bool | np.bool_) or callable(confirm)):
        remedy = "give True, or a function that is given the Preview and returns True or False."
        raise InputError(Option("confirm", confirm), " is not understood: ", remedy)


def _calibrated(backend: Backend) -> Any:
    """Resolve `backend`. A real one gets today's calibration, which the client never renews."""
    device, opened_earlier = resolve_backend(backend), not isinstance(backend, str)
    if is_hardware(device):
        with ibm_account.asking_ibm(f"read the calibration of {device.name}", device.service):
            if opened_earlier:
                device.refresh()
            _ = device.target
    return device


def _start(
    plan: Plan, device: Any, seed: int | None, layout: Layout, options: Any, cap: int | None
) -> Record:
    """The record without jobs or outcomes, and with what the run's details are known to be."""
    options, cap = client.check_options(options), client.check_cap(cap)
    details = {"sampler_options": options, "max_execution_time": cap}
    record = start_record(plan, device, seed, layout)
    if is_mock(device):
        record = replace(record, simulated=True)
        details["mock"] = True
    if is_hardware(device):
        details["opened_with"] = {
            "calibration_id": device.calibration_id,
            "use_fractional_gates": device.options.use_fractional_gates,
        }
        if placed := snapshot(device.properties(), record.program.active):
            details["calibrations"] = {placed["date"]: placed}
    decoupled = options.get("dynamical_decoupling", {}).get("enable")
    notes = {IBM_TWIRLS: client.ibm_twirls(options), _DECOUPLED: decoupled}
    return replace(record, details=record.details | details).noting(*filter(notes.get, notes))


def _check_same_run(file: RunFile, fresh: Record, seed: int, layout: Layout) -> None:
    held, options = file.load(), fresh.details["sampler_options"]
    opened = fresh.details.get("opened_with")
    differences = {
        "backend": (held.backend, held.simulated) != (fresh.backend, fresh.simulated),
        "calibration or set of gates": held.details.get("opened_with", opened) != opened,
        "plan (one made without a seed may differ each time)": held.plan != fresh.plan,
        "seed": not isinstance(seed, DrawnSeed) and held.seed != seed,
        "layout": layout is not None and held.layout != fresh.layout,
        "set of sampler options": held.jobs and held.details.get("sampler_options", {}) != options,
    }
    if name := next(filter(differences.get, differences), None):
        raise InputError(
            f"{file.name!r} holds a run on {held.describe_backend()} with another {name}, "
            "so nothing was submitted. Use ",
            jobs.advise("collect", file.name),
            " to get that run, or ",
            Remedy("new name", "give a new file name"),
            " to start another.",
        )


def _carry_on(
    file: RunFile, service: Any, confirm: Confirm, cap: int | None, backend: Any = None
) -> Record:
    """Send the jobs that IBM, asked just now, lacks. Hold the file's lock.

    `submit` gives its `backend`. Only `resume`, which gives none, also replaces failed jobs.
    """
    record = fetch_finished(file, service)
    states = ("UNSENT", *jobs.FAILED) if backend is None else ("UNSENT",)
    wanted = [job for job in record.jobs if is_owed(job) and job["state"] in states]
    if not wanted:
        return record
    crn = ibm_account.find_instance(service, record.jobs[0]["instance"])
    if backend is None or ibm_account.instance_crn(backend) != crn:
        with ibm_account.asking_ibm(f"open {record.backend}", service):
            backend = _calibrated(reopen(record, service))
    if "opened_with" not in record.details:
        record = record.noting(_CALIBRATION_NOT_KEPT)
    if cap is not None:
        record = replace(record, details=record.details | {"max_execution_time": cap})
    file.save(_approve(record, backend, confirm, wanted))
    return _send_unsent(file, backend)


def _approve(record: Record, backend: Any, confirm: Confirm, again: Sequence[Entry] = ()) -> Record:
    """Check, price and get consent for the plan's jobs, or those in `again`. Then enter them."""
    if again:
        work, packs = Workload(record, backend), [pack_of(entry) for entry in again]
    else:
        work, packs = plan_jobs(record, backend)
    record, caps = work.record, [work.cap(pack) for pack in packs]
    for number, entry in enumerate(again):
        # The same cap would stop the job again. One that the user chose is theirs to raise.
        if jobs.ran_too_long(entry) and not record.details.get("max_execution_time"):
            caps[number] = min(max(caps[number], 2 * entry.get("cap", 0)), client.LONGEST_JOB)

    _check_gates_work(record, {index for pack in packs for index in pack.circuits}, backend)
    if client.open_session(backend) is None:
        ibm_account.check_payer(backend)
    _get_consent(work.price(packs, caps), confirm)

    instance = ibm_account.instance_digest(ibm_account.instance_crn(backend))
    entries = list(record.jobs)
    for number, (pack, cap) in enumerate(zip(packs, caps, strict=True)):
        if again:
            index = entries.index(entry := again[number])
            entries[index] = entry | ({"cap": cap} if is_unsent(entry) else {"replaced": True})
        if not again or not is_unsent(again[number]):
            facts = {"instance": instance, "executions": work.executions(pack), "cap": cap}
            entries.append(jobs.new_entry(pack, entries, **facts))
    return replace(record, jobs=tuple(entries))


def _check_gates_work(record: Record, circuits: set[int], backend: Any) -> None:
    """Refuse circuits that use a gate or qubit which the device now lacks or reports dead.

    The Sampler checks nothing, and the device may have been recalibrated since they were placed.
    """
    chip, program = Chip(backend), record.program
    firsts, templates = program.kinds(by_variant=True)
    sides = (program.verifying_side(firsts[own]) for own in {templates[i] for i in circuits})
    used = {(op.name, op.qubits) for ops in (program.preparation, *sides) for op in ops}
    if record.plan.twirled:  # one twirl of each circuit need not have every x that others have
        used |= {("x", (qubit,)) for qubit in program.active}
    dead = [f"qubit {qubit}" for qubit in program.active if qubit not in chip.qubit_cost]
    gates = sorted(placed for placed in used if placed[0] != "barrier")
    dead += [f"{name} on qubits {list(on)}" for name, on in gates if not chip.runs(name, on)]
    if dead:
        raise HardwareError(
            f"Nothing was submitted, as this run needs {dead[0]}, which does not work on "
            f"{backend.name} at present. Try after its next calibration, or start a new run."
        )


def _get_consent(cost: Preview, confirm: Confirm) -> None:
    """Return only if the quota may cover `cost` and the reader agrees to it."""
    # IBM's client only warns, and a job cut off by the quota gives nothing for its time. But
    # while resource units are left, only our assumed rate says that they are too few.
    if cost.exceeds_quota and not cost.units_left:
        raise HardwareError(
            "Nothing was submitted, as the instance has too little quantum time left.\n",
            cost.as_message(),
            "\n",
            Remedy("fewer copies", "Ask for fewer copies"),
            ", use another instance, or wait until the quota is renewed.",
        )
    answer = confirm(cost) if callable(confirm) else confirm
    if not (isinstance(answer, bool | np.bool_) and answer):
        raise InputError(
            "Nothing was submitted, as this use of a real device is not confirmed.\n",
            cost.as_message(),
            "\nTo go ahead, repeat the call with ",
            Option("confirm", True),
            ".",
        )


def _send_unsent(file: RunFile, backend: Any) -> Record:
    """Send each unsent job, saving its id at once. The caller holds the file's lock."""
    record = file.load()
    sent_at, swept = [-np.inf] * JOBS_A_MINUTE, record.details.get("sweeps")
    for index, entry in enumerate(record.jobs):
        if not is_unsent(entry):
            continue
        pubs = sweeps.build_pubs(record.program, pack_of(entry).circuits, swept)
        _pause(file, until=sent_at[-JOBS_A_MINUTE] + MINUTE)
        job_id = _send(file, entry, pubs, backend)
        sent_at.append(client.now())
        # Said before it is saved, so that not even a full disk hides the id.
        say(f"Submitted job {index + 1} of {len(record.jobs)} to {record.backend}: {job_id}")
        record = file.save(jobs.with_entry(record, index, id=job_id, state="QUEUED"))
    # Cancel any twin while it is still queued. If this fails, collecting tries again.
    with suppress(HardwareError):
        jobs.find_jobs(record.jobs, backend.service)
    return record


def _pause(file: RunFile, until: float) -> None:
    """Wait until that time, but give way within a second if the run is being cancelled."""
    while not file.is_being_cancelled():
        if (left := until - client.now()) <= 0:
            return
        client.sleep(min(1.0, left))
    raise HardwareError("No more jobs were sent, as another process is cancelling this run.")


def _send(file: RunFile, entry: Entry, pubs: list[Any], backend: Any) -> str:
    """Return the id of the entry's job, creating the job unless IBM already has it."""
    from qiskit_ibm_runtime import Sampler

    own = file.load().details.get("sampler_options", {})
    options = client.job_options(own, [entry["run"], entry["tag"]], entry["cap"])
    mode = client.open_session(backend) or backend
    for pause in (*PAUSES_AFTER_429, None):
        try:
            return Sampler(mode, options=options).run(pubs, shots=entry["shots"]).job_id()
        except Exception as error:  # the client's errors share no base class
            code, local = ibm_account.http_status(error), not ibm_account.is_from_network(error)
            words = ibm_account.describe(error, backend.service)
        if pause and code == TOO_MANY_REQUESTS:
            say(f"IBM asks for fewer requests; trying again in {pause} s.")
            _pause(file, until=client.now() + pause)
        with suppress(HardwareError):  # the job may have got through although the answer did not
            (seen,), _ = jobs.find_jobs([entry], backend.service)
            if seen["id"]:
                return seen["id"]
        if code != TOO_MANY_REQUESTS:
            break
    if local:
        raise HardwareError(f"IBM's client stopped a job on this machine, unsent: {words}")
    if code is not None and code < 500:
        raise HardwareError(f"IBM refused a job: {words}")
    raise HardwareError(
        f"No answer came to the submission of a job: {words}\nIf IBM did accept it, ",
        Remedy("find job", "collect and resume will find it by its tag.", file.name),
    )
