"""What IBM says of a job that has ended: its usage, when it ran, and under which calibration."""

from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from dncteach.devices.calibration import Snapshot, snapshot
from dncteach.ibm.jobs import with_entry
from dncteach.record import Record

UNKNOWN_USAGE = {"seconds": None, "resource_units": None, "final": False}


class Account(NamedTuple):
    """One job's usage, its start in ISO 8601, and the calibration then in force."""

    usage: dict[str, Any]
    started: str | None = None
    calibration: Snapshot | None = None


def read_account(job: Any, record: Record) -> Account:
    """Ask IBM about a RuntimeJobV2."""
    metrics = job.metrics()
    used, started = metrics.get("usage") or {}, (metrics.get("timestamps") or {}).get("running")
    usage = {
        "seconds": used.get("qpu_charge_time_seconds"),
        "resource_units": used.get("value"),
        "final": used.get("status") != "pending",
    }
    if not started:
        return Account(usage)
    properties = job.backend().properties(datetime=datetime.fromisoformat(started))
    return Account(usage, started, snapshot(properties, record.program.active))


def with_account(record: Record, index: int, account: Account) -> Record:
    """Note the account of the record's job `index`."""
    usage = record.details.get("usage", {}) | {record.jobs[index]["id"]: account.usage}
    details = record.details | {"usage": usage}
    if account.started:
        record = with_entry(record, index, started=account.started)
    if (calibration := account.calibration) is not None:
        details["calibrations"] = details.get("calibrations", {}) | {
            calibration["date"]: calibration
        }
        record = with_entry(record, index, calibrated=calibration["date"])
    return replace(record, details=details)


def is_settled(record: Record, job_id: str) -> bool:
    """Whether the record has IBM's last word on this job's usage."""
    return record.details.get("usage", {}).get(job_id, UNKNOWN_USAGE)["final"]
