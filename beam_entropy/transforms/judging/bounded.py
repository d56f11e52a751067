"""Bounded input: all of a key's windows are grouped, sorted and judged in one go."""

from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows, TimestampCombiner, TimestampedValue
from apache_beam.typehints import typehints

from beam_entropy.transforms.gather import TransformInput
from beam_entropy.transforms.judging.series import Policy, Rows, Series, Summary
from beam_entropy.transforms.judging.timeline import Timeline, closing_time, end_of


def judge_all(
    summaries: beam.PCollection, key_type: Any, policy: Policy, timeline: Timeline
) -> beam.PCollection:
    """Return ``(key, Shift)`` in the global window, each stamped as its own window closes."""
    # The earliest timestamp holds the watermark behind every row that comes of a group.
    join = beam.WindowInto(GlobalWindows(), timestamp_combiner=TimestampCombiner.OUTPUT_AT_EARLIEST)
    noted = (
        summaries
        | "NoteWindow" >> beam.Map(_note_window).with_output_types(_noted_type(key_type))
        | "JoinWindows" >> join
    )
    return _judged(noted, policy, timeline, _stamped)


class JudgeByKeyedWindow(beam.PTransform):
    """``((key, window's start), summary)`` to ``((key, start), Shift)``, in the global window."""

    def __init__(self, policy: Policy, source: TransformInput) -> None:
        super().__init__()
        self._policy = policy
        self._key_type = source.key_type()
        self._window_at = source.window_at()
        self._timeline = Timeline(source.windowing().windowfn)

    def expand(self, summaries: beam.PCollection) -> beam.PCollection:
        note = beam.Map(_note_keyed_window, self._window_at)
        noted = summaries | "NoteWindow" >> note.with_output_types(_noted_type(self._key_type))
        return _judged(noted, self._policy, self._timeline, _keyed_by_window)


def _noted_type(key_type: Any) -> Any:
    return typehints.KV[key_type, typehints.Tuple[int, typehints.Any]]


def _note_window(pair: Any, window: Any = beam.DoFn.WindowParam) -> Any:
    return pair[0], (end_of(window), pair[1])


def _note_keyed_window(pair: Any, window_at: Any) -> Any:
    (key, start), summary = pair
    return key, (end_of(window_at(start)), summary)


def _stamped(key: Any, end: int, shift: Any, timeline: Timeline) -> Any:
    return TimestampedValue((key, shift), closing_time(end))


def _keyed_by_window(key: Any, end: int, shift: Any, timeline: Timeline) -> Any:
    return (key, timeline.start_of(end)), shift


def _judged(
    noted: beam.PCollection, policy: Policy, timeline: Timeline, emit: Callable[..., Any]
) -> beam.PCollection:
    last_end = (
        noted
        | "Ends" >> beam.MapTuple(lambda _, window: window[0]).with_output_types(int)
        | "CountKeys" >> beam.combiners.Count.PerElement()
        | "AllEnds" >> beam.combiners.ToList().without_defaults()
        | "LastEnd" >> beam.Map(input_end, timeline, policy.silent_after)
    )
    judge = beam.FlatMap(_judge, policy, timeline, emit, beam.pvalue.AsSingleton(last_end, 0))
    return noted | "Group" >> beam.GroupByKey() | "Judge" >> judge.with_output_types(typehints.Any)


def input_end(key_counts: Any, timeline: Timeline, silent_after: int) -> int:
    """The input's last window, from the number of keys in each, leaving out those of bad clocks.

    The windows fall into stretches, between which every key was silent. A stretch after the
    largest counts only if it has several keys, and more than half as many as the largest has.
    """
    stretches: list[list[tuple[int, int]]] = []
    for end, keys in sorted(key_counts):
        if not stretches or end > timeline.after(stretches[-1][-1][0], silent_after, end):
            stretches.append([])
        stretches[-1].append((end, keys))
    largest = max(stretches, key=lambda stretch: sum(keys for _, keys in stretch))
    too_few = max(1, max(keys for _, keys in largest) // 2)
    believed = [one for one in stretches if any(keys > too_few for _, keys in one)]
    return max(stretch[-1][0] for stretch in [largest, *believed])


def _judge(
    group: Any, policy: Policy, timeline: Timeline, emit: Any, last_end: int
) -> Iterator[Any]:
    key, windows = group
    for end, shift in _rows(Series(policy, timeline), windows, last_end):
        yield emit(key, end, shift, timeline)


def _rows(series: Series, windows: Iterable[tuple[int, Summary]], last_end: int) -> Rows:
    for end, summary in sorted(windows, key=itemgetter(0)):
        yield from series.add(end, summary)
    # The input may end anywhere in its last window, so a key's absence from that means nothing.
    yield from series.pass_empty_windows(until=last_end - 1)
