"""The progress bar of a long run, in a terminal or a notebook."""

from tqdm.auto import tqdm

DELAY_SECONDS = 2.0


def progress_bar(shots: int, activity: str, show: bool = True) -> tqdm:
    """A bar over `shots` that appears only once the run proves long, and leaves nothing behind."""
    # disable=None keeps the bar out of pipes and log files.
    return tqdm(
        total=shots,
        desc=activity,
        unit=" shots",
        delay=DELAY_SECONDS,
        leave=False,
        disable=None if show else True,
    )
