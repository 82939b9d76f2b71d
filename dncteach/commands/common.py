"""What the commands share: their declaration, the question before spending, and their output."""

import argparse
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import dncteach as dnc
from dncteach.ibm import Preview
from dncteach.methods.manila import PAPER_DIRECT, PAPER_DIVIDED

Output = tuple[object, dict[str, Any]]
"""What to print for a person, and the same for --json."""

NewCommand = Callable[[str, Callable[[argparse.Namespace], Output], str], argparse.ArgumentParser]
"""Declares a command by its name, its function and a line about it."""


def add_yes(command: argparse.ArgumentParser) -> None:
    """The flag of a command that may spend quantum time."""
    command.add_argument("--yes", action="store_true", help="submit to a device without asking")


def confirm(yes: bool, cost: Preview) -> bool:
    """Show the cost, and get a yes from the flag or the keyboard."""
    print(cost)
    if not yes and sys.stdin and sys.stdin.isatty():
        with suppress(EOFError):
            yes = input("Submit? [y/N] ").strip().lower() in ("y", "yes")
    if not yes:
        raise dnc.InputError("Nothing was submitted. Answer y, or add --yes, to spend this time.")
    return True


def result(record: dnc.Record) -> Output:
    """The estimate or estimates of a complete record."""
    run = {name: getattr(record, name) for name in ("backend", "simulated", "seed", "layout")}
    if len(record.plan.scorings) == 1:
        estimate = dnc.analyze(record)
        return estimate, plan_data(record.plan) | run | _estimate_data(estimate)
    both = dnc.ManilaResult.from_record(record)
    return both, run | {
        "divided": _estimate_data(both.divided),
        "direct": _estimate_data(both.direct),
        "paper": {"divided": PAPER_DIVIDED, "direct": PAPER_DIRECT},
    }


def plan_data(plan: dnc.Plan) -> dict[str, Any]:
    """A plan's cost, for --json."""
    names = ("method", "qubits", "denseness", "optimal", "gamma", "widths", "copies")
    data = {name: getattr(plan, name) for name in names}
    return data | {"parts": plan.named_parts, "circuits": plan.num_circuits}


def _estimate_data(estimate: dnc.Estimate) -> dict[str, Any]:
    names = ("fidelity", "stderr", "interval", "delta", "copies", "denseness")
    raw = {"raw": _estimate_data(estimate.raw)} if estimate.raw else {}
    return {name: getattr(estimate, name) for name in names} | raw
