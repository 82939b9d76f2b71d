"""The check in a handout, which nbgrader turns into marks."""

import io
import os
from contextlib import redirect_stderr
from typing import Any

from IPython.display import display

from dncteach.teaching.exercises import check


def check_for_marks(exercise: str, answer: Any) -> None:
    """Show the verdict. Under nbgrader, fail the cell unless it is correct.

    For the student it never raises, so that Run All goes past a question that is still open.
    """
    # nbgrader gives no marks to a cell that writes to stderr, even if that is only a warning.
    with redirect_stderr(io.StringIO()) as warnings:
        verdict = check(exercise, answer)
    print(warnings.getvalue(), end="")
    display(verdict)
    if "NBGRADER_EXECUTION" in os.environ and verdict.status != "correct":
        raise AssertionError(f"No marks for {exercise}. {verdict}")
