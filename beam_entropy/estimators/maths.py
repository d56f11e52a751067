"""Small pieces of mathematics that the estimators share."""

import functools
import itertools
import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

EULER_GAMMA = 0.5772156649015329
#: The length of ``harmonic_table()``.
TABLE_LENGTH = 2**17

_Real = TypeVar("_Real", float, NDArray[np.float64])
_HARMONIC = [0.0, *itertools.accumulate(1 / j for j in range(1, 64))]


def harmonic(n: int) -> float:
    """Return 1 + 1/2 + ... + 1/n."""
    if n < len(_HARMONIC):
        return _HARMONIC[n]
    square = 1 / (n * n)
    return math.log(n) + EULER_GAMMA + 0.5 / n - square * (1 / 12 - square / 120)


@functools.cache
def harmonic_table() -> NDArray[np.float64]:
    return np.append(0, np.cumsum(1 / np.arange(1, TABLE_LENGTH)))


def harmonics(numbers: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return ``harmonic`` of each."""
    found = harmonic_table().take(numbers, mode="clip")
    if (large := numbers >= TABLE_LENGTH).any():
        found[large] = np.log(numbers[large] + 0.5) + EULER_GAMMA
    return found


def gap_variance(q: _Real) -> _Real:
    """Return about Li2(q) - q: the variance of H_W, for W geometric with success rate 1 - q."""
    return q**2 / 4 + q**3 / 9 + 0.284 * q**6


def scaled_exponential_integral(x: float) -> float:
    """Return exp(x) E1(x) for x > 0, to five digits, by its series or its continued fraction."""
    rest = 0.0
    if x < 2:
        for j in range(12, 0, -1):
            rest = x / j * (1 / j - rest)
        return math.exp(x) * (rest - EULER_GAMMA - math.log(x))
    for j in range(12, 0, -1):
        rest = j * j / (x + 2 * j + 1 - rest)
    return 1 / (x + 1 - rest)


def marks_of(fingerprints: NDArray[np.int64], bits: int) -> NDArray[np.uint64]:
    """Return a short hash of each. Truncation would not do: an integer is its own fingerprint."""
    marks = fingerprints.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    marks >>= np.uint64(64 - bits)
    return marks


def iterated_logs(k: int) -> list[float]:
    """Return k, ln k, ln ln k, ... down to the first that is at most 1."""
    logs = [float(k), math.log(k)]
    while logs[-1] > 1:
        logs.append(math.log(logs[-1]))
    return logs


def log_star(k: int) -> int:
    """Return log* k, and 1 for k = 1."""
    return len(iterated_logs(k)) - 1


def surprise(total: float, trials: int, limit: float) -> float:
    """Test whether ``trials`` values in [0, 1] that add up to ``total`` have a mean over ``limit``.

    Returns minus the log of the Chernoff-Hoeffding bound on the p-value.
    """
    if total <= trials * limit:
        return 0.0
    rest = trials - total
    evidence = total * math.log(total / (trials * limit))
    return evidence + (rest * math.log(rest / (trials * (1 - limit))) if rest > 0 else 0.0)
