"""Plan, run and analyse in one call."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit

from dncteach.analysis.estimate import Estimate, analyze
from dncteach.devices.backends import Backend, resolve_backend
from dncteach.display import Summary
from dncteach.errors import check_seed
from dncteach.ibm import Confirm
from dncteach.methods.auto import Bias
from dncteach.methods.interface import Split
from dncteach.methods.manila import PAPER_DIRECT, PAPER_DIVIDED, manila_plan
from dncteach.methods.planning import exhaustive_plan, make_plan
from dncteach.record import Record
from dncteach.record_file import PathLike
from dncteach.running import run_plan
from dncteach.simulation.exact import exact_mean
from dncteach.simulation.verifier_loss import verifier_loss


def verify(
    target: QuantumCircuit,
    prepare: QuantumCircuit | None = None,
    *,
    method: str | None = None,
    parts: Split = None,
    max_width: int | None = None,
    backend: Backend = None,
    copies: int | None = None,
    epsilon: float | None = None,
    delta: float = 0.05,
    rounds: tuple[int, int, int] | None = None,
    seed: int | None = None,
    mitigate_readout: bool = False,
    twirl: bool = False,
    mitigate_gates: bool = False,
    layout: Sequence[int] | None = None,
    save: PathLike | None = None,
    confirm: Confirm = False,
    sampler_options: Any = None,
    max_execution_time: int | None = None,
    progress: bool = True,
) -> Estimate:
    """Estimate F = <ψ|ρ|ψ>, where `target` makes |ψ> and `prepare` (by default `target`) makes ρ.

    This is `make_plan`, `run_plan` and `analyze`, which describe the arguments. Knowing the
    backend, method="auto" here counts the verifier's noise too.

    >>> from dncteach.circuits.examples import graph_state
    >>> result = verify(graph_state(4), epsilon=0.1, seed=1)
    >>> result.copies, abs(result.fidelity - 1) < 0.1
    (6640, True)
    """
    seed = check_seed(seed)  # one seed for both steps, so that the recorded one repeats the run
    plan = make_plan(
        target,
        prepare,
        method=method,
        parts=parts,
        max_width=max_width,
        copies=copies,
        epsilon=epsilon,
        delta=delta,
        rounds=rounds,
        seed=seed,
        mitigate_readout=mitigate_readout,
        twirl=twirl,
        mitigate_gates=mitigate_gates,
        _bias=bias_on(backend, layout),
    )
    return analyze(
        run_plan(
            plan,
            backend,
            seed=seed,
            layout=layout,
            save=save,
            confirm=confirm,
            sampler_options=sampler_options,
            max_execution_time=max_execution_time,
            progress=progress,
        )
    )


def bias_on(backend: Backend, layout: Sequence[int] | None) -> Bias | None:
    """What "auto" is to expect of the backend's noise. It is opened only if that is asked."""
    if backend is None or backend == "ideal":
        return None
    return lambda plan: verifier_loss(plan, resolve_backend(backend), layout)


def exact_value(
    target: QuantumCircuit,
    prepare: QuantumCircuit | None = None,
    *,
    method: str = "paired",
    parts: Split = None,
    backend: Backend = None,
) -> float:
    """The mean of `method`, from the exact outcome probabilities of all its circuits; small n.

    On the ideal backend this is <ψ|ρ|ψ>. On a noisy one it includes the verifier's bias.

    >>> from dncteach.circuits.examples import graph_state
    >>> round(exact_value(graph_state(2), QuantumCircuit(2)), 9)
    0.25
    """
    return exact_mean(exhaustive_plan(target, prepare, method, parts), backend)


@dataclass(frozen=True, repr=False)
class ManilaResult(Summary):
    """The experiment's two estimates: by divide and conquer, and from the stabilizers directly."""

    divided: Estimate
    direct: Estimate

    @classmethod
    def from_record(cls, record: Record) -> "ManilaResult":
        """Both estimates from a record of `manila_plan`."""
        return cls(analyze(record, estimator="manila"), analyze(record, estimator="direct"))

    @property
    def record(self) -> Record:
        """The record of all 27 circuits."""
        return self.divided.record

    def _summary(self) -> tuple[str, dict[str, Any]]:
        rows = {}
        for name, ours, paper in (
            ("divide and conquer", self.divided, PAPER_DIVIDED),
            ("direct", self.direct, PAPER_DIRECT),
        ):
            made = ours.describe_corrections()
            raw = (
                f", {made}-corrected from {ours.raw.describe_value()}" if ours.raw and made else ""
            )
            rows[name] = f"{ours.describe_value()}{raw} (the paper, on the real chip: {paper})"
            if ours.extrapolation:
                rows[f"gate correction ({name})"] = ours.describe_extrapolation()
        if warning := self.divided.drift_warning:
            rows["drift"] = warning
        rows["backend"] = self.record.describe_backend()
        rows["qubits"] = ", ".join(map(str, self.record.layout))
        return "The Manila experiment", rows


def reproduce_manila(
    backend: Backend = None,
    shots: int = 1024,
    seed: int | None = None,
    *,
    mitigate_readout: bool = False,
    twirl: bool = False,
    mitigate_gates: bool = False,
    layout: Sequence[int] | None = None,
    save: PathLike | None = None,
    confirm: Confirm = False,
    sampler_options: Any = None,
    max_execution_time: int | None = None,
) -> ManilaResult:
    """Run Section 4's experiment with `shots` a circuit. The other arguments are `run_plan`'s.

    It runs on Q0 to Q3 of Manila, and on the best line of four qubits of any other device.
    """
    seed = check_seed(seed)
    plan = manila_plan(
        shots,
        mitigate_readout=mitigate_readout,
        twirl=twirl,
        mitigate_gates=mitigate_gates,
        seed=seed,
    )
    record = run_plan(
        plan,
        backend,
        seed=seed,
        layout=layout,
        save=save,
        confirm=confirm,
        sampler_options=sampler_options,
        max_execution_time=max_execution_time,
    )
    return ManilaResult.from_record(record)
