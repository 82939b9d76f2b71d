"""`dncteach verify` and `dncteach manila`."""

import argparse
import json
import re
from functools import partial
from pathlib import Path

import dncteach as dnc
from dncteach.circuits.pair import read_pair
from dncteach.commands.common import NewCommand, Output, add_yes, confirm, plan_data, result
from dncteach.commands.exchange import export
from dncteach.devices.backends import has_coupling_map, resolve_backend
from dncteach.display import format_qubits
from dncteach.errors import check_seed
from dncteach.experiments import bias_on
from dncteach.methods.planning import AUTO
from dncteach.methods.table import METHODS

_LARGEST_QUBIT = 100_000
_MITIGATION = ("mitigate_readout", "twirl", "mitigate_gates")


def add_to(command: NewCommand) -> None:
    """Declare the two commands."""
    manila = command("manila", _manila, "reproduce the paper's experiment")
    manila.add_argument("--shots", type=int, default=1024, help="a circuit; default: %(default)s")

    verify = command("verify", _verify, "estimate the fidelity of the state that a circuit makes")
    add = verify.add_argument
    add("file", metavar="FILE", help="the target, in OpenQASM 2, OpenQASM 3 or QPY")
    add("--prepare", metavar="FILE", help="the circuit that really runs; default: the target")
    budget = verify.add_mutually_exclusive_group().add_argument
    budget("--copies", metavar="N", type=int, help="the copies to spend")
    budget("--epsilon", metavar="E", type=float, help="the error to guarantee")
    budget("--rounds", metavar="T1,T2,T3", type=_numbers, help="for --method paper")
    add("--delta", type=float, default=0.05, help="the chance of a miss; default: %(default)s")
    add(
        "--method", choices=[*METHODS, AUTO], help="default: paired, or auto where that is hopeless"
    )
    add(
        "--parts", type=_parts, help="their number (default: 2), or the file's qubits, as 0-2,5/3,4"
    )
    add("--max-width", metavar="W", type=int, help="the most qubits a part, with its ancilla")

    for own, backend in ((manila, "fake_manila"), (verify, "ideal")):
        add_yes(own)
        add = own.add_argument
        about = "ideal, fake_* or ibm_*; default: %(default)s"
        add("--backend", metavar="NAME", default=backend, help=about)
        add("--layout", metavar="QUBITS", type=_numbers, help="the device's qubits, as 4,5,6,7")
        add("--seed", metavar="S", type=int, help="makes a simulation repeatable")
        add("--save", metavar="RECORD", help="keep the run in this file")
        add("--sampler-options", metavar="JSON", type=json.loads, help="for IBM's Sampler")
        add("--max-execution-time", metavar="S", type=int, help="a cap on each job at IBM")
        add("--mitigate-readout", action="store_true", help="calibrate and correct the readout")
        add(
            "--twirl",
            action="store_true",
            help="twirl the verifier's gates, to expose their faults",
        )
        add("--mitigate-gates", action="store_true", help="twirl, and extrapolate their noise away")
        instead = own.add_mutually_exclusive_group().add_argument
        instead("--dry-run", action="store_true", help="show the cost and run nothing")
        instead("--export", metavar="DIR", type=Path, help="write the circuits for another machine")


def _numbers(text: str) -> list[int]:
    """Whole numbers and ranges, such as 0-2,5."""
    numbers: list[int] = []
    for item in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,12})\s*(?:-\s*(\d{1,12})\s*)?", item)
        if not match or (match[2] and not int(match[1]) <= int(match[2]) <= _LARGEST_QUBIT):
            raise argparse.ArgumentTypeError(f"{item!r} is no number, or range such as 0-2")
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
    return numbers


def _parts(text: str) -> int | list[list[int]]:
    if re.fullmatch(r"\s*[-+]?\d{1,12}\s*", text):
        return int(text)
    return [_numbers(part) for part in re.split(r"[/|]", text)]


def _manila(args: argparse.Namespace) -> Output:
    seed, options = check_seed(args.seed), {name: getattr(args, name) for name in _MITIGATION}
    return _carry_out(dnc.manila_plan(args.shots, seed=seed, **options), args, seed)


def _verify(args: argparse.Namespace) -> Output:
    target = dnc.load_circuit(args.file)
    prepare = None if args.prepare is None else dnc.load_circuit(args.prepare, unitary=False)
    parts, seed = args.parts, check_seed(args.seed)
    if isinstance(parts, list):
        parts = _by_position(parts, read_pair(target, prepare).qubits)
    names = ("method", "max_width", "copies", "epsilon", "rounds", "delta", *_MITIGATION)
    options = {name: getattr(args, name) for name in names}
    bias = bias_on(args.backend, args.layout)
    plan = dnc.make_plan(target, prepare, parts=parts, seed=seed, _bias=bias, **options)
    return _carry_out(plan, args, seed)


def _by_position(parts: list[list[int]], qubits: tuple[int, ...]) -> list[list[int]]:
    """From the numbers that results show, which are the file's own, to the library's."""
    if sorted(qubit for part in parts for qubit in part) != sorted(qubits):
        raise dnc.InputError(
            f"--parts must hold each of the qubits {format_qubits(sorted(qubits))} once, "
            "with / between the parts."
        )
    return [[qubits.index(qubit) for qubit in part] for part in parts]


def _carry_out(plan: dnc.Plan, args: argparse.Namespace, seed: int) -> Output:
    if args.export is not None:
        return export(plan, args.export)
    names = ("layout", "sampler_options", "max_execution_time")
    options = {name: getattr(args, name) for name in names}
    if args.dry_run:
        backend = resolve_backend(args.backend)
        if not has_coupling_map(backend):
            return plan, plan_data(plan)
        cost = dnc.preview(plan, backend, **options)
        return f"{plan}\n{cost}", plan_data(plan) | {"quantum_seconds": cost.quantum_seconds}
    ask = partial(confirm, args.yes)
    options |= {"seed": seed, "save": args.save}
    return result(dnc.run_plan(plan, args.backend, confirm=ask, **options))
