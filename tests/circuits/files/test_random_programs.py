"""Random OpenQASM programs, against Qiskit's loader and against matrices built alongside."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator
from scipy.linalg import block_diag

from dncteach.circuits.files import read_circuit

STANDARD = get_standard_gate_name_mapping()
NAMES = ["h", "t", "sx", "rx", "ry", "rz", "p", "u", "cx", "ch", "crz", "cu", "swap", "rzz"]
seeded = settings(derandomize=True, max_examples=40, deadline=None, database=None)


def expressions(*names):
    def longer(inner):
        return st.one_of(
            st.tuples(inner, st.sampled_from([" + ", "-", "*"]), inner).map("".join),
            st.tuples(st.sampled_from(["-({})", "sin({})", "({})/3", "-cos({})^2"]), inner).map(
                lambda pair: pair[0].format(pair[1])
            ),
        )

    return st.recursive(st.sampled_from(["pi", "2", ".5", "1.5e-1", *names]), longer, max_leaves=4)


@st.composite
def version_2_programs(draw):
    shapes = {name: (len(STANDARD[name].params), STANDARD[name].num_qubits) for name in NAMES}

    def calls(qubits, parameters=()):
        for _ in range(draw(st.integers(1, 3))):
            name = draw(st.sampled_from(list(shapes)[::-1]))
            angles = [draw(expressions(*parameters)) for _ in range(shapes[name][0])]
            on = draw(st.permutations(qubits))[: shapes[name][1]]
            yield f"{name}({', '.join(angles)}) {','.join(on)};"

    lines = ['OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; qreg w[2];']
    for name in ("inner", "outer"):
        parameters = draw(st.permutations(["theta", "alpha"]))
        lines += [f"gate {name}({','.join(parameters)}) b, a {{", *calls("ab", parameters), "}"]
        shapes[name] = (2, 2)
    lines += [*calls(["q[0]", "q[1]", "w[1]"]), "outer(0.3, 0.9) w, q;", *calls(["q", "w[0]"])]
    return draw(st.sampled_from(["\n", " ", " // a; {\n"])).join(lines)


@pytest.mark.slow
@seeded
@given(version_2_programs())
def test_version_2_agrees_with_qiskits_loader(text):
    expected = qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    assert Operator(read_circuit(text.encode(), "mine")) == Operator(expected)


MODIFIERS = {
    "inv": lambda m: m.conj().T,
    "pow(2)": lambda m: m @ m,
    "ctrl": lambda m: block_diag(np.eye(len(m)), m),
    "negctrl": lambda m: block_diag(m, np.eye(len(m))),
}


@seeded
@given(
    st.sampled_from(NAMES),
    st.lists(st.sampled_from(list(MODIFIERS)), max_size=2),
    st.permutations(range(4)),
    st.integers(0, 3),
)
def test_version_3_modifiers_in_a_loop(name, modifiers, qubits, turns):
    gate, expected = STANDARD[name], QuantumCircuit(4)
    qubits = qubits[: gate.num_qubits + sum("ctrl" in modifier for modifier in modifiers)]
    for turn in range(1, turns + 1):
        angles = [0.7 * turn + place for place in range(len(gate.params))]
        matrix = Operator(gate.base_class(*angles)).reverse_qargs().data
        for modifier in reversed(modifiers):
            matrix = MODIFIERS[modifier](matrix)
        expected.unitary(matrix, [(q + turn) % 4 for q in reversed(qubits)])
    angle_list = ", ".join(f"0.7 * k + {place}" for place in range(len(gate.params)))
    call = " @ ".join([*modifiers, f"{name}({angle_list})"])
    operands = ", ".join(f"q[({q} + k) % 4]" for q in qubits)
    text = f"qubit[4] q; for int k in [1:{turns}] {{ {call} {operands}; }}"
    assert Operator(read_circuit(text.encode(), "mine")) == Operator(expected)
