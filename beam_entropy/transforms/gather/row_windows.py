"""Which window a row belongs in, and whether it seems to be late for it."""

import math
from typing import Any

import numpy as np
from apache_beam.utils.timestamp import Timestamp

from beam_entropy.rows.dates import BadTimeError
from beam_entropy.rows.times import Read, TimeReader
from beam_entropy.rows.windows import EARLIEST, LATEST
from beam_entropy.transforms.gather.schedule import delay_before, was_in_windows
from beam_entropy.transforms.gather.source import TransformInput

_ADVICE = (
    "give a datetime, a Beam Timestamp, ISO 8601 text or seconds after the epoch (divide "
    "milliseconds by 1,000), and an offset where the zone is in doubt"
)


class LateRowError(ValueError):
    """A row's window had closed by the time of its element."""


class RowWindows:
    """Finds the start of each row's window. Starts and timestamps are in microseconds.

    Only the engine knows whether a window has closed, so every row is offered to it. But a row
    that it drops cannot become a dead letter. Where those are wanted, a row is set aside at once
    if it arrived after its window's closing time, going by its element's timestamp.
    """

    def __init__(self, source: TransformInput) -> None:
        schedule, pcoll = source.schedule, source.pcoll
        assert schedule is not None and source.fields is not None
        self._windows = schedule.windows
        self._times = TimeReader(schedule.windows, unit="seconds")
        self._has_time = source.fields.time is not None
        self._can_be_late = self._has_time and not pcoll.is_bounded
        self._sets_aside = source.dead_letters
        self._stamp_delay = delay_before(pcoll)
        #: How long after its end a window stays open.
        self._grace = schedule.delay + pcoll.windowing.allowed_lateness.micros
        self._was_in_windows = was_in_windows(pcoll)
        #: The windows that took a row whose timestamp is past their closing time.
        self.suspects: set[int] = set()

    def start_for(self, time: Any, timestamp: Any) -> int:
        if not self._has_time:
            if not EARLIEST < timestamp < LATEST:
                raise ValueError(
                    "the row has no timestamp, so it has no window; name a field as time"
                )
            return self._windows.start(timestamp - self._stamp_delay)
        try:
            instant = self._times.instant(time)
        except BadTimeError as error:
            raise ValueError(f"{error.problem}; {_ADVICE}") from None
        start = self._windows.start(instant)
        lags = self._can_be_late and instant < timestamp - self._grace
        if lags and start < self._earliest_open(timestamp):
            if self._sets_aside and self._is_arrival(timestamp):
                raise LateRowError(
                    f"the row's time, {time!r}, is in a window that had ended by its element's "
                    f"timestamp, {Timestamp(micros=timestamp)!r}; give max_delay to keep windows "
                    "open for longer"
                )
            self.suspects.add(start)
        return start

    def starts_for(self, times: Any, timestamp: Any) -> Read:
        """The starts of the rows that have a window, and which rows those are."""
        instants, usable = self._times.instants(times)
        if self._can_be_late:
            behind = usable & (instants < self._earliest_open(timestamp))
            if self._sets_aside and self._is_arrival(timestamp):
                usable &= ~behind
            elif behind.any():
                self.suspects.update(np.unique(self._windows.starts(instants[behind])).tolist())
        kept = instants if usable.all() else instants[usable]
        return (self._windows.starts(kept) if len(kept) else kept), usable

    def _earliest_open(self, timestamp: int) -> float:
        """The start of the first window that a watermark at this timestamp would leave open."""
        behind = timestamp - self._grace
        # Groupings and batching steps stamp their output with the end of the global window.
        return self._windows.start(behind) if EARLIEST < behind < LATEST else -math.inf

    def _is_arrival(self, timestamp: int) -> bool:
        """Whether this is no window's last instant, which those steps stamp in other windows."""
        is_last = timestamp % 1000 == 999 or timestamp % 10**6 == 999_000
        return not (self._was_in_windows and is_last)
