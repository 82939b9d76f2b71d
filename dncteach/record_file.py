"""The record file: a zip of JSON and raw outcomes. notebooks/reference/record-format.md has it."""

import json
import os
import secrets
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from dncteach.errors import InputError

PathLike = str | os.PathLike[str]

FORMAT, VERSION = "dncteach-record", 2
MAX_UNPACKED_BYTES = 2**30
_HEADER, _BODY, _OUTCOMES = "dncteach.json", "plan.json", "outcomes.bin"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


class Contents(NamedTuple):
    """The three members of the file."""

    header: dict[str, Any]
    body: dict[str, Any]
    outcomes: bytes


def check_destination(path: PathLike) -> Path:
    """Refuse a place at which a record cannot be saved, or would destroy some other file."""
    file = _as_path(path).resolve()
    if not file.parent.is_dir() or not os.access(file.parent, os.W_OK):
        raise InputError(f"Cannot save to {path}: its folder is missing or read-only. Create it.")
    if file.exists() and not (file.is_file() and (file.stat().st_size == 0 or _is_record(file))):
        raise InputError(f"{path} exists and is not a dncteach record. Choose another name.")
    return file


def check_replaceable(new: dict[str, Any], path: PathLike) -> Path:
    """As `check_destination`; and a run on a real device gives way only to more of that run.

    `new` is the header of the record that is to be saved.
    """
    file = check_destination(path)
    try:
        with zipfile.ZipFile(file) as archive:
            old = json.loads(archive.read(_HEADER))
        continues = (
            not new["simulated"]
            and sum(new["shots_held"]) >= sum(old["shots_held"])
            and len(new["jobs"]) >= len(old["jobs"])
            and old.get("details", {}).get("counts") == new["details"].get("counts")
            and all(job["run"] == new["jobs"][0]["run"] for job in old["jobs"])
        )
        precious = not old["simulated"] and not continues
    except _DAMAGE:
        precious = False
    if precious:
        raise InputError(f"{path} holds a run on a real device. Choose another name.")
    return file


def write(contents: Contents, path: PathLike) -> Path:
    """Write beside `path`, then rename it, so that a crash leaves the old file whole."""
    file = check_replaceable(contents.header, path)
    header = {"format": FORMAT, "version": VERSION} | contents.header
    draft = file.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(draft, "xb") as stream:
            with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
                archive.writestr(_HEADER, json.dumps(header))
                archive.writestr(_BODY, json.dumps(contents.body, separators=(",", ":")))
                archive.writestr(_OUTCOMES, contents.outcomes)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(file)
    except OSError as error:
        raise InputError(f"Cannot save to {path}: {error.strerror}. Try another place.") from error
    finally:
        draft.unlink(missing_ok=True)
    return Path(path)


@contextmanager
def reading(path: PathLike) -> Iterator[Contents]:
    """The file's contents. A failure to make sense of them is reported as damage to the file."""
    file = _as_path(path)
    if not file.is_file():
        raise InputError(f"There is no file {path}. Check the name and the folder.")
    try:
        if not _is_record(file):
            raise InputError(f"{path} is not a dncteach record. Give a file from Record.save.")
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path} unpacks to more than a record's limit of 1 GiB.")
            header = json.loads(archive.read(_HEADER))
            if header["format"] != FORMAT:
                raise ValueError("unknown format")
            if header["version"] > VERSION:
                raise InputError(
                    f"{path} is a newer record (format version {header['version']}; this dncteach "
                    f"reads up to {VERSION}). Upgrade dncteach."
                )
            yield Contents(header, json.loads(archive.read(_BODY)), archive.read(_OUTCOMES))
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except _DAMAGE as error:
        raise InputError(
            f"{path} is a truncated or damaged record ({error}). Copy or download it again."
        ) from error


def _as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A record's path must be a file name, not a {type(path).__name__}.")
    return Path(path).expanduser()


def _is_record(file: Path) -> bool:
    """Whether the file starts as a record does, which holds for a truncated one too."""
    with open(file, "rb") as stream:
        start = stream.read(30 + len(_HEADER))
    if start.startswith(b"PK\3\4") and _HEADER.encode().startswith(start[30:]):
        return True
    if not zipfile.is_zipfile(file):
        return False
    with zipfile.ZipFile(file) as archive:  # unpacked and zipped again, in another order
        return _HEADER in archive.namelist()
