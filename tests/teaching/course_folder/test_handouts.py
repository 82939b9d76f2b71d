"""`dncteach course handout`, and the whole round in real nbgrader."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from browser import jupyter_folders
from lessons import LESSONS, cells, exercises, outputs, read
from small_course import LESSON, edit, small_fixture  # noqa: F401

from dncteach.teaching.course_folder import write_handout
from dncteach.teaching.marking import check_for_marks


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_a_handout_has_every_exercise_and_no_solution(path, tmp_path):
    write_handout(tmp_path, [path.name[:2]], "week")
    handout = read(tmp_path / "source" / "week" / path.name)
    nbformat.validate(handout)
    text = "\n".join(cell.source for cell in handout.cells)
    graded = [cell.metadata.nbgrader.grade_id for cell in handout.cells if points(cell)]
    asked = exercises(read(path))
    assert graded == [
        f"{'written' if each.is_written else 'check'}-{each.number.replace('.', '-')}"
        for each in asked
    ]
    for each in asked:
        assert each.solution not in text and each.hint in text
    assert not re.search(r"<summary>[^<]*solution", text, re.I)
    assert outputs(handout) == []
    assert "dncteach" not in json.dumps([cell.metadata for cell in handout.cells])
    assert set(re.findall(r"\]\((?!\w+:)([^)#\s]+\.\w+)", prose(handout))) <= {path.name}


def points(cell):
    return cell.metadata.get("nbgrader", {}).get("points", 0)


def prose(notebook):
    return "\n".join(cell.source for cell in cells(notebook, "markdown"))


def test_nothing_of_the_lecturers_is_overwritten(small):
    Path("class").mkdir()
    Path("class/nbgrader_config.py").write_text("mine")
    assert "c.Execute.timeout" in small.run("course handout class --lessons 0")
    assert Path("class/nbgrader_config.py").read_text() == "mine"
    assert "another --name" in small.run("course handout class --lessons 00", code=2)


@pytest.mark.parametrize(
    ("words", "cause"),
    [("class --lessons 00 99", "no lesson '99'"), ("class --lessons 00 --name ../x", "'../x'")],
)
def test_bad_input_writes_nothing(small, words, cause):
    assert cause in small.run(f"course handout {words}", code=2)
    assert not Path("class").exists()


def test_only_under_nbgrader_does_a_check_fail_its_cell(monkeypatch, capsys):
    check_for_marks("00.4", 1)
    assert "Not yet" in capsys.readouterr().out
    monkeypatch.setenv("NBGRADER_EXECUTION", "validate")
    with pytest.raises(AssertionError, match=r"No marks for 00\.4"):
        check_for_marks("00.4", 1)


FORMULA = "return ((1 - p) ** 2 + p**2) ** n"
RIGHT = {"...  # first": "3", "...  # second": "9 / 16"}
LOOP = "while True: __import__('time').sleep(0.1)"
WARNS = "import warnings; warnings.warn('a remark'); "
# Each submission's edits, and its marks: 1 for each of two questions, and 3 for the function.
SUBMISSIONS = {
    "right": (RIGHT | {"return ...": WARNS + FORMULA, "double-click here": "Because"}, 5),
    # The second answer does not run, and the first, which is wrong, would be right in its place.
    "wrong": ({"...  # first": "9 / 16", "...  # second": "(", "return ...": "return 1.0"}, 0),
    "blank": ({}, 0),
    "crashing": ({"...  # first": "1 / 0", "...  # second": "9 / 16", "return ...": "1 / 0"}, 1),
    "endless": ({"x = ...  # first": LOOP, "...  # second": "9 / 16", "return ...": LOOP}, 1),
    "dying": (RIGHT | {"return ...": "__import__('os')._exit(1)"}, 0),
}
# Only where a loop can be, so that the cell that loads the library need not be quick.
SHORT_WAIT = """
c.Execute.timeout_func = lambda cell: 5 if "00.5" in cell.source or "while" in cell.source else 300
"""


def nbgrader(*words):
    command = [sys.executable, "-m", "nbgrader", *words]
    return subprocess.run(command, cwd="class", capture_output=True, text=True, timeout=900)


@pytest.fixture
def api(monkeypatch):
    # nbgrader calls its own tools by name, as if the environment were activated.
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return pytest.importorskip("nbgrader.api", reason="needs the extra dncteach[grading]")


def exported_marks():
    assert nbgrader("export").returncode == 0
    with open("class/grades.csv") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.slow
def test_nbgrader_gives_the_right_marks(small, api):
    written = small.run("course handout class --lessons 00 --name week --json")
    assert written["points"] == {LESSON: {"checked": 5, "by_hand": 3}}
    with open("class/nbgrader_config.py", "a") as config:
        config.write(SHORT_WAIT)
    generated = nbgrader("generate_assignment", "week")
    assert generated.returncode == 0, generated.stderr
    for student, (edits, _) in SUBMISSIONS.items():
        folder = shutil.copytree("class/release/week", Path("class/submitted", student, "week"))
        for old, new in edits.items():
            edit(Path(folder, LESSON), old, new)

    log = nbgrader("autograde", "week").stderr
    assert re.findall(r"error processing assignment 'week' for student '(\w+)'", log) == ["dying"]
    with api.Gradebook("sqlite:///class/gradebook.db") as book:
        marked = [book.find_submission("week", name) for name in ("right", "blank", "endless")]
        assert [each.needs_manual_grade for each in marked] == [True, False, False]
        book.find_grade("written-00-6", Path(LESSON).stem, "week", "right").manual_score = 2.5
        book.db.commit()
    rows = exported_marks()
    expected = {student: marks for student, (_, marks) in SUBMISSIONS.items()} | {"right": 7.5}
    assert {row["student_id"]: float(row["score"]) for row in rows} == expected
    assert {row["max_score"] for row in rows} == {"8.0"}


@pytest.mark.slow
@pytest.mark.parametrize("path", LESSONS[4:6], ids=lambda path: path.stem)  # the guide's example
def test_a_real_lessons_solutions_earn_every_checked_point(path, api, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, folder in jupyter_folders(tmp_path / "home").items():
        monkeypatch.setenv(name, folder)
    handout = write_handout(Path("class"), [path.name[:2]], "week")
    assert nbgrader("generate_assignment", "week").returncode == 0
    folder = shutil.copytree("class/release/week", Path("class/submitted/student/week"))
    submission = read(folder / path.name)
    by_name = {cell.metadata.get("nbgrader", {}).get("grade_id"): cell for cell in submission.cells}
    for each in exercises(read(path)):
        if not each.is_written:
            by_name[f"answer-{each.number.replace('.', '-')}"].source += "\n" + each.solution_code
    nbformat.write(submission, folder / path.name)

    assert nbgrader("autograde", "week").returncode == 0
    graded = read(Path("class/autograded/student/week", path.name))
    assert [each.evalue for each in outputs(graded) if each.output_type == "error"] == []
    (row,) = exported_marks()
    assert float(row["score"]) == handout.points[path.name]["checked"]
