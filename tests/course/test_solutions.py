"""Every exercise of every lesson. DNCTEACH_NOTEBOOKS names another copy of the lessons."""

import pytest
from lessons import LESSONS, copy_course, exercises, read
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

pytestmark = pytest.mark.slow


def try_exercises(notebook, folder):
    """Run the whole lesson, trying each solution and wrong answer where its exercise stands."""
    trials = {each.answer_cell.id: each.trial() for each in exercises(notebook) if each.answer_cell}
    cells = []
    for cell in notebook.cells:
        cells.append(new_code_cell(trials.pop(cell.id)) if cell.id in trials else cell)
    notebook.cells = cells
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_checks_accept_the_solutions_and_reject_the_wrong_answers(path, tmp_path):
    try_exercises(read(path), copy_course(tmp_path))
