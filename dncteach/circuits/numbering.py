"""What one circuit tells about its qubits: their numbers, its layout and its measurements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from qiskit import QuantumCircuit

from dncteach.circuits.ops import Op, Ops, relabel

# A circuit with more idle qubits than this is taken to be laid out on a device.
MAX_IDLE = 10

# An ordinary circuit, one on a device of the declared width, or one on $n qubits of any device.
Kind = Literal["plain", "device", "physical"]


class Numbering(NamedTuple):
    """The number of each qubit of a circuit, out of the `width` that were declared."""

    numbers: tuple[int, ...]
    width: int
    kind: Kind = "plain"

    @classmethod
    def counted(cls, width: int, kind: Kind = "plain") -> "Numbering":
        """The numbers 0, 1, ..."""
        return cls(tuple(range(width)), width, kind)

    @classmethod
    def loaded(cls, metadata: dict[str, Any], size: int) -> "Numbering | None":
        """What `load_circuit` noted, unless it is for another `size` or is the user's own note."""
        numbers = _distinct(metadata.get("qubits"))
        if not numbers or len(numbers) != size:
            return None
        width, kind = metadata.get("declared_qubits"), metadata.get("numbering")
        if isinstance(width, int) and kind in ("plain", "device", "physical"):
            return cls(numbers, width, kind)
        return cls(numbers, size)

    def is_like(self, other: "Numbering") -> bool:
        """Whether a number can mean the same qubit in both. `$n` gives no width for its device."""
        narrower, wider = sorted((self, other), key=lambda numbering: numbering.width)
        return (
            narrower.width == wider.width
            or narrower.numbers == wider.numbers
            or (narrower.kind == "physical" and wider.kind != "plain")
        )


@dataclass(frozen=True)
class Side:
    """One circuit of a pair. Its qubits go by their `own` numbers everywhere but in `ops`.

    `measured` lists the qubits that are read at the end, in the order of their bits. If a layout is
    known, the qubit `source.numbers[i]` of the untranspiled circuit ends on `outputs[i]`.
    """

    ops: Ops
    own: Numbering
    measured: tuple[int, ...] = ()
    source: Numbering | None = None
    outputs: tuple[int, ...] = ()

    @property
    def on_device(self) -> bool:
        """Whether its numbers are a device's."""
        return self.own.kind != "plain"

    @property
    def is_shuffled(self) -> bool:
        """Whether it measures its qubits out of order."""
        return list(self.measured) != sorted(self.measured)

    @cached_property
    def gates(self) -> Ops:
        """Its gates and noise, on its own numbers."""
        return relabel(_acting(self.ops), self.own.numbers)

    @cached_property
    def used(self) -> set[int]:
        """The qubits that something acts on."""
        return {self.own.numbers[q] for q in _touched(self.ops)}

    @property
    def meant(self) -> set[int]:
        """Its qubits, less those that are only there because the device has them."""
        if self.source:
            return self.used | set(self.outputs)
        if self.on_device and len(self.own.numbers) == self.own.width:
            read = self.measured if len(self.measured) < self.own.width else ()
            if self.own.width - len(used := self.used | set(read)) > MAX_IDLE and used:
                return used
        return set(self.own.numbers)

    def on(self, qubits: Sequence[int]) -> Ops:
        """The ops with qubits[i] as qubit i. Whatever is on other qubits is dropped."""
        if tuple(qubits) == self.own.numbers:
            return self.ops
        place = {number: index for index, number in enumerate(qubits)}
        new = {q: place[number] for q, number in enumerate(self.own.numbers) if number in place}
        kept = (Op(name, tuple(filter(new.__contains__, on)), p) for name, on, p in self.ops)
        return relabel((op for op in kept if op.qubits), new)


