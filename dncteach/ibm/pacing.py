"""The clock: how often IBM is asked for things, and how long it may take to answer."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from threading import Thread
from time import monotonic as now
from time import sleep
from typing import Any, TypeVar

from dncteach.devices.ibm_faults import asking_ibm
from dncteach.errors import HardwareError

__all__ = ["ask", "now", "poll_delays", "sleep", "wait_for_turn", "within"]

Answer = TypeVar("Answer")

STALL_SECONDS = 600.0  # the longest wait for one answer, a download included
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


def within(purpose: str, call: Callable[[], Answer], deadline: float = math.inf) -> Answer:
    """Return what `call` returns, unless it stalls or outlasts `deadline`.

    The client puts no limit on reading an answer. So `call` gets a thread, which can be left
    behind, and it must write no file.
    """
    answer: Future[Answer] = Future()

    def work() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:  # raised again below
            answer.set_exception(error)

    if (seconds := min(STALL_SECONDS, deadline - now())) > 0:
        Thread(target=work, daemon=True).start()
        if wait([answer], seconds).done:
            return answer.result()
    raise HardwareError(f"Could not {purpose}: IBM did not answer in time.")


def ask(
    purpose: str, service: Any, call: Callable[[], Answer], deadline: float = math.inf
) -> Answer:
    """As `within`, and any failure of the client becomes a HardwareError."""
    with asking_ibm(purpose, service):
        return within(purpose, call, deadline)
