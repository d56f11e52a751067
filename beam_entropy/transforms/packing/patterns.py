"""Tiny keys fall into few patterns, and all the keys of one pattern have the same row."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from beam_entropy.symbols import Fingerprints
from beam_entropy.symbols.patterns import TINY
from beam_entropy.transforms.packing.page import Counts, Page

_REMEMBERED = 2**16
#: A key has at most ``TINY // count`` symbols that came ``count`` times. Those numbers are the
#: digits of its pattern, and these are their place values. The largest pattern is under 2^56.
_PLACE_VALUES = np.cumprod([1, 1, *(TINY // count + 1 for count in range(1, TINY))], dtype=np.int64)


class RowsByPattern:
    """Asks ``row_of(symbols, missing)`` once for each pattern, and remembers the answer."""

    def __init__(self) -> None:
        self._known: dict[Hashable, Any] = {}

    def rows(
        self, page: Page, patterns: Sequence[Hashable], row_of: Callable[[Fingerprints, int], Any]
    ) -> Iterator[Any]:
        known, edges = self._known, page.edges()
        for index, case in enumerate(zip(patterns, page.missing.tolist(), strict=True)):
            if (row := known.get(case)) is None:
                if len(known) >= _REMEMBERED:
                    known.clear()
                row = known[case] = row_of(page.symbols[edges[index] : edges[index + 1]], case[1])
            yield row


def count_patterns(page: Page) -> list[int]:
    """For entries of up to ``TINY`` symbols: equal where their symbols' counts are."""
    owners, _, starts = _runs(page)
    counts = np.diff(starts, append=len(owners))
    patterns = np.zeros(len(page.keys), np.int64)
    np.add.at(patterns, owners[starts], _PLACE_VALUES[counts])
    return list(patterns.tolist())


def order_patterns(page: Page) -> list[bytes]:
    """For entries of up to ``TINY`` symbols: the place where each of its symbols first came."""
    owners, order, starts = _runs(page)
    edges = page.edges()
    firsts = np.empty(len(order), np.uint8)
    firsts[order] = np.repeat(
        np.minimum.reduceat(order, starts) - np.array(edges)[owners[starts]],
        np.diff(starts, append=len(order)),
    )
    data = firsts.tobytes()
    return [data[start:stop] for start, stop in itertools.pairwise(edges)]


def distinct_counts(page: Page) -> Counts:
    owners, _, starts = _runs(page)
    return np.bincount(owners[starts], minlength=len(page.keys))


def _runs(page: Page) -> tuple[Counts, Counts, Counts]:
    """Sort by entry and symbol. Return the entries, the order, and where each run starts."""
    owners = np.repeat(np.arange(len(page.keys)), page.lengths)
    order = page.symbols.argsort()
    # NumPy has a radix sort for 16 bits, so this is several times as fast as ``lexsort``.
    order = order[owners.astype(np.min_scalar_type(len(page.keys)))[order].argsort(kind="stable")]
    symbols = page.symbols[order]
    is_new = np.ones(len(order), bool)
    is_new[1:] = (symbols[1:] != symbols[:-1]) | (owners[1:] != owners[:-1])
    return owners, order, np.flatnonzero(is_new)
