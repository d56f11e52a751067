"""Calibration: how unusual a measure is beside its own past."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

#: The most windows that a history holds.
LENGTH = 150

#: The 90th percentile of the size of a normal variable, in deviations.
_DECILE = 1.645
#: The least deviation of a logarithm: four of them are a rise by two thirds.
_LEAST_LOG_DEVIATION = 0.125
#: Deviations are wider by this over the number of windows that they were taken from.
_DOUBT = 4
#: With fewer windows than this, a measure is not judged.
_FEWEST = 2


class Usual(NamedTuple):
    """One measure's median and 90th percentile, over so many windows."""

    windows: int
    median: float
    high: float

    @property
    def known(self) -> bool:
        return self.windows >= _FEWEST

    @property
    def doubt(self) -> float:
        """What a deviation is multiplied by, for having been taken from few windows."""
        return 1 + _DOUBT / self.windows

    def deviation(self) -> float:
        """For a measure that is the size of an error which can go either way."""
        return self.high / _DECILE * self.doubt

    def score(self, logarithm: float) -> float:
        """For a measure that is a logarithm: the deviations by which it is above its median."""
        return (logarithm - self.median) / self._log_deviation()

    def limit(self, score: float) -> float:
        """The logarithm that has this score."""
        return self.median + score * self._log_deviation()

    def _log_deviation(self) -> float:
        deviation = max((self.high - self.median) / _DECILE, _LEAST_LOG_DEVIATION)
        return deviation * self.doubt


class History(NamedTuple):
    """A row of measures for each past window, oldest first. NaN stands where it had none.

    >>> history = History.empty(1)
    >>> for measure in [1.0, 1.5, 2.0] * 20:
    ...     history = history.plus([measure])
    >>> [usual] = history.usual()
    >>> usual, round(usual.score(3.0), 1)
    (Usual(windows=60, median=1.5, high=2.0), 4.6)
    """

    rows: NDArray[np.float16]

    @classmethod
    def empty(cls, measures: int) -> "History":
        return cls(np.empty((0, measures), np.float16))

    def plus(self, measures: Sequence[float]) -> "History":
        return History(np.concatenate((self.rows[1 - LENGTH :], [measures]), dtype=np.float16))

    def usual(self, without_last: int = 0) -> list[Usual]:
        """What is usual for each measure, leaving out the newest rows if asked."""
        columns = self.rows[: max(len(self.rows) - without_last, 0)].T.astype(np.float32, "C")
        columns.sort()  # NaN goes last.
        counts = (columns == columns).sum(axis=1).tolist()
        return [
            Usual(count, column.item(count // 2), column.item(round(0.9 * (count - 1))))
            if count
            else Usual(0, math.nan, math.nan)
            for column, count in zip(columns, counts, strict=True)
        ]
