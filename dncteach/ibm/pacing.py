"""The clock, and how often IBM is asked for things."""

from collections.abc import Iterator
from time import monotonic as now
from time import sleep

__all__ = ["now", "poll_delays", "sleep", "wait_for_turn"]

JOBS_A_MINUTE = 5  # IBM's limit on creating jobs


def wait_for_turn(sent_at: list[float]) -> None:
    """Sleep until one more job may be created, given the times at which the others were."""
    if len(sent_at) >= JOBS_A_MINUTE:
        sleep(max(0.0, sent_at[-JOBS_A_MINUTE] + 61 - now()))


def poll_delays() -> Iterator[float]:
    """Seconds between looks at the queue: brief at first, then one minute."""
    delay = 2.0
    while True:
        yield delay
        delay = min(1.5 * delay, 60.0)
