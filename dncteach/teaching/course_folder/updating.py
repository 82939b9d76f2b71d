"""Bringing a reader's folder up to date, without touching anything that they wrote."""

import itertools
import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from dncteach.errors import InputError
from dncteach.teaching.course_folder import safe_files
from dncteach.teaching.course_folder.first_release import FIRST_RELEASE
from dncteach.teaching.course_folder.launching import open_notebooks
from dncteach.teaching.course_folder.originals import (
    ATTIC,
    ORIGINS,
    UNREADABLE,
    course_source,
    fingerprint,
    noted_origin,
    originals,
)


@dataclass
class Update:
    """What became of the files in `folder`. Those that were up to date are not named."""

    folder: Path
    added: list[str] = field(default_factory=list)
    replaced: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    """Left as they are, although they differ from ours."""
    beside: dict[str, str] = field(default_factory=dict)
    """For each kept file that began as an older version, the name of the new one."""
    in_use: list[str] = field(default_factory=list)
    """Kept only because Jupyter has them open, perhaps with answers that are not saved yet."""

    def __str__(self) -> str:
        pairs = [f"{name}  →  {new}" for name, new in self.beside.items()]
        plain = [name for name in self.kept if name not in (*self.beside, *self.in_use)]
        groups = {
            f"Replaced, as you had not changed them (the old ones are in {ATTIC})": self.replaced,
            "Yours, kept as they are, each with the new version beside it": pairs,
            "Yours, kept as they are": plain,
            "Open in Jupyter, so not replaced. Save them, shut their kernels down, and update "
            "again": self.in_use,
        }
        lines = [f"The course is in {self.folder} ({len(self.added)} files added)."]
        for heading, names in groups.items():
            if names:
                lines += [f"{heading}:", *(f"  {name}" for name in names)]
        if self.replaced:
            lines.append(
                'If a tab that was left open says "File Changed", choose Overwrite to keep what '
                "you typed there."
            )
        return "\n".join(lines)


@dataclass(frozen=True)
class _Copy:
    """A file of the reader's. Of one that cannot be read, only the name is known."""

    name: str
    content: bytes = b""
    fingerprint: str | None = None
    origin: str | None = None
    is_untouched: bool = False

    def stems_from(self, version: str) -> bool:
        return version in (self.fingerprint, self.origin)


def update_course(folder: Path) -> Update:
    """Add what `folder` lacks, replace what is untouched, and put new versions beside the rest."""
    try:
        update = Update(folder.expanduser().resolve())
        if update.folder != course_source().resolve():
            updater = _Updater(update)
            for name, content in originals().items():
                updater.deliver(name, content)
    except (OSError, RuntimeError) as error:  # the second is a loop of symbolic links
        raise InputError(
            f"Cannot copy the course to {folder}: {getattr(error, 'strerror', None) or error}. "
            "Nothing of yours was changed. Try again, or choose another folder."
        ) from error
    return update


class _Updater:
    def __init__(self, update: Update) -> None:
        self.update, self.folder = update, update.folder
        self.open_now = open_notebooks()
        self.origins: dict[str, str] = {}
        with suppress(*UNREADABLE):  # without them a page only counts as changed
            self.origins = dict(json.loads((self.folder / ORIGINS).read_bytes()))

    def deliver(self, name: str, content: bytes) -> None:
        place = self.folder / name
        version, copy = fingerprint(content, place.suffix), self._read(name)
        if copy.fingerprint == version:
            self._note_origin(name, content)
        elif place.parent.is_symlink():  # it leads out of the course
            self.update.kept.append(name)
        elif not os.path.lexists(place):
            self._create(name, content)
            self.update.added.append(name)
        elif copy.stems_from(version):
            self.update.kept.append(name)
        elif copy.is_untouched and place in self.open_now:
            self.update.kept.append(name)
            self.update.in_use.append(name)
        elif self._replace(copy, content):
            self.update.replaced.append(name)
        else:
            self.update.kept.append(name)
            self.update.beside[name] = self._put_beside(Path(name), content, version)

    def _put_beside(self, name: Path, content: bytes, version: str) -> str:
        """Return the name of the new version: x.new.ipynb, or else x.new2.ipynb, and so on."""
        pattern = re.compile(rf"{re.escape(name.stem)}\.new\d*{re.escape(name.suffix)}")
        neighbours = sorted(os.listdir(self.folder / name.parent))
        earlier = [
            self._read(name.with_name(each).as_posix())
            for each in filter(pattern.fullmatch, neighbours)
        ]
        for copy in earlier:
            if copy.stems_from(version):
                return copy.name
        for copy in earlier:
            if self._replace(copy, content):
                return copy.name
        endings = itertools.chain([""], itertools.count(2))
        candidates = (name.with_name(f"{name.stem}.new{end}{name.suffix}") for end in endings)
        free = next(each for each in candidates if each.name not in neighbours).as_posix()
        self._create(free, content)
        return free

    def _read(self, name: str) -> _Copy:
        place = self.folder / name
        if place.is_file():
            with suppress(*UNREADABLE):
                content = place.read_bytes()
                now = fingerprint(content, place.suffix)
                noted = noted_origin(content) if _is_notebook(name) else self.origins.get(name)
                origin = noted or FIRST_RELEASE.get(name)
                return _Copy(name, content, now, origin, now == origin and not place.is_symlink())
        return _Copy(name)

    def _create(self, name: str, content: bytes) -> None:
        safe_files.create(self.folder / name, content)
        self._note_origin(name, content)

    def _replace(self, copy: _Copy, content: bytes) -> bool:
        """Replace a copy if it is untouched and closed, and say whether it was."""
        place = self.folder / copy.name
        if not copy.is_untouched or place in self.open_now:
            return False
        if is_done := safe_files.exchange(place, copy.content, content, self.folder / ATTIC):
            self._note_origin(copy.name, content)
        return is_done

    def _note_origin(self, name: str, content: bytes) -> None:
        if _is_notebook(name):
            return
        origin = fingerprint(content, Path(name).suffix)
        if self.origins.get(name) != origin:
            self.origins[name] = origin
            safe_files.overwrite(self.folder / ORIGINS, json.dumps(self.origins, indent=1).encode())


def _is_notebook(name: str) -> bool:
    return name.endswith(".ipynb")
