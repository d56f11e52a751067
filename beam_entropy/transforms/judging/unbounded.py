"""Unbounded input: each window waits in its key's state until the watermark has passed it."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.userstate import (
    BagStateSpec,
    ReadModifyWriteStateSpec,
    TimerSpec,
    on_timer,
)
from apache_beam.transforms.window import GlobalWindows, TimestampedValue
from apache_beam.typehints import typehints
from apache_beam.utils.timestamp import Timestamp

from beam_entropy.transforms.engines.internals import set_holding_timer
from beam_entropy.transforms.engines.quirks import (
    fire_timers_once,
    is_stray_pane,
    keep_bundles_whole,
)
from beam_entropy.transforms.judging import stored
from beam_entropy.transforms.judging.series import Policy, Series
from beam_entropy.transforms.judging.timeline import (
    Timeline,
    closing_time,
    end_closing_at,
    end_of,
)

# A running job is upgraded by these names and coders, so they never change.
_WAITING = beam.DoFn.StateParam(BagStateSpec("waiting", beam.coders.StrUtf8Coder()))
_WAKE_AT = beam.DoFn.StateParam(
    ReadModifyWriteStateSpec("first_waiting", beam.coders.VarIntCoder())
)
_PROGRESS = beam.DoFn.StateParam(ReadModifyWriteStateSpec("baseline", beam.coders.StrUtf8Coder()))
_DETECTOR = beam.DoFn.StateParam(ReadModifyWriteStateSpec("detector", beam.coders.BytesCoder()))
_WAKE = TimerSpec("wake", beam.TimeDomain.WATERMARK)
_INPUT_END = TimerSpec("input_end", beam.TimeDomain.WATERMARK)

#: The year 10000. Only the end of the input takes a watermark past it.
END_OF_TIME = Timestamp(253_402_300_800)
#: The milliseconds by which a source's clock may be ahead of a worker's.
_CLOCK_SKEW = 5000


def judge_as_closed(
    summaries: beam.PCollection, key_type: Any, policy: Policy, timeline: Timeline
) -> beam.PCollection:
    """Return ``(key, Shift)`` in the global window, each stamped as its own window closes."""
    keep_bundles_whole(summaries.pipeline)
    fire_timers_once(summaries.pipeline)
    judge = beam.ParDo(JudgeFn(policy, timeline))
    # Flink finds state by these labels, and timers by the number of steps before theirs too.
    return (
        summaries
        | "NoteWindow" >> beam.FlatMap(_note_window).with_output_types(typehints.KV[key_type, str])
        | "JoinWindows" >> beam.WindowInto(GlobalWindows())
        | "Judge" >> judge.with_output_types(typehints.Any)
    )


def _note_window(
    pair: Any, window: Any = beam.DoFn.WindowParam, pane: Any = beam.DoFn.PaneInfoParam
) -> Iterator[Any]:
    if not is_stray_pane(pane):
        yield pair[0], stored.window_text(end_of(window), pair[1])


class JudgeFn(beam.DoFn):
    """One timer wakes the key for whichever is next: a waiting window, silence or expiry.

    When the input ends or the job is drained, the watermark passes every window to come, and
    a timer cannot see how far it has gone. So the first timer only suspects a silence, and sets
    itself again. A timer at the end of time is set long before, and if it is due, it fires
    first: a runner learns of new timers only after the bundle.

    A runner that fires a key's timers in strict order gives no such sign. But the watermark of a
    live stream passes the time of day only at a drain or by a bad clock, so that is no silence.
    """

    def __init__(self, policy: Policy, timeline: Timeline) -> None:
        self._policy = policy
        self._timeline = timeline

    def process(
        self,
        element: Any,
        waiting: Any = _WAITING,
        wake_at: Any = _WAKE_AT,
        wake: Any = beam.DoFn.TimerParam(_WAKE),  # noqa: B008
        # Under its runtime type check, Beam knows only the state and timers that are named here.
        progress: Any = _PROGRESS,
        detector: Any = _DETECTOR,
        input_end: Any = beam.DoFn.TimerParam(_INPUT_END),  # noqa: B008
    ) -> None:
        waiting.add(element[1])
        end, planned = stored.end_in(element[1]), wake_at.read()
        # Version 1 wrote seconds here, which are less than any end: its timer stays as it is.
        if planned is None or end < planned:
            wake_at.write(end)
            set_wake(wake, end)

    @on_timer(_WAKE)  # type: ignore[untyped-decorator]
    def on_wake(
        self,
        key: Any = beam.DoFn.KeyParam,
        now: Any = beam.DoFn.TimestampParam,
        waiting: Any = _WAITING,
        wake_at: Any = _WAKE_AT,
        progress: Any = _PROGRESS,
        detector: Any = _DETECTOR,
        wake: Any = beam.DoFn.TimerParam(_WAKE),  # noqa: B008
        input_end: Any = beam.DoFn.TimerParam(_INPUT_END),  # noqa: B008
    ) -> Iterator[Any]:
        series = Series(self._policy, self._timeline)
        suspected = stored.restore(series, progress.read(), detector.read())
        windows = stored.read_windows(waiting.read(), end_closing_at(now))
        rows, suspected, upcoming = wake_up(series, suspected, windows, now.micros // 1000)
        yield from stamped(key, rows)
        _clear(waiting, wake_at, progress, detector)
        if upcoming is None:
            input_end.clear()
            return
        for window in windows:
            waiting.add(stored.window_text(*window))
        if series.detector is not None:
            progress.write(stored.progress_text(series, suspected))
            detector.write(series.detector.to_bytes())
        wake_at.write(upcoming)
        set_wake(wake, upcoming)
        input_end.set(END_OF_TIME)

    @on_timer(_INPUT_END)  # type: ignore[untyped-decorator]
    def on_input_end(
        self,
        key: Any = beam.DoFn.KeyParam,
        waiting: Any = _WAITING,
        wake_at: Any = _WAKE_AT,
        progress: Any = _PROGRESS,
        detector: Any = _DETECTOR,
    ) -> Iterator[Any]:
        series = Series(self._policy, self._timeline)
        stored.restore(series, progress.read(), detector.read())
        # The other timer has fired by now, so no window of version 1 is left to place.
        for window in stored.read_windows(waiting.read(), first_end=0):
            yield from stamped(key, series.add(*window))
        _clear(waiting, wake_at, progress, detector)


def wake_up(
    series: Series, suspected: bool, windows: list[Any], closed: int
) -> tuple[list[Any], bool, int | None]:
    """Judge what is due of a key's waiting windows, earliest first, and take it off that list.

    Return the rows, whether silence is now suspected, and when to wake next, if ever.
    """
    rows: list[Any] = []
    windows.reverse()
    while windows and (windows[-1][0] <= closed or series.comes_next(windows[-1][0])):
        suspected = False
        rows += series.add(*windows.pop())
    windows.reverse()
    if suspected and _is_ahead_of_clock(series):
        series.silent = True
    if suspected or series.silent or windows:
        rows += series.pass_empty_windows(until=closed)
    deadline = series.deadline()
    upcoming = [end for end, _ in windows[:1]] + ([] if deadline is None else [deadline])
    return rows, deadline is not None and deadline <= closed, min(upcoming, default=None)


def _is_ahead_of_clock(series: Series) -> bool:
    """Whether the key's last window has begun in real time, and its silent one has not ended."""
    deadline = series.deadline()
    if series.silent or deadline is None or series.last_end is None:
        return False
    length = series.timeline.after(series.last_end) - series.last_end
    return series.last_end - 2 * length < 1000 * time.time() < deadline - _CLOCK_SKEW


def set_wake(timer: Any, end: int) -> None:
    """Fire at a window's end, and until then hold the output's watermark inside the window.

    Any sooner, and some runners fire while the window's sketch is still on its way. With no
    hold, its row would be late.
    """
    set_holding_timer(timer, Timestamp(micros=1000 * end), hold=closing_time(end))


def stamped(key: Any, rows: Iterable[tuple[int, Any]]) -> Iterator[TimestampedValue]:
    return (TimestampedValue((key, shift), closing_time(end)) for end, shift in rows)


def _clear(*cells: Any) -> None:
    for cell in cells:
        cell.clear()
