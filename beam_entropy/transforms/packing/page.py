"""Many keys' entries as columns, and the operations on all of them at once. No Beam here."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.symbols import Fingerprints

Counts = NDArray[np.int64]
#: Of ``bytes`` or ``str``.
Objects = NDArray[Any]

#: A page is cut at about this many bytes, and an entry at this many symbols.
PAGE_BYTES = 2**20
ENTRY_LENGTH = 2**15


class Page(NamedTuple):
    """Entries, each of one key: some of its symbols in order, a state, or both."""

    #: As the keys' coder writes them. A key may have several entries.
    keys: Objects
    #: How many missing values each entry skipped.
    missing: Counts
    #: How many of ``symbols`` each entry has.
    lengths: Counts
    #: What earlier symbols have been folded into, or ``b""``.
    states: Objects
    symbols: Fingerprints
    #: The text of each symbol, where the transform describes.
    names: Objects | None = None

    @classmethod
    def of_states(cls, keys: Sequence[bytes], states: Sequence[bytes]) -> "Page":
        none = np.zeros(len(keys), np.int64)
        return cls(objects(keys), none, none, objects(states), none[:0])

    def edges(self) -> list[int]:
        """Where each entry's symbols start, and where the last one's end."""
        return [0, *self.lengths.cumsum().tolist()]

    def take(self, entries: NDArray[np.intp]) -> "Page":
        lengths = self.lengths[entries]
        places = ranges((self.lengths.cumsum() - self.lengths)[entries], lengths)
        names = None if self.names is None else self.names[places]
        columns = self.keys[entries], self.missing[entries], lengths, self.states[entries]
        return Page(*columns, self.symbols[places], names)

    def split(self, cuts: Sequence[int]) -> Iterator["Page"]:
        """Yield the entries between each two neighbouring cuts."""
        edges = np.append(0, self.lengths.cumsum())[list(cuts)].tolist()
        for (start, stop), (first, last) in zip(
            itertools.pairwise(cuts), itertools.pairwise(edges), strict=True
        ):
            names = None if self.names is None else self.names[first:last]
            columns = [column[start:stop] for column in self[:4]]
            yield Page._make((*columns, self.symbols[first:last], names))


def objects(values: Sequence[Any]) -> Objects:
    return np.fromiter(values, object, len(values))


def sizes_of(values: Objects) -> Counts:
    return np.fromiter(map(len, values), np.int64, len(values))


def ranges(starts: Counts, lengths: Counts) -> Counts:
    """The indices of these stretches, end to end."""
    indices: Counts = np.repeat(starts - (lengths.cumsum() - lengths), lengths)
    indices += np.arange(len(indices))
    return indices


def concatenated(pages: Sequence[Page]) -> Page:
    if len(pages) <= 1:
        return pages[0] if pages else Page.of_states([], [])
    *columns, names = zip(*pages, strict=True)
    named = [some for page, some in zip(pages, names, strict=True) if len(page.symbols)]
    # Only a job that was resumed with another ``describe`` has names for some and not for others.
    known = np.concatenate(named) if named and all(some is not None for some in named) else None
    return Page._make((*map(np.concatenate, columns), known))


def by_key(pages: Sequence[Page]) -> tuple[Page, dict[int, list[bytes]]]:
    """Return one entry for each key, with its symbols in order, and the entries' states apart."""
    whole = concatenated(pages)
    numbers: dict[bytes, int] = {}
    owners = np.array([numbers.setdefault(key, len(numbers)) for key in whole.keys], np.intp)
    states: dict[int, list[bytes]] = {}
    held = np.flatnonzero(sizes_of(whole.states))
    for owner, state in zip(owners[held].tolist(), whole.states[held], strict=True):
        states.setdefault(owner, []).append(state)
    count = len(numbers)
    if count < len(owners):
        whole, owners = _sorted(whole, owners)
        firsts = owners.searchsorted(np.arange(count))
        whole = whole._replace(
            keys=whole.keys[firsts],
            missing=np.add.reduceat(whole.missing, firsts),
            lengths=np.add.reduceat(whole.lengths, firsts),
        )
    return whole._replace(states=np.full(count, b"", object)), states


def cut(page: Page, piles: Counts | None = None) -> Iterator[tuple[int, Page]]:
    """Deal the entries to their numbered piles, and yield each pile as pages of bounded size.

    A page passes ``PAGE_BYTES`` by at most one entry. Each key's symbols stay in order.
    """
    if not len(page.keys):
        return
    page, piles = _sorted(page, np.zeros(len(page.keys), np.int64) if piles is None else piles)
    if page.lengths.max() > ENTRY_LENGTH:
        page, origins = _with_short_entries(page)
        piles = piles[origins]
    # A name has at most 64 bytes.
    sizes = page.lengths * (8 if page.names is None else 73)
    sizes += sizes_of(page.keys) + sizes_of(page.states) + 4
    before = sizes.cumsum() - sizes
    before -= before[piles.searchsorted(piles)]
    starts = np.flatnonzero(np.diff(piles) | np.diff(before // PAGE_BYTES)) + 1
    cuts = [0, *starts.tolist(), len(piles)]
    yield from zip(piles[cuts[:-1]].tolist(), page.split(cuts), strict=True)


def _sorted(page: Page, numbers: Counts) -> tuple[Page, Counts]:
    """Sort the entries by these numbers, stably. One hot key's are in order, and need no copy."""
    if (numbers[:-1] <= numbers[1:]).all():
        return page, numbers
    order = numbers.argsort(kind="stable")
    return page.take(order), numbers[order]


def _with_short_entries(page: Page) -> tuple[Page, Counts]:
    """Return the page with its long entries in parts, and the entry that each came from."""
    parts = np.maximum(-(-page.lengths // ENTRY_LENGTH), 1)
    origins = np.repeat(np.arange(len(parts)), parts)
    ranks = ranges(np.zeros_like(parts), parts)
    states = page.states[origins]
    states[ranks > 0] = b""
    lengths = np.minimum(page.lengths[origins] - ranks * ENTRY_LENGTH, ENTRY_LENGTH)
    missing = np.where(ranks > 0, 0, page.missing[origins])
    return Page(page.keys[origins], missing, lengths, states, *page[4:]), origins
