"""The registers of an OpenQASM file, and which bits an operand such as q[2] or $17 means."""

import re
from collections.abc import Iterator, Sequence

from dncteach.circuits.files.expressions import Arithmetic
from dncteach.circuits.files.limits import MAX_GATES, check_declared, check_limit, quoted
from dncteach.errors import InputError

Operand = int | Sequence[int]

NAME = r"[^\W\d]\w*+"
_OPERAND = re.compile(rf"\s*+(?:\$(\d++)|({NAME})\s*+(?:\[([^\[\]]*+)\])?)\s*+")
_LIST_ITEM = re.compile(r"(?:[^,\[]++|\[[^\]]*+\]?)++")


class Registers:
    """All the "qubits" or all the "classical bits" of a file, numbered in order of declaration."""

    def __init__(self, kind: str, arithmetic: Arithmetic) -> None:
        self.count = 0
        self.physical = False
        self.names: dict[str, Operand] = {}
        self._kind = kind
        self._integer = arithmetic.integer
        self._aliased = 0

    def declare(self, name: str, size: str | None) -> None:
        """Add a register, or a single bit if there is no `size`."""
        length = 1 if size is None else self._integer(size)
        if length < 0:
            raise InputError(f"{quoted(name)} has the size {length}: give a positive one.")
        if self.physical:
            raise _mixed_error()
        check_declared(self.count + length, self._kind)
        self._name(name, self.count if size is None else range(self.count, self.count + length))
        self.count += length

    def alias(self, name: str, text: str) -> None:
        """Follow `let name = text`."""
        bits: list[int] = []
        for part in text.split("++"):
            operand = self.operand(part)
            more = each(operand)
            self._aliased += len(more)
            check_limit(self._aliased, MAX_GATES, f"{self._kind} in aliases")
            bits += more
        self._name(name, operand if isinstance(operand, int) and len(bits) == 1 else tuple(bits))

    def operands(self, text: str) -> list[Operand]:
        """Return the bits of each operand in a comma-separated list."""
        return [self.operand(item) for item in _LIST_ITEM.findall(text.rstrip())]

    def operand(self, text: str) -> Operand:
        """Return one bit's number, or the numbers of a register or a slice."""
        if not (match := _OPERAND.fullmatch(text)):
            raise syntax_error(text)
        physical, name, index = match.groups()
        if physical and self._kind == "qubits":
            if self.count and not self.physical:
                raise _mixed_error()
            self.physical = True
            self.count = max(self.count, int(physical) + 1)
            check_declared(self.count, self._kind)
            return int(physical)
        if name not in self.names:
            raise InputError(f"{quoted(text)} names no {self._kind}: declare the register first.")
        bits = self.names[name]
        if index is None:
            return bits
        return self._indexed(range(bits, bits + 1) if isinstance(bits, int) else bits, index, text)

    def _indexed(self, bits: Sequence[int], index: str, text: str) -> Operand:
        def place(part: str) -> int:
            if not -len(bits) <= (value := self._integer(part.strip())) < len(bits):
                raise InputError(
                    f"{quoted(text)} is out of range: the register has {len(bits)} {self._kind}, "
                    "numbered from 0."
                )
            return value % len(bits)

        index = index.strip()
        if index.startswith("{") and index.endswith("}"):
            return tuple(bits[place(part)] for part in index[1:-1].split(","))
        if ":" not in index:
            return bits[place(index)]
        first, *stride, last = (part.strip() for part in index.split(":", 2))
        step = self._integer(stride[0]) if stride else 1
        ends = ("0", "-1") if step > 0 else ("-1", "0")
        # An OpenQASM range includes its end.
        stop = place(last or ends[1]) + (1 if step > 0 else -1)
        return bits[place(first or ends[0]) : stop if stop >= 0 else None : step]

    def _name(self, name: str, bits: Operand) -> None:
        if name in self.names:
            raise InputError(f"{quoted(name)} is declared twice: rename one of them.")
        self.names[name] = bits


def each(operand: Operand) -> Sequence[int]:
    """Return the bits that `operand` stands for."""
    return [operand] if isinstance(operand, int) else operand


def length(operand: Operand) -> int:
    """Return how many bits `operand` stands for."""
    return 1 if isinstance(operand, int) else len(operand)


def repeats(operands: Sequence[Operand]) -> int:
    """Return how many times a gate on `operands` is applied: once for each bit of a register."""
    lengths = {len(operand) for operand in operands if not isinstance(operand, int)}
    if len(lengths) > 1:
        raise InputError(f"the registers have the sizes {sorted(lengths)}: make them equal.")
    return lengths.pop() if lengths else 1


def broadcast(operands: Sequence[Operand]) -> Iterator[list[int]]:
    """Yield the qubits of each application of a gate on `operands`."""
    for turn in range(repeats(operands)):
        qubits = [operand if isinstance(operand, int) else operand[turn] for operand in operands]
        if len(set(qubits)) < len(qubits):
            raise InputError("a gate is given the same qubit twice: give it different qubits.")
        yield qubits


def syntax_error(text: str) -> InputError:
    """Return the refusal of text that is not OpenQASM."""
    return InputError(
        f"syntax error at {quoted(text)}: look for a missing semicolon, comma or bracket."
    )


def _mixed_error() -> InputError:
    return InputError("physical qubits such as $0 are mixed with declared ones: use one kind.")
