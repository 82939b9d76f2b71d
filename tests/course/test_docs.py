"""The README and the reference pages run, and point at things that exist."""

import re
from pathlib import Path

import pytest

import dncteach as dnc
from dncteach import teaching

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "notebooks" / "reference"
PAGES = [ROOT / "README.md", *sorted(REFERENCE.glob("*.md"))]
WITH_EXAMPLES = ("api", "noisy-verifier", "methods", "corrections", "other-machines", "simulation")


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [PAGES[0], *(REFERENCE / f"{name}.md" for name in WITH_EXAMPLES)])
@pytest.mark.slow
def test_the_example_runs(page):
    names = {}
    exec(re.search(r"```python\n(.*?)```", text(page), re.S)[1], names)
    result = names["result"]
    backend = result.record.backend.replace("aer_simulator", "ideal")
    mean = dnc.exact_mean(result.record.plan, backend)
    assert abs(result.fidelity - mean) < 4.5 * result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for file, anchor in re.findall(r'(?:\]\(|src=")(?!https:)([^)"#\s]*)#?([^)"\s]*)', text(page)):
        target = page.parent / file if file else page
        assert target.is_file(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target).lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_map_names_real_tests():
    named = set(re.findall(r"`([\w/]+)::(test_\w+)`", text(REFERENCE / "paper-map.md")))
    assert len(named) > 20
    for file, test in named:
        assert f"def {test}(" in text(ROOT / "tests" / f"{file}.py")


def test_every_public_name_is_documented():
    pages = "".join(text(REFERENCE / name) for name in ("api.md", "noisy-verifier.md"))
    for module in (dnc, dnc.theory, dnc.verifier, teaching):
        assert [name for name in module.__all__ if not re.search(rf"[`.]{name}\b", pages)] == []
