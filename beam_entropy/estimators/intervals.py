"""The Simple, Two Intervals and General Intervals algorithms, as one resumable machine.

Acharya, Bhadane, Indyk and Sun, "Estimating Entropy of Distributions in Constant Space",
NeurIPS 2019. The Simple algorithm is the case of one interval. Two Intervals is the case of two,
with EstInt's >= for GenEstInt's >. For each interval in turn the machine runs

1. (Gen)EstProbInt, for the chance that a symbol is placed in the interval, and
2. (Gen)CondExp, for the mean score of such symbols,

and folds both into running sums, so that the state does not grow with the number of intervals.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from beam_entropy.estimators.constants import (
    Intervals,
    fallback_score,
    passing_count,
    score_floor,
)
from beam_entropy.estimators.error_model import MIN_ROUNDS
from beam_entropy.estimators.machine import ALPHABET_EVIDENCE, NO_READING, Reading
from beam_entropy.estimators.maths import surprise
from beam_entropy.symbols import Fingerprints

EST_PROB_INT, COND_EXP = 0, 1
# A round's step is one of these, or the index of the interval whose test is running.
DRAW, SCORE = 254, 255


class IntervalAlgorithm:
    """The constants in the form that the machine uses."""

    codes = "BBBQqQQQddddd7"
    version = 1

    def __init__(self, k: int, intervals: Intervals, inclusive: bool, half_width: float) -> None:
        self.k = k
        self.intervals = intervals
        self.half_width = half_width
        #: Every round takes its symbol and at least the first interval's window.
        self.fewest_samples = sum(i.rounds for i in intervals) * (1 + intervals[0].window_length)
        self.last = len(intervals) - 1
        self.passing = [passing_count(i.threshold, i.window_length, inclusive) for i in intervals]
        self.floors = [score_floor(intervals, i) for i in range(len(intervals))]
        self.fallbacks = [fallback_score(intervals, i) for i in range(len(intervals))]

    def start(self) -> "IntervalMachine":
        return IntervalMachine(self)


class IntervalMachine:
    _FIELDS = (
        *("interval", "stage", "step", "round", "symbol", "position", "count", "matches"),
        *("score_sum", "share", "placed_share", "placed_entropy", "inverse_sum", "unseen"),
    )

    def __init__(self, algorithm: IntervalAlgorithm) -> None:
        self.algorithm = algorithm
        self.finished = False
        self.step = DRAW
        self.symbol = self.position = self.count = 0
        self.share = 0.0  # Of this interval, once EstProbInt is done.
        self.placed_share = self.placed_entropy = 0.0  # Sums over the intervals before.
        self.inverse_sum = 0.0  # Of 1 / (count + 1) in the last interval.
        self.unseen = 0  # Counts of 0 in the last interval.
        self._begin_interval(0)

    def advance(self, symbols: Fingerprints) -> int:
        intervals = self.algorithm.intervals
        taken, available = 0, len(symbols)
        while taken < available and not self.finished:
            if self.step == DRAW:
                self.symbol = symbols.item(taken)
                taken += 1
                self._begin_test(0)
                continue
            length = intervals[self.interval if self.step == SCORE else self.step].window_length
            end = min(available, taken + length - self.position)
            self.count += int(np.count_nonzero(symbols[taken:end] == self.symbol))
            self.position += end - taken
            taken = end
            if self.position == length:
                count, self.count, self.position = self.count, 0, 0
                if self.step == SCORE:
                    self._score(count, length)
                else:
                    self._est_int(count)
        return taken

    def _begin_test(self, index: int) -> None:
        # The last interval's test has threshold 0 and one answer, so its window is skipped.
        if index == self.algorithm.last:
            self._place(True)
        else:
            self.step = index

    def _est_int(self, count: int) -> None:
        """(Gen)EstInt: the first test that a symbol passes names its interval."""
        passed = count >= self.algorithm.passing[self.step]
        if self.step == self.interval:
            self._place(passed)
        elif passed:
            self._place(False)
        else:
            self._begin_test(self.step + 1)

    def _place(self, in_this_interval: bool) -> None:
        if in_this_interval and self.stage == COND_EXP:
            self.step = SCORE
        else:
            self.matches += in_this_interval
            self._end_round()

    def _score(self, count: int, length: int) -> None:
        """(Gen)CondExp: score the symbol by its count, with the clipping."""
        self.matches += 1
        self.score_sum += max(math.log(length / (count + 1)), self.algorithm.floors[self.interval])
        if self.interval == self.algorithm.last:
            self.inverse_sum += 1 / (count + 1)
            self.unseen += count == 0
        self._end_round()

    def _end_round(self) -> None:
        self.step = DRAW
        self.round += 1
        if self.round < self.algorithm.intervals[self.interval].rounds:
            return
        if self.stage == EST_PROB_INT:
            self.share = self.matches / self.round
            self._begin_stage(COND_EXP)
        elif self.interval < self.algorithm.last:
            self.placed_share += self.share
            self.placed_entropy += self.share * self._mean_score()
            self._begin_interval(self.interval + 1)
        else:
            self.finished = True

    def _begin_interval(self, index: int) -> None:
        self.interval = index
        # The last interval's share is whatever the others leave.
        self._begin_stage(COND_EXP if index == self.algorithm.last else EST_PROB_INT)

    def _begin_stage(self, stage: int) -> None:
        self.stage = stage
        self.round = 0
        self.matches = 0  # The paper's S_i.
        self.score_sum = 0.0

    def _mean_score(self) -> float:
        if not self.matches:
            return self.algorithm.fallbacks[self.interval]
        return self.score_sum / self.matches

    def reading(self) -> Reading:
        algorithm = self.algorithm
        if self.interval < algorithm.last or not self.round:
            return NO_READING
        entropy = self.placed_entropy + (1 - self.placed_share) * self._mean_score()
        _, length, rounds = algorithm.intervals[-1]
        width = math.inf
        if self.finished or self.round >= MIN_ROUNDS:
            width = algorithm.half_width * math.sqrt(rounds / self.round)
        # With k symbols, a count is 0 with chance at most k / eN, and 1 / (count + 1) has a mean
        # of at most k / N.
        evidence = max(
            surprise(self.unseen, self.round, algorithm.k / (math.e * length)),
            surprise(self.inverse_sum, self.round, algorithm.k / length),
        )
        exceeded = evidence > ALPHABET_EVIDENCE or entropy - width > math.log(algorithm.k)
        return Reading(entropy, entropy - width, entropy + width, exceeded)

    def fields(self) -> list[Any]:
        return [getattr(self, name) for name in self._FIELDS]

    def restore(self, fields: Sequence[Any]) -> None:
        vars(self).update(zip(self._FIELDS, fields, strict=True))
