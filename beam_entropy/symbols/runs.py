"""Runs of equal values, which in a sorted array are its distinct values and their counts."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


def run_starts(values: NDArray[np.int64]) -> NDArray[np.intp]:
    """The index of the first of each run."""
    starts = np.empty(len(values), bool)
    starts[:1] = True
    np.not_equal(values[1:], values[:-1], out=starts[1:])
    return starts.nonzero()[0]


def run_lengths(starts: NDArray[np.intp], total: int, kind: DTypeLike) -> NDArray[Any]:
    """The length of each run, given their starts and the length of all."""
    lengths = np.empty(len(starts), kind)
    np.subtract(starts[1:], starts[:-1], out=lengths[:-1])
    lengths[-1:] = total - starts[-1:]
    return lengths
