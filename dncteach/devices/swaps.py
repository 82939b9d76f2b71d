"""What swaps cost, and how one merges with the gate beside it."""

from collections import Counter, defaultdict
from functools import lru_cache

from qiskit.quantum_info import Operator
from qiskit.synthesis import two_qubit_cnot_decompose

from dncteach.circuits.flatten import flatten
from dncteach.circuits.ops import Op, Ops, at_origin, gate, relabel, to_circuit
from dncteach.circuits.rewrite import NOT_GATES, as_clifford, expand

Pair = tuple[int, int]

_MOST_CX = 3  # that any gate on two qubits needs


def without_swaps(ops: Ops) -> Ops:
    """Gates on at most two qubits, and no swap, so that every swap seen later is a router's."""
    return expand(ops, lambda op: len(op.qubits) <= 2 and op.name != "swap")


def in_cx(ops: Ops) -> Ops:
    """The same ops with CX as the only gate on several qubits."""
    result: list[Op] = []
    for op in ops:
        result += [op] if len(op.qubits) == 1 else _gate_in_cx(op)
    return tuple(result)


def _gate_in_cx(op: Op) -> Ops:
    return (op,) if op.name in NOT_GATES else relabel(_definition_in_cx(at_origin(op)), op.qubits)


@lru_cache(maxsize=4096)
def _definition_in_cx(op: Op) -> Ops:
    return expand([op], lambda op: len(op.qubits) == 1 or op.name == "cx")


def coupler_uses(ops: Ops) -> Counter[Pair]:
    """How many two-qubit gates a device needs on each pair, lower qubit first."""
    uses: Counter[Pair] = Counter()
    for op, times in Counter(op for op in ops if len(op.qubits) > 1).items():
        for name, on, _ in _gate_in_cx(op):
            if name == "cx":
                uses[min(on), max(on)] += times
    return uses


def merge_swaps(ops: Ops) -> Ops:
    """Let a swap cost one CX beside a CX on the same pair, and none beside a general gate.

    Only one-qubit gates may lie between them. No two of the circuit's own gates ever cancel, and
    Clifford gates stay Clifford, so that wide circuits can still be simulated.
    """
    if not any(op.name == "swap" for op in ops):
        return ops
    ops = _merge_with_earlier(_absorb_in_general_gates(ops))
    # CXs and swaps are their own inverses, so the same rule holds when read backwards.
    return _merge_with_earlier(ops[::-1])[::-1]


def shortened_preparation(ops: Ops) -> Ops:
    """Merge swaps, and use the start in |0>: a swap with |0> is two CXs, and one of two is none."""
    if not any(op.name == "swap" for op in ops):
        return ops
    result: list[Op] = []
    touched: set[int] = set()
    postponed: dict[int, Ops] = {}  # one-qubit gates wait, so that their site stays in |0>
    for op in merge_swaps(ops):
        if op.name == "swap" and not touched.issuperset(op.qubits):
            a, b = sorted(op.qubits, key=touched.__contains__, reverse=True)
            postponed[a], postponed[b] = postponed.get(b, ()), postponed.get(a, ())
            if a in touched:
                result += [gate("cx", a, b), gate("cx", b, a)]
                touched ^= {a, b}
        elif len(op.qubits) == 1 and op.name not in NOT_GATES and op.qubits[0] not in touched:
            postponed[op.qubits[0]] = (*postponed.get(op.qubits[0], ()), op)
        else:
            for site in op.qubits:
                result += [early._replace(qubits=(site,)) for early in postponed.pop(site, ())]
            result.append(op)
            touched.update(op.qubits)
    result += [op._replace(qubits=(site,)) for site, rest in postponed.items() for op in rest]
    return tuple(result)


def _absorb_in_general_gates(ops: Ops) -> Ops:
    blocks: list[list[Op]] = []  # each is a lone op, or a run of gates on one pair
    current: dict[int, list[Op]] = {}
    for op in ops:
        block = current.get(op.qubits[0])
        is_gate = op.name not in NOT_GATES
        if is_gate and block and all(current.get(qubit) is block for qubit in op.qubits):
            block.append(op)
            continue
        for ended in [current[qubit] for qubit in op.qubits if qubit in current]:
            for qubit in ended[0].qubits:
                current.pop(qubit, None)
        blocks.append([op])
        if is_gate and len(op.qubits) == 2:
            current.update(dict.fromkeys(op.qubits, blocks[-1]))
    result: list[Op] = []
    for block in blocks:
        names, pair = [op.name for op in block], block[0].qubits
        if "swap" in names and names.count("cx") == _MOST_CX:
            result += relabel(_synthesised(relabel(block, {pair[0]: 0, pair[1]: 1})), pair)
        else:
            result += block
    return tuple(result)


@lru_cache(maxsize=4096)
def _synthesised(block: Ops) -> Ops:
    """Three CXs and a swap as three CXs, if the circuit's own gate needed all of its three."""
    own, exchanged = list[Op](), False
    for op in block:
        exchanged ^= op.name == "swap"
        own += () if op.name == "swap" else relabel([op], (1, 0) if exchanged else (0, 1))
    needed = two_qubit_cnot_decompose.num_basis_gates(Operator(to_circuit(own, 2)).data)
    if needed < _MOST_CX or as_clifford(own) is not None:
        return block
    matrix = Operator(to_circuit(block, 2))
    circuit = two_qubit_cnot_decompose(matrix.data, approximate=False)
    # Qiskit rounds a gate that lies near a simpler one.
    return tuple(flatten(circuit)) if matrix.equiv(circuit, rtol=0, atol=1e-12) else block


def _merge_with_earlier(ops: Ops) -> Ops:
    slots: list[Ops] = []
    last: dict[int, int] = {}  # the slot of each qubit's last op, one-qubit gates aside
    since: dict[int, list[int]] = defaultdict(list)  # and those of its one-qubit gates since then
    for op in ops:
        if len(op.qubits) == 1 and op.name not in NOT_GATES:
            since[op.qubits[0]].append(len(slots))
            slots.append((op,))
            continue
        replacement: Ops = (op,)
        if op.name == "swap":
            a, b = op.qubits
            if a in last and last[a] == last.get(b) and _is_cx(slots[last[a]]):
                (cx,) = slots[last[a]]
                slots[last[a]], replacement = (gate("cx", *cx.qubits[::-1]), cx), ()
                for slot in since[a] + since[b]:
                    slots[slot] = relabel(slots[slot], {a: b, b: a})
        for qubit in op.qubits:
            last[qubit], since[qubit] = len(slots), []
        slots.append(replacement)
    return tuple(op for slot in slots for op in slot)


def _is_cx(slot: Ops) -> bool:
    return [op.name for op in slot] == ["cx"]
