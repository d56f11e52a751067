"""One column's sketch for each of many groups of rows, counted together."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.sketch.counting import Counts, counted
from beam_entropy.sketch.draws import Floats
from beam_entropy.sketch.entropy_sketch import sketch_of_counts
from beam_entropy.sketch.names import MOST_NAMES, heaviest_places
from beam_entropy.sketch.settings import Settings
from beam_entropy.sketch.weights import Total, total_of
from beam_entropy.tables.encoding import EncodedColumn, Indices
from beam_entropy.tables.field import NOTHING, FieldSketch
from beam_entropy.tables.histogram import Histogram

# The parts of a group's rows, in the order of their entries.
_SYMBOLS, _NUMBERS, _MISSING, _PARTS = range(4)


class RowGroups(NamedTuple):
    """Which rows of a table belong to which group. A row may be in several groups, or in none.

    Attributes:
        size: The number of groups.
        rows: Row numbers, or ``None`` for every row once.
        groups: The group of each of ``rows``, from 0.
        weights: The weight of each of ``rows``, checked and positive, or ``None`` for 1.
    """

    size: int
    rows: Indices | None
    groups: Indices
    weights: NDArray[Any] | None


def totals_by(labels: Indices, size: int, weights: NDArray[Any] | None) -> list[Total]:
    """The sum of the weights of each label from 0 to ``size``, with no unit lost."""
    if weights is None:
        return [Total(whole) for whole in np.bincount(labels, minlength=size).tolist()]
    if weights.dtype.kind == "O" or float(weights.max(initial=0)) * len(weights) >= 2**53:
        ends = np.bincount(labels, minlength=size).cumsum()
        parts = np.split(weights[labels.argsort(kind="stable")], ends)[:size]
        return [NOTHING.plus(*total_of(part)) for part in parts]
    rests, wholes = (np.bincount(labels, part, size) for part in np.modf(weights.astype(float)))
    return list(map(Total, wholes.astype(np.int64).tolist(), rests.astype(float).tolist()))


def field_sketches(
    column: EncodedColumn, grouped: RowGroups, settings: Settings
) -> Iterator[tuple[int, FieldSketch]]:
    """Yield each group that has a value in the column, with its sketch."""
    codes = column.codes if grouped.rows is None else column.codes.take(grouped.rows)
    width = len(column.keys) + 1
    floats = None if grouped.weights is None else grouped.weights.astype(np.float64, copy=False)
    cells, weights = counted(codes if grouped.size == 1 else grouped.groups * width + codes, floats)
    groups, entries = np.divmod(cells, width)

    parts = _parts(column, groups, entries)
    bounds = parts.searchsorted(np.arange(_PARTS * grouped.size + 1))
    if grouped.weights is None:
        totals = totals_by(parts, _PARTS * grouped.size, weights)
    else:
        row_parts = _parts(column, grouped.groups, codes)
        totals = totals_by(row_parts, _PARTS * grouped.size, grouped.weights)
    starts = bounds[:-1].reshape(-1, _PARTS)
    filled = np.flatnonzero(starts[:, _MISSING] > starts[:, _SYMBOLS])
    if not len(filled):
        return
    starts = starts[filled]
    kinds = np.bitwise_or.reduceat(np.append(column.kinds, 0)[entries], starts[:, _SYMBOLS])
    keys = np.append(column.keys, 0)[entries]
    is_named = settings.describe and column.symbols
    named, texts = _names(column, entries, weights, starts) if is_named else (entries[:0], [])
    named_keys, named_spans = keys[named].tolist(), named.searchsorted(starts[:, :2]).tolist()

    for group, kind, (first, middle, last), (first_name, last_name) in zip(
        filled.tolist(), kinds.tolist(), starts.tolist(), named_spans, strict=True
    ):
        of_symbols, of_numbers, missing = totals[_PARTS * group : _PARTS * (group + 1)]
        field = FieldSketch(kind, missing)
        # Copies, so that one small group does not keep the whole table's arrays alive.
        if middle > first:
            counts = Counts(keys[first:middle].copy(), weights[first:middle].copy())
            names = zip(named_keys[first_name:last_name], texts[first_name:last_name], strict=True)
            field.symbols = sketch_of_counts(settings, counts, of_symbols, dict(names))
        if last > middle:
            exact = Histogram(0, keys[middle:last].copy(), weights[middle:last].copy(), of_numbers)
            field.set_numbers(exact, settings)
        yield group, field


def _parts(column: EncodedColumn, groups: Indices, entries: Indices) -> Indices:
    """Number the symbols, the numbers and the missing values of every group, in order."""
    parts: Indices = _PARTS * groups + (entries >= column.symbols) + (entries == len(column.keys))
    return parts


def _names(
    column: EncodedColumn, entries: Indices, weights: Floats, starts: Indices
) -> tuple[Indices, list[str]]:
    """The cells that hold each group's heaviest symbols, and their text."""
    is_named = entries < column.symbols
    wide = starts[:, _NUMBERS] - starts[:, _SYMBOLS] > MOST_NAMES
    for first, last in starts[wide, :2].tolist():
        is_named[first:last] = False
        is_named[first + heaviest_places(weights[first:last])] = True
    named = np.flatnonzero(is_named)
    distinct, places = np.unique(entries[named], return_inverse=True)
    return named, list(map(column.names(distinct).__getitem__, places.tolist()))
