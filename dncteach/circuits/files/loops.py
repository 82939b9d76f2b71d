"""Open an OpenQASM file's boxes and unroll its `for` loops, before its statements are read."""

from collections.abc import Iterator, Sequence

from dncteach.circuits.files.expressions import Arithmetic
from dncteach.circuits.files.limits import MAX_GATES, MAX_NESTING, check_limit, cost, quoted
from dncteach.circuits.files.registers import syntax_error
from dncteach.circuits.files.statements import Statement, Statements, pattern
from dncteach.errors import InputError

_BOX = pattern(r"box (?:\[[^\]]*+\])?")
_FOR = pattern(
    r"for\s++(?:(?P<type>u?int|float)\b (?:\[[^\]]*+\])? )?(?P<name>NAME)\s++in "
    r"(?:\[(?P<range>[^\]]*+)\]|\{(?P<set>[^}]*+)\}) (?P<body>.*)"
)


class Unroller:
    """Gives each statement as often as it runs, with the loops' variables set as constants."""

    def __init__(self, statements: Statements, arithmetic: Arithmetic) -> None:
        self._statements = statements
        self._arithmetic = arithmetic
        self._work = 0

    def __iter__(self) -> Iterator[Statement]:
        return self._run(iter(self._statements), depth=0, repeats=1)

    def _run(self, source: Iterator[Statement], depth: int, repeats: int) -> Iterator[Statement]:
        check_limit(depth, MAX_NESTING, "levels of loops and boxes")
        in_definition = False
        for statement in source:
            self._statements.line, text, end = statement
            if in_definition:
                in_definition = end != "}"
                yield statement
            elif end == "{" and _BOX.fullmatch(text):
                yield from self._run(self._block(source), depth + 1, repeats)
            elif loop := _FOR.fullmatch(text):
                values = self._values(*loop.group("type", "range", "set"))
                body = list(self._body(statement._replace(text=loop["body"]), source))
                # Refused now if the loops around this one are bound to pass the limit.
                work = len(values) * (cost(text) + sum(cost(inner.text) for inner in body))
                self._work += work + len(body) + cost(text)
                self._statements.line = statement.line
                check_limit(max(self._work, repeats * work), MAX_GATES, "statements in loops")
                for _ in self._turns(loop["name"], values):
                    yield from self._run(iter(body), depth + 1, repeats * len(values))
            else:
                in_definition = end == "{"
                yield statement

    def _body(self, start: Statement, source: Iterator[Statement]) -> Iterator[Statement]:
        """A loop's body. Without braces it is one statement, or one loop or box, from `start`."""
        if start.text or start.end != "{":
            yield start
        if start.end == "{":
            yield from self._block(source)
            if start.text:
                yield start._replace(text="", end="}")

    def _block(self, source: Iterator[Statement]) -> Iterator[Statement]:
        """The statements up to the brace that closes the one just opened."""
        opened, level = self._statements.line, 1
        for statement in source:
            level += {"{": 1, "}": -1}.get(statement.end, 0)
            if not level:
                if statement.text:
                    raise syntax_error(statement.text + statement.end)
                return
            yield statement
        self._statements.line = opened
        raise InputError("syntax error, this block never ends: close it with }.")

    def _values(self, kind: str | None, span: str | None, listed: str) -> Sequence[float]:
        if span is None:
            value = self._arithmetic.number if kind == "float" else self._arithmetic.integer
            values: Sequence[float] = [value(part.strip()) for part in listed.split(",")]
        else:
            numbers = [self._arithmetic.integer(part.strip()) for part in span.split(":")]
            if len(numbers) not in (2, 3) or numbers[1:-1] == [0]:
                raise InputError(
                    f"{quoted(span)} is no range: write first:last or first:step:last."
                )
            first, step, last = numbers if len(numbers) == 3 else (numbers[0], 1, numbers[1])
            # An OpenQASM range includes its end.
            values = range(first, last + (1 if step > 0 else -1), step)[: MAX_GATES + 1]
        return [*map(float, values)] if kind == "float" else values

    def _turns(self, name: str, values: Sequence[float]) -> Iterator[None]:
        constants = self._arithmetic.constants
        hidden = constants.get(name)
        for constants[name] in values:
            yield
        constants.pop(name, None)
        if hidden is not None:
            constants[name] = hidden
