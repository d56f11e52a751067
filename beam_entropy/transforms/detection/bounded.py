"""Bounded input: all of a key's windows are grouped, sorted and judged in one go."""

from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows, TimestampCombiner, TimestampedValue
from apache_beam.typehints import typehints

from beam_entropy.transforms.detection.series import Policy, Rows, Series, Summary
from beam_entropy.transforms.detection.timeline import Timeline, closing_time, end_of


def judge_all(
    summaries: beam.PCollection, key_type: Any, policy: Policy, timeline: Timeline
) -> beam.PCollection:
    """Return ``(key, Shift)`` in the global window, each stamped as its own window closes."""
    noted_type = typehints.KV[key_type, typehints.Tuple[int, typehints.Any]]
    # The earliest timestamp holds the watermark behind every row that comes of a group.
    join = beam.WindowInto(GlobalWindows(), timestamp_combiner=TimestampCombiner.OUTPUT_AT_EARLIEST)
    noted = (
        summaries
        | "NoteWindow" >> beam.Map(_note_window).with_output_types(noted_type)
        | "JoinWindows" >> join
    )
    last_end = (
        noted
        | "Ends" >> beam.MapTuple(lambda _, window: window[0]).with_output_types(int)
        | "LastEnd" >> beam.CombineGlobally(max).without_defaults()
    )
    judge = beam.FlatMap(_judge, policy, timeline, beam.pvalue.AsSingleton(last_end, 0))
    return noted | "Group" >> beam.GroupByKey() | "Judge" >> judge.with_output_types(typehints.Any)


def _note_window(pair: Any, window: Any = beam.DoFn.WindowParam) -> Any:
    return pair[0], (end_of(window), pair[1])


def _judge(group: Any, policy: Policy, timeline: Timeline, last_end: int) -> Iterator[Any]:
    key, windows = group
    for end, shift in _rows(Series(policy, timeline), windows, last_end):
        yield TimestampedValue((key, shift), closing_time(end))


def _rows(series: Series, windows: Iterable[tuple[int, Summary]], last_end: int) -> Rows:
    for end, summary in sorted(windows, key=itemgetter(0)):
        yield from series.add(end, summary)
    # The input may end anywhere in its last window, so a key's absence from that means nothing.
    yield from series.pass_empty_windows(until=last_end - 1)
