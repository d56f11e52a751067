"""The bias and variance of the interval algorithms, worked out for hard distributions.

A distribution is written as its mass on a grid of probability levels. Each quantity that the
algorithms average is a binomial sum at each level, and linear in the masses.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.estimators.constants import (
    Interval,
    fallback_score,
    passing_count,
    score_floor,
)

Floats = NDArray[np.float64]

#: With fewer rounds than this, the normal approximation of a mean is too poor to use.
MIN_ROUNDS = 40
#: The share of delta that the model spends. The rest covers its normal approximation.
_DELTA_SHARE = 0.75
_NODES = 128
_EXACT_UP_TO = 60.0


class Moments(NamedTuple):
    """Each array has a row for each interval, and a column for each hard distribution."""

    share: Floats
    mean: Floats
    variance: Floats
    fallback: Floats


class ErrorModel:
    """The worst error of any constants, over hard distributions on at most ``k`` symbols."""

    def __init__(self, k: int, delta: float, inclusive: bool) -> None:
        self._inclusive = inclusive
        self._delta = delta
        self._levels = _levels(k)
        self._masses = _hard_distributions(k, self._levels)
        self.entropy: Floats = -np.einsum("l,ld->d", np.log(self._levels), self._masses)
        self._counts = functools.cache(functools.partial(_count_laws, self._levels))

    def moments(self, intervals: Sequence[Interval]) -> Moments:
        """The chance of each interval, and the mean and variance of the score within it."""
        rows, unplaced = [], np.ones_like(self._levels)
        for index, (threshold, length, _) in enumerate(intervals):
            counts, weights, scores = self._counts(length)
            placed = unplaced
            if threshold:
                passes = counts >= passing_count(threshold, length, self._inclusive)
                placed = unplaced * (weights * passes).sum(axis=1)
            unplaced = np.maximum(unplaced - placed, 0)
            clipped = np.maximum(scores, score_floor(intervals, index))
            rows += [placed * (weights * clipped**power).sum(axis=1) for power in (0, 1, 2)]
        # Not a matrix product: BLAS threads would cost more than these small sums do.
        sums = np.einsum("rl,ld->rd", np.array(rows), self._masses)
        share = np.maximum(sums[0::3], 1e-12)
        mean = sums[1::3] / share
        fallback = np.array([[fallback_score(intervals, i)] for i in range(len(intervals))])
        return Moments(share, mean, np.maximum(sums[2::3] / share - mean**2, 0), fallback)

    def allowed_deviation(self, bias: Floats, epsilon: float) -> Floats:
        """The largest standard deviation at which an estimate of this bias meets ``epsilon``."""
        biases, deviations = _deviation_table(self._delta)
        allowed: Floats = epsilon * np.interp(np.abs(bias) / epsilon, biases, deviations)
        return allowed

    def meets(self, intervals: Sequence[Interval], epsilon: float) -> bool:
        bias, deviation = self._error(intervals)
        return bool((deviation < self.allowed_deviation(bias, epsilon)).all())

    def half_width(self, intervals: Sequence[Interval]) -> float:
        """The least epsilon that the constants meet, to 0.1%. Infinite with too few rounds."""
        if min(interval.rounds for interval in intervals) < MIN_ROUNDS:
            return math.inf
        low, high = 1e-9, 1e3
        while high > 1.001 * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.meets(intervals, middle) else (middle, high)
        return high

    def _error(self, intervals: Sequence[Interval]) -> tuple[Floats, Floats]:
        share, mean, variance, fallback = self.moments(intervals)
        rounds = np.array([[float(interval.rounds)] for interval in intervals])
        # S_i, the number of scores that CondExp averages, is random and may be 0.
        matches = share * rounds
        unmet = np.exp(-matches)
        inverse = (1 - unmet) * np.minimum(1, (1 + 1.6 * (1 - share) / matches) / matches)
        noise = variance * inverse + unmet * (1 - unmet) * (mean - fallback) ** 2
        mean = mean + unmet * (fallback - mean)
        share_noise = (share * np.maximum(1 - share, 0) / rounds)[:-1]
        spread = (mean[:-1] - mean[-1]) ** 2 + noise[:-1] + noise[-1]
        total = (share**2 * noise).sum(axis=0) + (share_noise * spread).sum(axis=0)
        return (share * mean).sum(axis=0) - self.entropy, np.sqrt(total)


def _levels(k: int) -> Floats:
    """The grid of probabilities, falling from 1. It is dense near 1/k, where the bias arises."""
    steps = max(8, math.ceil(math.log(k) / 0.45)) if k > 1 else 1
    upper = np.geomspace(1, 1 / k, steps)[:-1]
    tail_masses = [1, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.13, 0.08, 0.04, 0.02, 0.01, 0.003]
    return np.concatenate([upper, np.array(tail_masses) / k])


def _hard_distributions(k: int, levels: Floats) -> Floats:
    """One column a distribution. A level may hold a fraction of a symbol, which only adds cases."""
    size = len(levels)
    heads = [i for i in range(size) if levels[i] * k >= 1]
    tails = [i for i in range(size) if levels[i] * k <= 1]
    columns = []

    def add(*parts: tuple[int, float]) -> None:
        column = np.zeros(size)
        for level, mass in parts:
            column[level] += mass
        columns.append(column)

    for head in heads:
        add((head, 1))
        for other in heads[head + 1 :: 2]:
            add((head, 0.5), (other, 0.5))
    for head, tail in itertools.product(heads, tails):
        # A head, and as much tail as the symbols that are left can carry.
        for top in (0, 0.3, 0.6) if head and tail % 2 else (0,):
            spare = k - top - (1 - top) / levels[head]
            mass = min(1 - top, spare / max(1 / levels[tail] - 1 / levels[head], 1e-9))
            if mass > 0:
                add((0, top), (head, 1 - top - mass), (tail, mass))
    ranks = np.unique(np.round(np.geomspace(1, k + 1, 200)))
    for exponent in (0.5, 0.8, 1.0, 1.2, 1.5, 2.0):
        weight = np.sqrt(ranks[:-1] * (ranks[1:] - 1)) ** -exponent
        probability = weight / (weight * np.diff(ranks)).sum()
        above = np.maximum(np.searchsorted(-levels, -probability, side="right") - 1, 0)
        add(*zip(above.tolist(), (probability * np.diff(ranks)).tolist(), strict=True))
    return np.ascontiguousarray(np.array(columns).T)


def _count_laws(levels: Floats, length: int) -> tuple[Floats, Floats, Floats]:
    """The distribution of a symbol's count in a window, with a row for each probability level.

    Returns the counts, their probabilities and their scores. It is the exact binomial where that is
    skewed, and its normal approximation elsewhere.
    """
    p = levels[:, None]
    rare = np.minimum(p, 1 - p)
    steps = np.arange(_NODES, dtype=float)
    ratios = np.maximum(length - steps[:-1], 0) / steps[1:] * rare / (1 - rare)
    exact = np.cumprod(np.hstack([np.ones_like(p), np.minimum(ratios, 100)]), axis=1)
    exact_counts = np.where(p <= 0.5, steps, length - steps)
    z = np.linspace(-5, 5, _NODES)
    normal_counts = length * p + z * np.sqrt(length * p * (1 - p))
    skewed = length * rare <= _EXACT_UP_TO
    counts = np.clip(np.where(skewed, exact_counts, normal_counts), 0, length)
    weights = np.where(skewed, exact, np.exp(-z * z / 2))
    return counts, weights / weights.sum(axis=1, keepdims=True), np.log(length / (counts + 1))


@functools.lru_cache(maxsize=16)
def _deviation_table(delta: float) -> tuple[Floats, Floats]:
    """For each bias, the standard deviation at which P(|error| > 1) is the allowed miss rate."""
    normal, allowed = NormalDist(), _DELTA_SHARE * delta
    biases, deviations = [], []
    # Each split of the miss rate between the two tails gives one (bias, deviation) pair.
    for far in np.geomspace(0.5, 1e-6, 60):
        z_far, z_near = -normal.inv_cdf(allowed * far), -normal.inv_cdf(allowed * (1 - far))
        biases.append((z_far - z_near) / (z_far + z_near))
        deviations.append(2 / (z_far + z_near))
    return np.array([*biases, 1.0]), np.array([*deviations, 0.0])
