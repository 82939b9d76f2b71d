"""Record to Estimate."""

from dataclasses import dataclass, field, replace
from typing import Any

from dncteach.analysis.intervals import Sample, betting_interval, samples, total
from dncteach.analysis.readout import corrected_samples
from dncteach.analysis.scores import Shots
from dncteach.display import Summary, format_count, format_qubits
from dncteach.errors import InputError, check_fraction
from dncteach.record import Record


@dataclass(frozen=True, repr=False)
class Estimate(Summary):
    """An estimate of F = <ψ|ρ|ψ>.

    `fidelity` is never clipped to [0, 1], which would bias it. `interval` is clipped, and holds
    the estimator's mean except with chance `delta`; it covers sampling error, not the verifier's
    own noise. After readout correction, `raw` is the uncorrected Estimate; otherwise it is None.
    """

    fidelity: float
    stderr: float
    interval: tuple[float, float]
    copies: int
    delta: float
    method: str
    record: Record = field(compare=False)
    raw: "Estimate | None" = None

    @property
    def denseness(self) -> int:
        """D of the cut that was used, or 0 for a method that makes no cut."""
        return self.record.plan.denseness

    def describe_value(self) -> str:
        """The estimate and its standard error."""
        digits = 3 if not 0 < self.stderr < 0.003 else 5
        return f"{self.fidelity:.{digits}f} ± {self.stderr:.{digits}f}"

    def _summary(self) -> tuple[str, dict[str, Any]]:
        plan = self.record.plan
        rows = {"fidelity": f"{self.describe_value()} (standard error)"}
        if self.raw is not None:
            rows["before readout correction"] = self.raw.describe_value()
        rows[f"{100 * (1 - self.delta):.10g} % interval"] = "{:.3f} to {:.3f}".format(
            *self.interval
        )
        few = ", too few to say anything" if self.interval == (0, 1) else ""
        rows["copies"] = format_count(self.copies) + few
        rows["qubits"] = " | ".join(map(format_qubits, plan.named_parts))
        if len(plan.parts) > 1 and self.method != "direct":
            unproven = " (not proven minimal)" if plan.optimal is False else ""
            rows["denseness D"] = f"{self.denseness}{unproven}"
        rows["backend"] = self.record.describe_backend()
        return f"Estimate ({self.method})", rows


def analyze(
    record: Record,
    *,
    estimator: str | None = None,
    delta: float | None = None,
    mitigate_readout: bool | None = None,
) -> Estimate:
    """Estimate the fidelity from a complete record.

    By default this uses the plan's first `estimator` (the Manila plan has two) and its `delta`,
    and corrects the readout if the plan has calibration circuits.
    """
    if not isinstance(record, Record):
        raise InputError(f"Expected a Record, not a {type(record).__name__}. Use load_record.")
    plan = record.plan
    if not record.complete:
        raise InputError(
            f"This record is incomplete: it holds {record.shots_held:,} of {sum(plan.shots):,} "
            "shots. Fetch the rest with collect(path)."
        )
    scoring = plan.scoring(estimator)
    chance = plan.delta if delta is None else check_fraction("delta", delta)
    if mitigate_readout and not plan.program.calibration:
        raise InputError("This record has no calibration. Plan again with mitigate_readout=True.")
    if scoring is not plan.scorings[0]:  # so that the estimate's own record gives it again
        others = (other for other in plan.scorings if other is not scoring)
        record = replace(record, plan=replace(plan, scorings=(scoring, *others)))

    def estimate(drawn: list[Sample], raw: Estimate | None = None) -> Estimate:
        mean, stderr = total(drawn)
        low, high = (
            min(1.0, max(0.0, scoring.offset + x)) for x in betting_interval(drawn, chance)
        )
        fidelity = scoring.offset + mean
        return Estimate(
            fidelity, stderr, (low, high), scoring.copies, chance, scoring.name, record, raw
        )

    shots = Shots([block for own in scoring.strata for block in own.blocks], record.outcomes)
    raw = estimate(samples(scoring.strata, shots.scores()))
    if not plan.program.calibration or mitigate_readout is False:
        return raw
    return estimate(corrected_samples(record, scoring.strata, shots), raw)
