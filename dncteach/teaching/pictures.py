"""Figures with alt text, and results as HTML that a saved notebook keeps."""

import base64
import functools
import html
import io
from typing import Any

import matplotlib.pyplot as plt
from IPython.display import display
from matplotlib.figure import Figure
from PIL import Image

from dncteach.errors import InputError
from dncteach.teaching.text import escape

UNDESCRIBED = "Figure for the settings above"


def describe(figure: Figure, alt: str) -> Figure:
    """Give `figure` alt text that says what it shows, and return it. A later text replaces this."""
    if not isinstance(figure, Figure) or not isinstance(alt, str) or not alt.strip():
        raise InputError("describe takes a matplotlib figure, then a sentence on what it shows.")
    plt.close(figure)  # or a notebook would show it a second time, without the text
    vars(figure).update(
        alt=" ".join(alt.split()), _ipython_display_=functools.partial(_display, figure)
    )
    return figure


def reveal(*results: object, summary: str = "What you should find") -> None:
    """Show figures, tables or text in a closed fold-out, so that the reader can predict first."""
    fold = f"<details><summary>{escape(summary)}</summary>{to_html(results)}</details>"
    bundle = {"text/html": fold, "text/plain": f"[{summary}: open this in JupyterLab.]"}
    display(bundle, raw=True, metadata={"dncteach": {"folded": True}})


def to_html(result: object) -> str:
    """Return HTML for a figure, text, anything with `_repr_html_`, or a tuple of those."""
    if result is None:
        return ""
    if isinstance(result, tuple):
        return "".join(map(to_html, result))
    if isinstance(result, Figure):
        return _bundle(result)["text/html"]
    if hasattr(result, "_repr_html_"):
        return f'<div style="width:fit-content">{result._repr_html_()}</div>'
    return f'<div style="white-space:pre-wrap;margin:0.4em 0">{escape(result)}</div>'


def _display(figure: Figure) -> None:
    display(_bundle(figure), raw=True)


def _bundle(figure: Figure) -> dict[str, Any]:
    """JupyterLab gives a bare PNG no alt text, so it gets HTML. The PNG serves PDF export."""
    png = io.BytesIO()
    figure.savefig(png, format="png", bbox_inches="tight")
    data, alt = base64.b64encode(png.getvalue()).decode(), getattr(figure, "alt", UNDESCRIBED)
    # With its size given, the page does not jump while a widget replaces the picture.
    width, height = Image.open(png).size
    image = (
        f'<div><img alt="{html.escape(alt)}" width="{width}" height="{height}" '
        f'style="max-width:100%;height:auto" src="data:image/png;base64,{data}"></div>'
    )
    return {"text/html": image, "image/png": data, "text/plain": alt}
