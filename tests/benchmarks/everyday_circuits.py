"""Circuits from Qiskit's library with method="auto" and the default copies, at F = 0.9."""

import sys
from pathlib import Path

from harness import header, in_a_fresh_process, main, row, timed

import dncteach as dnc

sys.path.append(str(Path(__file__).parents[1] / "helpers"))
from everyday import EVERYDAY
from oracle import with_fidelity


def case(name, n):
    target = EVERYDAY[name](n)
    prepare = with_fidelity(target, 0.9)
    run = timed(lambda: {"result": dnc.verify(target, prepare, method="auto", seed=0)})
    result = run["result"]
    plan, (low, high) = result.record.plan, result.interval
    cost = [plan.denseness, plan.schmidt_rank, f"{plan.gamma:.2f}", f"{plan.verifier_gates:,}"]
    quality = [f"{result.copies * result.stderr**2:.2f}", f"{high - low:.3f}"]
    return [result.method, *cost, result.describe_value(), *quality, f"{run['seconds']:.1f}"]


def report():
    columns = (
        "D",
        "rank",
        "γ",
        "verifier's gates",
        "estimate",
        "variance a copy",
        "interval's width",
    )
    header("Everyday circuits", "circuit", "n", "method", *columns, "seconds")
    for name in EVERYDAY:
        for n in (6, 12):
            cells = in_a_fresh_process(__file__, name, n)
            row(name, n, *(cells if isinstance(cells, list) else cells.values()))


if __name__ == "__main__":
    main(case, report)
