"""Columns of a long table, in little memory."""

from collections.abc import Iterator
from weakref import WeakValueDictionary

import numpy as np

# The intermediate arrays of this many rows stay in a processor's cache.
STRETCH = 2**15

_numbers: WeakValueDictionary[int, np.ndarray] = WeakValueDictionary()


def stretches(length: int) -> Iterator[slice]:
    return (slice(start, start + STRETCH) for start in range(0, length, STRETCH))


def row_numbers(length: int) -> np.ndarray:
    """0, 1, 2, ... Long tables of one length share them, read-only."""
    if length <= STRETCH:
        return np.arange(length)
    if (numbers := _numbers.get(length)) is None:
        numbers = _numbers[length] = np.arange(length)
        numbers.flags.writeable = False
    return numbers


def rows_where(chosen: np.ndarray) -> np.ndarray:
    return row_numbers(len(chosen)) if chosen.all() else np.flatnonzero(chosen)
