"""Unbounded input with packed keys: a shard's waiting windows and detectors share one bag.

Each key goes through just what ``unbounded.JudgeFn`` does for it. An entry's state is a tag, a
time in milliseconds, and then:

    W   a waiting window: its end, and its sketch's bytes
    K   a key: when it next wakes, its ``progress_text``, a newline, and its detector's bytes
"""

import struct
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.userstate import TimerSpec, on_timer
from apache_beam.transforms.window import GlobalWindows
from apache_beam.typehints import typehints

from beam_entropy.transforms.engines.quirks import fire_timers_once, keep_bundles_whole
from beam_entropy.transforms.judging import stored, unbounded
from beam_entropy.transforms.judging.series import Policy, Series
from beam_entropy.transforms.judging.timeline import Timeline, end_of
from beam_entropy.transforms.packing.codec import Header
from beam_entropy.transforms.packing.in_state import HEADER, PAGES, read_pages, write_pages
from beam_entropy.transforms.packing.packer import pack_states
from beam_entropy.transforms.packing.page import Page, by_key
from beam_entropy.transforms.packing.settings import Sharding

# A running job is upgraded by these names and bytes, so they never change.
_WAKE = TimerSpec("packed_wake", beam.TimeDomain.WATERMARK)
_INPUT_END = TimerSpec("packed_input_end", beam.TimeDomain.WATERMARK)
_START = struct.Struct("<cq")
_WINDOW, _KEY = b"W", b"K"


def judge_packed(
    summaries: beam.PCollection, sharding: Sharding, policy: Policy, timeline: Timeline
) -> beam.PCollection:
    """As ``judge_as_closed``, for summaries that are bytes."""
    keep_bundles_whole(summaries.pipeline)
    fire_timers_once(summaries.pipeline)
    waiting = beam.Map(_as_waiting).with_output_types(typehints.KV[sharding.key_type, bytes])
    noted = beam.Map(_note_window).with_output_types(typehints.KV[int, typehints.KV[int, bytes]])
    judge = beam.ParDo(JudgeShardFn(policy, timeline, sharding))
    return (
        pack_states(summaries | "AsWaiting" >> waiting, sharding)
        | "NoteWindow" >> noted
        | "JoinWindows" >> beam.WindowInto(GlobalWindows())
        | "JudgeShards" >> judge.with_output_types(typehints.Any)
    )


def _as_waiting(pair: Any, window: Any = beam.DoFn.WindowParam) -> Any:
    return pair[0], _START.pack(_WINDOW, end_of(window)) + pair[1]


def _note_window(message: Any, window: Any = beam.DoFn.WindowParam) -> Any:
    return message[0], (end_of(window), message[1])


class JudgeShardFn(beam.DoFn):
    """One timer wakes the shard for whichever of its keys is next."""

    def __init__(self, policy: Policy, timeline: Timeline, sharding: Sharding) -> None:
        self._policy = policy
        self._timeline = timeline
        self._sharding = sharding

    def process(
        self,
        message: Any,
        cell: Any = HEADER,
        bag: Any = PAGES,
        wake: Any = beam.DoFn.TimerParam(_WAKE),  # noqa: B008
        # Under its runtime type check, Beam knows only the state and timers that are named here.
        input_end: Any = beam.DoFn.TimerParam(_INPUT_END),  # noqa: B008
    ) -> None:
        (end, data), shards = message[1], self._sharding.shards
        written = cell.read()
        header = Header(shards) if written is None else Header.from_bytes(written, shards)
        bag.add(data)
        if not header.waits or 1000 * end < header.time:
            self._plan(cell, wake, end)

    @on_timer(_WAKE)  # type: ignore[untyped-decorator]
    def on_wake(
        self,
        now: Any = beam.DoFn.TimestampParam,
        cell: Any = HEADER,
        bag: Any = PAGES,
        wake: Any = beam.DoFn.TimerParam(_WAKE),  # noqa: B008
        input_end: Any = beam.DoFn.TimerParam(_INPUT_END),  # noqa: B008
    ) -> Iterator[Any]:
        closed, decode = now.micros // 1000, self._sharding.decoder()
        keys: list[bytes] = []
        kept: list[bytes] = []
        for key, states in self._states(bag):
            if min(map(_time_of, states)) <= closed:
                series, suspected, windows = self._restored(states)
                rows, suspected, wake_at = unbounded.wake_up(series, suspected, windows, closed)
                yield from unbounded.stamped(decode(key), rows)
                states = [_START.pack(_WINDOW, end) + summary for end, summary in windows]
                if series.detector is not None:
                    progress = stored.progress_text(series, suspected).encode()
                    start = _START.pack(_KEY, wake_at)
                    states.append(b"%b%b\n%b" % (start, progress, series.detector.to_bytes()))
            keys += [key] * len(states)
            kept += states
        write_pages(bag, Page.of_states(keys, kept), self._sharding.shards)
        self._plan(cell, wake, min(map(_time_of, kept), default=None))
        if kept:
            input_end.set(unbounded.END_OF_TIME)
        else:
            input_end.clear()

    @on_timer(_INPUT_END)  # type: ignore[untyped-decorator]
    def on_input_end(self, cell: Any = HEADER, bag: Any = PAGES) -> Iterator[Any]:
        decode = self._sharding.decoder()
        for key, states in self._states(bag):
            if any(state.startswith(_WINDOW) for state in states):
                series, _, windows = self._restored(states)
                for window in windows:
                    yield from unbounded.stamped(decode(key), series.add(*window))
        bag.clear()
        self._plan(cell, None, None)

    def _plan(self, cell: Any, wake: Any, end: int | None) -> None:
        """The header stays when no key does, since it holds the number of shards."""
        header = Header(self._sharding.shards)
        if end is not None:
            header.waits, header.time = True, 1000 * end
            unbounded.set_wake(wake, end)
        cell.write(header.to_bytes())

    def _states(self, bag: Any) -> list[tuple[bytes, list[bytes]]]:
        page, states = by_key(read_pages(bag, self._sharding.shards))
        return [(page.keys[index], own) for index, own in states.items()]

    def _restored(self, states: list[bytes]) -> tuple[Series, bool, list[Any]]:
        """A key's series, whether its silence is suspected, and its windows, earliest first."""
        series, suspected, windows = Series(self._policy, self._timeline), False, []
        for state in sorted(states, key=_time_of):
            if state.startswith(_WINDOW):
                windows.append((_time_of(state), state[_START.size :]))
            else:
                progress, _, detector = state[_START.size :].partition(b"\n")
                suspected = stored.restore(series, progress.decode(), detector)
        return series, suspected, windows


def _time_of(state: bytes) -> int:
    return int(_START.unpack_from(state)[1])
