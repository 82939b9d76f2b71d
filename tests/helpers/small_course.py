"""A course of a few cells, which stands in for the real one, and can have a new release."""

import json
from pathlib import Path

import nbformat
import pytest
from browser import jupyter_folders
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from dncteach.cli import main
from dncteach.teaching.course_folder import originals, updating
from dncteach.teaching.course_folder.answer_cells import BLANK_WRITTEN_ANSWER

LESSON, PAGE = "00_start_here.ipynb", "reference/api.md"
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def asked(heading, blank, call, solution):
    answer = f"from dncteach.teaching import check\n\n{blank}\n\n{call}"
    return [
        new_markdown_cell(heading),
        new_code_cell(answer, metadata={"dncteach": {"wrong": ["a wrong answer"]}}),
        new_markdown_cell(f"<details>\n<summary>Solution</summary>\n\n{solution}\n\n</details>"),
    ]


def write_notebook(path, cells):
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": KERNEL}), path)


def edit(path, old, new, to=None):
    """Change a notebook's text as a student would, and save it."""
    notebook = nbformat.read(path, 4)
    (cell,) = [cell for cell in notebook.cells if old in cell.source]
    cell.source = cell.source.replace(old, new)
    nbformat.write(notebook, to or path)


class SmallCourse:
    def __init__(self, source, capsys):
        self.source, self.capsys = source, capsys
        (source / "reference").mkdir(parents=True)
        self.release(1)

    def release(self, number):
        function = "def chain(p, n):\n    return ..."
        cells = [
            new_markdown_cell(f"# Release {number}"),
            *asked("**Question 00.4.**", "x = ...  # first", 'check("00.4", x)', "x = 3"),
            *asked("**Question 00.3.**", "x = ...  # second", 'check("00.3", x)', "x = 9 / 16"),
            *asked("### Exercise 00.5: A chain", function, 'check("00.5", chain)', "A formula"),
            new_markdown_cell("### Exercise 00.6: Say why (written)"),
            new_markdown_cell(BLANK_WRITTEN_ANSWER, metadata={"tags": ["written-answer"]}),
        ]
        write_notebook(self.source / LESSON, cells)
        (self.source / PAGE).write_text(f"Release {number}\n")

    def run(self, line, code=0):
        """Run a `dncteach` command, and return its JSON or its text."""
        assert main(line.split()) == code
        out, err = self.capsys.readouterr()
        return json.loads(out) if "--json" in line else out + err


@pytest.fixture(name="small")
def small_fixture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, folder in jupyter_folders(tmp_path / "home").items():
        monkeypatch.setenv(name, folder)
    course = SmallCourse(Path(tmp_path, "source"), capsys)
    for module in (originals, updating):
        monkeypatch.setattr(module, "course_source", lambda: course.source)
    return course
