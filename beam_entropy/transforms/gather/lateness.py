"""Reports rows that the engine drops because their window has closed.

The gather step cannot see the watermark. So beside each window's batches it sends a notice to a
step in the global window, where no engine drops anything, and whose timers tell which windows
have closed.
"""

import logging
import os
import socket
import zlib
from dataclasses import dataclass, field
from typing import Any

import apache_beam as beam
from apache_beam.transforms import userstate
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.window import GlobalWindow, GlobalWindows
from apache_beam.typehints import typehints
from apache_beam.utils.timestamp import MIN_TIMESTAMP, Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_entropy.transforms.engines import internals, kinds
from beam_entropy.transforms.gather.schedule import was_in_windows
from beam_entropy.transforms.inputs import count

#: The tag of the notices: ``(shard, (a window's end in microseconds, its new rows))``. The number
#: of rows is negative if their elements' timestamps suggest that they are late.
NOTICES = "notices"

_LOGGER = logging.getLogger(__name__)
_LATE = (
    "Rows are coming after the watermark has closed their window. The engine drops them, and "
    "late_elements counts them; give on_rows a max_delay"
)
_POSSIBLY_LATE = (
    "Rows came as or after their window closed. They may have been left out, and "
    "possibly_late_elements counts them; give on_rows a max_delay"
)
_SHARDS = 64
_MOST_WINDOWS = 256
_VERSION_2 = 2**62 + 2

_CLOSINGS = beam.DoFn.StateParam(
    userstate.ReadModifyWriteStateSpec(
        "times", beam.coders.IterableCoder(beam.coders.VarIntCoder())
    )
)
_TIMERS = userstate.TimerSpec("next_closing", beam.TimeDomain.WATERMARK)
#: The tag of a timer that is always due, and so counts the rounds in which timers are fired.
_PROBE = "probe"


def notice(stamp: WindowedValue, rows: int, is_suspect: bool) -> Any:
    """Each worker process keeps to one shard, which then sees the windows go by."""
    shard = zlib.crc32(f"{socket.gethostname()} {os.getpid()}".encode()) % _SHARDS
    value = shard, (stamp.windows[0].end.micros, -rows if is_suspect else rows)
    return beam.pvalue.TaggedOutput(
        NOTICES, WindowedValue(value, stamp.timestamp, (GlobalWindow(),))
    )


def report(notices: beam.PCollection, allowed_lateness: int, are_dropped: bool) -> None:
    """If late rows are not dropped, the step that gets them counts those that it leaves out."""
    notices.element_type = typehints.Tuple[int, typehints.Tuple[int, int]]
    internals.set_windowing(notices, Windowing(GlobalWindows()))
    was_windowed = was_in_windows(notices.producer.inputs[0])
    is_direct = kinds.may_be_direct(notices.pipeline)
    if was_windowed and kinds.is_a(notices.pipeline, "Prism"):
        are_dropped = False  # It still takes a grouping's rows until it has emitted their window.
    fn = ReportLateFn(allowed_lateness, is_direct, was_windowed, are_dropped)
    _ = notices | "ReportLate" >> beam.ParDo(fn).with_output_types(typehints.Any)


@dataclass
class Closings:
    """What a shard knows of the watermark. A closing time is a window's last millisecond.

    It is stored as integers. Version 1 is ``passed`` and then ``ahead``. Version 2 is a marker,
    ``passed``, ``probes``, the length of ``ahead``, ``ahead``, and the pairs of ``unsettled``.
    """

    #: The watermark is known to have passed this.
    passed: int = -(2**62)
    #: The closing times of windows with rows, in order. A timer is set for the first.
    ahead: list[int] = field(default_factory=list)
    #: How often the probe has yet to fire before that timer is known not to be due.
    probes: int = 0
    #: Until then, the closing time and rows of each notice.
    unsettled: list[tuple[int, int]] = field(default_factory=list)

    @classmethod
    def from_stored(cls, stored: Any) -> "Closings":
        if not stored:
            return cls()
        first, *rest = stored
        if first != _VERSION_2:
            return cls(first, rest)
        passed, probes, length, *rest = rest
        pairs = zip(rest[length::2], rest[length + 1 :: 2], strict=True)
        return cls(passed, rest[:length], probes, list(pairs))

    def stored(self) -> list[int]:
        pairs = [number for pair in self.unsettled for number in pair]
        return [_VERSION_2, self.passed, self.probes, len(self.ahead), *self.ahead, *pairs]

    def add_unsettled(self, closing: int, rows: int) -> None:
        """Notices of one kind add up, so that the list stays short."""
        for place, (other, earlier) in enumerate(self.unsettled):
            if other == closing and (earlier < 0) == (rows < 0):
                self.unsettled[place] = closing, earlier + rows
                return
        self.unsettled.append((closing, rows))


