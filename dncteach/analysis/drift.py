"""Did the source change during the run? The estimate slice by slice, and a test."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dncteach.analysis.scores import Shots
from dncteach.analysis.shuffling import Peers, shuffle_test
from dncteach.analysis.timeline import dealing_order, dealt_outcomes, has_timeline
from dncteach.display import Summary, format_count
from dncteach.errors import InputError, check_count, check_fraction
from dncteach.plan import Scoring
from dncteach.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEAST_FALSE_ALARM = 1e-4  # the shuffles needed grow as its inverse
_SHUFFLING_STREAM = 16


class Slice(NamedTuple):
    """The uncorrected estimate from the part of the run between `start` and `end`, out of 1.

    `stderr` is how far, without drift, chance moves it from the estimate of the whole run.
    """

    start: float
    end: float
    copies: int
    fidelity: float
    stderr: float


@dataclass(frozen=True, repr=False)
class Drift(Summary):
    """A run in slices of time. `fidelity` is the uncorrected estimate from all of them.

    A steady source gives `p_value` ≤ `false_alarm`, and so `drifted`, with at most that chance.
    """

    slices: tuple[Slice, ...]
    fidelity: float
    p_value: float
    false_alarm: float
    method: str
    backend: str

    @property
    def drifted(self) -> bool:
        """Whether the slices differ by more than chance explains."""
        return self.p_value <= self.false_alarm

    @property
    def verdict(self) -> str:
        """The outcome of the test, in words."""
        test = f"p = {self.p_value:.2g}, false-alarm rate {100 * self.false_alarm:g} %"
        return f"{'DRIFT' if self.drifted else 'no drift seen'} ({test})"

    def plot(self) -> "Figure":
        """Return a figure of the slices beside the estimate of the whole run."""
        import matplotlib.pyplot as plt  # here, so that importing dncteach does not load it

        start, end, _, fidelity, stderr = np.array(self.slices).T
        figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
        axes.axhline(self.fidelity, color="black", linestyle="--", label="whole run")
        label = "slice, ± 2 standard errors"
        axes.errorbar(50 * (start + end), fidelity, 2 * stderr, fmt="o", capsize=3, label=label)
        axes.set(xlim=(0, 100), xlabel="time (% of the run's shots)", ylabel="estimate of F")
        axes.set_title(f"{self.backend}: {self.verdict}", parse_math=False, fontsize=11)
        axes.legend()
        plt.close(figure)  # or a notebook would show it twice
        return figure

    def _summary(self) -> tuple[str, dict[str, Any]]:
        rows = {"test": self.verdict, "whole run": f"{self.fidelity:.3f}"}
        for start, end, copies, fidelity, stderr in self.slices:
            text = f"{fidelity:.3f} ± {stderr:.3f} from {format_count(copies)} copies"
            rows[f"{100 * start:.0f} to {100 * end:.0f} %"] = text
        return f"Drift ({self.method})", rows | {"backend": self.backend}


def check_drift(
    record: Record, *, slices: int = 8, false_alarm: float = 0.01, estimator: str | None = None
) -> Drift:
    """Cut a run into `slices` of time, and test whether their estimates agree.

    It takes a Record or an Estimate, from a real device or from `simulate_drift`.
    `estimator` is as in `analyze`.
    """
    record = _checked(getattr(record, "record", record))
    scoring, timeline = record.plan.scoring(estimator), np.array(record.details["timeline"])
    ticks = timeline.shape[1]
    if (slices := check_count("slices", slices, 2)) > ticks:
        raise InputError(f"slices={slices} is too many: the record tells {ticks} times apart.")
    if (false_alarm := check_fraction("false_alarm", false_alarm)) < LEAST_FALSE_ALARM:
        raise InputError(f"false_alarm={false_alarm} is too small: the least is 0.0001.")

    parts = _parts_in_time_order(record, scoring)
    slice_of_tick = np.arange(ticks) * slices // ticks
    copies = np.bincount(slice_of_tick, timeline[list(parts)].sum(axis=0)).astype(int)
    filled = np.flatnonzero(copies)  # a very short run leaves some slices empty
    shares, place_of_tick = copies[filled] / copies.sum(), np.searchsorted(filled, slice_of_tick)

    by_shots: dict[int, list[int]] = {}
    for circuit, own in parts.items():
        by_shots.setdefault(len(own), []).append(circuit)
    groups = [
        Peers.of(
            np.array([parts[circuit] for circuit in circuits]),
            np.array([np.repeat(place_of_tick, timeline[circuit]) for circuit in circuits]),
            len(filled),
        )
        for circuits in by_shots.values()
    ]
    rng = np.random.default_rng(np.random.SeedSequence(record.seed, spawn_key=(_SHUFFLING_STREAM,)))
    p_value, strays = shuffle_test(groups, shares, false_alarm, rng)

    whole = scoring.offset + float(sum(own.sum() for own in parts.values()))
    fidelities = whole + sum(peers.totals(len(filled)) for peers in groups) / shares
    edges = np.searchsorted(slice_of_tick, np.arange(slices + 1)) / ticks
    columns = (edges[filled], edges[filled + 1], copies[filled], fidelities, strays / shares)
    rows = tuple(map(Slice, *(column.tolist() for column in columns)))
    return Drift(rows, whole, p_value, false_alarm, scoring.name, record.describe_backend())


def drift_warning(record: Record, estimator: str | None = None) -> str | None:
    """What an Estimate must say about drift: that it was seen, or could not be looked for."""
    if not has_timeline(record):
        return None if record.simulated else "not checked: the shots have no order in time"
    drift = check_drift(record, estimator=estimator)
    if not drift.drifted:
        return None
    fidelities = [own.fidelity for own in drift.slices]
    return (
        f"{drift.verdict}: slices of the run give {min(fidelities):.2f} to {max(fidelities):.2f}, "
        "so this is a mean over changing states. See check_drift."
    )


def _checked(record: object) -> Record:
    if not isinstance(record, Record):
        raise InputError(f"Expected a Record, not a {type(record).__name__}. Use load_record.")
    if not record.complete:
        raise InputError("This record is incomplete. Fetch the rest with collect(path).")
    if not has_timeline(record):
        if record.details.get("ordered") is False:
            cause = "it was made from counts"
        elif record.simulated:
            cause = "a simulator's source is steady. For one that drifts, use simulate_drift"
        else:
            cause = "it was begun by a release that neither shuffled nor timed them"
        raise InputError(f"This record's shots have no order in time, as {cause}.")
    if tuple(map(sum, record.details["timeline"])) != record.plan.shots:
        raise InputError("This record's timeline does not match its shots, so it is damaged.")
    return record


def _parts_in_time_order(record: Record, scoring: Scoring) -> dict[int, np.ndarray]:
    """For each circuit that is scored, what each of its shots adds to the estimate."""
    blocks = [block for stratum in scoring.strata for block in stratum.blocks]
    sizes = [stratum.shots for stratum in scoring.strata]
    parts = Shots(blocks, dealt_outcomes(record)).scores() / np.repeat(sizes, sizes)

    # Undo the dealing: from the blocks' order to the circuits', and from there to that of time.
    circuit = np.repeat([block.circuit for block in blocks], [block.shots for block in blocks])
    circuits, counts = np.unique(circuit, return_counts=True)
    dealt = np.split(parts[np.argsort(circuit, kind="stable")], counts.cumsum()[:-1])
    orders = dealing_order(record)
    return {
        index: own[np.argsort(orders[index])]
        for index, own in zip(circuits.tolist(), dealt, strict=True)
    }
