"""Says so when a Kafka partition with no records keeps every window from closing.

Under ``CreateTime``, Beam holds the watermark at its minimum until it has read a record from
each partition (apache/beam#20908). Python can neither replace that policy nor move a watermark.
"""

import logging
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.transforms.userstate import ReadModifyWriteStateSpec, TimerSpec, on_timer
from apache_beam.utils.timestamp import Timestamp

#: Seconds from the first event to the first alarm, and between alarms.
PATIENCE = 60

ADVICE = (
    "Under CreateTime, no window closes until this job has read a record from every partition of "
    "its input topic. Send one record, even an empty one, to each idle partition; or set the "
    "topic's message.timestamp.type=LogAppendTime and give --kafka_timestamps=LogAppendTime; or "
    "give --kafka_timestamps=ProcessingTime. See docs/monitor.md."
)

_LOGGER = logging.getLogger(__name__)


class WatchForStall(beam.PTransform):
    """Logs an error for as long as messages have come and the watermark has never moved."""

    def expand(self, messages: beam.PCollection) -> beam.PCollection:
        _LOGGER.warning(ADVICE)
        return (
            messages | "Ticks" >> beam.ParDo(_TickFn()) | "Watch" >> beam.ParDo(_WatchFn(PATIENCE))
        )


class _TickFn(beam.DoFn):
    """One element for each bundle that has any."""

    def start_bundle(self) -> None:
        self._ticked = False

    def process(self, message: Any) -> Iterator[tuple[str, str]]:
        if not self._ticked:
            self._ticked = True
            yield "", ""


class _WatchFn(beam.DoFn):
    STALLED = ReadModifyWriteStateSpec("stalled", beam.coders.BooleanCoder())
    MOVED = TimerSpec("moved", beam.TimeDomain.WATERMARK)
    ALARM = TimerSpec("alarm", beam.TimeDomain.REAL_TIME)

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._alarms = Metrics.counter("monitor", "stall_alarms")

    def process(
        self,
        tick: tuple[str, str],
        stalled: Any = beam.DoFn.StateParam(STALLED),  # noqa: B008
        moved: Any = beam.DoFn.TimerParam(MOVED),  # noqa: B008
        alarm: Any = beam.DoFn.TimerParam(ALARM),  # noqa: B008
    ) -> None:
        if stalled.read() is None:
            stalled.write(True)
            moved.set(Timestamp(0))
            alarm.set(Timestamp.now() + self._patience)

    @on_timer(MOVED)  # type: ignore[untyped-decorator]
    def on_moved(
        self,
        stalled: Any = beam.DoFn.StateParam(STALLED),  # noqa: B008
        alarm: Any = beam.DoFn.TimerParam(ALARM),  # noqa: B008
    ) -> None:
        stalled.write(False)
        alarm.clear()

    @on_timer(ALARM)  # type: ignore[untyped-decorator]
    def on_alarm(
        self,
        stalled: Any = beam.DoFn.StateParam(STALLED),  # noqa: B008
        alarm: Any = beam.DoFn.TimerParam(ALARM),  # noqa: B008
    ) -> None:
        if stalled.read():
            self._alarms.inc()
            _LOGGER.error("THE MONITOR IS STALLED: it reads events and writes no rows. %s", ADVICE)
            alarm.set(Timestamp.now() + self._patience)
