"""`dncteach analyze`."""

import argparse
from functools import partial

import dncteach as dnc
from dncteach.commands.common import NewCommand, Output, add_yes, confirm, result


def add_to(command: NewCommand) -> None:
    """Declare the command."""
    analyze = command("analyze", _analyze, "analyse a record, first collecting any jobs")
    add_yes(analyze)
    add = analyze.add_argument
    add("record", metavar="RECORD", help="a file from --save or Record.save")
    add("--no-wait", action="store_true", help="take only the jobs that have finished")
    add("--resume", action="store_true", help="submit again the jobs that failed")


def _analyze(args: argparse.Namespace) -> Output:
    if args.resume:
        dnc.resume(args.record, confirm=partial(confirm, args.yes))
    return result(dnc.collect(args.record, wait=not args.no_wait))
