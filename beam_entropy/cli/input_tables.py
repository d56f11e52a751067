"""From batches of cells to the tables that a transform's ``on_rows`` takes."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from beam_entropy.io import cells
from beam_entropy.io.binding import ReadPlan
from beam_entropy.io.columns import family
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.model import CellBatch, Cells
from beam_entropy.io.time_column import TimeColumn, windows_of
from beam_entropy.rows.messages import InputError
from beam_entropy.symbols.scalars import MAX_NESTING

#: The key fields that follow the user's: the name of a profiled column, and which input it is.
COLUMN, SIDE = "column", "side"
SIDES = ("before", "after")


class Feed(NamedTuple):
    """One input, and how its columns reach the transform."""

    job: ReadPlan
    #: The name that each value column has in the results.
    labels: Sequence[str]
    #: How many of the request's last keys are the columns of --given, read as keys are.
    given: int = 0
    #: One of ``SIDES``, in a comparison.
    side: str | None = None

    @property
    def key_names(self) -> Sequence[str]:
        return self.job.names[: len(self.job.request.keys) - self.given]

    @property
    def given_names(self) -> Sequence[str]:
        return self.job.names[len(self.key_names) : len(self.job.request.keys)]

    def fields(self) -> dict[str, Any]:
        """The arguments of ``on_rows``. A file's own names could clash with a result's."""
        job = self.job
        keys = _numbered("key", len(self.key_names))
        keys += [COLUMN] * job.is_profile + [SIDE] * (self.side is not None)
        values = _numbered("value", 1 if job.is_profile else len(self.labels))
        value = [values, _numbered("given", self.given)] if self.given else values
        fields = {"value": value, "key": dict.fromkeys(keys, str) or None}
        if job.request.time is None:
            return fields
        return {**fields, "time": "time", "window": windows_of(job.request)}


def _numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}_{place}" for place in range(count)]


class Feeder:
    """Cleans the batches of one piece, and names their columns as ``Feed.fields`` does."""

    def __init__(self, feed: Feed, diagnostics: Diagnostics) -> None:
        request = feed.job.request
        self._feed = feed
        self._diagnostics = diagnostics
        self._cleaner = cells.Cleaner(request, diagnostics)
        self._clock = None if request.time is None else TimeColumn(request, diagnostics)
        #: Each (label, kind of value) that was met.
        self.kinds: set[tuple[str, str]] = set()

    def tables(self, batch: CellBatch) -> Iterator[dict[str, Cells]]:
        feed, job = self._feed, self._feed.job
        named = zip(batch.columns, job.names, strict=True)
        columns = [self._cleaner.clean(column, name) for column, name in named]
        shared = {}
        if self._clock:
            instants, usable = self._clock.instants(columns[len(job.request.keys)], batch)
            if not usable.all():
                columns = [_kept(column, usable) for column in columns]
            shared["time"] = pa.array(instants[usable], pa.timestamp("us", "UTC"))
        if not (length := len(columns[0])):
            return
        keys = columns[: len(feed.key_names)]
        given = list(map(self._symbols, columns[len(keys) : len(job.request.keys)]))
        values = list(map(self._symbols, columns[len(job.request.grouping) :]))
        shared |= _table("key", [self._keys(key) for key in keys]) | _table("given", given)
        self._count_gaps(given)
        if feed.side is not None:
            shared[SIDE] = _constant(feed.side, length)
            self._note_kinds(values)
        if not job.is_profile:
            self._count_gaps(values)
            yield shared | _table("value", values)
            return
        for label, column in zip(feed.labels, values, strict=True):
            yield shared | _table("value", [column]) | {COLUMN: _constant(label, length)}

    def _keys(self, column: Cells) -> Cells:
        """Each cell as JSON, which is equal for equal cells of any type, and any runner groups."""
        if isinstance(column, list):
            self._symbols(column)  # For its limit on nesting.
            return pa.array(_json_texts(column), pa.string())
        try:
            encoded = column.dictionary_encode()
        except pa.ArrowNotImplementedError:  # As for half-precision floats.
            return pa.array(_json_texts(column), pa.string())
        texts = pa.array([*_json_texts(encoded.dictionary), "null"])
        places = encoded.indices
        if places.null_count:
            places = places.cast(pa.int64()).fill_null(len(texts) - 1)
        return pa.DictionaryArray.from_arrays(places, texts, safe=False)

    def _symbols(self, column: Cells) -> Cells:
        return list(map(self._symbol, column)) if isinstance(column, list) else column

    def _symbol(self, value: Any, depth: int = 1) -> Any:
        if not isinstance(value, (bool, list, tuple, dict)):
            return value
        if depth > MAX_NESTING:
            raise InputError(
                f"{self._diagnostics.source.name} has a value that cannot be counted: "
                f"it is nested more than {MAX_NESTING} deep"
            )
        if isinstance(value, bool):
            return _Tagged(("boolean", value))
        is_object = isinstance(value, dict)
        parts = (
            [part for key in sorted(value) for part in (key, value[key])] if is_object else value
        )
        tag = "object" if is_object else "array"
        return _Tagged((tag, *(self._symbol(part, depth + 1) for part in parts)))

    def _count_gaps(self, parts: Sequence[Cells]) -> None:
        if len(parts) > 1:
            gaps = np.any([_is_missing(part) for part in parts], axis=0)
            self._diagnostics.count("gap", times=int(gaps.sum()))

    def _note_kinds(self, values: Sequence[Cells]) -> None:
        for label, column in zip(self._feed.labels, values, strict=True):
            if not isinstance(column, list) and column.null_count < len(column):
                kind = getattr(column.type, "value_type", column.type)
                self.kinds.add((label, family(kind)))


class _Tagged(tuple[Any, ...]):
    """A nested value or a boolean as a symbol. Unlike Python, JSON does not hold that true is 1."""

    __slots__ = ()

    def __str__(self) -> str:
        return json.dumps(cells.key_values([_untagged(self)])[0], ensure_ascii=False)


def _untagged(symbol: Any) -> Any:
    if not isinstance(symbol, _Tagged):
        return symbol
    tag, *parts = map(_untagged, symbol)
    if tag == "object":
        return dict(zip(parts[::2], parts[1::2], strict=True))
    return parts if tag == "array" else parts[0]


def _json_texts(column: Cells) -> list[str]:
    return list(map(json.dumps, cells.key_values(column)))


def _table(stem: str, columns: Sequence[Cells]) -> dict[str, Cells]:
    return dict(zip(_numbered(stem, len(columns)), columns, strict=True))


def _constant(text: str, length: int) -> Cells:
    return pa.DictionaryArray.from_arrays(np.zeros(length, np.int8), [json.dumps(text)])


def _kept(column: Cells, usable: Any) -> Cells:
    if isinstance(column, list):
        return [column[row] for row in np.flatnonzero(usable).tolist()]
    return column.filter(pa.array(usable))


def _is_missing(column: Cells) -> Any:
    if isinstance(column, list):
        return [cell is None or cell != cell for cell in column]
    return column.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
