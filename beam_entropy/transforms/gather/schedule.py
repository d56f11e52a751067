"""The windows that ``on_rows`` puts rows in, and the Beam windows that stand for them."""

import dataclasses
import datetime as dt
import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import (
    FixedWindows,
    GlobalWindows,
    IntervalWindow,
)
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

    @classmethod
    def behind_delay(cls, pcoll: beam.PCollection) -> "Schedule | None":
        """The fixed windows that a ``WindowInto`` meant, if it went by delayed timestamps."""
        given = pcoll.windowing.windowfn
        if type(given) is not FixedWindows or not (delay := delay_before(pcoll)):
            return None
        return cls(Windows(given.size.micros, origin=given.offset.micros), delay)

    def for_input(self, pcoll: beam.PCollection) -> "Schedule":
        """Bounded input has nothing to wait for, and delayed input must be waited for."""
        delay = 0 if pcoll.is_bounded else max(self.delay, delay_before(pcoll))
        return dataclasses.replace(self, delay=delay)

    def window_fn(self) -> Any:
        ours = ScheduledWindows(self)
        plain = FixedWindows(ours.size, Timestamp(micros=self.windows.origin))
        return ours if self.delay or is_zoned(ours) else plain

    def beam_window(self, start: int) -> IntervalWindow:
        edges = start, self.windows.end(start)
        return IntervalWindow(*(Timestamp(micros=edge + self.delay) for edge in edges))


class ScheduledWindows(FixedWindows):
    """Windows with a delay, which later steps allow for, or on the clock of a zone.

    A runner sees plain ``FixedWindows``, since Flink refuses any ``WindowFn`` written in Python.
    So a zone's windows are only ever assigned by our own DoFns, and never by a ``WindowInto``.
    """

    def __init__(self, schedule: Schedule) -> None:
        windows = schedule.windows
        offset = Timestamp(micros=windows.origin + schedule.delay)
        super().__init__(Duration(micros=windows.length), offset)
        self.schedule = schedule

    def assign(self, context: Any) -> list[Any]:
        start = self.schedule.windows.start(context.timestamp.micros - self.schedule.delay)
        return [self.schedule.beam_window(start)]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ScheduledWindows) and self.schedule == other.schedule

    def __hash__(self) -> int:
        return hash(self.schedule)


def delay_of(windowfn: Any) -> int:
    """By how many microseconds these Beam windows follow the rows' own."""
    return windowfn.schedule.delay if isinstance(windowfn, ScheduledWindows) else 0


def is_zoned(windowfn: Any) -> bool:
    """Whether these windows follow a zone's clock, where a day may have 23 hours or 25."""
    is_ours = isinstance(windowfn, ScheduledWindows)
    return is_ours and windowfn.schedule.windows.zone != dt.timezone.utc


def is_fixed(windowfn: Any) -> bool:
    """Whether each window starts where the last one ends, and all have one length."""
    return type(windowfn) in (FixedWindows, ScheduledWindows) and not is_zoned(windowfn)


def delay_before(pcoll: beam.PCollection) -> int:
    """The longest ``max_delay`` of any earlier ``on_rows``, by which timestamps here are late."""
    return max(delay_of(earlier.windowing.windowfn) for earlier in _upstream(pcoll))


def was_in_windows(pcoll: beam.PCollection) -> bool:
    """Whether an earlier step may have stamped its output with the end of a window."""
    return any(not isinstance(one.windowing.windowfn, GlobalWindows) for one in _upstream(pcoll))


def _upstream(pcoll: beam.PCollection) -> Iterator[beam.PCollection]:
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
