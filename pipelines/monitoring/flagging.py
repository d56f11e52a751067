"""From verdicts to the JSON rows."""

import dataclasses
import json
from datetime import datetime, timezone
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.transforms.window import GlobalWindows

from beam_entropy.shifts import Rule, Shift, ShiftDetector
from beam_entropy.transforms.judging.in_order import JudgeInOrder
from beam_entropy.transforms.judging.series import Policy
from pipelines.monitoring.events import Schedule


class FormatRows(beam.PTransform):
    """Windowed ``(key, Shift)`` to one line of JSON each, in the global window."""

    def __init__(self, schedule: Schedule) -> None:
        super().__init__()
        self._schedule = schedule

    def expand(self, shifts: beam.PCollection) -> beam.PCollection:
        return (
            shifts
            | "Format" >> beam.ParDo(_FormatFn(self._schedule)).with_output_types(str)
            | "JoinWindows" >> beam.WindowInto(GlobalWindows())
        )


class FlagWindows(beam.PTransform):
    """The same lines from windowed ``(key, EntropyEstimate)``, judged on the entropy alone.

    A key that is silent for ``forget_after`` windows loses its state, and learns again.
    """

    def __init__(
        self,
        rule: Rule,
        schedule: Schedule,
        forget_after: int,
        silent_after: int = 1,
        once: bool = False,
    ) -> None:
        super().__init__()
        detector = ShiftDetector(**dataclasses.asdict(rule) | {"once": once})
        policy = Policy(detector, silent_after, forget_after)
        self._judge = JudgeInOrder(policy, str, schedule.windows())
        self._schedule = schedule

    def expand(self, estimates: beam.PCollection) -> beam.PCollection:
        # Expanded in place: a label of its own would hide the state of a running job.
        return self._judge.expand(estimates) | "Rows" >> FormatRows(self._schedule)


class _FormatFn(beam.DoFn):
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._flagged = Metrics.counter("monitor", "flagged")

    def process(self, pair: tuple[str, Shift], window: Any = beam.DoFn.WindowParam) -> list[str]:
        key, shift = pair
        self._flagged.inc(int(shift.flagged))
        start = self._schedule.start_of(window)
        row = {
            "key": json.loads(key),
            "window_start": _iso(start),
            "window_end": _iso(start + self._schedule.length),
            **shift._asdict(),
            "movers": [mover._asdict() for mover in shift.movers],
        }
        return [json.dumps(row)]


def _iso(second: int) -> str:
    return datetime.fromtimestamp(second, timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")
