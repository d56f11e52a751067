"""What is usual for a key: robust statistics of its past windows' measures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.shifts.level import student_t
from beam_entropy.shifts.reference import Measures, Window
from beam_entropy.sketch.draws import Floats

#: The most windows that a history holds, and the numbers that it holds of each.
LENGTH = 150
COLUMNS = 2 + 2 * len(Measures._fields)
RECENT, LONG_RUN = 0, 1

#: The windows that the recent reference takes to settle: twice its span.
_UNSETTLED = 16
#: A normal law's 90th percentile, in deviations.
_DECILE = 1.2816
#: With fewer scores than this, a measure is not judged.
_FEWEST = 2


class Past:
    """One measure in past windows, oldest first. NaN stands where a window had none."""

    def __init__(self, scores: NDArray[np.float32]) -> None:
        self._sorted = np.sort(scores[~np.isnan(scores)]).astype(np.float64)

    def __bool__(self) -> bool:
        return len(self._sorted) >= _FEWEST

    @property
    def median(self) -> float:
        count = len(self._sorted)
        return float(self._sorted[(count - 1) // 2] + self._sorted[count // 2]) / 2

    def clip(self, score: float) -> float:
        """The nearest score that is inside the middle four fifths."""
        return min(max(score, -_quantile(-self._sorted[::-1], 0.9)), _quantile(self._sorted, 0.9))

    def deviation(self, sigmas: float) -> float:
        """The deviation of a measure that can stray either way."""
        spread = _quantile(np.sort(np.abs(self._sorted - self.median)), 0.8)
        return spread * self._per_decile(sigmas)

    def stretched_deviation(self, sigmas: float) -> float:
        """The deviation upwards of a measure from 0 to 1, on the scale of ``stretch``."""
        spread = stretch(_quantile(self._sorted, 0.9)) - stretch(self.median)
        return spread * self._per_decile(sigmas)

    def _per_decile(self, sigmas: float) -> float:
        """Deviations for each unit of spread; more while there are few scores to tell it from.

        A quantile makes about half as good a use of the scores as their variance would.
        """
        return student_t(sigmas, max((len(self._sorted) + 1) // 2, 2)) / sigmas / _DECILE


class History(NamedTuple):
    """A row for each past window: its logs of weight and total, then each reference's measures."""

    rows: NDArray[np.float32] = np.empty((0, COLUMNS), np.float32)

    def plus(self, window: Window, measures: Sequence[Measures]) -> "History":
        log_weight = math.log(window.weight) if window.weight else math.nan
        row = [log_weight, math.log(window.total), *measures[RECENT], *measures[LONG_RUN]]
        return History(np.vstack((self.rows[1 - LENGTH :], np.array(row, np.float32))))

    def log_weights(self) -> Past:
        return Past(self.rows[:, 0])

    def log_totals(self) -> Past:
        return Past(self.rows[:, 1])

    def of(self, reference: int, measure: str) -> Past:
        column = 2 + reference * len(Measures._fields) + Measures._fields.index(measure)
        return Past(self.rows[:, column])

    def settled(self) -> "History":
        """Without its oldest rows, as far as it can spare them.

        A young reference has seen few of the rare values, so its first windows all look odd.
        """
        spare = max(len(self.rows) - _UNSETTLED // 2, 0) // 2
        return History(self.rows[min(spare, _UNSETTLED) :])

    def older_half(self) -> "History":
        return History(self.rows[: len(self.rows) // 2])


def stretch(score: float) -> float:
    """Log odds with room at both ends, since near 1 a measure has nowhere further to go.

    Below 0, where a window is closer to its reference than chance would leave it, it is straight.
    """
    inside = min(max(score, 0.0), 1.0)
    return math.log((inside + 0.1) / (1.02 - inside)) + min(score, 0.0) / 0.1


def _quantile(ordered: Floats, share: float) -> float:
    """An upper quantile, rounded down so that the largest of four or more never decides it."""
    return float(ordered[max(int(share * (len(ordered) - 1)), (len(ordered) + 1) // 2)])
