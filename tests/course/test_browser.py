"""Every lesson, run and used in a real JupyterLab."""

import os

import nbformat
import pytest
from browser import CHROMIUM_FLAGS, faults, find_chromium, jupyterlab, run_lesson
from browser_widgets import work_widget
from lessons import LESSONS, copy_course
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from dncteach.teaching.widgets import PLACEHOLDER

pytestmark = pytest.mark.slow


def no_browser(reason):
    if os.environ.get("DNCTEACH_REQUIRE_BROWSER") == "1":
        pytest.fail(f"DNCTEACH_REQUIRE_BROWSER=1, but {reason}", pytrace=False)
    pytest.skip(f"browser test not run: {reason}")


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return copy_course(tmp_path_factory.mktemp("course"))


@pytest.fixture(scope="module")
def lab(course, tmp_path_factory):
    try:
        from playwright.sync_api import Error, sync_playwright
    except ImportError:
        no_browser("Playwright is not installed")
    with sync_playwright() as playwright:
        if not (path := find_chromium(playwright)):
            no_browser("no Chromium found; put it on PATH or set DNCTEACH_CHROMIUM")
        try:
            chromium = playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)
        except Error as error:
            no_browser(f"{path} does not start: {error.message.splitlines()[0]}")
        with chromium, jupyterlab(chromium, course, tmp_path_factory.mktemp("home")) as context:
            yield context


def use(lab, name, widgets):
    with run_lesson(lab, name) as page:
        found = faults(page)
        shown = page.locator(".dnc-explore").all()
        if len(shown) < widgets:
            found.append(f"only {len(shown)} of {widgets} widgets appeared")
        for widget in shown:
            found += work_widget(page, widget)
    return list(dict.fromkeys(found))


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_lesson_works_in_jupyterlab(lab, path):
    assert use(lab, path.name, path.read_text(encoding="utf-8").count(PLACEHOLDER)) == []


def test_a_faulty_lesson_is_caught(lab, course):
    cells = [
        new_markdown_cell(r"Fine: $\langle\psi|\rho|\psi\rangle$. Unknown: $\nosuch{x}$."),
        new_markdown_cell("<details><summary>Hint</summary>\n\n$x^1^2$\n\n</details>"),
        new_markdown_cell(r"Never closed: $\alpha"),
        new_code_cell("import ipywidgets as w\nfrom dncteach.teaching import explore"),
        new_code_cell("explore(lambda used, idle: used, used=w.IntSlider(), idle=w.Checkbox())"),
        new_code_cell("explore(lambda n: 1 / (1 - n), n=w.IntSlider())"),
        new_code_cell("raise RuntimeError('broken cell')"),
    ]
    kernel = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), course / "bad.ipynb")
    found = use(lab, "bad.ipynb", widgets=3)
    expected = ["nosuch", "x^1^2", r"$\alpha", "no effect: idle", "ZeroDivisionError"]
    expected += ["broken cell", "only 2 of 3"]
    assert [text for text in expected if text not in "\n".join(found)] == []
    assert len(found) == len(expected), found
