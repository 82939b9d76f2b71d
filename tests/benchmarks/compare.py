"""Seven ways to the same standard error on the same states. Needs the `benchmark` extra.

A pilot run measures the variance a copy, which sets the copies of the timed run.
"""

import math

from harness import header, in_a_fresh_process, main, row, timed
from qiskit_aer.noise import pauli_error

import dncteach as dnc

STDERR, TRUTH = 0.02, 0.9
METHODS = ("schmidt", "paired", "paper", "direct", "uncompute", "addon-cutting", "tomography")


def states(n, denseness):
    target = dnc.brickwork(n, 2 * denseness, seed=0)
    flip = pauli_error([("X", 1 - TRUTH), ("I", TRUTH)])
    return target, dnc.with_noise(target, flip, [0], before=True)


def estimator(method):
    if method in ("addon-cutting", "tomography"):
        import peers

        return getattr(peers, method.replace("-", "_"))

    def ours(target, prepare, copies):
        result = dnc.verify(target, prepare, method=method, copies=copies, seed=copies)
        return result.fidelity, result.stderr, result.copies, result.record.plan.num_circuits

    return ours


def case(method, n, denseness, copies):
    target, prepare = states(n, denseness)
    estimate = estimator(method)
    names = ("fidelity", "stderr", "copies", "circuits")
    try:
        if copies is not None:
            return timed(lambda: dict(zip(names, estimate(target, prepare, copies), strict=True)))
        if method == "tomography":
            from peers import tomography_variance

            return {"variance": tomography_variance(target, prepare)}
        _, stderr, used, _ = estimate(
            target, prepare, 4000 if n > 6 or method == "paper" else 20_000
        )
        return {"variance": used * stderr**2}
    except dnc.InputError:
        return {"note": "past its limit"}


def compare(n, denseness):
    for method in METHODS:
        if method == "tomography" and n > 7:
            row(denseness, n, method, "", f"3^{n}", "", "not tried", "")
            continue
        pilot = in_a_fresh_process(__file__, method, n, denseness, None)
        if "note" in pilot:
            row(denseness, n, method, "", "", "", pilot["note"], "")
            continue
        copies = math.ceil(pilot["variance"] / STDERR**2)
        run = in_a_fresh_process(__file__, method, n, denseness, copies)
        if "note" in run:
            row(denseness, n, method, f"{copies:,} (projected)", "", "", run["note"], "")
            continue
        stderr = run["stderr"] or math.sqrt(pilot["variance"] / run["copies"])
        value = f"{run['fidelity']:.3f} ± {stderr:.3f}"
        counts = (f"{run[name]:,}" for name in ("copies", "circuits"))
        costs = f"{run['seconds']:.2f}", f"{run['megabytes']:.0f}"
        row(denseness, n, method, *counts, value, *costs)


def report():
    columns = (
        "D",
        "n",
        "method",
        "copies",
        "circuits",
        "estimate",
        "seconds",
        "MB",
    )
    header("Against D", *columns)
    for denseness in (1, 2, 3, 4):
        compare(6, denseness)
    header("Against n", *columns)
    for n in (20, 100):
        compare(n, 2)


if __name__ == "__main__":
    main(case, report)
