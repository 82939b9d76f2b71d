"""`dncteach analyze` and `dncteach cancel`."""

import argparse
from functools import partial

import dncteach as dnc
from dncteach.commands.common import NewCommand, Output, add_yes, confirm, result


def add_to(command: NewCommand) -> None:
    """Declare the two commands."""
    analyze = command("analyze", _analyze, "analyse a record, first collecting any jobs")
    add_yes(analyze)
    add = analyze.add_argument
    add("record", metavar="RECORD", help="a file from --save or Record.save")
    add("--no-wait", action="store_true", help="take only the jobs that have finished")
    add("--no-mitigate-readout", action="store_true", help="leave the readout uncorrected")
    add("--resume", action="store_true", help="submit again the jobs that failed")
    add("--max-execution-time", metavar="S", type=int, help="with --resume: a new cap on each job")

    stop = command("cancel", _cancel, "cancel the jobs of a run, keeping what has finished")
    stop.add_argument("record", metavar="RECORD", help="the file of a run on a device")


def _analyze(args: argparse.Namespace) -> Output:
    if args.resume:
        ask = partial(confirm, args.yes)
        dnc.resume(args.record, confirm=ask, max_execution_time=args.max_execution_time)
    elif args.max_execution_time is not None:
        raise dnc.InputError("--max-execution-time caps the jobs that --resume sends. Add that.")
    record = dnc.collect(args.record, wait=not args.no_wait)
    return result(record, mitigate_readout=False if args.no_mitigate_readout else None)


def _cancel(args: argparse.Namespace) -> Output:
    status = dnc.cancel(args.record)
    jobs = [{name: job[name] for name in ("id", "state", "reason")} for job in status.jobs]
    names = ("shots_held", "shots_planned", "complete", "usage")
    return status, {name: getattr(status, name) for name in names} | {"jobs": jobs}
