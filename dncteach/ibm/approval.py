"""Check, price and get consent for jobs, and only then enter them in the record."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dncteach.devices import ibm_account
from dncteach.ibm.consent import Confirm, get_consent
from dncteach.ibm.cost import Workload
from dncteach.ibm.jobs import Entry, is_unsent, new_entry, pack_of, ran_too_long
from dncteach.ibm.modes import open_session
from dncteach.ibm.options import LONGEST_JOB
from dncteach.ibm.sending import check_runnable
from dncteach.record import Record


def approved(record: Record, backend: Any, confirm: Confirm, again: Sequence[Entry] = ()) -> Record:
    """The record with an unsent entry for each job of its plan, or for each of those in `again`."""
    work = Workload(record, backend)
    packs = [pack_of(entry) for entry in again] or work.packs()
    caps = [work.cap(pack) for pack in packs]
    for number, entry in enumerate(again):
        # The same cap would stop the job again. One that the user chose is theirs to raise.
        if ran_too_long(entry) and not record.details.get("max_execution_time"):
            caps[number] = min(max(caps[number], 2 * entry.get("cap", 0)), LONGEST_JOB)

    check_runnable(record, packs, backend)
    if open_session(backend) is None:
        ibm_account.check_payer(backend)
    get_consent(work.price(packs, caps), confirm)

    instance = ibm_account.instance_digest(ibm_account.instance_of(backend)["crn"])
    jobs = list(record.jobs)
    for number, (pack, cap) in enumerate(zip(packs, caps, strict=True)):
        if again:
            index = jobs.index(entry := again[number])
            jobs[index] = entry | ({"cap": cap} if is_unsent(entry) else {"replaced": True})
        if not again or not is_unsent(again[number]):
            jobs.append(new_entry(pack, work.executions(pack), cap, instance, jobs))
    return replace(record, jobs=tuple(jobs))