class ReportLateFn(beam.DoFn):
    """Counts the rows of each notice whose window has closed.

    A window is closed if a timer at or after its closing time has fired, and open if one at or
    before it still waits. Otherwise the step sets a timer for it, and gives that two rounds in
    which to fire. If it does, the window had closed, or else it closed in that very moment. Most
    engines cannot tell those apart, so the rows count as only possibly late.

    A grouping upstream releases its rows in just that moment, and holds the watermark behind their
    timestamps. So where the input was in windows, those are trusted.
    """

    def __init__(
        self,
        allowed_lateness: int,
        is_direct: bool,
        trusts_timestamps: bool,
        are_dropped: bool,
    ) -> None:
        self._allowed_lateness = allowed_lateness
        self._probe_is_exact = is_direct and not trusts_timestamps
        # Python's own engine fires a timer at its very time, when the window is still open. It
        # also takes rows at the very end of an allowed lateness.
        self._timer_lag = (2 if allowed_lateness else 1) if is_direct else 0
        self._trusts_timestamps = trusts_timestamps
        self._are_dropped = are_dropped
        self._warned: set[bool] = set()

    def process(
        self,
        element: Any,
        cell: Any = _CLOSINGS,
        timers: Any = beam.DoFn.TimerParam(_TIMERS),  # noqa: B008
    ) -> None:
        end, rows = element[1]
        closing = (end + self._allowed_lateness) // 1000 - 1
        known = Closings.from_stored(cell.read())
        if closing <= known.passed:
            self._count_late(rows, is_certain=True)
            return
        if closing in known.ahead and not known.probes:
            return
        is_first = not known.ahead or closing < known.ahead[0]
        if (is_first or known.probes) and (rows < 0 or not self._trusts_timestamps):
            known.add_unsettled(closing, rows)
        known.ahead = sorted({*known.ahead, closing})[:_MOST_WINDOWS]
        if is_first:
            self._wait_for_first(known, timers)
        cell.write(known.stored())

    @userstate.on_timer(_TIMERS)  # type: ignore[untyped-decorator]
    def on_timer(
        self,
        now: Any = beam.DoFn.TimestampParam,
        tag: Any = beam.DoFn.DynamicTimerTagParam,
        cell: Any = _CLOSINGS,
        timers: Any = beam.DoFn.TimerParam(_TIMERS),  # noqa: B008
    ) -> None:
        known = Closings.from_stored(cell.read())
        if tag != _PROBE:
            self._pass(known, now.micros // 1000 - self._timer_lag)
            self._wait_for_first(known, timers)
        elif known.probes > 1:
            known.probes -= 1
            timers.set(MIN_TIMESTAMP, dynamic_timer_tag=_PROBE)
        else:
            known.probes, known.unsettled = 0, []
        cell.write(known.stored())

    def _pass(self, known: Closings, time: int) -> None:
        known.passed = max(known.passed, time)
        for closing, rows in known.unsettled:
            if closing <= known.passed:
                self._count_late(rows, self._probe_is_exact)
        known.unsettled = [pair for pair in known.unsettled if pair[0] > known.passed]
        ahead = {*known.ahead, *(closing for closing, _ in known.unsettled)}
        known.ahead = sorted(closing for closing in ahead if closing > known.passed)[:_MOST_WINDOWS]

    def _count_late(self, rows: int, is_certain: bool) -> None:
        is_worth_a_warning = is_certain or rows < 0
        is_certain = is_certain and self._are_dropped
        count("late_elements" if is_certain else "possibly_late_elements", abs(rows))
        if is_worth_a_warning and is_certain not in self._warned:
            self._warned.add(is_certain)
            _LOGGER.warning(_LATE if is_certain else _POSSIBLY_LATE)

    def _wait_for_first(self, known: Closings, timers: Any) -> None:
        if known.ahead:
            timers.set(Timestamp(micros=1000 * (known.ahead[0] + self._timer_lag)))
        known.probes = 2 if known.unsettled else 0
        if known.probes:
            timers.set(MIN_TIMESTAMP, dynamic_timer_tag=_PROBE)
