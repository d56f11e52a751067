"""The text of the heaviest symbols.

A symbol with over 1/32 of the weight has that share in at least one part of any split. So if
every batch and every sketch names its 32 heaviest, that symbol is named in any tree of merges.
More are named where there is room, with no such promise.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_entropy.sketch.counting import counted
from beam_entropy.sketch.draws import Floats
from beam_entropy.symbols import (
    MISSING,
    Chunk,
    Fingerprints,
    as_array,
    fingerprint_chunks,
    is_batch,
)

Names = dict[int, str]
ValueAt = Callable[[int], Any]

# These are part of the byte format.
NAME_BYTES = 64
NAME_OVERHEAD = 9  # A stored name's fingerprint and length.
SURE_NAMES = 32  # The heaviest symbols, whose names are always kept.
MOST_NAMES = 128

#: Making a name is slow, so a batch names more than ``SURE_NAMES`` symbols only if it has this
#: many elements for each.
_ELEMENTS_FOR_A_NAME = 256
MISSING_NAME = "<missing>"
_CUT_MARK = "…"


def heavy_names(
    fingerprints: Fingerprints, weights: NDArray[Any] | None, value_at: ValueAt
) -> Names:
    """Name the heaviest symbols of a batch. ``value_at`` gives the value at an index of it."""
    if len(fingerprints) <= MOST_NAMES:
        places = dict(zip(fingerprints.tolist(), itertools.count()))
    else:
        floats = None if weights is None else weights.astype(np.float64, copy=False)
        heavy, totals = counted(fingerprints, floats)
        if len(heavy) > MOST_NAMES:
            most = min(max(len(fingerprints) // _ELEMENTS_FOR_A_NAME, SURE_NAMES), MOST_NAMES)
            heavy = heavy[totals > np.sort(totals)[-most - 1]]
        places = _places(heavy, fingerprints)
    names = dict(zip(places, map(name_of, map(value_at, places.values())), strict=False))
    if MISSING in names:
        names[MISSING] = MISSING_NAME
    return names


def heaviest_places(weights: Floats) -> NDArray[np.intp]:
    """The indices of the symbols to name, given the weight of each distinct symbol."""
    if len(weights) <= MOST_NAMES:
        return np.arange(len(weights))
    # Symbols that tie for the last place stay out: in a column of ids, that is all of them.
    return np.flatnonzero(weights > np.partition(weights, -MOST_NAMES - 1)[-MOST_NAMES - 1])


def _places(wanted: Fingerprints, fingerprints: Fingerprints) -> dict[int, int]:
    """An index of each of the sorted ``wanted``. Heavy symbols come early, so look there first."""
    places: dict[int, int] = {}
    start, length = 0, 512
    while len(wanted):
        part = fingerprints[start : start + length]
        ranks = wanted.searchsorted(part)
        hits = np.flatnonzero(wanted.take(ranks, mode="clip") == part)
        found = np.full(len(wanted), -1)
        found[ranks[hits]] = hits + start
        places.update(zip(wanted[found >= 0].tolist(), found[found >= 0].tolist(), strict=True))
        wanted, start, length = wanted[found < 0], start + length, 4 * length
    return places


def name_of(value: Any) -> str:
    """A value as text of at most ``NAME_BYTES`` bytes of UTF-8.

    >>> name_of(("10.0.0.1", np.int64(443), None)), name_of("é" * 40)[-3:]
    ('(10.0.0.1, 443, <missing>)', 'éé…')
    """
    if type(value) is str and len(value) <= NAME_BYTES and value.isascii():
        return value
    if type(value) is int and value.bit_length() <= 64:
        return str(value)
    encoded = _text(value)[: NAME_BYTES + 1].encode("utf-8", "backslashreplace")
    if len(encoded) <= NAME_BYTES:
        return encoded.decode()
    return encoded[: NAME_BYTES - len(_CUT_MARK.encode())].decode("utf-8", "ignore") + _CUT_MARK


def _text(value: Any) -> str:
    if isinstance(value, int):  # Python refuses to write a huge number in decimal.
        return str(value) if value.bit_length() < 2048 else hex(value)
    if hasattr(value, "as_py"):
        try:
            value = value.as_py()
        except (ValueError, OverflowError):  # An Arrow time that Python's types cannot hold.
            value = value.value
    if isinstance(value, dict):  # An Arrow struct.
        value = tuple(value.values())
    if isinstance(value, (bytes, bytearray, memoryview)):
        return bytes(value)[: 2 * NAME_BYTES].decode("utf-8", "backslashreplace")
    plain_tuple = isinstance(value, tuple) and type(value).__str__ is object.__str__
    if plain_tuple or (isinstance(value, np.ndarray) and value.ndim):
        return f"({', '.join(map(_text, value[:NAME_BYTES]))})"
    try:
        return MISSING_NAME if value is None else str(value)
    except ValueError:  # A fraction of huge numbers.
        return f"<{type(value).__name__}>"


def kept_names(names: Names, fingerprints: Fingerprints, ranks: Floats, room: int) -> Names:
    """The names of the highest-ranked of the sorted ``fingerprints`` that fit in ``room`` bytes."""
    named = np.fromiter(names, np.int64, len(names))
    places = fingerprints.searchsorted(named)
    places = places[fingerprints.take(places, mode="clip") == named]
    symbols = fingerprints[places[np.lexsort((places, -ranks[places]))[:MOST_NAMES]]].tolist()
    texts = list(map(names.__getitem__, symbols))
    sizes = np.fromiter(map(len, map(str.encode, texts)), np.int64, len(texts)) + NAME_OVERHEAD
    return dict(zip(symbols[: sizes.cumsum().searchsorted(room, "right")], texts, strict=False))


def chunks_with_values(symbols: Iterable[Any]) -> Iterator[tuple[Chunk, ValueAt]]:
    """As ``fingerprint_chunks``, with a way back from an index of each chunk to its value."""
    batch = is_batch(symbols)
    refused = (
        isinstance(symbols, Mapping) or hasattr(symbols, "columns") or not np.iterable(symbols)
    )
    if batch or refused or isinstance(symbols, (list, tuple)):
        start, whole = 0, as_array(symbols) if batch else symbols
        for chunk in fingerprint_chunks(whole):  # It says what is wrong with those refused.
            yield chunk, functools.partial(_item, whole, start)
            start += len(chunk[0])
    else:
        first, second = itertools.tee(symbols)
        for chunk in fingerprint_chunks(first):
            yield chunk, list(itertools.islice(second, len(chunk[0]))).__getitem__


def _item(values: Any, start: int, index: int) -> Any:
    return values[start + index]
