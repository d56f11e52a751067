"""Unbounded input: each shard and window keeps its pages in a bag, and folds them now and then."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.userstate import (
    BagStateSpec,
    ReadModifyWriteStateSpec,
    TimerSpec,
    on_timer,
)
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_entropy.transforms.inputs import count
from beam_entropy.transforms.packing import codec, folding
from beam_entropy.transforms.packing.codec import Header
from beam_entropy.transforms.packing.folding import Folder, KeyRow
from beam_entropy.transforms.packing.page import Page, cut
from beam_entropy.transforms.packing.settings import Sharding

_LOGGER = logging.getLogger(__name__)

# A running job is upgraded by these names and coders, so they never change.
HEADER = beam.DoFn.StateParam(ReadModifyWriteStateSpec("packed_header", beam.coders.BytesCoder()))
PAGES = beam.DoFn.StateParam(BagStateSpec("packed_pages", beam.coders.BytesCoder()))
_WINDOW_END = TimerSpec("packed_window_end", beam.TimeDomain.WATERMARK)
_WAITED = TimerSpec("packed_waited", beam.TimeDomain.REAL_TIME)

#: A shorter log is not worth the visit to state that a fold takes.
LEAST_LOG = 2**16


def read_pages(bag: Any, shards: int) -> list[Page]:
    return [codec.decode(data, shards) for data in bag.read()]


def write_pages(bag: Any, page: Page, shards: int) -> int:
    """Replace what the bag holds, and return its bytes."""
    bag.clear()
    written = 0
    for _, part in cut(page):
        bag.add(data := codec.encode(part, shards))
        written += len(data)
    return written


class ShardFn(beam.DoFn):
    """From messages to ``(key, row)``. Taking a page reads only the shard's header."""

    def __init__(self, folder: Folder, sharding: Sharding) -> None:
        self._folder = folder
        self._sharding = sharding
        self._has_warned = False

    def process(
        self,
        message: tuple[int, bytes],
        window: Any = beam.DoFn.WindowParam,
        timestamp: Any = beam.DoFn.TimestampParam,
        cell: Any = HEADER,
        bag: Any = PAGES,
        window_end: Any = beam.DoFn.TimerParam(_WINDOW_END),  # noqa: B008
        waited: Any = beam.DoFn.TimerParam(_WAITED),  # noqa: B008
    ) -> Iterator[Any]:
        data, header = message[1], self._header(cell)
        if header is None:
            header = Header(self._sharding.shards)
            # Prism stamps some elements a millisecond after Python's global window ends.
            window_end.set(max(window.max_timestamp(), timestamp))
        if header.closed:
            self._count_late(codec.decode(data, header.shards))
            return
        bag.add(data)
        header.logged += len(data)
        header.time = max(header.time, timestamp.micros)
        rows: list[KeyRow] = []
        if folding.is_due(header.logged, header.folded, LEAST_LOG):
            rows = self._fold(header, bag)
        elif self._folder.has_early_rows and not header.waits:
            header.waits = True
            waited.set(Timestamp.now() + self._sharding.max_wait)
        cell.write(header.to_bytes())
        yield from self._stamped(rows, header, window)

    @on_timer(_WAITED)  # type: ignore[untyped-decorator]
    def on_waited(
        self, window: Any = beam.DoFn.WindowParam, cell: Any = HEADER, bag: Any = PAGES
    ) -> Iterator[Any]:
        header = self._header(cell)
        if header is not None and not header.closed:
            rows = self._fold(header, bag) if header.logged else []
            header.waits = False
            cell.write(header.to_bytes())
            yield from self._stamped(rows, header, window)

    @on_timer(_WINDOW_END)  # type: ignore[untyped-decorator]
    def on_window_end(
        self,
        window: Any = beam.DoFn.WindowParam,
        cell: Any = HEADER,
        bag: Any = PAGES,
        waited: Any = beam.DoFn.TimerParam(_WAITED),  # noqa: B008
    ) -> Iterator[Any]:
        header = self._header(cell)
        if header is None or header.closed:
            return
        pages = read_pages(bag, header.shards)
        bag.clear()
        if header.waits:
            waited.clear()
        # The header stays until the runner drops the window, so that late data cannot start a
        # second result that looks like the first.
        cell.write(Header(header.shards, closed=True).to_bytes())
        header.time = window.max_timestamp().micros
        yield from self._stamped(folding.finish(pages, self._folder), header, window)

    def _header(self, cell: Any) -> Header | None:
        data = cell.read()
        return None if data is None else Header.from_bytes(data, self._sharding.shards)

    def _fold(self, header: Header, bag: Any) -> list[KeyRow]:
        page, rows = folding.fold(read_pages(bag, header.shards), self._folder)
        header.folded, header.logged = write_pages(bag, page, header.shards), 0
        count("packed_folds", 1)
        return rows

    def _stamped(self, rows: Iterable[KeyRow], header: Header, window: Any) -> Iterator[Any]:
        """Beam would stamp the rows of a processing-time timer with the time of day."""
        stamp = WindowedValue(None, Timestamp(micros=header.time), (window,))
        decode = self._sharding.decoder()
        return (stamp.with_value((decode(key), row)) for key, row in rows)

    def _count_late(self, page: Page) -> None:
        late = int(page.lengths.sum() + page.missing.sum())
        late += sum(map(self._folder.elements_in, filter(None, page.states)))
        count("late_elements", late)
        if late and not self._has_warned:
            self._has_warned = True
            _LOGGER.warning(
                "Leaving out elements that come after their window's end, and counting them "
                "in late_elements; with on_rows, max_delay keeps windows open for longer"
            )
