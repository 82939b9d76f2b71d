"""Finding the cells of a notebook in which a reader answers."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from dncteach.teaching.course_folder.originals import Json, text_of

BLANK_WRITTEN_ANSWER = "*Your answer:* double-click here and write it."
CHECK_CALL = re.compile(r"""^check\(\s*["'](\d\d\.\d+)["']""", re.M)
_HEADING = re.compile(r"(#+ Exercise|\*\*Question) (\d\d\.\d+)")


class AnswerCell(NamedTuple):
    """The `cell` that holds the answer to `number`. A "written" one has no check."""

    number: str
    kind: Literal["question", "exercise", "written"]
    cell: Json


def answer_cells(notebook: Json) -> Iterator[AnswerCell]:
    """Yield them in the order of the page."""
    number, is_question = "", False
    for cell in notebook["cells"]:
        source = text_of(cell["source"])
        if "written-answer" in cell["metadata"].get("tags", []):
            yield AnswerCell(number, "written", cell)
        elif cell["cell_type"] == "code":
            if call := CHECK_CALL.search(source):
                yield AnswerCell(call[1], "question" if is_question else "exercise", cell)
        elif heading := _HEADING.match(source):
            number, is_question = heading[2], "Question" in heading[1]
