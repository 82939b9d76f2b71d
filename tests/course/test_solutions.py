"""Every exercise of every lesson. DNCTEACH_NOTEBOOKS names another copy of the lessons."""

import os

import pytest
from lessons import LESSONS, cells, copy_course, exercises, read
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat.v4 import new_code_cell, new_notebook

pytestmark = pytest.mark.slow


def reruns(notebook):
    """Return every code cell again, each starting from the names as Run All left them."""
    restore = "globals().update(_after_run_all)  # this cell is being run again after Run All\n"
    again = [new_code_cell(restore + cell.source) for cell in cells(notebook, "code")]
    return [new_code_cell("_after_run_all = dict(globals())"), *again]


def try_exercises(notebook, folder):
    """Run the whole lesson, trying each solution and wrong answer where its exercise stands."""
    trials = {each.answer_cell.id: each.trial() for each in exercises(notebook) if each.answer_cell}
    first_run = [
        new_code_cell(trials[cell.id]) if cell.id in trials else cell for cell in notebook.cells
    ]
    # Released lessons were not written to be run again.
    notebook.cells = first_run + ([] if "DNCTEACH_NOTEBOOKS" in os.environ else reruns(notebook))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_checks_judge_rightly_and_any_cell_runs_again(path, tmp_path):
    try_exercises(read(path), copy_course(tmp_path))


def test_a_cell_that_a_later_one_spoils_is_caught(tmp_path, monkeypatch):
    monkeypatch.delenv("DNCTEACH_NOTEBOOKS", raising=False)
    sources = ["plan = [1]", "len(plan)", "plan = None"]
    with pytest.raises(CellExecutionError, match="run again after Run All"):
        try_exercises(new_notebook(cells=list(map(new_code_cell, sources))), tmp_path)
