"""The `dncteach` command."""

import argparse
import json
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import dncteach as dnc
from dncteach.commands import analyze, course, exchange, lab, verify
from dncteach.commands.common import Output
from dncteach.commands.flags import with_flags

BAD_INPUT, UNFINISHED, INTERRUPTED = 2, 3, 130
_EXIT_CODES = """exit codes:
  0    done
  2    refused input, or a run on a real device that was not confirmed
  3    a run on a real device is unfinished or has failed; its file keeps what came back
  130  interrupted"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code. Only the result goes to standard output."""
    args = _parser().parse_args(argv)
    as_json = getattr(args, "json", False)
    for stream in (sys.stdout, sys.stderr):  # a legacy code page has no γ or ε
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.simplefilter("default", dnc.InputWarning)
            warnings.showwarning = _show_warning
            text, data = args.run(args)
        print(json.dumps(data) if as_json else with_flags(str(text)), flush=True)
        args.afterwards()
    except (dnc.InputError, dnc.HardwareError) as error:
        message = with_flags(str(error))
        print(f"dncteach: {message}", file=sys.stderr)
        if as_json:
            print(json.dumps({"error": message}))
        return BAD_INPUT if isinstance(error, dnc.InputError) else UNFINISHED
    except KeyboardInterrupt:
        print("dncteach: interrupted.", file=sys.stderr)
        return INTERRUPTED
    return 0


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"dncteach: warning: {with_flags(str(message))}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    common = argparse.ArgumentParser(add_help=False)
    common.add_argument("--version", action="version", version=f"dncteach {dnc.__version__}")
    # Suppressed, so that a command's default does not undo a --json given before it.
    common.add_argument("--json", action="store_true", default=argparse.SUPPRESS, help="print JSON")
    parser = argparse.ArgumentParser(
        "dncteach",
        description="Learn and run divide-and-conquer verification of quantum states.",
        epilog=_EXIT_CODES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        parents=[common],
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        group: Any, name: str, run: Callable[..., Output], about: str
    ) -> argparse.ArgumentParser:
        own = group.add_parser(name, help=about, description=about, parents=[common])
        own.set_defaults(run=run, afterwards=lambda: None)
        return own

    for module in (lab, verify, analyze, exchange):
        module.add_to(partial(command, commands))
    about = "update a course folder, show progress, or write a handout"
    group = commands.add_parser("course", help=about, description=about, parents=[common])
    course.add_to(partial(command, group.add_subparsers(required=True, metavar="ACTION")))
    return parser
