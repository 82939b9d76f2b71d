"""The device as it was when a record's circuits ran. Today's calibration says nothing of that."""

from datetime import datetime, timedelta
from typing import Any

from qiskit.providers import BackendV2

from dncteach.devices.backends import Backend, calibration_date, is_hardware, resolve_backend
from dncteach.devices.calibration import PastDevice, Snapshot, snapshot
from dncteach.devices.ibm_faults import asking_ibm
from dncteach.errors import InputError
from dncteach.record import Record


def devices_of_run(record: Record, backend: Backend) -> list[BackendV2]:
    """`backend` under each calibration that a job of `record` ran with, or an InputError."""
    if record.details.get("mock"):
        raise InputError(f"{record.backend} returns random bits, which no noise model describes.")
    # A job whose own calibration is unknown has that under which the run was placed.
    placed, kept = record.calibration_date, record.details.get("calibrations", {})
    dates: set[Any] = {
        job.get("calibrated", placed) for job in record.jobs if job["state"] == "HELD"
    }
    dates = dates or {placed}
    # With all of them in the record, neither an account nor the device is needed.
    if backend != record.backend or not kept.keys() >= dates:
        device = resolve_backend(backend)
        if record.backend != device.name:
            raise InputError(
                f"This result came from {record.backend}, not {device.name}. Give that backend."
            )
        if not is_hardware(device) and placed == calibration_date(device):
            return [device]
        if not kept.keys() >= dates:
            kept = kept | {placed: _asked_for(record, device)}
    devices: list[BackendV2] = []
    for date in sorted(dates):
        devices.append(past := PastDevice(record.backend, kept[date]))
        _check_working(record, past, date)
    return devices


def _asked_for(record: Record, device: BackendV2) -> Snapshot:
    """The calibration of the record's date, from IBM's history. Format 1 kept only that date."""
    date = record.calibration_date
    if date and is_hardware(device):
        with asking_ibm(f"read a past calibration of {device.name}", device.service):
            just_after = datetime.fromisoformat(date) + timedelta(seconds=1)
            past = snapshot(device.properties(datetime=just_after), record.program.active)
        if past and past["date"] == date:
            return past
    raise InputError(
        f"The calibration that this run had ({date or 'not recorded'}) is not to be had, and "
        f"today's bounds nothing about it. For {device.name} as it is now, give record.plan."
    )


def _check_working(record: Record, device: PastDevice, date: str) -> None:
    """A noise model takes whatever has no figures for perfect, so that must be refused."""
    program = record.program
    sides = map(program.verifying_side, range(record.plan.num_circuits))
    used = {op[:2] for ops in (program.preparation, *sides) for op in ops}
    used |= {("measure", (qubit,)) for sites in set(program.measured) for qubit in sites}
    for name, qubits in sorted(own for own in used if own[0] not in ("barrier", "delay")):
        figures = device.target[name].get(qubits) if name in device.target else None
        if figures is None or (figures.error is None and name not in ("rz", "reset")):
            raise InputError(
                f"Part of this run had the calibration of {date}, in which {name} on qubits "
                f"{list(qubits)} is out of order or has no error rate. No bound follows."
            )
