"""The library's advice names Python's keywords. On the command line it must name flags."""

import ast
import re
import shlex

_VALUE = r"'[^']*'|\([^()]*\)|\[(?:[^\[\]]|\[[^\[\]]*\])*\]|-?\w+(?:\.\w+)?(?:(?<=e)[-+]\d+)?"
_FLAGS = (
    "method|parts|max_width|copies|epsilon|delta|rounds|seed|shots|layout|backend|save|"
    "mitigate_readout|mitigate_gates|twirl|max_execution_time"
)
_KEYWORD = re.compile(rf"(?<![\w./'-])({_FLAGS})=({_VALUE}|\"[^\"]*\")?")
_FILE = r"""path|\.\.\.|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_CALL = re.compile(rf"\b(collect|resume|cancel)\(({_FILE})(, confirm=True)?\)")
_COMMANDS = {"collect": "analyze {}", "resume": "analyze {} --resume", "cancel": "cancel {}"}


def with_flags(text: str) -> str:
    """`text` with each keyword as its flag, and each call as its command.

    >>> with_flags("Try method='auto', a split (parts=) or rounds=(9, 1, 1), with twirl=True.")
    'Try --method auto, a split (--parts) or --rounds 9,1,1, with --twirl.'
    >>> with_flags("collect('my run.dnc') waits.")
    "`dncteach analyze 'my run.dnc'` waits."
    """
    return _KEYWORD.sub(_flag, _CALL.sub(_command, text)).replace("confirm=True", "--yes")


def _flag(match: re.Match[str]) -> str:
    flag, value = "--" + match[1].replace("_", "-"), match[2] or "True"
    if value in ("True", "False"):
        return flag if value == "True" else flag.replace("--", "--no-")
    lists = re.sub(r"[\])], *[\[(]", "/", value)
    return flag + " " + re.sub(r"""[][() '"]""", "", lists)


def _command(match: re.Match[str]) -> str:
    is_literal = match[2][0] in "'\""
    file = shlex.quote(ast.literal_eval(match[2])) if is_literal else "RECORD"
    return f"`dncteach {_COMMANDS[match[1]].format(file)}{' --yes' if match[3] else ''}`"
