"""What a run holds, what it lacks and what to do next."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from html import escape

from dncteach.errors import HardwareError
from dncteach.ibm.jobs import Entry, is_coming, is_owed
from dncteach.ibm.run_file import RunFile
from dncteach.record import Record


@dataclass(frozen=True, repr=False)
class Status:
    """A run at one moment: its jobs (the entries of `Record.jobs`) and the shots on disk."""

    path: str
    backend: str
    simulated: bool
    jobs: tuple[Entry, ...]
    shots_held: int
    shots_planned: int
    complete: bool
    note: str = ""
    usage: str | None = None

    @classmethod
    def of(cls, record: Record, path: str, note: str = "") -> "Status":
        held, planned = record.shots_held, sum(record.plan.shots)
        return cls(
            path,
            record.backend,
            record.simulated,
            record.jobs,
            held,
            planned,
            record.complete,
            note,
            record.describe_usage(),
        )

    @property
    def headline(self) -> str:
        source = f"{self.backend} (simulated)" if self.simulated else self.backend
        missing = self.shots_planned - self.shots_held
        return (
            f"{self.path!r} holds {self.shots_held:,} of {self.shots_planned:,} shots from {source}"
            + (f"; {missing:,} are missing." if missing else ".")
        )

    @property
    def advice(self) -> str:
        if self.complete:
            return "The record is complete."
        owed = [entry for entry in self.jobs if is_owed(entry)]
        steps = []
        if any(is_coming(entry) for entry in owed):
            steps.append(f"collect({self.path!r}) waits for the jobs at IBM and fetches them.")
        if not all(is_coming(entry) for entry in owed):
            steps.append(
                f"resume({self.path!r}) shows the cost of running only what failed or was not "
                "sent, and resume(..., confirm=True) runs it."
            )
        return " ".join(steps) or "No job will bring the rest: run the plan again, to a new file."

    def __repr__(self) -> str:
        jobs = [_job_line(number, entry) for number, entry in enumerate(self.jobs, start=1)]
        usage = self.usage and f"IBM has charged {self.usage}."
        return "\n".join(filter(None, [self.headline, *jobs, usage, self.note, self.advice]))

    def _repr_html_(self) -> str:
        look = 'class="tex2jax_ignore mathjax_ignore" style="white-space:pre-wrap"'
        return f"<pre {look}>{escape(repr(self))}</pre>"


def _job_line(number: int, entry: Entry) -> str:
    state = entry["state"] + (", replaced" if entry["replaced"] else "")
    reason = f" ({entry['reason']})" if entry["reason"] else ""
    shots = sum(entry["keep"])
    return f"  job {number} [{entry['id'] or 'no id'}], {shots:,} shots: {state}{reason}"


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def reporting(file: RunFile) -> Iterator[None]:
    """Add the state of the file to a HardwareError, and show it on Ctrl-C."""
    try:
        yield
    except HardwareError as error:
        if not file.exists():
            raise
        raise HardwareError(f"{error}\n{Status.of(file.load(), file.name)}") from None
    except KeyboardInterrupt:
        if file.exists():
            say(f"Interrupted. Jobs at IBM go on.\n{Status.of(file.load(), file.name)}")
        raise
