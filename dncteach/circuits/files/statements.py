"""Split OpenQASM text into numbered statements, and tell its version."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from dncteach.circuits.files.limits import MAX_GATES, MAX_STATEMENT_LENGTH, check_limit, quoted
from dncteach.circuits.files.registers import NAME, syntax_error
from dncteach.errors import InputError

_COMMENT = re.compile(r"//[^\n]*+|/\*.*?(?:\*/|\Z)", re.DOTALL)
# A pragma ends with its line.
_PRAGMA = re.compile(r"(?:#pragma\b|\bpragma(?=[ \t]++braket\b))([^\n;]*+);?")
# Braces end a statement, except in an index such as q[{0, 2}] and in a loop's `in {0, 2}`.
_STATEMENT = re.compile(
    r"\s*+((?:[^;{}\[]++|\[[^\[\];]*+\]|\[|(?:(?<=\sin)|(?<=\sin\s))\{[^;{}]++\})*+)([;{}]|\Z)"
)
_WORD = re.compile(r"\w*+")
_SIGN_OF_QASM = re.compile(r"OPENQASM|qreg|qubit\b|\$\d")
_HEADER = re.compile(r"\s*+OPENQASM\s++(\d++)(?:\.\d++)?\s*+;")


class Statement(NamedTuple):
    """A statement, the line on which it starts, and the ; { or } that ends it."""

    line: int
    text: str
    end: str


class Statements:
    """A file's statements. `line` follows the reading, for messages."""

    def __init__(self, text: str) -> None:
        self._text = text = _PRAGMA.sub(r"#pragma\1;", _COMMENT.sub(_blank, text))
        if not text or text.isspace():
            raise InputError("the file is empty, or has only comments: save the circuit again.")
        check_limit(text.count(";") + text.count("}"), MAX_GATES, "gates and other statements")
        header = _HEADER.match(text)
        if not _SIGN_OF_QASM.search(text):
            raise InputError(
                "this text is not OpenQASM, for it has neither a header nor qubits: save the "
                "circuit with qiskit.qasm2.dump, qiskit.qasm3.dump or qiskit.qpy.dump."
            )
        if header and header[1] not in ("2", "3"):
            raise InputError(f"{quoted(header[0])} is an unknown version: use OpenQASM 2 or 3.")
        self.version = int(header[1]) if header else 2 if "qelib1.inc" in text else 3
        self.line = 1
        self._matches = _STATEMENT.finditer(text, header.end() if header else 0)

    def __iter__(self) -> Iterator[Statement]:
        line, position = 1, 0
        for match in self._matches:
            if match[1] or match[2] in ("{", "}"):
                line += self._text.count("\n", position, match.start(1))
                self.line, position = line, match.start(1)
                what = "characters in a statement"
                check_limit(len(match[1]), MAX_STATEMENT_LENGTH, what, "split it")
                yield Statement(line, match[1].rstrip(), match[2])


def pattern(text: str) -> re.Pattern[str]:
    """Compile a pattern in which a space stands for any white space and NAME for a name."""
    return re.compile(text.replace(" ", r"\s*+").replace("NAME", NAME), re.DOTALL)


def parts(form: re.Pattern[str], text: str) -> re.Match[str]:
    """Take apart `text`, which must have the `form`."""
    if not (match := form.fullmatch(text)):
        raise syntax_error(text)
    return match


def first_word(text: str) -> str:
    """Return the keyword or name with which `text` starts, if any."""
    word = _WORD.match(text)
    return word[0] if word else ""


def _blank(comment: re.Match[str]) -> str:
    if comment[0].startswith("/*") and not comment[0].endswith("*/"):
        line = comment.string.count("\n", 0, comment.start()) + 1
        raise InputError(f"line {line}: syntax error, this comment never ends: close it with */.")
    return "\n" * comment[0].count("\n") or " "
