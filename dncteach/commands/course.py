"""`dncteach course update`, `progress` and `handout`.

They import the lessons' code only when they run, so that other commands need not load it.
"""

import argparse
from dataclasses import asdict
from pathlib import Path

from dncteach.commands.common import NewCommand, Output


def add_to(command: NewCommand) -> None:
    """Declare the commands."""
    add_folder(command("update", update, "bring a course folder up to date, keeping your answers"))
    add_folder(command("progress", _progress, "show which exercises are solved and saved"))
    add = command("handout", _handout, "write lessons without solutions, for nbgrader").add_argument
    add("folder", metavar="DIR", type=Path, help="nbgrader's course folder, new or existing")
    add("--lessons", metavar="NN", nargs="+", required=True, help="such as 04 05")
    add("--name", help="the assignment's name (default: such as lessons-04-05)")


def add_folder(command: argparse.ArgumentParser) -> None:
    """The argument that names a reader's folder."""
    about = "default: dncteach-course, or the current folder if that is a course"
    command.add_argument("folder", metavar="DIR", nargs="?", type=Path, help=about)


def update(args: argparse.Namespace) -> Output:
    """Update the folder, and say what became of each file."""
    from dncteach.teaching.course_folder import default_folder, trust_originals, update_course

    done = update_course(args.folder or default_folder())
    trust_originals()
    return done, asdict(done) | {"folder": str(done.folder)}


def _progress(args: argparse.Namespace) -> Output:
    from dncteach.teaching.course_folder import default_folder, progress

    found = progress(args.folder or default_folder())
    return found, asdict(found)


def _handout(args: argparse.Namespace) -> Output:
    from dncteach.teaching.course_folder import write_handout

    handout = write_handout(args.folder, args.lessons, args.name)
    return handout, handout._asdict() | {"folder": str(handout.folder)}
