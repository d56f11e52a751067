"""The search for the cheapest constants that the error model accepts.

Stored state is tied to its constants, so a change of any result here needs a new state version.
Every candidate lies on a grid, and a step must gain 0.2%, so that rounding in the last bits of
one machine's arithmetic does not steer the search.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from beam_entropy.estimators.constants import Interval, Intervals, budget_of, round_costs
from beam_entropy.estimators.error_model import MIN_ROUNDS, ErrorModel
from beam_entropy.estimators.maths import iterated_logs

#: A point of the search grid: 4 log2 of each of (l_1, N_1 l_1, l_2, N_2 l_2, ..., N_T epsilon / k).
_Point = tuple[int, ...]
_GAIN = 0.998


@functools.lru_cache(maxsize=256)
def calibrated(k: int, epsilon: float, delta: float, count: int, inclusive: bool) -> Intervals:
    """Return ``count`` intervals that miss by ``epsilon`` nats with probability under ``delta``."""
    model = _model(k, delta, inclusive)

    @functools.cache
    def priced(point: _Point) -> tuple[float, Intervals]:
        return _with_rounds(model, _shape(point, k, epsilon), epsilon)

    point = _first_point(k, epsilon, count)
    for step in (4, 2, 1):
        improved = True
        while improved:
            improved = False
            for move in _moves(count, step):
                while True:
                    moved = tuple(map(sum, zip(point, move, strict=True)))
                    if not _is_partition(moved) or priced(moved)[0] >= _GAIN * priced(point)[0]:
                        break
                    point, improved = moved, True

    intervals = priced(point)[1]
    # The search uses a first-order variance. Add rounds until the full error model is met too.
    for _ in range(400):
        if model.meets(intervals, epsilon):
            return intervals
        intervals = tuple(i._replace(rounds=i.rounds + 1 + i.rounds // 100) for i in intervals)
    raise ValueError(f"found no {count} intervals for k={k}; use another number of intervals")


_model = functools.lru_cache(maxsize=2)(ErrorModel)


def _first_point(k: int, epsilon: float, count: int) -> _Point:
    """The paper's partition with beta = 2, and windows long enough to have little bias."""
    logs = [*iterated_logs(k), 1.0]
    point, ceiling = [], -4
    for i in range(1, count):
        threshold = min(ceiling, round(4 * math.log2(max(logs[i], 1) ** 2 / k)))
        point += [threshold, round(4 * math.log2(4 / min(epsilon, 0.5)))]
        ceiling = threshold - 4
    return (*point, 6)


def _moves(count: int, step: int) -> Iterator[_Point]:
    size = 2 * count - 1
    for axis, sign in itertools.product(range(size), (-step, step)):
        yield tuple(sign * (i == axis) for i in range(size))


def _is_partition(point: _Point) -> bool:
    """Whether each threshold is at most half the one before, and each N_i l_i is at least 1."""
    thresholds = (0, *point[:-1:2])
    return all(low <= high - 4 for high, low in itertools.pairwise(thresholds)) and all(
        hits >= 0 for hits in point[1::2]
    )


def _shape(point: _Point, k: int, epsilon: float) -> list[Interval]:
    def value(quarters: int) -> float:
        return float(f"{2 ** (quarters / 4):.3g}")

    shape = [
        Interval(value(threshold), math.ceil(value(hits - threshold)), 0)
        for threshold, hits in zip(point[:-1:2], point[1::2], strict=True)
    ]
    # With a window of less than 2k, a symbol that is never seen again tells nothing about k.
    return [*shape, Interval(0.0, max(2 * k, math.ceil(value(point[-1]) * k / epsilon)), 0)]


def _with_rounds(
    model: ErrorModel, shape: Sequence[Interval], epsilon: float
) -> tuple[float, Intervals]:
    """Share out rounds among the intervals; return the budget and the finished intervals."""
    share, mean, variance, fallback = model.moments(shape)
    allowed = model.allowed_deviation((share * mean).sum(axis=0) - model.entropy, epsilon)
    if allowed.min() <= 0:
        return math.inf, tuple(shape)
    unmet = 1 / (1 + MIN_ROUNDS * share)
    mean = mean + unmet**2 * (fallback - mean)
    # The estimate's variance, over the allowed variance, is the sum over intervals of load /
    # rounds.
    load = share * variance
    load[:-1] += (share * np.maximum(1 - share, 0))[:-1] * (mean[:-1] - mean[-1]) ** 2
    load = load / allowed**2 + 1e-9
    costs = np.array(round_costs([interval.window_length for interval in shape]), float)

    # For one distribution, the cheapest rounds are proportional to sqrt(load / cost). Averaging in
    # the worst distribution at each step converges on the minimax allocation.
    blend = load.max(axis=1)
    best: tuple[float, Intervals] = (math.inf, tuple(shape))
    for step in range(8 if len(shape) > 1 else 1):
        rounds = np.sqrt(blend / costs)
        rounds = np.maximum(rounds * (blend / rounds).sum(), MIN_ROUNDS)
        totals = np.einsum("i,id->d", 1 / rounds, load)
        worst = int(totals.argmax())
        rounds = np.maximum(rounds * totals[worst], MIN_ROUNDS)
        intervals = tuple(
            Interval(threshold, length, int(count + 0.5))
            for (threshold, length, _), count in zip(shape, rounds.tolist(), strict=True)
        )
        best = min(best, (budget_of(intervals), intervals))
        blend += (load[:, worst] - blend) / (step + 2)
    return best
