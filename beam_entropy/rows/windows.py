"""Fixed windows, found by arithmetic. Instants are microseconds after the Unix epoch."""

import datetime as dt
import functools
import math
import zoneinfo
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Instants = NDArray[np.int64]

MICROSECOND = dt.timedelta(microseconds=1)
#: The years 2 to 9998, which leaves room for any offset and window within Python's range.
EARLIEST, LATEST = -62_100 * 10**12, 253_370 * 10**12

_UTC = dt.timezone.utc
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=_UTC)
_HOUR = 3600 * 10**6
_WEEK = 7 * 24 * _HOUR
_FIRST_MONDAY = 4 * 24 * _HOUR
_WHOLE_MINUTES_FROM = 10**14  # 1973. Before it, some zones' offsets had seconds.


def instant_of(time: dt.datetime) -> int:
    """The instant of a time that has a zone."""
    return (time - _EPOCH) // MICROSECOND


def zone_named(name: str) -> dt.tzinfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        raise ValueError(f"{name!r} is not a known zone such as UTC or America/New_York") from None


@dataclass(frozen=True)
class Windows:
    """Windows of one length on the clock of one zone, so that a day runs from local midnight."""

    length: int
    zone: dt.tzinfo = _UTC
    origin: int = 0

    @classmethod
    def on_calendar(cls, length: int, timezone: str | None) -> "Windows":
        """Windows in the named zone, or UTC. Whole weeks start on Monday."""
        return cls(
            length,
            zone_named(timezone) if timezone else _UTC,
            0 if length % _WEEK else _FIRST_MONDAY,
        )

    def time(self, instant: int) -> dt.datetime:
        return (_EPOCH + instant * MICROSECOND).astimezone(self.zone)

    def start(self, instant: int) -> int:
        if self.zone == _UTC:
            return instant - (instant - self.origin) % self.length
        return _local_start(self, instant - instant % self._grain(instant))

    def _grain(self, earliest: int) -> int:
        """A span of time that no window's edge falls inside, from this instant on."""
        return math.gcd(self.length, (60 if earliest > _WHOLE_MINUTES_FROM else 1) * 10**6)

    def _start_on_clock(self, instant: int) -> int:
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
        step = self._grain(int(instants.min()))
        distinct, places = np.unique(instants - instants % step, return_inverse=True)
        return np.array([self.start(instant) for instant in distinct.tolist()], np.int64)[places]

    def _wall(self, instant: int) -> int:
        return instant_of(self.time(instant).replace(tzinfo=_UTC))

    def _when_clock_shows(self, wall: int) -> int:
        return instant_of((_EPOCH + wall * MICROSECOND).replace(tzinfo=self.zone))


# Converting a time to a zone costs more than all else that is done for a row.
_local_start = functools.lru_cache(4096)(Windows._start_on_clock)
