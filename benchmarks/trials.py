"""Seeded trials of the 20-word estimators."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from beam_entropy import EntropyEstimate, Estimator
from beam_entropy.estimators import Plan
from beam_entropy.estimators.blocks.tally import Tally
from beam_entropy.estimators.whole import WholeEstimator
from benchmarks.distributions import Levels, Source, chances_of, entropy_bits, plug_in_bits


class Outcome(NamedTuple):
    trials: int
    #: Estimates more than epsilon from the truth, whatever their status.
    misses: int
    #: Estimates whose status is not ``ok``.
    alarms: int
    median_samples: float


def first_estimate(batches: Iterable[Any], **arguments: Any) -> EntropyEstimate:
    estimator = Estimator(**arguments)
    for batch in batches:
        if estimator.update(batch):
            break
    return estimator.result()


def run_trials(levels: Levels, trials: int, seed: int, **arguments: Any) -> Outcome:
    source = Source(levels)
    results = [first_estimate(source.stream([seed, t]), **arguments) for t in range(trials)]
    return _outcome(results, source.entropy, arguments["epsilon"])


def batched_trials(
    levels: Levels, sizes: Sequence[int], trials: int, **arguments: Any
) -> tuple[Outcome, int]:
    """Trials of blocks, and the worst count of bounds that missed after 1, 2, 4, ... batches."""
    source, results = Source(levels), []
    early: Counter[int] = Counter()
    for trial in range(trials):
        estimator = Estimator(method="blocks", **arguments)
        for count, batch in enumerate(source.batches(trial, sizes), 1):
            if estimator.update(batch):
                break
            if count.bit_count() == 1:
                early[count] += not holds(estimator.result(), source.entropy)
        results.append(estimator.result())
    return _outcome(results, source.entropy, arguments["epsilon"]), max(early.values(), default=0)


def whole_misses(levels: Levels, size: int, trials: int, **arguments: Any) -> int:
    """How many keys of this size, finished by blocks, get bounds that miss."""
    blocks = WholeEstimator(Estimator(method="blocks", **arguments).plan)
    drawn = np.random.default_rng(size).multinomial(size, chances_of(levels), trials)
    rows = (blocks.of_tally(Tally.of(counts[counts > 0]), 0) for counts in drawn)
    truth = entropy_bits(levels)
    return sum(not holds(row, truth) for row in rows)


def small_sample_errors(levels: Levels, size: int, trials: int) -> tuple[float, float]:
    """The RMSE in bits of blocks on one batch, and of plain counting."""
    source, random = Source(levels), np.random.default_rng(0)
    found = [
        (first_estimate([batch], method="blocks").entropy, plug_in_bits(np.bincount(batch)))
        for batch in source.sample(size * trials, random).reshape(trials, size)
    ]
    return tuple(np.sqrt(np.square(np.array(found) - source.entropy).mean(axis=0)))


def holds(row: EntropyEstimate, bits: float) -> bool:
    return row.lower - 1e-9 <= bits <= row.upper + 1e-9


def _outcome(results: list[EntropyEstimate], truth: float, epsilon: float) -> Outcome:
    return Outcome(
        len(results),
        sum(abs(r.entropy - truth) > epsilon for r in results),
        sum(r.status != "ok" for r in results),
        float(np.median([r.samples for r in results])),
    )


def most_misses(trials: int, delta: float, level: float = 0.001) -> int:
    """The most misses to accept: a true rate of ``delta`` exceeds it with probability ``level``."""
    return int(stats.binom.isf(level, trials, delta))


def simulate(plan: Plan, levels: Levels, trials: int, seed: int) -> NDArray[np.float64]:
    """Estimates of an interval method in bits, drawing each window's count at once.

    This has the law of the real algorithm at a cost that does not grow with the windows, which
    puts alphabets of 10^9 within reach.
    """
    random = np.random.default_rng(seed)
    masses = np.array([mass for _, mass in levels])
    chances = masses / np.array([count for count, _ in levels])
    unplaced, left, total = masses, np.ones(trials), np.zeros(trials)
    above = 1.0
    for threshold, length, rounds in plan.intervals:
        placed, share = unplaced, left
        if threshold:
            cut = round(threshold * length, 6)
            fewest = math.ceil(cut) if plan.method == "two-intervals" else math.floor(cut) + 1
            placed = unplaced * stats.binom.sf(fewest - 1, length, chances)
            share = random.binomial(rounds, min(1, placed.sum()), trials) / rounds
        means = np.full(trials, -math.log(threshold or above))
        for trial in range(trials):
            drawn = random.multinomial(rounds, [*placed * (1 - 1e-12), 0])[:-1]
            if drawn.any():
                counts = random.binomial(length, np.repeat(chances, drawn))
                means[trial] = np.maximum(np.log(length / (counts + 1)), -np.log(4 * above)).mean()
        total += share * means
        unplaced, left, above = np.maximum(unplaced - placed, 0), left - share, threshold
    return np.clip(total, 0, math.log(plan.k)) / math.log(2)
