"""`dncteach lab`."""

import argparse
from functools import partial
from pathlib import Path

import dncteach as dnc
from dncteach.commands import course
from dncteach.commands.common import NewCommand, Output


def add_to(command: NewCommand) -> None:
    """Declare the command."""
    lab = command("lab", _lab, "copy or update the course in a folder, and open it in JupyterLab")
    course.add_folder(lab)
    add = lab.add_argument
    add("--no-browser", action="store_true", help="print the address instead of opening it")
    add("--port", type=int, help="JupyterLab's port")
    add("--copy-only", action="store_true", help="do not start JupyterLab")


def _lab(args: argparse.Namespace) -> Output:
    # Here, so that the other commands need not load the lessons' plots and widgets.
    from dncteach.teaching.course_folder import open_lab

    if args.port is not None and not 0 <= args.port < 2**16:
        raise dnc.InputError(f"--port {args.port} is out of range: give 0 to 65535.")
    text, data = course.update(args)
    if not args.copy_only:
        args.afterwards = partial(open_lab, Path(data["folder"]), not args.no_browser, args.port)
    return text, data
