"""A pytest plugin that keeps three things out of nbval's strict comparison, and nothing else.

They are: what a lesson shows through `sampled`; progress bars, which appear only when a run
happens to be slow; and the size in pixels that stands for a figure as text.
"""

import re

from nbformat.v4 import new_output

WIDGET = "application/vnd.jupyter.widget-view+json"


def is_sampled(output):
    return output.get("metadata", {}).get("dncteach", {}).get("sampled", False)


def is_progress_bar(output):
    data = output.get("data", {})
    return WIDGET in data and bool(re.search(r"\[\d\d:\d\d", data.get("text/plain", "")))


def comparable(outputs):
    kept = []
    for output in outputs:
        if is_sampled(output):
            kept.append(new_output("display_data", {"text/plain": "a sampled result"}))
        elif "image/png" in output.get("data", {}):
            kept.append(new_output("display_data", {"text/plain": "a figure"}))
        elif not is_progress_bar(output):
            kept.append(output)
    return kept


def pytest_itemcollected(item):
    if compare := getattr(item, "compare_outputs", None):
        item.compare_outputs = lambda new, saved: compare(comparable(new), comparable(saved))
