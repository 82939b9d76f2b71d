"""Checks of lesson 14. Its Exercise 11.3 is checked with those of lesson 11."""

import math

from dncteach.teaching.questions import choice, formula, number

exercise_1 = number(
    0.98**30,
    {
        "That is the chance of at least one failure.": 1 - 0.98**30,
        "Multiply the chances of passing; do not add those of failing.": 1 - 30 * 0.02,
    },
    "So this '95 %' interval is wrong more often than right.",
)
exercise_2 = number(
    1.25 * 0.95 * 0.65,
    {
        "The factors multiply: each bet stakes the capital that you have by then.": 0.85,
        "Subtract the claim from each score first.": 1.3 * 0.7,
    },
)
exercise_3 = number(
    0.75,
    {
        "That weights the two states equally, but one is sent for longer.": 0.7,
        "The first state is sent for three quarters of the run, not one.": 0.65,
    },
    "No copy had this fidelity. It is the mean over the run.",
)
exercise_4 = choice(
    "b",
    {
        "a": "The test sees only the scores. Once shuffled, what is their mean at each moment?",
        "c": "Even a steady source sets off the alarm one time in a hundred.",
    },
    "No alarm does not mean that the state stayed the same.",
)
exercise_5 = number(
    8,
    {
        "The last ancilla's phase is fixed by the others.": 16,
        "Only the parts that touch a gate where a and a′ differ run a test.": 16 * 2,
        "Each free ancilla has two choices, and the choices multiply.": 6,
    },
)
exercise_6 = formula(
    lambda copies, delta: (delta / 2) ** (1 / copies),
    at=[(30, 0.05), (5, 0.05), (10, 0.2)],
    mistakes={
        "Each of the two bets gets δ/2, so the capital must reach 2/δ.": (
            lambda copies, delta: delta ** (1 / copies)
        ),
        "That is Hoeffding's lower end. The bet does better.": (
            lambda copies, delta: 1 - math.sqrt(math.log(2 / delta) / (2 * copies))
        ),
    },
    remark="Thirty passes give 0.884, which does not rule out the true 0.98.",
)
