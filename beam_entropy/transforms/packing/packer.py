"""From what a bundle has gathered to one message for each shard and window."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.typehints import typehints
from apache_beam.utils.windowed_value import WindowedValue

from beam_entropy.transforms.gather import Batch
from beam_entropy.transforms.gather.buffer import Buffer
from beam_entropy.transforms.gather.config import Output
from beam_entropy.transforms.packing import codec
from beam_entropy.transforms.packing.page import Page, cut, objects
from beam_entropy.transforms.packing.settings import Sharding

#: ``(shard, a page's bytes)``.
MESSAGE_TYPE = typehints.Tuple[int, bytes]
#: ``PackStatesFn`` holds up to this many bytes, counting this many more for each state.
_HELD_BYTES, _BYTES_A_STATE = 2**23, 128


class PagePacker:
    """Puts each key's symbols in a page as they are. It lasts for one bundle.

    A subclass sets ``most_sent``, and says in ``large`` what becomes of a key with more.
    """

    most_sent: float = np.inf

    def __init__(self, sharding: Sharding) -> None:
        self._sharding = sharding

    def pack(self, places: Sequence[tuple[Any, Any]], gathered: Buffer, /) -> Iterator[Output]:
        """``places`` has the key and window of each of the buffer's groups."""
        buffer = gathered.sorted()
        is_small = buffer.lengths <= self.most_sent
        states = np.full(len(places), b"", object)
        is_sent = is_small.copy()
        for group in np.flatnonzero(~is_small).tolist():
            states[group], outputs = self.large(*places[group], buffer.batch(group))
            is_sent[group] = bool(states[group])
            yield from outputs
        sent = np.flatnonzero(is_sent)
        places = [places[group] for group in sent.tolist()]
        page = Page(
            objects(self._sharding.encoded([key for key, _ in places])),
            np.where(is_small, buffer.missing, 0)[sent],
            np.where(is_small, buffer.lengths, 0)[sent],
            states[sent],
            *buffer.elements(is_small),
        )
        yield from messages(self._sharding, page, [window for _, window in places])

    def large(self, key: Any, window: Any, batch: Batch) -> tuple[bytes, Iterable[Output]]:
        """Return a state to send in the batch's place, or ``b""``, and any other outputs."""
        raise NotImplementedError

    def finish(self) -> Iterable[Output]:
        """Return what is still held at the end of the bundle."""
        return ()


def messages(sharding: Sharding, page: Page, windows: Sequence[Any]) -> Iterator[Output]:
    """Yield ``(shard, window, bytes)``, given the window of each entry.

    Shard 0 gets a page in every window, if need be an empty one. So it always has state by which
    to notice that a resumed job has another number of shards, wherever the keys have gone.
    """
    numbers: dict[Any, int] = {}
    piles = np.array([numbers.setdefault(window, len(numbers)) for window in windows], np.int64)
    piles = piles * sharding.shards + sharding.shards_of(page.keys.tolist())
    distinct, last = list(numbers), -1
    for pile, part in cut(page, piles):
        number, shard = divmod(pile, sharding.shards)
        if shard and number != last:
            yield 0, distinct[number], codec.encode(Page.of_states([], []), sharding.shards)
        last = number
        yield shard, distinct[number], codec.encode(part, sharding.shards)


def state_messages(sharding: Sharding, states: Sequence[Output]) -> Iterator[Output]:
    """The same for ``(key, window, state)``."""
    if states:
        keys, windows, values = zip(*states, strict=True)
        yield from messages(sharding, Page.of_states(sharding.encoded(keys), values), windows)


class PackStatesFn(beam.DoFn):
    """From ``(key, bytes)`` to messages, in the same windows. The bytes must not be empty."""

    def __init__(self, sharding: Sharding) -> None:
        self._sharding = sharding

    def start_bundle(self) -> None:
        self._held: list[Output] = []
        self._bytes = 0

    def process(self, pair: tuple[Any, bytes], window: Any = beam.DoFn.WindowParam) -> Any:
        key, state = pair
        if not state:
            raise ValueError(f"the key {key!r} has empty bytes, which cannot be packed")
        self._held.append((key, window, state))
        self._bytes += len(state) + _BYTES_A_STATE
        return self.finish_bundle() if self._bytes >= _HELD_BYTES else ()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        held = self._held
        self.start_bundle()
        for shard, window, data in state_messages(self._sharding, held):
            yield WindowedValue((shard, data), window.max_timestamp(), (window,))


def pack_states(pairs: beam.PCollection, sharding: Sharding) -> beam.PCollection:
    packed = pairs | "Pack" >> beam.ParDo(PackStatesFn(sharding)).with_output_types(typehints.Any)
    packed.element_type = MESSAGE_TYPE  # Beam's runtime check would hold a WindowedValue to a hint.
    return packed
