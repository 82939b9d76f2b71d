"""Indices for groups of unequal size that lie one after another in an array."""

import numpy as np


def starts(sizes: np.ndarray) -> np.ndarray:
    """Where each group begins.

    >>> starts(np.array([2, 3, 1]))
    array([0, 2, 5])
    """
    return sizes.cumsum() - sizes


def places_within(sizes: np.ndarray) -> np.ndarray:
    """The place of each item within its own group.

    >>> places_within(np.array([2, 3, 1]))
    array([0, 1, 0, 1, 2, 0])
    """
    return np.arange(sizes.sum()) - np.repeat(starts(sizes), sizes)
