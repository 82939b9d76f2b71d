"""The mean of the gate correction, without sampling."""

from dataclasses import replace

import dncteach as dnc


def exact_levels(plan, backend, scales=(1, 3)):
    """The exact mean at each scale of the verifier's noise, less the plan's offset."""
    scoring = plan.scoring()
    strata = {1: scoring.strata, **dict(scoring.amplified)}
    alone = (scoring._replace(strata=strata[scale], offset=0.0) for scale in scales)
    return [dnc.exact_mean(replace(plan, scorings=(own,)), backend) for own in alone]


def corrected_mean(plan, backend):
    one, three = exact_levels(plan, backend)
    return plan.scoring().offset + one * (one / three) ** 0.5
