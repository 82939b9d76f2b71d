"""Rules for every lesson that can be read off the saved notebook."""

import json
import re
from urllib.parse import unquote

import nbformat
import pytest
from lessons import LESSONS, cells, exercises, outputs, read
from nbval_rules import is_progress_bar

from dncteach.teaching import check
from dncteach.teaching.widgets import PLACEHOLDER

RELEASED_EXERCISES = [1, 5, 4, 5, 4, 4, 4, 4, 5, 4, 4, 5, 4]  # how many each lesson had, from 00 on
RETIRED = {"05.2", "06.1", "08.2", "10.1", "10.3"}


@pytest.fixture(params=LESSONS, ids=lambda path: path.stem)
def path(request):
    return request.param


@pytest.fixture
def notebook(path):
    return read(path)


def test_the_course_is_complete():
    assert [path.name[:2] for path in LESSONS] == [f"{number:02}" for number in range(16)]


def test_is_saved_after_one_run_from_the_top(notebook):
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in cells(notebook, "code")]
    assert counts == list(range(1, len(counts) + 1))
    assert notebook.metadata.kernelspec.name == "python3"


def test_shows_no_error_warning_or_progress_bar(notebook):
    for output in outputs(notebook):
        assert output.output_type != "error", output.evalue
        assert output.get("name") != "stderr", output.text
        assert not is_progress_bar(output)


def test_has_a_figure_and_a_widget(notebook):
    data = [output.get("data", {}) for output in outputs(notebook)]
    assert any("image/png" in item for item in data)
    assert any(item.get("text/plain") == PLACEHOLDER for item in data)


def test_carries_no_widget_state_or_timings(notebook):
    assert "widgets" not in notebook.metadata
    assert not any("execution" in cell.metadata for cell in notebook.cells)


def test_exercises_are_numbered_and_complete(path, notebook):
    found = exercises(notebook)
    lesson = path.name[:2]
    # Lesson 14 was the second half of lesson 11, whose exercises keep their numbers.
    assert {each.number[:2] for each in found} <= ({"11", "14"} if lesson == "14" else {lesson})
    if lesson != "00":
        assert sum(not each.is_question for each in found) >= 3
    for each in found:
        assert each.solution, f"{each.number} has no solution"
        assert each.is_written == bool(each.written_cell) != bool(each.answer_cell), (
            f"{each.number} needs a check, or else (written) and a cell tagged written-answer"
        )
        if each.answer_cell:
            assert each.hint or each.is_question, f"{each.number} has no hint"
            assert each.solution_code, f"the solution of {each.number} has no code"
            assert each.wrong_answers, f"{each.number} has no wrong answer to test its check"
            # This lets the cell work, or give advice, in a kernel that has run nothing else.
            assert each.answer_cell.source.startswith("from dncteach.teaching import check\n")
            verdict = each.answer_cell.outputs[-1].metadata.get("dncteach")
            assert verdict == {"exercise": each.number, "status": "untouched"}


def test_exercises_keep_their_numbers():
    numbers = [each.number for path in LESSONS for each in exercises(read(path))]
    assert len(numbers) == len(set(numbers))
    released = {
        f"{lesson:02}.{k + 1}"
        for lesson, count in enumerate(RELEASED_EXERCISES)
        for k in range(count)
    }
    assert released - set(numbers) == RETIRED
    assert {check(number, ...).status for number in RETIRED} == {"untouched"}


def test_relative_links_resolve(path, notebook):
    prose = "\n".join(cell.source for cell in cells(notebook, "markdown"))
    prose = re.sub(r"```.*?```|`[^`]*`|\$\$.*?\$\$|\$[^$]*\$", "", prose, flags=re.S)
    links = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert links, "a lesson links to its neighbours"
    assert [link for link in links if not (path.parent / unquote(link)).exists()] == []
    # Only notebooks/ is copied to a student.
    assert [link for link in links if link.startswith(("..", "/"))] == []


def test_names_no_path_of_the_machine_that_ran_it(notebook):
    for output in outputs(notebook):
        output.get("data", {}).pop("image/png", None)
    pattern = r"(?<![\w.])/(?:tmp|home|root|work|Users|usr|var|opt)/\S*|site-packages|C:\\\\"
    text = json.dumps(notebook).replace("\\n", " ")
    text = re.sub(r"base64,[\w+/=]+", "", text)
    assert re.findall(pattern, text) == []


def test_nbval_compares_every_cell(notebook):
    for cell in cells(notebook, "code"):
        marks = " ".join([cell.source, *cell.metadata.get("tags", [])])
        assert not re.search(r"nbval[-_]|PYTEST_VALIDATE|raises-exception", marks, re.I)
