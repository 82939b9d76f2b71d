"""Hand the unsent jobs of a record file to IBM's Sampler."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit

from dncteach.circuits.program import CircuitBuilder
from dncteach.devices.chip import Chip
from dncteach.devices.ibm_faults import describe, http_status
from dncteach.errors import HardwareError
from dncteach.ibm import pacing
from dncteach.ibm.jobs import Entry, is_unsent, pack_of, survey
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
    sides = [program.verifiers[index] for pack in packs for index in pack.circuits]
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
        job_id = _send(entry, _pubs(builder, pack_of(entry)), backend)
        sent_at.append(pacing.now())
        # Said before it is saved, so that not even a full disk hides the id.
        say(f"Submitted job {index + 1} of {len(record.jobs)} to {record.backend}: {job_id}")
        sent = entry | {"id": job_id, "state": "QUEUED"}
        jobs = (*record.jobs[:index], sent, *record.jobs[index + 1 :])
        record = file.save(replace(record, jobs=jobs))
    # Cancel any twin while it is still queued. If this fails, collecting tries again.
    with suppress(HardwareError):
        survey(record.jobs, backend.service)
    return record


def _pubs(builder: CircuitBuilder, pack: Pack) -> list[QuantumCircuit]:
    circuits = zip(map(builder.build, pack.circuits), pack.repeats, strict=True)
    return [circuit for circuit, repeats in circuits for _ in range(repeats)]


def _send(entry: Entry, pubs: list[QuantumCircuit], backend: Any) -> str:
    """Return the id of the entry's job, creating the job unless IBM already has it."""
    from qiskit_ibm_runtime import Sampler

    # Spelt out, since a change of default would change the experiment or the order of its shots.
    options = {
        "twirling": {"enable_gates": False, "enable_measure": False},
        "dynamical_decoupling": {"enable": False},
        "execution": {"init_qubits": True, "meas_type": "classified"},
        "environment": {"job_tags": [entry["run"], entry["tag"]]},
    }
    pauses = iter(PAUSES_AFTER_429)
    while True:
        try:
            return Sampler(backend, options=options).run(pubs, shots=entry["shots"]).job_id()
        except Exception as error:  # the client's errors share no base class
            code, words = http_status(error), describe(error, backend.service)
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
        if code is not None and code < 500:
            raise HardwareError(f"IBM refused a job: {words}")
        raise HardwareError(
            f"No answer came to the submission of a job: {words}\n"
            "If IBM did accept it, collect and resume will find it by its tag."
        )
