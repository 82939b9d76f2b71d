"""What the tools that write OpenQASM take for granted: their own gates, and their reading of U.

Each definition has the tool's own matrix, global phase included, so that it holds under `ctrl`.
"""

import re

# Amazon Braket's SDK writes these with no include.
BRAKET_GATES = """
gate i a { id a; }
gate si a { sdg a; }
gate ti a { tdg a; }
gate v a { sx a; }
gate vi a { sxdg a; }
gate phaseshift(t) a { p(t) a; }
gate prx(t, f) a { r(t, f) a; }
gate gpi(f) a { r(pi, f) a; gphase(pi/2); }
gate gpi2(f) a { r(pi/2, f) a; }
gate cnot a, b { cx a, b; }
gate cv a, b { csx a, b; }
gate cphaseshift(t) a, b { cp(t) a, b; }
gate cphaseshift00(t) a, b { x a; x b; cp(t) a, b; x a; x b; }
gate cphaseshift01(t) a, b { x a; cp(t) a, b; x a; }
gate cphaseshift10(t) a, b { x b; cp(t) a, b; x b; }
gate pswap(t) a, b { swap a, b; rzz(t) a, b; gphase(t/2); }
gate xx(t) a, b { rxx(t) a, b; }
gate yy(t) a, b { ryy(t) a, b; }
gate zz(t) a, b { rzz(t) a, b; }
gate xy(t) a, b { xx_plus_yy(-t, 0) a, b; }
gate ms(f, g, t) a, b { rz(-f) a; rz(-g) b; rxx(t) a, b; rz(f) a; rz(g) b; }
gate ccnot a, b, c { ccx a, b, c; }
"""

_QUANTINUUM_GATES = """
gate Rz(t) a { rz(t) a; }
gate U1q(t, f) a { r(t, f) a; }
gate ZZ a, b { rzz(pi/2) a, b; }
gate RZZ(t) a, b { rzz(t) a, b; }
gate Rxxyyzz(s, t, u) a, b { rxx(s) a, b; ryy(t) a, b; rzz(u) a, b; }
"""

# These only tell Quantinuum's compiler when to run things.
_QUANTINUUM_TIMING = "gate sleep(t) a { }" + "".join(
    f"gate {name}{width} {', '.join(f'a{place}' for place in range(width))} {{ }}"
    for name in ("order", "group")
    for width in range(2, 21)
)

# What each include adds to Qiskit's standard gates. No file is ever opened.
INCLUDES = {
    "qelib1.inc": "",
    "stdgates.inc": "",
    "hqslib1.inc": _QUANTINUUM_GATES,
    "hqslib1_dev.inc": _QUANTINUUM_GATES + _QUANTINUUM_TIMING,
    "braket_gates.inc": BRAKET_GATES,
}

# Neither tool signs its files, so they are told by the names that they make up.
_SIGNS = {
    "Qiskit": re.compile(r"\b_gate_q_\d|\b_all_qubits\b|ctrl @ U\(pi, 0, pi\) c, t;"),
    "Braket": re.compile(
        r"pragma braket|braket_gates\.inc|\AOPENQASM 3\.0;\n(?:input .*+\n)*+bit\[\d++\] b;\n"
    ),
}


def writer_of(text: str) -> str | None:
    """The tool that wrote `text`, if it is one whose U lacks the specification's phase."""
    return next((tool for tool, sign in _SIGNS.items() if sign.search(text)), None)
