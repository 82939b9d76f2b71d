"""Hand the unsent jobs of a record file to IBM's Sampler."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from qiskit import QuantumCircuit

from dncteach.circuits.program import CircuitBuilder
from dncteach.devices.chip import Chip
from dncteach.devices.ibm_faults import describe, http_status, is_from_network
from dncteach.errors import HardwareError
from dncteach.ibm import pacing
from dncteach.ibm.jobs import Entry, is_unsent, pack_of, survey, with_entry
from dncteach.ibm.modes import open_session
from dncteach.ibm.options import Options, job_options
from dncteach.ibm.packing import Pack
from dncteach.ibm.reporting import say
from dncteach.ibm.run_file import RunFile
from dncteach.record import Record

TOO_MANY_REQUESTS = 429
PAUSES_AFTER_429 = (15, 30, 60, 60)  # seconds; the client itself does not try again


def check_runnable(record: Record, packs: Sequence[Pack], backend: Any) -> None:
    """Refuse circuits that use a gate or qubit which the device now lacks or reports dead.

    The Sampler checks nothing, and the device may have been recalibrated since they were placed.
    """
    chip, program = Chip(backend), record.program
    sides = map(program.verifying_side, {index for pack in packs for index in pack.circuits})
    used = {(op.name, op.qubits) for ops in (program.preparation, *sides) for op in ops}
    dead = [f"qubit {qubit}" for qubit in program.active if qubit not in chip.qubit_cost] + [
        f"{name} on qubits {list(qubits)}"
        for name, qubits in sorted(used)
        if name != "barrier" and not chip.runs(name, qubits)
    ]
    if dead:
        raise HardwareError(
            f"Nothing was submitted, as this run needs {dead[0]}, which does not work on "
            f"{backend.name} at present. Try after its next calibration, or start a new run."
        )


def send_unsent(file: RunFile, backend: Any) -> Record:
    """Send each unsent job, saving its id at once. The caller holds the file's lock."""
    record = file.load()
    builder = CircuitBuilder(record.program)
    sent_at: list[float] = []
    for index, entry in enumerate(record.jobs):
        if not is_unsent(entry):
            continue
        pacing.wait_for_turn(sent_at)
        own = record.details.get("sampler_options", {})
        options = job_options(own, [entry["run"], entry["tag"]], entry["cap"])
        job_id = _send(entry, _pubs(builder, pack_of(entry)), options, backend)
        sent_at.append(pacing.now())
        # Said before it is saved, so that not even a full disk hides the id.
        say(f"Submitted job {index + 1} of {len(record.jobs)} to {record.backend}: {job_id}")
        record = file.save(with_entry(record, index, id=job_id, state="QUEUED"))
    # Cancel any twin while it is still queued. If this fails, collecting tries again.
    with suppress(HardwareError):
        survey(record.jobs, backend.service)
    return record


def _pubs(builder: CircuitBuilder, pack: Pack) -> list[QuantumCircuit]:
    built = {index: builder.build(index) for index in set(pack.circuits)}
    return [built[index] for index in pack.circuits]


def _send(entry: Entry, pubs: list[QuantumCircuit], options: Options, backend: Any) -> str:
    """Return the id of the entry's job, creating the job unless IBM already has it."""
    from qiskit_ibm_runtime import Sampler

    mode = open_session(backend) or backend
    pauses = iter(PAUSES_AFTER_429)
    while True:
        try:
            return Sampler(mode, options=options).run(pubs, shots=entry["shots"]).job_id()
        except Exception as error:  # the client's errors share no base class
            code, words = http_status(error), describe(error, backend.service)
            local = not is_from_network(error)
        pause = next(pauses, None) if code == TOO_MANY_REQUESTS else None
        if pause:
            say(f"IBM asks for fewer requests; trying again in {pause} s.")
            pacing.sleep(pause)
        with suppress(HardwareError):  # the job may have got through although the answer did not
            (seen,), _ = survey([entry], backend.service)
            if seen["id"]:
                return seen["id"]
        if pause:
            continue
        if local:
            raise HardwareError(f"IBM's client stopped a job on this machine, unsent: {words}")
        if code is not None and code < 500:
            raise HardwareError(f"IBM refused a job: {words}")
        raise HardwareError(
            f"No answer came to the submission of a job: {words}\n"
            "If IBM did accept it, collect and resume will find it by its tag."
        )
