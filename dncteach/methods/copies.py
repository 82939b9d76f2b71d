"""How many copies guarantee an error ε except with chance δ: by Hoeffding, and by Theorem 1."""

import math
from decimal import Decimal, localcontext

from dncteach.errors import InputError, check_fraction


def hoeffding_copies(gamma: float, epsilon: float, delta: float) -> int:
    """2γ² ln(2/δ)/ε² rounded up: enough copies when each is scored between −γ and γ.

    >>> hoeffding_copies(3, 0.1, 0.05)
    6640
    """
    epsilon, delta = check_fraction("epsilon", epsilon), check_fraction("delta", delta)
    if not 0 < gamma < math.inf:
        raise InputError(f"gamma={gamma!r} is out of range: give a finite number above 0.")
    return math.ceil(
        2 * (Decimal(float(gamma)) / Decimal(epsilon)) ** 2 * (2 / Decimal(delta)).ln()
    )


def theorem_rounds(d: int, epsilon: float, delta: float) -> int:
    """Theorem 1's T for the denseness `d`, as an exact integer."""
    with localcontext() as context:
        context.prec = 40 + 2 * d - 2 * int(math.log10(epsilon))  # more digits than T has
        hoeffding_error = Decimal(str(epsilon)) / (2 * (5 * 4**d + 1))
        logarithm = (640 / (Decimal(str(delta)) * hoeffding_error**4)).ln()
        return math.ceil(4 / hoeffding_error**2 * logarithm)
