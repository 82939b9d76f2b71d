"""Putting a target and its preparation on the same qubits, when a transpiler has moved them."""

from typing import NamedTuple

from qiskit import QuantumCircuit

from dncteach.circuits.flatten import preparation_ops, target_ops
from dncteach.circuits.ops import Op, Ops, relabel
from dncteach.errors import InputError


class Pair(NamedTuple):
    """U and the preparation of ρ on qubits 0, 1, ..., and the user's own number for each.

    If the preparation was written for a device, `placed` is the device qubit that each one ends on.
    """

    target: Ops
    preparation: Ops
    qubits: tuple[int, ...]
    placed: tuple[int, ...] = ()


class _Side(NamedTuple):
    """One circuit. If it was transpiled, original qubit i ends on the qubit `outputs[i]`."""

    ops: Ops
    qubits: list[int]
    outputs: list[int] | None

    @classmethod
    def of(cls, ops: Ops, circuit: QuantumCircuit) -> "_Side":
        own = circuit.metadata.get("qubits")  # from load_circuit, as is "outputs"
        if isinstance(own, list) and len(own) == circuit.num_qubits and circuit.layout is None:
            return cls(ops, own, circuit.metadata.get("outputs"))
        outputs = circuit.layout and circuit.layout.final_index_layout()
        return cls(ops, list(range(circuit.num_qubits)), outputs)

    @property
    def used(self) -> set[int]:
        gates = (op for op in self.ops if op.name not in ("barrier", "delay"))
        return {self.qubits[q] for op in gates for q in op.qubits}

    def on(self, qubits: list[int]) -> Ops:
        """The ops with qubits[i] as qubit i. Barriers and delays on other qubits are dropped."""
        if qubits == self.qubits:
            return self.ops
        place = {number: index for index, number in enumerate(qubits)}
        new = {q: place[number] for q, number in enumerate(self.qubits) if number in place}
        kept = (Op(name, tuple(filter(new.__contains__, on)), p) for name, on, p in self.ops)
        return relabel((op for op in kept if op.qubits), new)


def read_pair(target: QuantumCircuit, prepare: QuantumCircuit | None = None) -> Pair:
    """Check and flatten both circuits.

    A transpiled circuit stands for the circuit that it was made from, so its final permutation is
    undone. If both circuits are laid out alike they keep the device's numbers, less idle qubits.
    """
    first = second = _Side.of(target_ops(target), target)
    if prepare is not None:
        second = _Side.of(preparation_ops(prepare), prepare)
    # A plain circuit as wide as the device is written in the device's numbers.
    on_device = first.qubits == second.qubits and (
        first.outputs == second.outputs
        or (
            None in (first.outputs, second.outputs)
            and len(first.outputs or second.outputs or ()) < len(first.qubits)
        )
    )
    if on_device:
        qubits, outputs = first.qubits, first.outputs or second.outputs
        if outputs and len(used := first.used | second.used | set(outputs)) > 1:
            qubits = sorted(used)
        return Pair(first.on(qubits), second.on(qubits), tuple(qubits))

    ours, theirs = (side.outputs or side.qubits for side in (first, second))
    if len(ours) != len(theirs):
        raise InputError(
            f"The target has {len(ours)} qubits but the prepare circuit has {len(theirs)}. "
            "Give both the same width."
        )
    for role, side, qubits in (("target", first, ours), ("prepare circuit", second, theirs)):
        if spare := side.used - set(qubits):
            raise InputError(
                f"The transpiled {role} is routed through the spare qubit {min(spare)}, and the "
                "other circuit is laid out differently. Give it untranspiled: a run places it."
            )
    return Pair(first.on(ours), second.on(theirs), tuple(ours))
