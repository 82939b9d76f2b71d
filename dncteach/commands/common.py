"""What the commands share: their declaration, the question before spending, and their output."""

import argparse
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import dncteach as dnc
from dncteach.commands.flags import with_flags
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
    print(with_flags(str(cost)))
    if not yes and sys.stdin and sys.stdin.isatty():
        with suppress(EOFError):
            yes = input("Submit? [y/N] ").strip().lower() in ("y", "yes")
    if not yes:
        raise dnc.InputError("Nothing was submitted. Answer y, or add --yes, to spend this time.")
    return True


def result(record: dnc.Record, mitigate_readout: bool | None = None) -> Output:
    """The estimate or estimates of a complete record, and what they certify."""
    data = {name: getattr(record, name) for name in ("backend", "simulated", "seed", "layout")}
    shown: dnc.Estimate | dnc.ManilaResult
    if len(record.plan.scorings) == 1:
        shown = dnc.analyze(record, mitigate_readout=mitigate_readout)
        data |= plan_data(record.plan) | _estimate_data(shown)
    else:
        both = (
            dnc.analyze(record, estimator=name, mitigate_readout=mitigate_readout)
            for name in ("manila", "direct")
        )
        shown = dnc.ManilaResult(*both)
        data |= {
            "divided": _estimate_data(shown.divided),
            "direct": _estimate_data(shown.direct),
            "paper": {"divided": PAPER_DIVIDED, "direct": PAPER_DIRECT},
        }
    try:
        certificate = dnc.certify(shown)
    except dnc.InputError as refusal:
        return f"{shown}\n{refusal}", data | {"certificate": None}
    names = ("schmidt_number", "threshold", "lower", "parts", "assumptions")
    data["certificate"] = {name: getattr(certificate, name) for name in names}
    return f"{shown}\n{certificate}", data


def plan_data(plan: dnc.Plan) -> dict[str, Any]:
    """A plan's cost, for --json."""
    names: tuple[str, ...] = (
        "method",
        "qubits",
        "denseness",
        "optimal",
        "gamma",
        "widths",
        "copies",
    )
    names += ("schmidt_rank", "verifier_gates", "twirled", "choice")
    data = {name: getattr(plan, name) for name in names}
    return data | {"parts": plan.named_parts, "circuits": plan.num_circuits}


def _estimate_data(estimate: dnc.Estimate) -> dict[str, Any]:
    names = ("fidelity", "stderr", "interval", "delta", "copies", "denseness", "drift_warning")
    data = {name: getattr(estimate, name) for name in names}
    if estimate.raw:
        data |= {"raw": _estimate_data(estimate.raw), "gates_corrected": estimate.gates_corrected}
    if estimate.extrapolation:
        levels = [level._asdict() for level in estimate.extrapolation.levels]
        data["extrapolation"] = {"levels": levels, "failure": estimate.extrapolation.failure}
    return data
