"""The Record: a plan, what came out of running it, and where and how it ran.

Its file is a zip of JSON and raw outcomes, which notebooks/reference/record-format.md describes.
"""

import json
import os
import secrets
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import starmap
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from dncteach.circuits.ops import NOISE, STANDARD, Op, Ops
from dncteach.circuits.program import Program
from dncteach.circuits.twirling import Variant
from dncteach.display import Summary, format_count, format_qubits, note_rows
from dncteach.errors import InputError, Remedy, check_type
from dncteach.plan import Block, Plan, Scoring, Stratum, Term, shots_used

PathLike = str | os.PathLike[str]

FORMAT, VERSION = "dncteach-record", 3
MAX_UNPACKED_BYTES = 2**30
_HEADER, _BODY, _OUTCOMES = "dncteach.json", "plan.json", "outcomes.bin"
_PLAIN_PLAN_FIELDS = [
    f.name for f in fields(Plan) if f.name not in ("target", "program", "scorings", "hint_source")
]


@dataclass(frozen=True, repr=False, eq=False)
class Record(Summary):
    """All that is needed to analyse a run again, offline.

    Attributes:
        plan: The Plan that was run.
        program: The plan's circuits as plain data, as the backend ran them.
        outcomes: For each circuit, an array with a row of bytes for each shot. Bit c is at
            `1 << c % 8` of byte `c // 8`.
        backend: The backend's name.
        simulated: Whether the data is simulated, and not from a real device.
        layout: The backend's qubit that holds each of the plan's qubits once ρ is prepared.
        calibration_date: When the device was calibrated, in ISO 8601, if it has a calibration.
        seed: The seed of the simulation, or of the order of the shots on a device.
        versions: The version of each package that was used.
        jobs: The jobs on a real device, with their ids.
        details: Whatever else the simulator or the service reports, as JSON.
    """

    plan: Plan
    program: Program
    outcomes: tuple[np.ndarray, ...]
    backend: str
    simulated: bool
    layout: tuple[int, ...]
    calibration_date: str | None
    seed: int
    versions: dict[str, str]
    jobs: tuple[dict[str, Any], ...] = ()
    details: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for rows in self.outcomes:
            rows.flags.writeable = False

    @cached_property
    def circuits(self) -> tuple[QuantumCircuit, ...]:
        """The circuits as they ran: placed, routed and in the backend's gates."""
        return self.program.circuits()

    @property
    def shots_held(self) -> int:
        """The shots that have come back."""
        return sum(map(len, self.outcomes))

    @property
    def complete(self) -> bool:
        """Whether every circuit has exactly its planned shots."""
        return tuple(map(len, self.outcomes)) == self.plan.shots

    @property
    def notes(self) -> tuple[str, ...]:
        """The plan's notes, and what the run itself dropped, approximated or left unchecked."""
        return (*self.plan.notes, *self.details.get("notes", ()))

    def noting(self, *notes: str) -> "Record":
        """The same record with more `notes`."""
        kept = list(dict.fromkeys([*self.details.get("notes", ()), *notes]))
        return replace(self, details=self.details | {"notes": kept}) if kept else self

    def counts(self, circuit: int) -> dict[str, int]:
        """The counts of one circuit, with bit 0 on the right as in Qiskit.

        Args:
            circuit: Its index in `circuits`.

        Returns:
            The number of shots that gave each bit string.
        """
        rows, times = np.unique(self.outcomes[circuit], axis=0, return_counts=True)
        values = (int.from_bytes(row.tobytes(), "little") for row in rows)
        labels = (format(value, f"0{self.plan.width}b") for value in values)
        return dict(sorted(zip(labels, times.tolist(), strict=True)))

    def save(self, path: PathLike) -> Path:
        """Write the record to one file, atomically. It replaces only a simulated record.

        Args:
            path: The file, by convention with the extension .dnc.

        Returns:
            The path.
        """
        file, body = self.check_destination(path), _encode(self.plan, self.program)
        header: dict[str, Any] = {"format": FORMAT, "version": VERSION}
        header |= {name: getattr(self, name) for name in _PROVENANCE}
        header["shots_held"] = [len(rows) for rows in self.outcomes]
        # Written beside the file and then renamed, so that a crash leaves the old one whole.
        draft = file.with_name(f".{secrets.token_hex(8)}.part")
        try:
            with open(draft, "xb") as stream:
                with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
                    archive.writestr(_HEADER, json.dumps(header))
                    archive.writestr(_BODY, json.dumps(body, separators=(",", ":")))
                    archive.writestr(_OUTCOMES, b"".join(rows.tobytes() for rows in self.outcomes))
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(file)
        except OSError as error:
            raise InputError(f"Cannot save to {path}: {error.strerror}. Try elsewhere.") from error
        finally:
            draft.unlink(missing_ok=True)
        return Path(path)

    def check_destination(self, path: PathLike) -> Path:
        """Refuse now a `path` that `save` would refuse, and otherwise give the file.

        A run on a real device gives way only to more of that run.
        """
        file = check_destination(path)
        try:
            with zipfile.ZipFile(file) as archive:
                old = json.loads(archive.read(_HEADER))
            continues = (
                not self.simulated
                and self.shots_held >= sum(old["shots_held"])
                and len(self.jobs) >= len(old["jobs"])
                and old.get("details", {}).get("counts") == self.details.get("counts")
                and all(job["run"] == self.jobs[0]["run"] for job in old["jobs"])
            )
            precious = not old["simulated"] and not continues
        except Exception:  # no file yet, or a damaged one
            precious = False
        if precious:
            raise InputError(f"{path} holds a run on a real device. Choose another name.")
        return file

    def describe_chip_qubits(self) -> str:
        """The device's qubits that each part ran on, ancilla last; nothing without a chip."""
        plan, program = self.plan, self.program
        in_order = self.layout == tuple(range(program.num_qubits))
        if in_order and self.calibration_date is None:
            return ""
        sites = ([self.layout[qubit] for qubit in region] for region in plan.regions)
        spare = sorted(set(program.active) - set(self.layout))
        through = f", routed through {format_qubits(spare)}" if spare else ""
        return " | ".join(map(format_qubits, sites)) + through

    def describe_backend(self) -> str:
        """The backend's name, and whether the data is simulated."""
        if self.details.get("mock"):
            return f"{self.backend} (a mock device: RANDOM BITS, neither measured nor simulated)"
        return f"{self.backend} ({'simulated' if self.simulated else 'real hardware'})"

    def describe_usage(self) -> str | None:
        """The quantum time that IBM has charged for its jobs, or None if it has not said."""
        jobs = list(self.details.get("usage", {}).values())
        totals = [
            f"{sum(known):.4g} {unit}"
            for name, unit in (("seconds", "s"), ("resource_units", "resource units"))
            if (known := [job[name] for job in jobs if job[name] is not None])
        ]
        caveat = "" if all(job["final"] for job in jobs) else ", not yet final"
        return " or ".join(totals) + caveat if totals else None

    def _describe_engine(self) -> str | None:
        engine, error = self.details.get("engine"), self.details.get("truncation_error_estimate")
        if error is None:
            return engine
        return f"{engine} (truncation error in a probability: about {error:.0e}, not a bound)"

    def _summary(self) -> tuple[str, dict[str, Any]]:
        shots = format_count(self.shots_held)
        rows = {
            "backend": self.describe_backend(),
            "simulated by": self._describe_engine(),
            "twirls": self.details.get("twirls"),
            "layout": format_qubits(self.layout),
            "calibrated": self.calibration_date,
            "circuits": format_count(self.plan.num_circuits),
            "shots": shots if self.complete else f"{shots} of {sum(self.plan.shots):,}: INCOMPLETE",
            "jobs": ", ".join(str(job["id"]) for job in self.jobs if job["id"]),
            "sampler options": str(self.details.get("sampler_options") or ""),
            "charged": self.describe_usage(),
            "seed": str(self.seed),
        }
        return f"Record ({self.plan.method})", rows | note_rows(self.notes)


