"""Handing the lessons to a reader, and opening them in JupyterLab."""

import os
from pathlib import Path
from typing import NamedTuple

from dncteach.errors import InputError

FIRST_LESSON = "00_start_here.ipynb"


class Copied(NamedTuple):
    """The files that were `added` to `folder`, and those `kept` because they differ from ours."""

    folder: Path
    added: list[str]
    kept: list[str]


def course_source() -> Path:
    """The lessons: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "course"
    return installed if installed.is_dir() else package.parent / "notebooks"


def copy_course(folder: Path) -> Copied:
    """Copy the files that `folder` lacks. No existing file is ever replaced."""
    source, copied = course_source(), Copied(folder.expanduser().resolve(), [], [])
    for file in sorted(source.rglob("*")):
        name = file.relative_to(source)
        hidden = any(part.startswith(".") for part in name.parts)
        if hidden or file.suffix not in (".ipynb", ".md", ".png", ".qasm"):
            continue
        content, place = file.read_bytes(), copied.folder / name
        try:
            place.parent.mkdir(parents=True, exist_ok=True)
            if not os.path.lexists(place):
                with open(place, "xb") as stream:
                    stream.write(content)
                copied.added.append(name.as_posix())
            elif not place.is_file() or place.read_bytes() != content:
                copied.kept.append(name.as_posix())
        except OSError as error:
            raise InputError(
                f"Cannot copy the course to {folder}: {error.strerror}. Choose another folder."
            ) from error
    return copied


def open_lab(copied: Copied, browser: bool = True, port: int | None = None) -> None:
    """Serve the folder until interrupted, behind Jupyter's own token."""
    import nbformat
    from jupyterlab.labapp import LabApp
    from nbformat.sign import NotebookNotary

    # Only our own, fresh copies are vouched for.
    notary = NotebookNotary()
    for name in copied.added:
        if name.endswith(".ipynb"):
            notary.sign(nbformat.read(copied.folder / name, nbformat.NO_CONVERT))
    os.chdir(copied.folder)
    arguments = ["--ServerApp.root_dir=.", f"--LabApp.default_url=/lab/tree/{FIRST_LESSON}"]
    if not browser:
        arguments.append("--no-browser")
    if port is not None:
        arguments.append(f"--port={port}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in most containers
        arguments.append("--allow-root")
    LabApp.launch_instance(arguments)
