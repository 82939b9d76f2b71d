"""`dncteach course update`, and `lab`, which does the same. No answer may ever be lost."""

import itertools
import json
import os
import shutil
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_output
from small_course import LESSON, PAGE, edit, small_fixture  # noqa: F401

from dncteach.teaching.course_folder import safe_files, update_course, updating
from dncteach.teaching.course_folder.originals import course_source, fingerprint, visible_files

FOLDER = Path("dncteach-course")
NEW, NEW2 = "00_start_here.new.ipynb", "00_start_here.new2.ipynb"


def update(small):
    """What the command did, leaving out what it did to nothing."""
    done = small.run("course update --json")
    assert done.pop("folder") == str(FOLDER.resolve())
    return {key: value for key, value in done.items() if value}


def answer(name=LESSON, text="my answer"):
    edit(FOLDER / name, "...  # first", repr(text))
    return (FOLDER / name).read_bytes()


def is_release(number, name):
    return f"Release {number}" in (FOLDER / name).read_text()


@pytest.fixture
def outdated(small):
    """A folder of release 1, after release 2 has been installed."""
    assert update(small) == {"added": [LESSON, PAGE]}
    small.release(2)
    return small


def test_the_real_course_is_copied_whole(tmp_path):
    added = update_course(tmp_path).added
    assert {path.name for path in course_source().glob("*.ipynb")} < set(added)
    assert {PAGE, "reference/overview.png"} < set(added) and "conf.py" not in added
    copy, original = (nbformat.read(where / LESSON, 4) for where in (tmp_path, course_source()))
    nbformat.validate(copy)
    assert copy.cells == original.cells


def test_lab_restores_what_is_deleted_and_keeps_what_is_changed(small):
    assert small.run("lab course --copy-only --json")["added"] == [LESSON, PAGE]
    edit(Path("course", LESSON), "...  # first", "'my answer'")
    Path("course", PAGE).unlink()
    again = small.run("lab course --copy-only --json")
    assert (again["kept"], again["added"], again["beside"]) == ([LESSON], [PAGE], {})
    assert "my answer" in Path("course", LESSON).read_text()


def test_a_lesson_that_was_only_run_is_replaced(outdated):
    notebook = nbformat.read(FOLDER / LESSON, 4)
    notebook.cells[2].update(execution_count=7, outputs=[new_output("stream", text="job 42")])
    notebook.cells[2].metadata.collapsed = True
    notebook.cells.append(new_code_cell(""))
    notebook.metadata.language_info = {"name": "python", "version": "3.13"}
    nbformat.write(notebook, FOLDER / LESSON)
    assert update(outdated) == {"replaced": [LESSON, PAGE]}
    assert is_release(2, LESSON) and is_release(2, PAGE)
    (old,) = FOLDER.glob(".dncteach/replaced/*.ipynb")
    assert "job 42" in old.read_text()
    assert update(outdated) == {}


def test_new_versions_go_beside_changed_ones_release_after_release(outdated):
    first = answer()
    (FOLDER / PAGE).write_text("my notes")
    beside = {LESSON: NEW, PAGE: "reference/api.new.md"}
    for _ in range(2):
        assert update(outdated) == {"kept": [LESSON, PAGE], "beside": beside}
    assert f"{LESSON}  →  {NEW}" in outdated.run("course update")
    outdated.release(3)
    assert update(outdated)["beside"] == beside
    assert all(is_release(3, name) for name in beside.values())
    second = answer(NEW)
    assert update(outdated)["beside"] == beside
    outdated.release(4)
    assert update(outdated)["beside"][LESSON] == NEW2 and is_release(4, NEW2)
    assert [(FOLDER / name).read_bytes() for name in (LESSON, NEW)] == [first, second]
    assert (FOLDER / PAGE).read_text() == "my notes"


def test_renamed_lessons_are_known_for_what_they_are(outdated):
    mine = answer()
    update(outdated)
    (FOLDER / LESSON).rename(FOLDER / "mine.ipynb")
    (FOLDER / NEW).rename(FOLDER / LESSON)
    assert update(outdated) == {}
    answer()
    assert update(outdated) == {"kept": [LESSON]}
    assert (FOLDER / "mine.ipynb").read_bytes() == mine


def test_an_old_tab_saved_over_the_new_lesson_gets_it_again(outdated):
    in_the_tab = nbformat.read(FOLDER / LESSON, 4)
    update(outdated)
    in_the_tab.cells[2].source = "my answer"
    nbformat.write(in_the_tab, FOLDER / LESSON)
    assert update(outdated) == {"kept": [LESSON], "beside": {LESSON: NEW}}


