"""From each key's windows, in any order, to a ``Shift`` in each."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.trigger import AfterWatermark, DefaultTrigger
from apache_beam.transforms.window import GlobalWindows
from apache_beam.typehints import typehints
from apache_beam.utils.windowed_value import WindowedValue

from beam_entropy.transforms.gather.schedule import is_fixed, is_zoned
from beam_entropy.transforms.judging.bounded import judge_all
from beam_entropy.transforms.judging.packed import judge_packed
from beam_entropy.transforms.judging.series import Policy
from beam_entropy.transforms.judging.timeline import Timeline, end_closing_at, end_of
from beam_entropy.transforms.judging.unbounded import judge_as_closed
from beam_entropy.transforms.packing.settings import Packing, Sharding


def check_windowing(windowing: Any) -> None:
    """Raise unless the windows form a series, with one result for each."""
    windowfn, trigger = windowing.windowfn, windowing.triggerfn
    if isinstance(windowfn, GlobalWindows) or windowfn.is_merging():
        raise ValueError(
            f"DetectShifts needs a series of windows but its input has {type(windowfn).__name__}; "
            "apply beam.WindowInto(FixedWindows(seconds)) first, or give on_rows a window"
        )
    fires_once = isinstance(trigger, DefaultTrigger) or trigger == AfterWatermark()
    if not fires_once or windowing.allowed_lateness != 0:
        raise ValueError(
            "DetectShifts judges each window once, when it is whole, but its input has "
            f"{trigger!r} and an allowed lateness of {float(windowing.allowed_lateness):g} s; "
            "apply beam.WindowInto with the default trigger and no allowed lateness first"
        )


class JudgeInOrder(beam.PTransform):
    """Windowed (key, sketch's bytes or EntropyEstimate) -> (key, Shift), in the same windows."""

    def __init__(
        self, policy: Policy, key_type: Any, windowfn: Any, packing: Packing | None = None
    ) -> None:
        super().__init__()
        self._policy = policy
        self._key_type = key_type
        self._windowfn = windowfn
        self._packing = packing

    def expand(self, summaries: beam.PCollection) -> beam.PCollection:
        windowfn, row_type = self._windowfn, typehints.KV[self._key_type, self._policy.row_type]
        if summaries.is_bounded or self._packing is None:
            judge = judge_all if summaries.is_bounded else judge_as_closed
            shifts = judge(summaries, self._key_type, self._policy, Timeline(windowfn))
        else:
            sharding = Sharding(self._packing, self._key_type, summaries.pipeline)
            shifts = judge_packed(summaries, sharding, self._policy, Timeline(windowfn))
        # Set afterwards, since Beam's runtime check would hold a TimestampedValue to a hint.
        shifts.element_type = row_type
        shifts |= "PartWindows" >> beam.WindowInto(windowfn)
        if is_zoned(windowfn):
            shifts |= "OwnWindow" >> beam.FlatMap(_in_zone, windowfn).with_output_types(Any)
        elif not is_fixed(windowfn):
            shifts |= "OwnWindow" >> beam.FlatMap(_in_own_window)
        shifts.element_type = row_type
        return shifts


def _in_zone(row: Any, windowfn: Any, time: Any = beam.DoFn.TimestampParam) -> Iterator[Any]:
    yield WindowedValue(row, time, windowfn.assign(windowfn.AssignContext(time)))


def _in_own_window(
    row: Any, time: Any = beam.DoFn.TimestampParam, window: Any = beam.DoFn.WindowParam
) -> Iterator[Any]:
    """Of the overlapping windows that hold a row's time, its own is the one that closes then."""
    if end_of(window) == end_closing_at(time):
        yield row
