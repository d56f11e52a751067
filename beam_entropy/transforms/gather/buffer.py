"""The one buffer of a bundle: flat arrays for all keys, sorted into batches when it is emptied."""

import bisect
import contextlib
import functools
import itertools
import operator
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_entropy.sketch.names import MISSING_NAME, heavy_names, name_of
from beam_entropy.sketch.weights import Total, total_of
from beam_entropy.symbols import (
    MISSING,
    Fingerprints,
    Joint,
    as_array,
    is_batch,
    joined_chunks,
    symbol_at,
)
from beam_entropy.transforms.gather.batch import Batch, Piece, Shape

#: The buffer is full at this many words of 8 bytes (8 MiB), or at this many groups (about 16 MiB).
BUFFER_LENGTH = 2**20
MOST_GROUPS = 2**16
#: Single elements wait in a list of up to this length, and are then fingerprinted in one call.
WAITING_LENGTH = 2**14
#: The list is cut to hold about this much text, going by the values that waited last.
_WAITING_BYTES = 2**20
_FIRST_WAITING_LENGTH = 2**8
#: Values of these types always have a fingerprint and never change, so they can wait unchecked.
PLAIN = frozenset((str, int, float, bytes, bool, type(None)))

_VALUE_WORDS = 7  # A Python object and the pointer to it, less its contents.
_TEXT = frozenset((str, type(None)))
_NOTHING = Total()

Groups = NDArray[np.integer[Any]]


