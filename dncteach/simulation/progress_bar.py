"""The progress bar of a long run, in a terminal or a notebook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm.auto import tqdm

DELAY_SECONDS = 2.0
_LAYOUT = "{l_bar}{bar}| [{elapsed}<{remaining}]"


@contextmanager
def progress_bar(activity: str, show: bool = True) -> Iterator[Callable[[float], object]]:
    """Gives a function to call with the share that is done.

    The bar appears only once the run proves long, and leaves nothing behind.
    """
    with tqdm(
        total=1.0,
        desc=activity,
        bar_format=_LAYOUT,
        delay=DELAY_SECONDS,
        miniters=0,
        leave=False,
        disable=None if show else True,  # None keeps the bar out of pipes and log files
    ) as bar:

        def show_share(share: float) -> None:
            bar.n = share  # a sum of increments could round to more than the total
            bar.update(0)

        yield show_share