def share_out(
    outcomes: Sequence[np.ndarray], circuits: Sequence[int], shots: Sequence[int]
) -> tuple[np.ndarray, ...]:
    """For each i, the next shots[i] rows of the outcomes of circuits[i]."""
    taken, result = [0] * len(outcomes), []
    for circuit, count in zip(circuits, shots, strict=True):
        result.append(outcomes[circuit][taken[circuit] : taken[circuit] + count])
        taken[circuit] += count
    return tuple(result)


# The fields that the file's header holds as they are.
_PROVENANCE = [f.name for f in fields(Record) if f.name not in ("plan", "program", "outcomes")]


def load_record(path: PathLike) -> Record:
    """Read a file that `Record.save` wrote. Nothing in it is executed.

    Args:
        path: The file, from this release or any earlier one.

    Returns:
        The Record, which `analyze` turns into the same Estimate as before it was saved.
    """
    file = _as_path(path)
    if not file.is_file():
        raise InputError(f"There is no file {path}. Check the name and the folder.")
    try:
        if not _is_record(file):
            remedy = Remedy("record file", "Give a file from Record.save")
            raise InputError(f"{path} is not a dncteach record. ", remedy, ".")
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path} unpacks to more than a record's limit of 1 GiB.")
            header = json.loads(archive.read(_HEADER))
            if header["format"] != FORMAT:
                raise ValueError("unknown format")
            if header["version"] > VERSION:
                raise InputError(
                    f"{path} is a newer record (format version {header['version']}; this dncteach "
                    f"reads up to {VERSION}). Upgrade dncteach."
                )
            return _unpack(header, json.loads(archive.read(_BODY)), archive.read(_OUTCOMES))
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except Exception as error:  # damage can make any step of the decoding fail, in any way
        raise InputError(
            f"{path} is a truncated or damaged record ({error}). Copy or download it again."
        ) from error