@pytest.mark.parametrize("content", [b"", b"\xff", b"[]", b'{"cells": [1]}', b'{"cells": [{"so'])
def test_what_cannot_be_read_is_kept(outdated, content):
    for name in (LESSON, ".dncteach/origins.json"):
        (FOLDER / name).write_bytes(content)
    assert update(outdated)["beside"][LESSON] == NEW
    assert (FOLDER / LESSON).read_bytes() == content


@pytest.mark.parametrize("leads_to", ["elsewhere/" + LESSON, "nowhere", "elsewhere"])
def test_nothing_is_written_through_a_link(outdated, leads_to):
    FOLDER.rename("elsewhere")
    before = {file: file.read_bytes() for file in visible_files(Path("elsewhere"))}
    FOLDER.mkdir()
    (FOLDER / LESSON).symlink_to(Path(leads_to).resolve())
    (FOLDER / "reference").symlink_to(Path("elsewhere/reference").resolve())
    assert update(outdated) == {"kept": [LESSON, PAGE], "beside": {LESSON: NEW}}
    assert {file: file.read_bytes() for file in visible_files(Path("elsewhere"))} == before
    assert (FOLDER / LESSON).is_symlink() and not Path("nowhere").exists()


def test_a_folder_of_the_first_release_notes_no_origins(small, monkeypatch):
    shutil.copytree(small.source, FOLDER)
    for name in (LESSON, PAGE):
        known = fingerprint((FOLDER / name).read_bytes(), Path(name).suffix)
        monkeypatch.setitem(updating.FIRST_RELEASE, name, known)
    small.release(2)
    assert update(small) == {"replaced": [LESSON, PAGE]}


def test_later_releases_will_know_these_folders(small):
    """Pins the format: these are the files as this release leaves them."""
    cells = [{"cell_type": "markdown", "source": ["# Old\n", "é"], "metadata": {}}]
    metadata = {"dncteach": {"origin": "f12d0f48c2e742dd03f557f2cd25bebd"}}
    for name, text in {
        LESSON: json.dumps({"cells": cells, "metadata": metadata}),
        PAGE: "Old\n",
        ".dncteach/origins.json": json.dumps({PAGE: "4e82898f7e3ddcf8d4782cee34d28cb9"}),
    }.items():
        (FOLDER / name).parent.mkdir(exist_ok=True)
        (FOLDER / name).write_text(text)
    assert update(small) == {"replaced": [LESSON, PAGE]}


def test_a_save_at_the_last_moment_wins(outdated, monkeypatch):
    exchange = safe_files.exchange

    def save_first(place, *rest):
        if place.name == LESSON:
            answer()
        return exchange(place, *rest)

    monkeypatch.setattr(safe_files, "exchange", save_first)
    assert update(outdated)["beside"] == {LESSON: NEW}
    assert "my answer" in (FOLDER / LESSON).read_text()


class Killed(BaseException):
    pass


@pytest.mark.parametrize("has_links", [True, False])
def test_a_kill_at_any_step_loses_nothing(outdated, monkeypatch, has_links):
    mine = answer()
    FOLDER.rename("start")

    def no_link(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    for last_step in itertools.count():
        shutil.rmtree(FOLDER, ignore_errors=True)
        shutil.copytree("start", FOLDER)
        if not _is_killed_after(last_step, monkeypatch):
            break
        update_course(FOLDER)
        assert (FOLDER / LESSON).read_bytes() == mine
        assert is_release(2, NEW) and is_release(2, PAGE) and len(visible_files(FOLDER)) == 3
    assert last_step > 10


def _is_killed_after(last_step, monkeypatch):
    """Update, with the disk out of reach after so many steps, even for cleaning up."""
    steps = itertools.count()

    def mortal(function):
        def call(*args, **kwargs):
            if next(steps) >= last_step:
                raise Killed
            return function(*args, **kwargs)

        return call

    with monkeypatch.context() as patch:
        for name in ("fsync", "link", "mkdir", "rename", "replace", "unlink"):
            patch.setattr(os, name, mortal(getattr(os, name)))
        try:
            update_course(FOLDER)
        except Killed:
            return True
    return False


def test_inside_a_course_the_default_is_that_course(outdated, monkeypatch):
    monkeypatch.chdir(FOLDER)
    assert outdated.run("course update --json")["replaced"] == [LESSON, PAGE]


def test_a_file_is_no_folder(small):
    Path("taken").write_text("mine")
    assert "Cannot copy the course to taken" in small.run("course update taken", code=2)
