"""Short questions, comparisons, alt text and stills."""

import ipywidgets as w
import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter
from matplotlib.figure import Figure

from dncteach import InputError
from dncteach.teaching import COLORS, agree, at_most, check, describe, explore, pictures, reveal
from dncteach.teaching.exercises import Wrong
from dncteach.teaching.questions import choice, formula, number

POWER = formula(lambda d: 4**d, at=[1, 3], mistakes={"Multiply.": lambda d: 4 * d})
LETTER = choice("b", {"a": "Not a."})


@pytest.mark.parametrize(
    ("judge", "right", "wrong", "advice"),
    [
        (number(1 / 3, {"Square it.": 3**-0.5}), 0.333, 0.577, "Square it."),
        (number(6640), 6640.0, 6641, "too large"),
        (number(1e-12), 1.001e-12, 0, "too small"),
        (number(0.0), 1e-17, 0.01, "too large"),
        (number([1, 2]), (1, 2), [1, 3], "1 of 2 entries"),
        (LETTER, " (B) ", "a", "Not a."),
        (LETTER, "b", 2, 'one of "a", "b"'),
        (POWER, lambda d: 2 ** (2 * d), lambda d: 4 * d, "Multiply."),
        (POWER, lambda d: 4.0**d, lambda d: 4, "at 3, 4, is too small"),
        (POWER, lambda d: 4**d, 64, "Give a function"),
    ],
)
def test_a_question_takes_the_right_answer_and_explains_a_wrong_one(judge, right, wrong, advice):
    judge(right)
    with pytest.raises(Wrong, match=advice):
        judge(wrong)


@pytest.mark.parametrize(
    ("answer", "status"), [("c", "correct"), ("a", "wrong"), (..., "untouched")]
)
def test_a_verdict_is_recorded_with_its_output(answer, status):
    data, metadata = DisplayFormatter().format(check("00.2", answer))
    assert "text/html" in data
    assert metadata["dncteach"] == {"exercise": "00.2", "status": status}


def test_a_name_missing_inside_an_answer_gets_advice():
    assert "Run All Above" in check("00.5", lambda p, n: eval("not_run_yet")).reason


def test_a_comparison_shows_entries_that_are_not_zero():
    shown = repr(agree({"mine": np.eye(8), "theirs": np.eye(8) + 1e-12}))
    assert shown.count("1.0000") == 12
    assert "all 64 entries" in shown
    assert "bias ≤ bound" in repr(at_most({"bias": [1, 2], "bound": [1, 3]}, rows="xy"))


@pytest.mark.parametrize("other", [1.001, np.nan, 1j])
def test_a_comparison_fails_and_shows_where(other):
    with pytest.raises(AssertionError, match="\n49 "):
        agree({"mine": [1] * 50, "theirs": [1] * 49 + [other]})


def test_comparisons_heed_each_tolerance_the_order_and_the_shapes():
    agree({"a": [0, 0], "b": [1, 2]}, within=[1, 2])
    with pytest.raises(AssertionError):
        agree({"a": [0, 0], "b": [1, 2]}, within=[2, 1])
    with pytest.raises(AssertionError):
        at_most({"bias": 2, "bound": 1})
    with pytest.raises(InputError, match="one shape"):
        agree({"a": [1, 1], "b": 1})


def test_alt_text_stays_text_in_a_cell_a_fold_out_and_a_still(monkeypatch):
    shown = []
    monkeypatch.setattr(pictures, "display", lambda bundle, **_: shown.append(bundle["text/html"]))
    figure = Figure(figsize=(1, 1))
    figure.subplots()
    describe(figure, 'a "<b>"')._ipython_display_()
    reveal(figure)
    shown.append(explore(lambda n: figure, n=w.Dropdown(options={"seven": 7})).still())
    assert ['alt="a &quot;&lt;b&gt;&quot;"' in html for html in shown] == [True] * 3
    assert shown[1].startswith("<details><summary>")
    assert "n: seven" in shown[2]


def test_no_part_shares_a_colour_with_a_method():
    names = ["part_a", "part_b", "part_c", "crossing"]
    names += ["paper", "paired", "direct", "uncompute", "schmidt"]
    assert len({COLORS[name] for name in names}) == len(names)
