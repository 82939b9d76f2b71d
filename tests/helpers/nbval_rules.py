"""A pytest plugin that keeps a few things out of nbval's strict comparison, and nothing else.

They are: what a lesson shows through `sampled`; progress bars, which appear only when a run
happens to be slow; and pictures, which include a widget's still and what `reveal` folds away.
"""

import re

from nbformat.v4 import new_output

WIDGET = "application/vnd.jupyter.widget-view+json"


def mark(output, name):
    """Return what the course has noted under `name` in an output's metadata, or None."""
    return output.get("metadata", {}).get("dncteach", {}).get(name)


def is_progress_bar(output):
    data = output.get("data", {})
    return WIDGET in data and bool(re.search(r"\[\d\d:\d\d", data.get("text/plain", "")))


def comparable(outputs):
    kept = []
    for output in outputs:
        if mark(output, "sampled"):
            kept.append(new_output("display_data", {"text/plain": "a sampled result"}))
        elif "image/png" in output.get("data", {}):
            kept.append(new_output("display_data", {"text/plain": "a figure"}))
        elif mark(output, "folded"):
            kept.append(new_output("display_data", {"text/plain": output["data"]["text/plain"]}))
        elif not is_progress_bar(output) and not mark(output, "still"):
            kept.append(output)
    return kept


def pytest_itemcollected(item):
    if compare := getattr(item, "compare_outputs", None):
        item.compare_outputs = lambda new, saved: compare(comparable(new), comparable(saved))
