"""`--export` and `dncteach counts`: circuits go to another machine, and counts come back."""

import argparse
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit, qasm2

import dncteach as dnc
from dncteach.circuits.ops import NOISE, Ops
from dncteach.circuits.program import CircuitBuilder
from dncteach.circuits.rewrite import expand
from dncteach.commands.common import NewCommand, Output, plan_data, result
from dncteach.counts import tally
from dncteach.devices.starting import unplaced_record
from dncteach.methods.draft import MAX_CIRCUITS

_PLAN, _SHOTS, _PROBE = "plan.dnc", "shots.json", "bit-order.qasm"
_PROBE_SHOTS = 200
_MAX_BYTES = 500_000_000
_PORTABLE = {"x", "y", "z", "h", "s", "sdg", "t", "tdg", "rx", "ry", "rz", "u", "cx", "cz"}


def add_to(command: NewCommand) -> None:
    """Declare the command."""
    add = command("counts", _counts, "analyse the counts of exported circuits").add_argument
    add("folder", metavar="DIR", type=Path, help="a folder from --export")
    add("counts", metavar="COUNTS", type=Path, help="JSON: each file's name, and its counts")
    add("--backend", metavar="NAME", default="another machine", help="what ran the circuits")
    add("--simulated", action="store_true", help="the counts come from a simulator")
    add("--reverse-bits", action="store_true", help="the bit strings have bit 0 on the left")
    add("--save", metavar="RECORD", help="keep the run in this file")


def export(plan: dnc.Plan, folder: Path) -> Output:
    """Write each circuit as OpenQASM 2, their shots as JSON, and the plan itself."""
    if any(op.name in (*NOISE, "delay") for op in plan.program.preparation):
        raise dnc.InputError(
            "The prepare circuit has noise, delays or mid-circuit measurements, which plain "
            "OpenQASM 2 cannot hold. Remove them."
        )
    if plan.num_circuits > MAX_CIRCUITS:
        raise dnc.InputError(
            f"This plan has {plan.num_circuits:,} circuits, past the limit of {MAX_CIRCUITS:,} "
            "files. Ask for fewer copies."
        )
    shots = dict(zip(_file_names(plan), plan.shots, strict=True)) | {_PROBE: _PROBE_SHOTS}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise dnc.InputError(f"{folder} is not empty. Give a new folder for each export.")
        for name, circuit in zip(shots, _portable_circuits(plan), strict=True):
            qasm2.dump(circuit, folder / name)
        (folder / _SHOTS).write_text(json.dumps(shots, indent=1), encoding="utf-8")
    except OSError as error:
        raise dnc.InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    unplaced_record(plan, "not yet run", simulated=True, seed=0).save(folder / _PLAN)
    text = (
        f"{plan}\nWrote {len(shots):,} circuits to {folder}. Run each for its shots in {_SHOTS}, "
        "unoptimised, then give the counts to `dncteach counts`."
    )
    return text, plan_data(plan) | {"folder": str(folder), "shots": shots}


def _file_names(plan: dnc.Plan) -> list[str]:
    digits = len(str(plan.num_circuits - 1))
    return [f"circuit-{index:0{digits}}.qasm" for index in range(plan.num_circuits)]


def _portable_circuits(plan: dnc.Plan) -> Iterator[QuantumCircuit]:
    """The circuits in gates of the original qelib1.inc, then one that flips qubit 0 alone."""

    def portable(ops: Ops) -> Ops:
        gates = expand(ops, lambda op: op.name in _PORTABLE)
        return tuple(op._replace(name="u3") if op.name == "u" else op for op in gates)

    program, indices = plan.program, range(plan.num_circuits)
    sides = tuple(portable(program.verifying_side(index)) for index in indices)
    plain = replace(
        program, preparation=portable(program.preparation), verifiers=sides, variants=()
    )
    yield from map(CircuitBuilder(plain).build, indices)
    probe = QuantumCircuit(plan.width, plan.width)
    probe.x(0)
    probe.measure(probe.qubits, probe.clbits)
    yield probe


def _counts(args: argparse.Namespace) -> Output:
    if not (args.folder / _PLAN).is_file():
        raise dnc.InputError(f"{args.folder} has no {_PLAN}. Give the folder that --export wrote.")
    plan, by_file = dnc.load_record(args.folder / _PLAN).plan, _read_json(args.counts)
    names = [*_file_names(plan), _PROBE]
    if missing := [name for name in names if name not in by_file]:
        raise dnc.InputError(
            f"{args.counts} lacks {len(missing):,} of the {len(names):,} circuits, first "
            f"{missing[0]!r}. Give the counts of each file in {_SHOTS}, under its name."
        )
    if strangers := by_file.keys() - set(names):
        raise dnc.InputError(f"{args.counts} names {min(strangers)!r}, which is not in {_SHOTS}.")
    listed = [by_file[name] for name in names]
    if args.reverse_bits:
        listed = [_reversed(own) for own in listed]
    _check_probe(tally(listed.pop(), plan.width, _PROBE), plan.width, args.reverse_bits)
    record = dnc.record_from_counts(plan, listed, args.backend, args.simulated)
    if args.save is not None:
        record.save(args.save)
    return result(record)


def _reversed(counts: Any) -> Any:
    return {bits[::-1]: n for bits, n in counts.items()} if isinstance(counts, dict) else counts


def _check_probe(outcomes: Counter[int], width: int, is_reversed: bool) -> None:
    """The probe flips qubit 0, so bit 0 and no other must read 1 in most of its shots."""
    ones = [sum(n for value, n in outcomes.items() if value >> bit & 1) for bit in range(width)]
    flipped = [bit for bit in range(width) if 2 * ones[bit] > outcomes.total()]
    if flipped == [0]:
        return
    if flipped == [width - 1]:
        remedy = "Drop --reverse-bits." if is_reversed else "Add --reverse-bits."
        raise dnc.InputError(f"{_PROBE} shows that the bit strings are reversed. {remedy}")
    raise dnc.InputError(
        f"{_PROBE} flips qubit 0 alone, but its counts show the bits {flipped} flipped. "
        "Put the bits in the order of the circuits' classical register."
    )


def _read_json(file: Path) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, times in Counter(key for key, _ in pairs).most_common(1):
            if times > 1:
                raise dnc.InputError(f"{file} has the key {key!r:.60} twice. Add those counts up.")
        return dict(pairs)

    try:
        if not file.is_file() or file.stat().st_size > _MAX_BYTES:
            raise dnc.InputError(f"{file} is not a file of at most 500 MB. Check the name.")
        # From bytes, json tells UTF-8, UTF-16 and a byte-order mark apart by itself.
        content = json.loads(file.read_bytes(), object_pairs_hook=without_repeats)
    except dnc.InputError:
        raise
    except (OSError, ValueError, RecursionError) as error:
        raise dnc.InputError(f"{file} cannot be read as JSON ({error}).") from None
    if not isinstance(content, dict):
        raise dnc.InputError(
            f"{file} must hold an object with the counts of each file in {_SHOTS}."
        )
    return content
