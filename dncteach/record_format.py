"""A plan and its compiled circuits as JSON, the part of a record file that describes the run."""

from dataclasses import fields
from typing import Any

from dncteach.circuits.ops import NOISE, STANDARD, Op, Ops
from dncteach.circuits.program import Program
from dncteach.plan import Block, Plan, Scoring, Stratum, Term

_PLAIN_PLAN_FIELDS = [
    f.name for f in fields(Plan) if f.name not in ("target", "program", "scorings")
]


def encode(plan: Plan, executed: Program) -> dict[str, Any]:
    """The content of plan.json."""
    table: dict[Op, int] = {}

    def ops(sequence: Ops) -> list[int]:
        return [table.setdefault(op, len(table)) for op in sequence]

    def program(own: Program) -> dict[str, Any]:
        sides = {"preparation": ops(own.preparation), "verifiers": list(map(ops, own.verifiers))}
        return {field.name: getattr(own, field.name) for field in fields(Program)} | sides

    def stratum(own: Stratum) -> dict[str, Any]:
        blocks = [
            [circuit, shots, [[t.weight, hex(t.parity), hex(t.zeros)] for t in terms]]
            for circuit, shots, terms in own.blocks
        ]
        return own._asdict() | {"blocks": blocks}

    return {name: getattr(plan, name) for name in _PLAIN_PLAN_FIELDS} | {
        "target": ops(plan.target),
        "planned": program(plan.program),
        "executed": program(executed),
        "scorings": [s._asdict() | {"strata": list(map(stratum, s.strata))} for s in plan.scorings],
        "ops": list(table),
    }


def frozen(value: Any) -> Any:
    """`value` with its lists as tuples, as they were before JSON."""
    return tuple(map(frozen, value)) if isinstance(value, list) else value


def _decode_op(name: str, qubits: tuple[int, ...], params: tuple[Any, ...]) -> Op:
    if name not in (*STANDARD, *NOISE, "barrier"):
        raise ValueError(f"unknown instruction {name!r}")
    if name == "mixture":
        params = tuple((chance, tuple(_decode_op(*op) for op in ops)) for chance, ops in params)
    return Op(name, qubits, params)


def decode(body: dict[str, Any], version: int) -> tuple[Plan, Program]:
    """The plan and the executed circuits, from a plan.json of that format `version`."""
    if version == 1:
        body = _from_version_1(body)
    table = [_decode_op(*frozen(op)) for op in body["ops"]]

    def ops(indices: list[int]) -> Ops:
        return tuple([table[index] for index in indices])

    def program(own: dict[str, Any]) -> Program:
        rest = {
            name: frozen(own[name]) for name in ("num_qubits", "measured", "names", "calibration")
        }
        verifiers = tuple(map(ops, own["verifiers"]))
        return Program(preparation=ops(own["preparation"]), verifiers=verifiers, **rest)

    def stratum(own: dict[str, Any]) -> Stratum:
        blocks = tuple(
            Block(
                circuit, shots, tuple(Term(float(w), int(p, 16), int(z, 16)) for w, p, z in terms)
            )
            for circuit, shots, terms in own["blocks"]
        )
        return Stratum(blocks, own["draws"], float(own["low"]), float(own["high"]), own["span"])

    plan = Plan(
        target=ops(body["target"]),
        program=program(body["planned"]),
        scorings=tuple(
            Scoring(own["name"], tuple(map(stratum, own["strata"])), float(own["offset"]))
            for own in body["scorings"]
        ),
        **{name: frozen(body[name]) for name in _PLAIN_PLAN_FIELDS},
    )
    return plan, program(body["executed"])


def _from_version_1(body: dict[str, Any]) -> dict[str, Any]:
    """Fill in what version 2 added."""
    is_manila = any(scoring["name"] == "manila" for scoring in body["scorings"])
    return body | {"placed": [], "home": ["manila", [0, 1, 2, 3]] if is_manila else None}
