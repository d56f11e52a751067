"""From a shard's pages to one entry for each key, and to its rows. No Beam here."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from beam_entropy.symbols import Fingerprints
from beam_entropy.transforms.packing.page import Objects, Page, by_key

#: A key as its coder writes it, with one of its results.
KeyRow = tuple[bytes, Any]


class Entry(NamedTuple):
    """All that a shard has of one key: its states, and the symbols that came after them."""

    states: Sequence[bytes]
    missing: int
    symbols: Fingerprints
    names: Objects | None


class Folder:
    """What a transform makes of each key's entry."""

    #: A key with no state is kept as its symbols for as long as it has at most this many.
    most_kept = 0
    #: A key with no state and at most this many symbols ends in ``finish_tiny``.
    most_tiny = -1
    #: Whether ``fold`` may give rows, which should not wait for long.
    has_early_rows = False

    def fold(self, entry: Entry) -> tuple[bytes, Iterable[Any]]:
        """Return the key's one new state, and any rows that are finished."""
        raise NotImplementedError

    def finish(self, entry: Entry) -> Iterable[Any]:
        """Return the key's last rows."""
        raise NotImplementedError

    def finish_tiny(self, page: Page) -> Iterable[Any]:
        """Return one row for each entry."""
        raise NotImplementedError

    def elements_in(self, state: bytes) -> int:
        """How many elements a state that comes too late counts as."""
        return 1


def fold(pages: Sequence[Page], folder: Folder) -> tuple[Page, list[KeyRow]]:
    """Return one entry of bounded size for each key, and the rows that were finished."""
    page, states = by_key(pages)
    is_folded = page.lengths > folder.most_kept
    is_folded[list(states)] = True
    rows: list[KeyRow] = []
    for index, entry in entries(page, states, is_folded):
        if len(entry.states) == 1 and not entry.missing and not len(entry.symbols):
            page.states[index] = entry.states[0]
        else:
            page.states[index], finished = folder.fold(entry)
            rows += ((page.keys[index], row) for row in finished)
    kept = np.repeat(~is_folded, page.lengths)
    folded = page._replace(
        missing=np.where(is_folded, 0, page.missing),
        lengths=np.where(is_folded, 0, page.lengths),
        symbols=page.symbols[kept],
        names=None if page.names is None else page.names[kept],
    )
    return folded, rows


def finish(pages: Sequence[Page], folder: Folder) -> Iterator[KeyRow]:
    """Yield the last rows of every key."""
    page, states = by_key(pages)
    is_tiny = page.lengths <= folder.most_tiny
    is_tiny[list(states)] = False
    if is_tiny.any():
        tiny = page.take(np.flatnonzero(is_tiny))
        yield from zip(tiny.keys, folder.finish_tiny(tiny), strict=True)
    for index, entry in entries(page, states, ~is_tiny):
        for row in folder.finish(entry):
            yield page.keys[index], row


def entries(page: Page, states: dict[int, list[bytes]], chosen: Any) -> Iterator[tuple[int, Entry]]:
    """Yield the index and entry of each key that is ``chosen``, from the results of ``by_key``."""
    edges, missing = page.edges(), page.missing.tolist()
    for index in np.flatnonzero(chosen).tolist():
        own = slice(edges[index], edges[index + 1])
        names = None if page.names is None else page.names[own]
        yield index, Entry(states.get(index, ()), missing[index], page.symbols[own], names)


def is_due(logged: int, folded: int, least: int) -> bool:
    """Whether a log of this many bytes is worth folding.

    A fold rewrites the whole shard. Waiting until the log is as large makes that a constant cost
    for each element, and keeps the shard within twice its folded size.
    """
    return logged > max(folded, least)
