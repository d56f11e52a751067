"""Fixed windows, found by arithmetic. Instants are microseconds after the Unix epoch."""

import datetime as dt
import math
import zoneinfo
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Instants = NDArray[np.int64]

MICROSECOND = dt.timedelta(microseconds=1)

_UTC = dt.timezone.utc
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=_UTC)
_HOUR = 3600 * 10**6
_WEEK = 7 * 24 * _HOUR
_FIRST_MONDAY = 4 * 24 * _HOUR
_WHOLE_MINUTES_FROM = 10**14  # 1973. Before it, some zones' offsets had seconds.


def instant_of(time: dt.datetime) -> int:
    """The instant of a time that has a zone."""
    return (time - _EPOCH) // MICROSECOND


@dataclass(frozen=True)
class Windows:
    """Windows of one length on the clock of one zone, so that a day runs from local midnight."""

    length: int
    zone: dt.tzinfo = _UTC
    origin: int = 0

    @classmethod
    def on_calendar(cls, length: int, timezone: str | None) -> "Windows":
        """Windows in the named zone, or UTC. Whole weeks start on Monday."""
        zone = zoneinfo.ZoneInfo(timezone) if timezone else _UTC
        return cls(length, zone, 0 if length % _WEEK else _FIRST_MONDAY)

    def time(self, instant: int) -> dt.datetime:
        return (_EPOCH + instant * MICROSECOND).astimezone(self.zone)

    def start(self, instant: int) -> int:
        if self.zone == _UTC:
            return instant - (instant - self.origin) % self.length
        wall = self._wall(instant)
        into = (wall - self.origin) % self.length
        # Short windows follow elapsed time, so the hour that autumn repeats is two windows.
        return instant - into if self.length <= _HOUR else self._when_clock_shows(wall - into)

    def end(self, start: int) -> int:
        if self.length <= _HOUR or self.zone == _UTC:
            return start + self.length
        wall = self._wall(start)
        return self._when_clock_shows(wall - (wall - self.origin) % self.length + self.length)

    def starts(self, instants: Instants) -> Instants:
        if self.zone == _UTC:
            return instants - (instants - self.origin) % self.length
        step = math.gcd(self.length, (60 if instants.min() > _WHOLE_MINUTES_FROM else 1) * 10**6)
        distinct, places = np.unique(instants - instants % step, return_inverse=True)
        return np.array([self.start(instant) for instant in distinct.tolist()], np.int64)[places]

    def _wall(self, instant: int) -> int:
        return instant_of(self.time(instant).replace(tzinfo=_UTC))

    def _when_clock_shows(self, wall: int) -> int:
        return instant_of((_EPOCH + wall * MICROSECOND).replace(tzinfo=self.zone))
