"""The chip that lesson 02's reader cuts, in Python and in a real JupyterLab."""

import nbformat
import pytest
from browser import chromium_or_skip, faults, jupyterlab, run_lesson
from nbformat.v4 import new_code_cell, new_notebook

from dncteach import InputError
from dncteach.teaching import explore
from dncteach.teaching.clickable_chip import ClickableChip

SQUARE = [(0, 0), (1, 0), (0, 1), (1, 1)]
PAIRS = [(0, 1), (1, 0), (0, 2), (1, 3), (2, 3)]
CELL = f"""
from dncteach.teaching import explore
from dncteach.teaching.clickable_chip import ClickableChip

explore(lambda part_a: f"A = {{part_a}}", part_a=ClickableChip({SQUARE}, {PAIRS}, [0]))
"""


def test_a_new_split_reaches_the_function():
    chip = ClickableChip(SQUARE, PAIRS, {2, 0})
    widget = explore(lambda part_a: f"A = {part_a}", part_a=chip)
    assert "A = [0, 2]" in widget.result.value
    chip.value = [3]
    assert "A = [3]" in widget.result.value


@pytest.mark.parametrize(("pairs", "part_a"), [([(0, 4)], [0]), (PAIRS, [4])])
def test_a_qubit_without_a_position_is_refused(pairs, part_a):
    with pytest.raises(InputError, match="Qubit 4 has no position"):
        ClickableChip(SQUARE, pairs, part_a)


@pytest.fixture
def page(tmp_path):
    course = tmp_path / "course"
    course.mkdir()
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = new_notebook(cells=[new_code_cell(CELL), new_code_cell("1")], metadata=metadata)
    nbformat.write(notebook, course / "chip.ipynb")
    with (
        chromium_or_skip() as chromium,
        jupyterlab(chromium, course, tmp_path) as lab,
        run_lesson(lab, "chip.ipynb") as page,
    ):
        page.set_default_timeout(60_000)
        yield page


@pytest.mark.slow
def test_mouse_and_keyboard_move_qubits(page):
    def expect(part_a, crossing):
        page.locator(".dnc-result", has_text=f"A = {part_a}").wait_for()
        assert [qubit.is_checked() for qubit in qubits] == [q in part_a for q in range(4)]
        assert page.locator(".dnc-control [role=status]").inner_text().endswith(f": {crossing}.")

    qubits = [page.get_by_role("checkbox", name=f"qubit {qubit} ") for qubit in range(4)]
    reset = page.get_by_role("button", name="Start again")
    expect([0], crossing=3)
    qubits[1].click()
    expect([0, 1], crossing=2)
    for key in ("ArrowDown", "Space"):
        page.keyboard.press(key)
    expect([0, 1, 3], crossing=2)
    for key in ("ArrowLeft", "ArrowUp", "ArrowUp", "Enter"):  # the second ArrowUp meets the edge
        page.keyboard.press(key)
    expect([1, 3], crossing=3)
    for key in ("Tab", "Enter"):  # one Tab leaves the chip, for the button
        page.keyboard.press(key)
    expect([0], crossing=3)
    reset.focus()
    for key in ("Shift+Tab", "Space"):
        page.keyboard.press(key)
    expect([], crossing=0)
    assert faults(page) == []
