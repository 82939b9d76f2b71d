"""Boxes, loops, leading resets and odd definitions, in memory and in files alike."""

import io

import pytest
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.circuit import Gate
from qiskit.circuit.library import MCXVChain
from qiskit.quantum_info import Operator, Statevector, random_statevector

import dncteach as dnc
from dncteach.circuits.files import read_circuit
from dncteach.circuits.flatten import target_ops
from dncteach.circuits.ops import to_circuit


def unitary(circuit):
    return Operator(to_circuit(target_ops(circuit), circuit.num_qubits))


def test_boxes_and_loops():
    folded, flat = QuantumCircuit(3), QuantumCircuit(3)
    folded.reset(range(3))
    with folded.for_loop(range(1, 6, 2)) as k:
        folded.ry(k * 0.3, 2)
        with folded.box(), folded.for_loop((4, 1)) as j:
            folded.crx(j + k, 2, 0)
    for k in (1, 3, 5):
        flat.ry(k * 0.3, 2)
        flat.crx(4 + k, 2, 0)
        flat.crx(1 + k, 2, 0)
    qpy.dump(folded, file := io.BytesIO())
    saved = (qasm3.dumps(folded).encode(), file.getvalue())
    for circuit in (folded, *(read_circuit(data, "mine") for data in saved)):
        assert unitary(circuit).equiv(flat)


@pytest.mark.parametrize(
    ("loop", "qubits"),
    [
        ("for i in [3:-2:0] x q[i];", [3, 1]),
        ("for uint[8] i in {2, 0} { x q[i]; }", [2, 0]),
        ("for int i in [1:0] { x q[i]; }", []),
        ("for int i in [0:2] for int j in [i:1] { x q[j]; }", [0, 1, 1]),
        ("const int i = 3; for int i in [0:1] box { x q[i]; } x q[i];", [0, 1, 3]),
    ],
)
def test_forms_of_a_loop(loop, qubits):
    circuit = read_circuit(f"qubit[4] q; {loop}".encode(), "mine")
    assert [op.qubits[0] for op in target_ops(circuit)] == qubits


@pytest.mark.parametrize(
    ("loop", "cause"),
    [
        ("for int i in [0:2] {\nx q[i];\n}", "line 2: .*out of range"),
        ("for int i in [0:1] { }\nx q[i];", "line 2: 'i' has no value"),
        ("for int i in [0:1] {\nx q;", "line 1: .*never ends"),
        ("for int i in [0:0:1] { }", "no range"),
        ("for int i in [0:1] { break; }", "'break' is control flow"),
        ("gate g a { for int i in [0:1] { x a; } }", "'for' is control flow"),
        ("for int i in [0:10**30] { }", "limit of 1,000,000"),
        ("for int i in [0:999] {" * 3 + "}" * 3, "limit of 1,000,000"),
        ("box {" * 200 + "}" * 200, "levels of loops"),
    ],
)
def test_refused_loops(loop, cause):
    with pytest.raises(dnc.InputError, match=cause):
        read_circuit(f"qubit[2] q; {loop}".encode(), "mine")


def test_an_endless_empty_loop_in_memory():
    circuit = QuantumCircuit(2)
    circuit.for_loop(range(10**12), None, QuantumCircuit(1), [0], [])
    with pytest.raises(dnc.InputError, match="limit of 1,000,000"):
        target_ops(circuit)


def test_initialize_may_only_lead():
    circuit, state = QuantumCircuit(3), random_statevector(4, seed=0)
    circuit.h(2)
    circuit.initialize(state, [0, 1])
    assert Statevector(unitary(circuit).data[:, 0]).equiv(Statevector.from_label("+") ^ state)
    assert dnc.exact_value(circuit, circuit, method="uncompute") == pytest.approx(1)
    circuit.initialize("1", 2)
    with pytest.raises(dnc.InputError, match=r"reset.*on qubit 2"):
        target_ops(circuit)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::PendingDeprecationWarning")
def test_a_definition_of_another_width_than_its_gate():
    circuit, expected = QuantumCircuit(5), QuantumCircuit(5)
    circuit.append(MCXVChain(3, dirty_ancillas=True), [4, 0, 2, 1, 3])
    expected.mcx([4, 0, 2], 1)
    assert unitary(circuit).equiv(expected)
    wide = Gate("wide", 1, [])
    wide.definition = expected
    circuit.append(wide, [0])
    with pytest.raises(dnc.InputError, match="'wide' is defined on more qubits"):
        target_ops(circuit)