def _unpack(header: dict[str, Any], body: dict[str, Any], packed: bytes) -> Record:
    """The record of the file's three members."""
    header.setdefault("details", {})  # version 1 has none
    plan, program = _decode(body, header["version"])
    held = header["shots_held"]
    rows = np.frombuffer(packed, dtype=np.uint8).reshape(sum(held), (plan.width + 7) // 8)
    outcomes = tuple(np.split(rows, np.cumsum(held)[:-1]))
    provenance = {name: _as_tuples(header[name]) for name in _PROVENANCE}
    record = Record(plan, program, outcomes, **provenance)
    _check_consistent(record)
    return record


def _check_consistent(record: Record) -> None:
    plan = record.plan
    lengths = {len(record.outcomes), len(record.program.measured)}
    for program in (plan.program, record.program):
        lengths |= {len(program.verifiers), len(program.variants or program.verifiers)}
    if lengths != {plan.num_circuits} or not 0 < plan.delta < 1:
        raise ValueError("its circuits and outcomes do not match")
    for stratum in (stratum for scoring in plan.scorings for stratum in scoring.all_strata):
        bundles = np.reshape([block.shots for block in stratum.blocks], (-1, stratum.span))
        stretch, spare = divmod(stratum.shots, stratum.draws * stratum.span)
        if spare or stretch < 1 or np.ptp(bundles, axis=1).any() or (bundles % stretch).any():
            raise ValueError("its draws do not match its shots")
    used = shots_used(plan.scorings, plan.num_circuits)
    for index in plan.program.calibration:
        used[index] = plan.shots[index]
    if tuple(used) != plan.shots:
        raise ValueError("its scoring does not match its shots")


# Where a record may be saved


def check_destination(path: PathLike) -> Path:
    """Refuse a place at which a record cannot be saved, or would destroy some other file."""
    file = _as_path(path).resolve()
    if not file.parent.is_dir() or not os.access(file.parent, os.W_OK):
        raise InputError(f"Cannot save to {path}: its folder is missing or read-only. Create it.")
    if file.exists() and not (file.is_file() and (file.stat().st_size == 0 or _is_record(file))):
        raise InputError(f"{path} exists and is not a dncteach record. Choose another name.")
    return file


def _as_path(path: PathLike) -> Path:
    check_type(path, str | os.PathLike, "the path of a record", "Give a file name.")
    return Path(path).expanduser()


def _is_record(file: Path) -> bool:
    """Whether the file starts as a record does, which holds for a truncated one too."""
    with open(file, "rb") as stream:
        start = stream.read(30 + len(_HEADER))
    if start.startswith(b"PK\3\4") and _HEADER.encode().startswith(start[30:]):
        return True
    if not zipfile.is_zipfile(file):
        return False
    with zipfile.ZipFile(file) as archive:  # unpacked and zipped again, in another order
        return _HEADER in archive.namelist()


# A plan and its compiled circuits as JSON


def _encode(plan: Plan, executed: Program) -> dict[str, Any]:
    """The content of plan.json."""
    table: dict[Op, int] = {}

    def ops(sequence: Ops) -> list[int]:
        return [table.setdefault(op, len(table)) for op in sequence]

    def program(own: Program) -> dict[str, Any]:
        return {field.name: getattr(own, field.name) for field in fields(Program)} | {
            "preparation": ops(own.preparation),
            "verifiers": _without_repeats(own.verifiers, ops),
            "measured": _without_repeats(own.measured, list),
        }

    return {name: getattr(plan, name) for name in _PLAIN_PLAN_FIELDS} | {
        "hint": "" if callable(plan.hint_source) else plan.hint_source,  # never worked out here
        "target": ops(plan.target),
        "planned": program(plan.program),
        "executed": program(executed),
        "scorings": list(map(_encode_scoring, plan.scorings)),
        "ops": list(table),
    }


def _without_repeats(items: Sequence[Any], write: Callable[[Any], list[int]]) -> list[Any]:
    """Each item written out, or the index at which the same object came first."""
    first: dict[int, int] = {}
    places = [first.setdefault(id(item), index) for index, item in enumerate(items)]
    return [write(items[index]) if place == index else place for index, place in enumerate(places)]


def _with_repeats(entries: list[Any], read: Callable[[list[int]], Any]) -> tuple[Any, ...]:
    items: list[Any] = []
    for entry in entries:
        items.append(items[entry] if isinstance(entry, int) else read(entry))
    return tuple(items)


def _encode_scoring(scoring: Scoring) -> dict[str, Any]:
    return scoring._asdict() | {
        "strata": _encode_strata(scoring.strata),
        "amplified": [[scale, _encode_strata(own)] for scale, own in scoring.amplified],
    }


def _encode_strata(strata: Sequence[Stratum]) -> list[dict[str, Any]]:
    def block(own: Block) -> list[Any]:
        return [own.circuit, own.shots, [[w, *map(hex, masks)] for w, *masks in own.terms]]

    return [own._asdict() | {"blocks": list(map(block, own.blocks))} for own in strata]


def _as_tuples(value: Any) -> Any:
    """`value` with its lists as tuples, as they were before JSON."""
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _decode_op(name: str, qubits: tuple[int, ...], params: tuple[Any, ...]) -> Op:
    if name not in (*STANDARD, *NOISE, "barrier"):
        raise ValueError(f"unknown instruction {name!r}")
    if name == "mixture":
        params = tuple((chance, tuple(_decode_op(*op) for op in ops)) for chance, ops in params)
    return Op(name, qubits, params)


def _decode_stratum(own: dict[str, Any]) -> Stratum:
    def term(weight: float, *masks: str) -> Term:
        return Term(float(weight), *(int(bits, 16) for bits in masks))

    blocks = [Block(c, shots, tuple(starmap(term, terms))) for c, shots, terms in own["blocks"]]
    return Stratum(tuple(blocks), own["draws"], float(own["low"]), float(own["high"]), own["span"])


def _decode_scoring(own: dict[str, Any]) -> Scoring:
    scales = own.get("amplified", ())
    amplified = tuple((int(scale), tuple(map(_decode_stratum, strata))) for scale, strata in scales)
    strata = tuple(map(_decode_stratum, own["strata"]))
    return Scoring(own["name"], strata, float(own["offset"]), amplified)


def _decode(body: dict[str, Any], version: int) -> tuple[Plan, Program]:
    """The plan and the executed circuits, from a plan.json of that format `version`.

    A field that an earlier release did not write takes its default.
    """
    if version == 1 and any(scoring["name"] == "manila" for scoring in body["scorings"]):
        body = body | {"home": ["manila", [0, 1, 2, 3]]}
    table = [_decode_op(*_as_tuples(op)) for op in body["ops"]]

    def ops(indices: list[int]) -> Ops:
        return tuple([table[index] for index in indices])

    def program(own: dict[str, Any]) -> Program:
        return Program(
            preparation=ops(own["preparation"]),
            verifiers=_with_repeats(own["verifiers"], ops),
            measured=_with_repeats(own["measured"], tuple),
            variants=tuple(starmap(Variant, own.get("variants", ()))),
            **{name: _as_tuples(own[name]) for name in ("num_qubits", "names", "calibration")},
        )

    plan = Plan(
        target=ops(body["target"]),
        program=program(body["planned"]),
        scorings=tuple(map(_decode_scoring, body["scorings"])),
        hint_source=body.get("hint", ""),
        **{name: _as_tuples(body[name]) for name in _PLAIN_PLAN_FIELDS if name in body},
    )
    return plan, program(body["executed"])
