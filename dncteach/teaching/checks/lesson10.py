"""Checks for lesson 10, on IBM hardware. They use made-up previews, and contact nobody."""

import math
from typing import Any

import numpy as np

from dncteach.ibm import Preview
from dncteach.ibm.packing import EXECUTION_SECONDS, JOB_SECONDS
from dncteach.methods.manila import PAPER_DIRECT, PAPER_DIVIDED
from dncteach.teaching.exercises import Wrong, expect_number


def exercise_1(shots: Any) -> str:
    def most(jobs: int, circuits: int) -> int:
        return int((60 - jobs * JOB_SECONDS) / (circuits * EXECUTION_SECONDS))

    mistakes = {
        "The job itself costs time before any shot is fired.": most(0, 27),
        "The three direct circuits need shots too.": most(1, 24),
        "All 27 circuits fit in one job.": most(27, 27),
        "That is all the shots. Share them among the circuits.": most(1, 1),
    }
    expect_number(shots, most(1, 27), mistakes, rtol=0.01)
    return "On fake_torino the uncorrected bias would be many times that error bar."


def exercise_2(distance: Any) -> str:
    gap, errors = PAPER_DIRECT - PAPER_DIVIDED, (0.020, 0.009)
    mistakes = {
        "Variances add, and standard errors do not.": gap / sum(errors),
        "That is the difference. Divide it by its standard error.": gap,
        "Take the square root of the sum of the variances.": gap / math.hypot(*errors) ** 2,
        "The direct estimate has an error of its own.": gap / errors[0],
        "The variance of a difference is the sum of the variances.": (
            gap / math.sqrt(errors[0] ** 2 - errors[1] ** 2)
        ),
    }
    expect_number(distance, gap / math.hypot(*errors), mistakes, rtol=0.02)
    return "Chance alone would very seldom do that."


def exercise_3(approve: Any) -> str:
    cases = [
        (15.0, 600.0, True, "both limits are met"),
        (29.0, 300.0, True, "both limits are met"),
        (30.0, 600.0, True, "exactly 30 seconds is allowed"),
        (45.0, 600.0, False, "that is over 30 seconds"),
        (15.0, 100.0, False, "that is over a tenth of the quota left"),
        (15.0, 0.0, False, "no quota is left"),
        (15.0, None, False, "an instance with no limit must be refused"),
    ]
    for seconds, left, wanted, reason in cases:
        shots = round((seconds - JOB_SECONDS) / EXECUTION_SECONDS)
        cost = Preview("ibm_example", False, (0, 1, 2, 3), 27, shots, shots, 1, seconds, None, left)
        answer = approve(cost)
        case = f"For quantum_seconds = {seconds:g} and seconds_left = {left}"
        if not isinstance(answer, bool | np.bool_):
            raise Wrong(f"{case}, you return {answer!r}. Return True or False.")
        if answer != wanted:
            raise Wrong(f"{case}, you {'approve' if answer else 'refuse'}, but {reason}.")
    return "Pass it as confirm=approve."
