"""Flagged mixes are remembered, and one that keeps coming back at an even interval is a routine."""

import math
from typing import NamedTuple

import numpy as np

from beam_entropy.shifts.comparison import Comparison
from beam_entropy.shifts.exemplars import Roots, quantized, roots_of

MOST_ALARMS = 8
#: A mix is a routine once it has come back after this many even intervals in a row.
RETURNS = 4
#: Intervals are even if they differ by at most this share: over an hour in a day.
_TOLERANCE = 0.05
#: A window has an alarm's mix if its squared distance from it is at most this share of that
#: alarm's from normal, and their sizes are within this ratio.
_ALIKE, _SIZE_RATIO = 0.25, 3


class Alarm(NamedTuple):
    """A flagged mix. Times are counted in the key's windows.

    Attributes:
        roots: Its buckets, and then its share of missing values.
        radius: The squared distance within which a window has this mix. It is infinite for an
            alarm of volume alone, which only another such alarm matches.
        start: When it last began.
        last: When it was last seen.
        interval: The mean time from one start to the next, over ``returns`` even intervals.
    """

    roots: Roots
    radius: float
    log_total: float
    start: int
    last: int
    interval: float = 0.0
    returns: int = 0

    def seen_at(self, now: int) -> "Alarm":
        gap = now - self.start
        if self.returns >= RETURNS or now - self.last <= max(1, _TOLERANCE * self.interval):
            return self._replace(last=now)
        returns = self.returns + 1 if abs(gap - self.interval) <= _TOLERANCE * self.interval else 1
        interval = self.interval + (gap - self.interval) / returns
        return self._replace(start=now, last=now, interval=interval, returns=returns)


Alarms = tuple[Alarm, ...]


def is_routine(alarms: Alarms, comparison: Comparison, volume_only: bool) -> bool:
    """Whether an unusual window is a known routine, a little larger or smaller than before."""
    routines = tuple(alarm for alarm in alarms if alarm.returns >= RETURNS)
    return bool(routines) and _match(routines, _roots(comparison), comparison, volume_only) >= 0


def record(
    alarms: Alarms, comparison: Comparison, volume_only: bool, now: int, run: int
) -> tuple[Alarms, bool]:
    """Note the ``run``-th flagged window in a row. Also return whether it makes a routine."""
    roots = _roots(comparison)
    if (index := _match(alarms, roots, comparison, volume_only)) >= 0:
        alarm = alarms[index].seen_at(now)
        return (*alarms[:index], alarm, *alarms[index + 1 :]), alarm.returns >= RETURNS
    if sum(alarm.last > now - run for alarm in alarms) >= MOST_ALARMS // 2:
        return alarms, False  # One long incident must not push out all the others.
    usual = comparison.mix.usual_distance if comparison.mix else 0.0
    distance = float(comparison.reference.distances.min())
    radius = math.inf if volume_only else _ALIKE * distance + 2 * usual
    kept = sorted(alarms, key=lambda alarm: alarm.last + alarm.returns * alarm.interval)
    alarm = Alarm(roots, radius, comparison.window.log_total, now, now)
    return (*kept[1 - MOST_ALARMS :], alarm), False


def _roots(comparison: Comparison) -> Roots:
    return quantized(np.append(comparison.window.buckets, comparison.window.missing_share))


def _match(alarms: Alarms, roots: Roots, comparison: Comparison, volume_only: bool) -> int:
    """The index of the matching alarm that has come back most often, or -1."""
    ours, log_total = roots_of(roots), comparison.window.log_total
    matches = [
        index
        for index, alarm in enumerate(alarms)
        if math.isinf(alarm.radius) == volume_only
        and abs(alarm.log_total - log_total) <= math.log(_SIZE_RATIO)
        and ((roots_of(alarm.roots) - ours) ** 2).sum() <= alarm.radius
    ]
    return max(matches, key=lambda index: alarms[index].returns, default=-1)
