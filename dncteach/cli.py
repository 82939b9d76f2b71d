"""The `dncteach` command."""

import argparse
import json
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout

import dncteach as dnc
from dncteach.commands import analyze, lab, verify
from dncteach.commands.common import Output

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
        with redirect_stdout(sys.stderr):
            text, data = args.run(args)
        print(json.dumps(data) if as_json else text, flush=True)
        args.afterwards()
    except (dnc.InputError, dnc.HardwareError) as error:
        print(f"dncteach: {error}", file=sys.stderr)
        if as_json:
            print(json.dumps({"error": str(error)}))
        return BAD_INPUT if isinstance(error, dnc.InputError) else UNFINISHED
    except KeyboardInterrupt:
        print("dncteach: interrupted.", file=sys.stderr)
        return INTERRUPTED
    return 0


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

    def command(name: str, run: Callable[..., Output], about: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=about, description=about, parents=[common])
        own.set_defaults(run=run, afterwards=lambda: None)
        return own

    for module in (lab, verify, analyze):
        module.add_to(command)
    return parser
