"""The record file of a run in progress, which several processes may share."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from dncteach.errors import HardwareError, InputError
from dncteach.record import Record, load_record
from dncteach.record_file import PathLike, check_destination

LOCK_SECONDS = 30.0


class RunFile:
    """Change the file only inside `locked()`, starting from what `load()` gives there."""

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"{path!r} is not a file name: give one such as 'run.dnc'.")
        self.name = os.fspath(path)
        self.path = Path(path).expanduser().resolve()
        if self.path.is_dir():
            raise InputError(f"{self.name!r} is a folder: give a file name such as 'run.dnc'.")
        self._known: tuple[tuple[int, ...], Record] | None = None

    def exists(self) -> bool:
        """Whether there is anything to lose. An empty file is a name that someone reserved."""
        return self.path.is_file() and self.path.stat().st_size > 0

    def load(self) -> Record:
        """Return the record, reading it again only if another process has replaced the file."""
        stamp = self._stamp()
        if self._known is None or self._known[0] != stamp:
            self._known = stamp, load_record(self.path)
        return self._known[1]

    def save(self, record: Record) -> Record:
        record.save(self.path)
        self._known = self._stamp(), record
        return record

    @contextmanager
    def locked(self, seconds: float = math.inf) -> Iterator[None]:
        """Keep other processes out, waiting `seconds` at most. A dead one's lock is freed."""
        check_destination(self.path)
        lock = FileLock(self.path.with_name(f".{self.path.name}.lock"))
        try:
            lock.acquire(timeout=max(0.0, min(LOCK_SECONDS, seconds)))
        except Timeout:
            raise HardwareError(
                f"Another process is working on {self.name!r}. Try again when it has finished."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot write beside {self.name!r} ({error.strerror}): choose another folder."
            ) from None
        try:
            yield
        finally:
            lock.release()

    def _stamp(self) -> tuple[int, ...]:
        try:
            stat = self.path.stat()
        except OSError:
            return ()  # load_record says what is wrong
        return stat.st_ino, stat.st_mtime_ns, stat.st_size
