"""Pictures for lesson 10: where to run, and for how long."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from dncteach.teaching.pictures import describe
from dncteach.teaching.style import COLORS, literal


def plot_lines(forecasts: Sequence[float], marked: Mapping[str, float], device: str) -> Figure:
    """A histogram of the forecast for every line of four qubits, with two of them `marked`."""
    figure, ax = plt.subplots(figsize=(8.5, 3.4))
    plt.close(figure)
    ax.hist(forecasts, bins=25, color="#B5B5B5")
    for (label, value), color, dashes in zip(marked.items(), ("red", "blue"), ":-", strict=True):
        ax.axvline(value, color=COLORS[color], linestyle=dashes, linewidth=2, label=label)
    ax.axvline(1, color=COLORS["exact"], linestyle="--", linewidth=1, label="true F")
    ax.set(xlabel="forecast estimate for a perfect state", ylabel="lines of four qubits")
    ax.set_title(f"From the calibration of {literal(device)}", loc="left")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    marks = "; ".join(f"{label} {value:.2f}" for label, value in marked.items())
    return describe(
        figure,
        f"Forecasts for {len(forecasts)} lines of four qubits on {device} run from "
        f"{min(forecasts):.2f} to {max(forecasts):.2f}, all below the true 1. Marked: {marks}.",
    )


def plot_error_against_time(
    shots: Sequence[int], seconds: Sequence[float], errors: Sequence[float], bias: float
) -> Figure:
    """The standard error that quantum time buys, beside the bias that it leaves."""
    figure, ax = plt.subplots(figsize=(7.5, 3.8))
    plt.close(figure)
    label = "standard error (labels: shots a circuit)"
    ax.loglog(seconds, errors, "o-", color=COLORS["paper"], label=label)
    for count, *place in zip(shots, seconds, errors, strict=True):
        ax.annotate(f"{count:,}", (place[0], place[1]), xytext=(6, 4), textcoords="offset points")
    ax.axhline(bias, color=COLORS["exact"], linestyle="--", label="bias on the simulated device")
    ax.axvline(600, color=COLORS["grey"], linestyle=":", label="ten minutes")
    ax.set(xlabel="estimated quantum time (seconds)", ylabel="error in F")
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())
    ax.legend(loc="lower left")
    ax.grid()
    return describe(
        figure,
        f"The standard error falls from {errors[0]:.2f} at {seconds[0]:.0f} s of quantum time to "
        f"{errors[-1]:.3f} at {seconds[-1]:.0f} s, while the bias stays at {bias:.3f}.",
    )
