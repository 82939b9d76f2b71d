"""`dncteach verify` and `dncteach manila`."""

import argparse
from functools import partial

import dncteach as dnc
from dncteach.circuits.files import align
from dncteach.commands.common import NewCommand, Output, add_yes, confirm, plan_data, result
from dncteach.devices.backends import has_coupling_map, resolve_backend
from dncteach.errors import check_seed
from dncteach.methods.table import METHODS


def add_to(command: NewCommand) -> None:
    """Declare the two commands."""
    manila = command("manila", _manila, "reproduce the paper's experiment")
    manila.add_argument("--shots", type=int, default=1024, help="a circuit; default: %(default)s")

    verify = command("verify", _verify, "estimate the fidelity of the state that a circuit makes")
    add = verify.add_argument
    add("file", metavar="FILE", help="the target, in OpenQASM 2, OpenQASM 3 or QPY")
    add("--prepare", metavar="FILE", help="the circuit that really runs; default: the target")
    budget = verify.add_mutually_exclusive_group()
    budget.add_argument("--copies", metavar="N", type=int, help="the copies to spend")
    budget.add_argument("--epsilon", metavar="E", type=float, help="the error to guarantee")
    add("--delta", type=float, default=0.05, help="the chance of a miss; default: %(default)s")
    add("--method", choices=METHODS, default="paired", help="default: %(default)s")
    add("--parts", metavar="M", type=int, help="the number of parts; default: 2")
    add("--max-width", metavar="W", type=int, help="the most qubits a part, with its ancilla")
    add("--dry-run", action="store_true", help="show the cost and run nothing")

    for own, backend in ((manila, "fake_manila"), (verify, "ideal")):
        add_yes(own)
        add = own.add_argument
        add(
            "--backend",
            metavar="NAME",
            default=backend,
            help="ideal, fake_* or ibm_*; default: %(default)s",
        )
        add("--seed", metavar="S", type=int, help="makes a simulation repeatable")
        add("--save", metavar="RECORD", help="keep the run in this file")
        add("--mitigate-readout", action="store_true", help="calibrate and correct the readout")


def _manila(args: argparse.Namespace) -> Output:
    plan = dnc.manila_plan(args.shots, mitigate_readout=args.mitigate_readout)
    return result(_run(plan, args, args.seed))


def _verify(args: argparse.Namespace) -> Output:
    target, prepare = dnc.load_circuit(args.file), None
    if args.prepare is not None:
        target, prepare = align(target, dnc.load_circuit(args.prepare, unitary=False))
    names = ("method", "parts", "max_width", "copies", "epsilon", "delta", "mitigate_readout")
    seed = check_seed(args.seed)
    plan = dnc.make_plan(
        target, prepare, seed=seed, **{name: getattr(args, name) for name in names}
    )
    if not args.dry_run:
        return result(_run(plan, args, seed))
    backend = resolve_backend(args.backend)
    if not has_coupling_map(backend):
        return plan, plan_data(plan)
    cost = dnc.preview(plan, backend)
    return f"{plan}\n{cost}", plan_data(plan) | {"quantum_seconds": cost.quantum_seconds}


def _run(plan: dnc.Plan, args: argparse.Namespace, seed: int | None) -> dnc.Record:
    ask = partial(confirm, args.yes)
    return dnc.run_plan(plan, args.backend, seed=seed, save=args.save, confirm=ask)
