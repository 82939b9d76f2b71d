"""The figure of a corrected estimate."""

import pytest

import dncteach as dnc
from dncteach.teaching.corrections import plot_correction


def test_it_shows_raw_corrected_and_true():
    options = {"method": "schmidt", "backend": "fake_manila", "copies": 500, "seed": 0}
    result = dnc.verify(dnc.graph_state(3), mitigate_gates=True, **options)
    legend = plot_correction(result, 0.97).axes[0].get_legend()
    labels = {text.get_text() for text in legend.get_texts()}
    assert {
        f"raw: {result.raw.describe_value()}",
        f"corrected: {result.describe_value()}",
        "true F: 0.970",
    } <= labels


def test_a_failed_correction_shows_no_corrected_number():
    result = dnc.verify(dnc.graph_state(3), copies=4, mitigate_gates=True, seed=0)
    assert "no correction is made" in plot_correction(result).alt
    with pytest.raises(dnc.InputError, match="mitigate_gates=True"):
        plot_correction(result.raw)
