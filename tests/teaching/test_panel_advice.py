"""The panel's rewording keeps up with the library's messages."""

import ast
import re
from pathlib import Path

import dncteach
from dncteach.teaching.panel_advice import REWORDED

PACKAGE = Path(dncteach.__file__).parent


def texts(file):
    """Every string in a source file, with 'x' in place of each field of an f-string."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.JoinedStr):
            yield "".join(p.value if isinstance(p, ast.Constant) else "'x'" for p in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def test_every_phrase_to_reword_is_still_the_librarys():
    library = (file for file in PACKAGE.rglob("*.py") if PACKAGE / "teaching" not in file.parents)
    said = "\n".join(text for file in library for text in texts(file))
    assert [pattern for pattern in REWORDED if not re.search(pattern, said)] == []