def read_side(circuit: QuantumCircuit, ops: Ops) -> Side:
    """Gather what `circuit`, which flattens to `ops`, tells about its qubits."""
    width, measured = circuit.num_qubits, final_reads(circuit)
    if circuit.layout is None:
        idle = width - len(_touched(ops))
        unnoted = Numbering.counted(width, "device" if MAX_IDLE < idle < width else "plain")
        return _noted(ops, circuit.metadata, unnoted, measured)

    # The transpiler copies metadata, which then describes the circuit that went in.
    ends = layout_outputs(circuit)
    before = _noted((), circuit.metadata, Numbering.counted(len(ends)), ())
    end = dict(zip(before.own.numbers, ends, strict=True))
    if measured in ((), tuple(range(width))):  # measure_all() after transpiling shows nothing
        measured = tuple(end[q] for q in before.measured)
    source, outputs = before.own, ends
    if before.source and end.keys() >= set(before.outputs):
        source, outputs = before.source, tuple(end[q] for q in before.outputs)
    return Side(ops, Numbering.counted(width, "device"), measured, source, outputs)


def _noted(ops: Ops, metadata: dict[str, Any], unnoted: Numbering, read: Sequence[int]) -> Side:
    """A side as its metadata has it. `read` are the places of the qubits measured in memory."""
    loaded = Numbering.loaded(metadata, unnoted.width)
    own = loaded or unnoted
    measured = tuple(own.numbers[q] for q in read)
    if not loaded:
        return Side(ops, own, measured)
    # The file's measurements outlast a later measure_all(), and give way to any other.
    from_file = _distinct(metadata.get("measured"))
    if from_file and measured in ((), own.numbers) and set(from_file) <= set(own.numbers):
        measured = from_file
    outputs = _distinct(metadata.get("outputs"))
    return Side(ops, own, measured, Numbering.counted(len(outputs)) if outputs else None, outputs)


def final_reads(circuit: QuantumCircuit) -> tuple[int, ...]:
    """The qubits that are measured at the end, in the order of their bits."""
    if not circuit.num_clbits:
        return ()
    qubit_of: dict[int, int] = {}
    used_later = set()
    for item in reversed(circuit.data):
        if item.name == "measure" and item.clbits:
            if item.qubits[0] not in used_later:
                bit, qubit = circuit.find_bit(item.clbits[0]), circuit.find_bit(item.qubits[0])
                qubit_of.setdefault(bit.index, qubit.index)
        elif item.name not in ("barrier", "delay"):
            used_later.update(item.qubits)
    return in_bit_order(qubit_of)


def in_bit_order(qubit_of: dict[int, int]) -> tuple[int, ...]:
    """The qubit of each bit, lowest bit first. A qubit that is read twice counts once."""
    return tuple(dict.fromkeys(qubit_of[bit] for bit in sorted(qubit_of)))


def without_measurements(circuit: QuantumCircuit) -> QuantumCircuit:
    """A copy without final measurements, which keeps in its metadata the mapping that they show."""
    bare = circuit.remove_final_measurements(inplace=False)
    if circuit.layout is None and final_reads(circuit):
        side = read_side(circuit, ())
        noted = {"qubits": list(side.own.numbers), "measured": list(side.measured)}
        bare.metadata = bare.metadata | noted
    return bare


def layout_outputs(circuit: QuantumCircuit) -> tuple[int, ...]:
    """The qubit of a transpiled circuit on which each original qubit ends."""
    layout = circuit.layout
    if layout._input_qubit_count is not None:
        return tuple(layout.final_index_layout())
    # Before Qiskit 0.45 a layout did not count its qubits, and final_index_layout fails on it.
    places = layout.input_qubit_mapping
    added = {q for q in places if q._register and q._register.name == "ancilla"}
    starts = [layout.initial_layout[q] for q in sorted(places.keys() - added, key=places.get)]
    if layout.final_layout is None:
        return tuple(starts)
    return tuple(layout.final_layout[circuit.qubits[start]] for start in starts)


def _acting(ops: Ops) -> Iterable[Op]:
    return (op for op in ops if op.name not in ("barrier", "delay"))


def _touched(ops: Ops) -> set[int]:
    return {q for op in _acting(ops) for q in op.qubits}


def _distinct(value: object) -> tuple[int, ...]:
    """`value` if it is a list of different qubit numbers, else ()."""
    if isinstance(value, list) and all(isinstance(q, int) and q >= 0 for q in value):
        return tuple(value) if len(set(value)) == len(value) else ()
    return ()
