"""What Theorem 1 asks of the verifier, what a backend gives, and the bias that may follow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_uppercase
from typing import Any

from dncteach.analysis.estimate import Estimate, analyze
from dncteach.devices.backends import Backend, resolve_backend
from dncteach.devices.starting import start_record
from dncteach.display import Summary, format_qubits
from dncteach.errors import InputError, check_fraction
from dncteach.plan import Plan
from dncteach.record import Record
from dncteach.verifier.bias import noise_budget, owners
from dncteach.verifier.distances import MODEL_CAVEAT, Distance, round_up
from dncteach.verifier.history import devices_of_run

_OUTSIDE_THEOREM = {"direct": "makes no cut", "schmidt": "does not use its circuits"}


@dataclass(frozen=True, repr=False)
class NoiseReport(Summary):
    """A plan's two errors side by side: the bias from a noisy verifier, and sampling.

    `required` is Theorem 1's ε/4^(D+2) for each part, and `required_per_gate` is Section 4's
    1/[640(21n − 25)]; both are None for a method outside the theorem. `parts` holds each part's
    diamond distance in its worst circuit, and `regions` the backend's qubits that it runs on.
    `bias` bounds how far the noise moves the uncorrected estimate's mean. `sampling_error` is
    Hoeffding's guarantee for the plan, and `estimate` the uncorrected result, if there is one.
    """

    method: str
    backend: str
    simulated: bool
    epsilon: float
    delta: float
    denseness: int
    num_qubits: int
    required: float | None
    required_per_gate: float | None
    regions: tuple[tuple[int, ...], ...]
    parts: tuple[Distance, ...]
    worst_gate: Distance
    bias: Distance
    bias_without_readout: Distance
    sampling_error: float
    estimate: Estimate | None
    notes: tuple[str, ...]

    @property
    def meets_theorem(self) -> bool | None:
        """Whether every part is proven to lie within `required`, for the noise model."""
        if self.required is None:
            return None
        return all(part.proven <= self.required for part in self.parts)

    @property
    def interval(self) -> tuple[float, float] | None:
        """The estimate's interval widened by the proven bias: it is about F itself."""
        if self.estimate is None:
            return None
        low, high = self.estimate.interval
        return max(0.0, low - self.bias.proven), min(1.0, high + self.bias.proven)

    def _summary(self) -> tuple[str, dict[str, Any]]:
        rows = {"backend": self.backend}
        if self.required is None:
            reason = _OUTSIDE_THEOREM.get(self.method, "makes no cut")
            rows["Theorem 1"] = f"does not apply: this method {reason}"
        else:
            rows["Theorem 1 asks"] = (
                f"{self.required:.3g} a part: ε/4^(D+2) for Algorithm 1 at "
                f"ε = {self.epsilon:g}, D = {self.denseness}"
            )
            rows["Section 4 asks"] = (
                f"{self.required_per_gate:.3g} a gate: 1/[640(21n − 25)] at n = {self.num_qubits}, "
                "for a line graph state of even n, ε = 0.1"
            )
        for index, (part, region) in enumerate(zip(self.parts, self.regions, strict=True)):
            name = ascii_uppercase[index] if index < len(ascii_uppercase) else index + 1
            text = f"at most {round_up(part.proven)}, on qubits {format_qubits(sorted(region))}"
            if self.required is not None:
                text += (
                    f" ({'meets' if part.proven <= self.required else 'too high for'} Theorem 1)"
                )
            rows[f"part {name}" if len(self.parts) > 1 else "verifier"] = text
        rows["worst gate"] = f"at most {round_up(self.worst_gate.proven)}"
        empty = ", which says nothing" if self.bias.proven >= 1 else ""
        rows["bias, proven for the model"] = (
            f"at most {round_up(self.bias.proven)}{empty} "
            f"({round_up(self.bias_without_readout.proven)} with perfect readout)"
        )
        rows["bias, from average errors"] = self.bias.describe_averages()
        level = f"{100 * (1 - self.delta):.10g} %"
        if self.estimate is None or self.interval is None:
            rows[f"sampling error, {level}"] = f"at most {round_up(self.sampling_error)}"
        else:
            rows[f"sampling interval, {level}"] = "{:.3f} to {:.3f}".format(*self.estimate.interval)
            rows["with the proven bias"] = "{:.3f} to {:.3f}".format(*self.interval)
        if self.notes:
            rows["note"] = " ".join(self.notes)
        return f"Verifier noise ({self.method})", rows


def noise_report(
    plan: Plan | Record | Estimate,
    backend: Backend,
    *,
    epsilon: float = 0.1,
    layout: Sequence[int] | None = None,
    estimator: str | None = None,
) -> NoiseReport:
    """Bound the bias that the noise model of `backend` gives `plan`. Nothing is run.

    Given a Record or an Estimate from that backend, it uses the circuits and the calibration of
    the run, and shows the real sampling interval. `epsilon` is the ε of Theorem 1's requirement,
    `layout` is as in `run_plan`, and `estimator` as in `analyze`.
    """
    epsilon = check_fraction("epsilon", epsilon)
    estimate, notes = None, []
    if isinstance(plan, Plan):
        devices = [resolve_backend(backend)]
        record = start_record(plan, devices[0], 0, layout)
    elif isinstance(plan, Record | Estimate):
        record, delta = (plan, None) if isinstance(plan, Record) else (plan.record, plan.delta)
        if layout is not None:
            raise InputError("This result has its own layout. Omit layout=.")
        devices = devices_of_run(record, backend)
        if record.complete:
            estimate = analyze(record, estimator=estimator, delta=delta, mitigate_readout=False)
            while estimate.raw is not None:
                estimate = estimate.raw
        if len(devices) > 1:
            notes.append(f"Each figure is the worst under the run's {len(devices)} calibrations.")
    else:
        raise InputError(
            f"Expected a Plan, a Record or an Estimate, not a {type(plan).__name__}. "
            "Use make_plan first, or circuit_noise for a single circuit."
        )
    plan = record.plan
    scoring, n = plan.scoring(estimator), len(plan.system)
    if plan.program.calibration:
        notes.append("These figures are for the estimate before readout correction.")
    if scoring.amplified:
        notes.append("These figures are for the estimate before extrapolation.")
    if record.details.get("sampler_options"):
        notes.append("The model leaves out what the run's sampler options do.")
    if not record.simulated:
        notes.append(f"The model is {MODEL_CAVEAT}.")
    cuts = len(plan.parts) > 1 and scoring.name not in _OUTSIDE_THEOREM
    owner = owners(record)
    delta = plan.delta if estimate is None else estimate.delta
    return NoiseReport(
        method=scoring.name,
        backend=record.describe_backend(),
        simulated=record.simulated,
        epsilon=epsilon,
        delta=delta,
        denseness=plan.denseness,
        num_qubits=n,
        required=math.ldexp(epsilon, -2 * (plan.denseness + 2)) if cuts else None,
        required_per_gate=1 / (640 * (21 * n - 25)) if cuts else None,
        regions=tuple(
            tuple(site for site in owner if owner[site] == part)
            for part in range(len(plan.regions))
        ),
        sampling_error=scoring.hoeffding_error(delta),
        estimate=estimate,
        notes=tuple(notes),
        **noise_budget(record, scoring, devices)._asdict(),
    )