class Buffer:
    """Elements, each in a numbered group. A method that raises leaves nothing behind."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        #: What each group is of, by its number.
        self.places: list[Any] = []
        #: The caller's index of the groups.
        self.numbers: dict[Any, int] = {}
        #: A group's number, then its element's symbols, then any weight; and so on.
        self.waiting: list[Any] = []
        #: The length at which to ``settle`` it.
        self.limit = min(_FIRST_WAITING_LENGTH, WAITING_LENGTH)
        #: How many elements have been fingerprinted, and how many of them are to be skipped.
        self.elements = self.missing = 0
        self._originals: dict[int, Any] = {}
        self._stride = 1 + shape.width + shape.weighted
        self._groups: list[Groups] = []
        self._pieces: list[Piece] = []
        self._values: list[Any] = []
        self._words = 0

    @property
    def is_full(self) -> bool:
        return self._words + len(self.waiting) >= BUFFER_LENGTH or len(self.places) >= MOST_GROUPS

    def group(self, place: Any) -> int:
        """Return the number of a place's group, which is new if need be."""
        number = self.numbers.setdefault(place, len(self.places))
        if number == len(self.places):
            self.places.append(place)
        return number

    def add(self, place: Any, value: Any) -> None:
        """Take one element's value, which may be arrays."""
        shape = self._shape
        symbols, weight = shape.split(value)
        if type(symbols[0]) not in PLAIN and is_batch(symbols[0]):
            self.add_many(place, symbols, weight)
            return
        waiting = self.waiting
        if shape.weighted or not PLAIN.issuperset(map(type, symbols)):
            original, symbols = symbols[0], shape.check_one(symbols, weight)
            if shape.named:
                self._originals[len(waiting) // self._stride] = original
        waiting += (self.group(place), *symbols)
        if shape.weighted:
            waiting.append(weight)
        if len(waiting) >= self.limit:
            self.settle()

    def add_many(self, place: Any, columns: Sequence[Any], weights: Any) -> None:
        piece = self._shape.check_many(columns, weights)
        group = self.group(place)
        self.extend(np.full(len(piece[0]), group, np.min_scalar_type(group)), piece, columns[0])

    def extend(self, groups: Groups, piece: Piece, values: Any) -> None:
        """Take checked elements, with the group of each and the values that they came from."""
        self.settle()
        self._groups.append(groups.astype(np.min_scalar_type(len(self.places)), copy=False))
        self._pieces.append(piece)
        self.elements += len(groups)
        self.missing += 0 if piece.missing is None else int(piece.missing.sum())
        self._words += len(groups) * (self._stride - 1)
        if self._shape.named:
            self._values.append(values := _held(values))
            self._words += _words_of(values)

    def settle(self) -> None:
        """Fingerprint what waits."""
        if not self.waiting:
            return
        groups, *columns = (self.waiting[start :: self._stride] for start in range(self._stride))
        some = self.waiting[:: len(self.waiting) // 256 * self._stride + 1]  # Of each column.
        room = _WAITING_BYTES * len(some) // (1 + sum(map(operator.length_hint, some)))
        self.limit = min(room, WAITING_LENGTH)
        self.waiting.clear()
        weights = columns.pop() if self._shape.weighted else None
        piece = self._shape.check_many(columns, weights)
        while self._originals:
            place, original = self._originals.popitem()
            columns[0][place] = original
        few = len(self.places) <= 256  # Then bytes() is the fastest way out of a list.
        numbers = np.frombuffer(bytes(groups), np.uint8) if few else np.array(groups, np.uint32)
        self.extend(numbers, piece, columns[0])

    def sorted(self) -> "SortedBuffer":
        """Return the elements by group. The buffer is then spent."""
        self.settle()
        piece = self._whole() if self._pieces else Piece(np.zeros(0, np.int64), None, None)
        values = self._values if self._shape.named else None
        return SortedBuffer(len(self.places), self._groups, piece, values)

    def batches(self) -> Iterator[tuple[Any, Batch]]:
        """Yield each group's place and batch, even an empty one. The buffer is then spent."""
        return zip(self.places, map(self.sorted().batch, itertools.count()), strict=False)

    def sizes(self) -> list[int]:
        """How many elements each group has, once none waits."""
        groups = np.concatenate([np.zeros(0, np.uint8), *self._groups])
        return list(np.bincount(groups, minlength=len(self.places)).tolist())

    def _whole(self) -> Piece:
        pieces, self._pieces = self._pieces, []
        if len(pieces) == 1:
            return pieces[0]
        weights = None
        if parts := [piece.weights for piece in pieces if piece.weights is not None]:
            mixed = len({part.dtype for part in parts}) > 1
            # A float would round these whole numbers.
            large = mixed and any(part.max(initial=0) >= 2**53 for part in parts)
            weights = np.concatenate(parts, dtype=object if large else None)
        return Piece(*joined_chunks([piece[:2] for piece in pieces]), weights)


class SortedBuffer:
    """A buffer's elements by group, each group's in their order."""

    def __init__(
        self, count: int, parts: list[Groups], piece: Piece, values: list[Any] | None
    ) -> None:
        self._fingerprints, missing, self._weights = piece
        self._values = values
        self._ends = list(itertools.accumulate(map(len, parts)))
        groups, rows = np.concatenate([np.zeros(0, np.uint8), *parts]), None
        self._absent, self._absent_edges = None, [0] * (count + 1)
        if missing is not None:
            absent = np.flatnonzero(missing)
            self._absent, self._absent_edges = _sorted(groups[absent], absent, count)
            rows = np.flatnonzero(~missing)
            groups = groups[rows]
        self._rows, self._edges = _sorted(groups, rows, count)

    @functools.cached_property
    def lengths(self) -> NDArray[np.int64]:
        """How many elements of each group count."""
        return np.diff(self._edges)

    @functools.cached_property
    def missing(self) -> NDArray[np.int64]:
        """How many elements of each group are skipped."""
        return np.diff(self._absent_edges)

    def batch(self, group: int) -> Batch:
        own = fingerprints, weights = self._fingerprints, self._weights
        start, stop = self._edges[group : group + 2]
        if self._rows is not None:  # A group at a time: a second copy of all costs page faults.
            some = self._rows[start:stop]
            own = fingerprints.take(some, axis=0), None if weights is None else weights[some]
        names = None
        if self._values is not None:
            names = heavy_names(*own, functools.partial(self._value_at, start))
        skipped, (start, stop) = _NOTHING, self._absent_edges[group : group + 2]
        if self._absent is not None and stop > start:
            some = self._absent[start:stop]
            skipped = (
                Total(len(some)) if weights is None else skipped.plus(*total_of(weights[some]))
            )
        return Batch(*own, skipped, names)

    def elements(self, chosen: NDArray[np.bool_]) -> tuple[Fingerprints, NDArray[Any] | None]:
        """The chosen groups' fingerprints end to end, and if they are named, their text."""
        if not chosen.any():
            return np.zeros(0, np.int64), None
        if self._rows is None and self._values is None:
            return self._fingerprints, None
        places = np.flatnonzero(np.repeat(chosen, self.lengths))
        fingerprints = self._fingerprints[places if self._rows is None else self._rows[places]]
        if self._values is None:
            return fingerprints, None
        distinct, firsts, which = np.unique(fingerprints, return_index=True, return_inverse=True)
        values = (self._value_at(0, place) for place in places[firsts].tolist())
        names = np.fromiter(map(name_of, values), object, len(distinct))
        names[distinct == MISSING] = MISSING_NAME
        return fingerprints, names[which]

    def _value_at(self, start: int, index: int) -> Any:
        assert self._values is not None
        row = start + index if self._rows is None else int(self._rows[start + index])
        piece = bisect.bisect_right(self._ends, row)
        return symbol_at(self._values[piece], row - (self._ends[piece - 1] if piece else 0))


def one_batch(shape: Shape, columns: Sequence[Any], weights: Any) -> Batch:
    """Check the elements of one key and window, and return them as a batch."""
    buffer = Buffer(shape)
    buffer.add_many(None, columns, weights)
    [(_, batch)] = buffer.batches()
    return batch


def _sorted(groups: Groups, rows: Any, count: int) -> tuple[Any, list[int]]:
    """Return the rows by group, and where each group starts. ``None`` is all rows, in order."""
    if count == 1:
        return rows, [0, len(groups)]
    order = groups.argsort(kind="stable")
    numbers = np.arange(count, dtype=np.min_scalar_type(count))
    edges = [*groups.searchsorted(numbers, sorter=order).tolist(), len(groups)]
    return order if rows is None else rows[order], edges


def _held(values: Any) -> Any:
    """The values in a form that their owner cannot write to again."""
    if isinstance(values, Joint):
        return Joint([_held(column) for column in values.columns])
    if type(values) is list and _TEXT.issuperset(map(type, values)):
        with contextlib.suppress(UnicodeEncodeError):
            return pa.array(values, pa.string())  # A quarter of the memory.
    values = as_array(values)
    return values.copy() if isinstance(values, np.ndarray) else values


def _words_of(values: Any) -> int:
    if isinstance(values, Joint):
        return sum(map(_words_of, values.columns))
    if isinstance(values, list) or getattr(values, "dtype", None) == np.dtype(object):
        return _VALUE_WORDS * len(values) + sum(map(operator.length_hint, values)) // 8
    return int(getattr(values, "nbytes", 0)) // 8
