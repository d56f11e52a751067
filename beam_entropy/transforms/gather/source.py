"""A transform's input, and the keys, windows and triggers that its results get."""

import functools
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.transforms import trigger
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.window import (
    FixedWindows,
    GlobalWindows,
    IntervalWindow,
    SlidingWindows,
    TimestampCombiner,
)
from apache_beam.typehints import typehints
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_entropy.transforms.engines import internals, quirks, savepoints
from beam_entropy.transforms.gather import keys
from beam_entropy.transforms.gather.fields import Fields
from beam_entropy.transforms.gather.schedule import Schedule, delay_before, delay_of

_LOGGER = logging.getLogger(__name__)


@dataclass(frozen=True)
class TransformInput:
    """A transform's input, and how the user asked for it to be read."""

    pcoll: beam.PCollection
    transform: str
    keyed: bool
    #: The key of everything where there is none.
    only_key: Any
    dead_letters: bool
    fields: Fields | None
    #: Whether a later step of ours needs each window once and whole, and puts it in its window.
    feeds_detector: bool = False

    @functools.cached_property
    def schedule(self) -> Schedule | None:
        """The windows that ``on_rows`` was given, or those that it must find again."""
        if self.fields is None:
            return None
        if self.fields.schedule is not None:
            return self.fields.schedule.for_input(self.pcoll)
        return Schedule.behind_delay(self.pcoll)

    @property
    def has_own_windows(self) -> bool:
        return self.fields is not None and self.fields.schedule is not None

    @functools.cached_property
    def windows_in_key(self) -> bool:
        """Whether batches are keyed by ``(key, window's start)``, in the global window.

        Bounded rows are. An earlier grouping may have left the watermark at the end of time, where
        every other window is closed. And FnApiRunner's time to group a key grows with the square
        of its windows.
        """
        if self.fields is None or not self.pcoll.is_bounded:
            return False
        given = self.pcoll.windowing
        has_one_length = type(given.windowfn) in (FixedWindows, SlidingWindows)
        return self.schedule is not None or (
            has_one_length
            and fires_once(given, bounded=True)
            and quirks.drops_late_bounded_data(self.pcoll)
        )

    def key_type(self) -> Any:
        if not self.keyed:
            return type(self.only_key)
        if self.fields is None:
            return keys.key_type(self.pcoll, self.transform)
        known = self.fields.key_types(self.pcoll.element_type)
        parts = tuple(known.get(name, typehints.Any) for name in self.fields.keys)
        return keys.plain_type(typehints.Tuple[parts])

    def batch_key_type(self) -> Any:
        return typehints.Tuple[self.key_type(), int] if self.windows_in_key else self.key_type()

    def windowing(self) -> Any:
        """The windowing of the results: the input's, unless ``on_rows`` was given a window."""
        given = self.pcoll.windowing
        if self.schedule is None:
            return given
        if not self.has_own_windows:
            panes = given.triggerfn, given.accumulation_mode, given.timestamp_combiner
            return Windowing(self.schedule.window_fn(), *panes, given.allowed_lateness)
        if isinstance(given.windowfn, SlidingWindows):
            raise ValueError(
                "the input is in sliding windows, so window would count each row once for each "
                "of them; leave out window, or the WindowInto"
            )
        is_whole = (
            self.pcoll.is_bounded
            or self.feeds_detector
            or savepoints.has_experiment(self.pcoll.pipeline, savepoints.IGNORE_TRIGGER)
        )
        carried = None if is_whole else _carried_trigger(given)
        has_panes = carried is not None or given.allowed_lateness != 0
        mode = given.accumulation_mode if has_panes else None
        return Windowing(self.schedule.window_fn(), carried, mode, None, given.allowed_lateness)

    def batch_windowing(self) -> Any:
        windowing = self.windowing()  # Which may refuse the input.
        return Windowing(GlobalWindows()) if self.windows_in_key else windowing

    def in_windows(self, results: beam.PCollection, result_type: Any) -> beam.PCollection:
        """Turn results that are keyed as the batches were into ``(key, result)`` in its window."""
        if self.windows_in_key:
            windowing = self.windowing()
            place = functools.partial(_windowed, self.window_at(), result_type)
            results = quirks.emit_on_time(results, place)
            internals.set_windowing(results, windowing)
        results.element_type = typehints.Tuple[self.key_type(), result_type]
        return results

    def window_at(self) -> Any:
        """The function from the start in a batch's key to its Beam window."""
        if self.schedule is not None:
            return self.schedule.beam_window
        return functools.partial(_interval, self.pcoll.windowing.windowfn.size.micros)

    def warn_of_shifted_windows(self) -> None:
        """A ``WindowInto`` behind a delayed ``on_rows`` goes by timestamps that are late."""
        windowfn = self.pcoll.windowing.windowfn
        if self.schedule is not None or isinstance(windowfn, GlobalWindows) or delay_of(windowfn):
            return
        if delay := delay_before(self.pcoll):
            _LOGGER.warning(
                "%s follows an on_rows whose results are stamped max_delay (%g s) late, so the "
                "WindowInto between them puts some in the next window. Leave it out, and use "
                "on_rows(window=...), which allows for the delay",
                *(self.transform, delay / 1e6),
            )


def fires_once(windowing: Any, bounded: bool) -> bool:
    """Whether each window has one pane, at its end, so that elements can be held back for it."""
    return (
        isinstance(windowing.triggerfn, trigger.DefaultTrigger)
        and windowing.allowed_lateness == 0
        and windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_EOW
        and not windowing.windowfn.is_merging()
        # That window never ends on unbounded input, which CombinePerKey knows to refuse.
        and (bounded or not isinstance(windowing.windowfn, GlobalWindows))
    )


def _carried_trigger(given: Any) -> Any:
    """The input's early and late panes, around one at the window's end. ``None`` is the default.

    With that pane, and one for late rows, no row waits for a firing that never comes.
    """
    asked = given.triggerfn
    if isinstance(asked, trigger.DefaultTrigger) or asked == trigger.AfterWatermark():
        return None
    if isinstance(asked, trigger.AfterWatermark):
        early, late = asked.early, asked.late
    elif (
        isinstance(given.windowfn, GlobalWindows)
        and given.accumulation_mode == trigger.AccumulationMode.DISCARDING
    ):
        return None  # This is how Beam lets an unbounded stream be grouped. It asks for no panes.
    else:
        early, late = asked, None
    if given.allowed_lateness == 0:
        return early and trigger.AfterWatermark(early)
    return trigger.AfterWatermark(early, late or trigger.AfterCount(1))


def _interval(length: int, start: int) -> IntervalWindow:
    return IntervalWindow(Timestamp(micros=start), Timestamp(micros=start + length))


def _windowed(window_at: Any, kind: Any, result: Any) -> Iterator[WindowedValue]:
    (key, start), row = result
    if not isinstance(row, kind):  # A coder may have given it a class of Beam's own.
        row = kind._make(row)
    window = window_at(start)
    yield WindowedValue((key, row), window.max_timestamp(), (window,))
