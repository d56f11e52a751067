"""The windows that ``on_rows`` puts rows in, and the Beam windows that stand for them."""

import dataclasses
import datetime as dt
import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import FixedWindows, IntervalWindow, NonMergingWindowFn
from apache_beam.utils.timestamp import Duration, Timestamp

from beam_entropy.rows.windows import MICROSECOND, Windows

_LONGEST = 366 * 86_400 * 10**6


@dataclass(frozen=True)
class Schedule:
    """Rows' windows. Beam's are ``delay`` microseconds later, so that they close that late."""

    windows: Windows
    delay: int = 0

    @classmethod
    def checked(cls, window: Any, max_delay: Any, timezone: Any) -> "Schedule":
        if isinstance(window, Windows):
            if timezone is not None:
                raise ValueError("a Windows has a zone of its own, so leave out timezone")
            windows = window
        elif timezone is None:
            windows = Windows(_span("window", window, 1000))
        else:
            windows = Windows.on_calendar(_span("window", window, 1000), timezone or "''")
        return cls(windows, _span("max_delay", max_delay, 0))

    def for_input(self, pcoll: beam.PCollection) -> "Schedule":
        """Bounded input has nothing to wait for, and delayed input must be waited for."""
        delay = 0 if pcoll.is_bounded else max(self.delay, delay_before(pcoll))
        return dataclasses.replace(self, delay=delay)

    def window_fn(self) -> Any:
        if self.windows.zone != dt.timezone.utc:
            return ZonedWindows(self)
        length, offset = self.windows.length, self.windows.origin + self.delay
        if not self.delay:
            return FixedWindows(Duration(micros=length), Timestamp(micros=offset))
        return DelayedWindows(Duration(micros=length), Timestamp(micros=offset), self.delay)

    def beam_window(self, start: int) -> IntervalWindow:
        edges = start, self.windows.end(start)
        return IntervalWindow(*(Timestamp(micros=edge + self.delay) for edge in edges))


class DelayedWindows(FixedWindows):
    """Fixed windows that tell later steps of their delay. A runner sees plain ``FixedWindows``."""

    def __init__(self, size: Duration, offset: Timestamp, delay: int) -> None:
        super().__init__(size, offset)
        self.delay = delay

    def __eq__(self, other: object) -> bool:
        is_fixed = isinstance(other, FixedWindows)
        return is_fixed and (self.size, self.offset) == (other.size, other.offset)  # type: ignore[attr-defined]

    __hash__ = FixedWindows.__hash__


class ZonedWindows(NonMergingWindowFn):
    """Windows on a zone's clock, where a day may have 23 hours or 25."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self.delay = schedule.delay

    def assign(self, context: Any) -> list[Any]:
        start = self._schedule.windows.start(context.timestamp.micros - self.delay)
        return [self._schedule.beam_window(start)]

    def get_window_coder(self) -> Any:
        return beam.coders.coders.IntervalWindowCoder()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ZonedWindows) and self._schedule == other._schedule

    def __hash__(self) -> int:
        return hash(self._schedule)


def delay_of(windowfn: Any) -> int:
    """By how many microseconds these Beam windows follow the rows' own."""
    return windowfn.delay if isinstance(windowfn, (DelayedWindows, ZonedWindows)) else 0


def delay_before(pcoll: beam.PCollection) -> int:
    """The longest ``max_delay`` of any earlier ``on_rows``, by which timestamps here are late."""
    return max(delay_of(earlier.windowing.windowfn) for earlier in upstream(pcoll))


def upstream(pcoll: beam.PCollection) -> Iterator[beam.PCollection]:
    """This collection, and each one that its elements come from."""
    seen, waiting = {id(pcoll)}, [pcoll]
    while waiting:
        yield (current := waiting.pop())
        for earlier in current.producer.inputs if current.producer else ():
            if isinstance(earlier, beam.PCollection) and id(earlier) not in seen:
                seen.add(id(earlier))
                waiting.append(earlier)


def _span(name: str, given: Any, least: int) -> int:
    if isinstance(given, Duration):
        given = given.micros * MICROSECOND
    if isinstance(given, bool) or not isinstance(given, (numbers.Real, dt.timedelta)):
        raise TypeError(f"{name} must be a number of seconds or a timedelta; got {given!r}")
    micros = given / MICROSECOND if isinstance(given, dt.timedelta) else float(given) * 1e6
    if not least <= micros <= _LONGEST or round(micros) % 1000:
        raise ValueError(
            f"{name} must be whole milliseconds, from {least / 1e6:g} seconds to 366 days; "
            f"got {given!r}"
        )
    return round(micros)
