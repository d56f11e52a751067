"""A table sketch as bytes, and back. docs/tables.md describes the format."""

import functools
import math
import struct
from typing import Any

import numpy as np

from beam_entropy.sketch import codec as sketch_codec
from beam_entropy.sketch.entropy_sketch import EntropySketch, settings_of
from beam_entropy.sketch.settings import Settings
from beam_entropy.sketch.weights import Total
from beam_entropy.sketch.wire import FormatError, Reader, sealed, unsealed, varints
from beam_entropy.tables import kinds
from beam_entropy.tables.contents import TableContents
from beam_entropy.tables.field import FieldSketch
from beam_entropy.tables.histogram import MAX_LEVEL, Histogram, is_whole, most_bins
from beam_entropy.tables.settings import MAX_FIELDS, TableSettings, check_names, checked_table

MAGIC = b"BETS"
VERSION = 1

_FLOAT = struct.Struct("<d")
#: The struct codes of whole numbers, narrowest first, and then that of any weight.
_WIDTHS = "BHIQd"


def encode(table: TableContents) -> bytes:
    parts = [settings_bytes(table.settings), _total_bytes(table.rows), varints(len(table.fields))]
    for name, field in sorted(table.fields.items()):
        parts += text_bytes(name), varints(field.kinds), _total_bytes(field.missing)
        if field.symbols is not None:
            parts.append(sized(field.symbols.to_bytes()))
        if field.histogram is not None:
            parts.append(_histogram_bytes(field.histogram))
        if field.integers is not None:
            parts.append(sized(field.integers.to_bytes()))
    return sealed(MAGIC, VERSION, b"".join(parts))


def decode(data: Any) -> TableContents:
    """Check and read bytes."""
    try:
        reader = unsealed(MAGIC, VERSION, data)
        table = TableContents(read_settings(reader), _read_total(reader))
        for _ in range(read_count(reader, MAX_FIELDS)):
            name = read_text(reader)
            if name in table.fields:
                raise FormatError(f"it has the field {name!r} twice")
            table.fields[name] = _read_field(reader, table.settings.sketch, table.rows)
        check_names(table.fields)
        reader.finish()
    except ValueError as error:
        raise ValueError(f"not a valid TableSketch: {error}") from None
    return table


def sized(data: bytes) -> bytes:
    return varints(len(data)) + data


def read_sized(reader: Reader) -> bytes:
    return reader.take(reader.varints(1)[0])


@functools.lru_cache(maxsize=4 * MAX_FIELDS)
def text_bytes(text: str) -> bytes:
    return sized(text.encode("utf-8", "surrogatepass"))


def read_text(reader: Reader) -> str:
    return read_sized(reader).decode("utf-8", "surrogatepass")


def read_count(reader: Reader, most: int) -> int:
    (count,) = reader.varints(1)
    if count > most:
        raise FormatError(f"it claims {count:,} items where at most {most:,} can be")
    return count


@functools.lru_cache(maxsize=64)
def settings_bytes(settings: TableSettings) -> bytes:
    lists = settings.fields or (), settings.measurements, settings.codes
    names = (varints(len(names)) + b"".join(map(text_bytes, names)) for names in lists)
    return sized(sketch_codec.settings_bytes(settings.sketch) + b"".join(names))


def read_settings(reader: Reader) -> TableSettings:
    return _settings(read_sized(reader))


@functools.lru_cache(maxsize=64)
def _settings(data: bytes) -> TableSettings:
    reader = Reader(data, 0)
    sketch = sketch_codec.settings_in(reader.take(sketch_codec.SETTINGS_SIZE), describe=True)
    fields, measurements, codes = (
        [read_text(reader) for _ in range(read_count(reader, MAX_FIELDS))] for _ in range(3)
    )
    reader.finish()
    return checked_table(sketch, fields or None, measurements, codes)


def _total_bytes(total: Total) -> bytes:
    if not total.rest:
        return varints(total.whole, 0)
    return varints(total.whole, 1) + _FLOAT.pack(total.rest)


def _read_total(reader: Reader) -> Total:
    whole, has_rest = reader.varints(2)
    return Total(whole, reader.rest() if has_rest else 0.0)


def _read_field(reader: Reader, settings: Settings, rows: Total) -> FieldSketch:
    field = FieldSketch(read_count(reader, kinds.ALL), _read_total(reader))
    if field.kinds & ~kinds.BINNED:
        field.symbols = _read_sketch(reader, settings)
    if field.kinds & kinds.BINNED:
        field.histogram = _read_histogram(reader, settings)
        if field.histogram.level and not field.is_measurement:
            field.integers = _read_sketch(reader, settings)
        if not (field.histogram.level or field.is_measurement or _are_whole(field.histogram)):
            raise FormatError("a field of whole numbers holds another number")
    held = field.present().as_float() + field.missing.as_float()
    if not math.isclose(held, rows.as_float(), rel_tol=1e-6):
        raise FormatError(f"a field holds a weight of {held:g}, and the table {rows.as_float():g}")
    return field


def _are_whole(histogram: Histogram) -> bool:
    return bool(is_whole(histogram.lows()).all())


def _read_sketch(reader: Reader, settings: Settings) -> EntropySketch:
    sketch = EntropySketch.from_bytes(read_sized(reader))
    if settings_of(sketch) != settings:
        raise FormatError("a field's sketch has other arguments than the table")
    return sketch


def _width_for(largest: float) -> int:
    return (largest >= 2**8) + (largest >= 2**16) + (largest >= 2**32)


def _histogram_bytes(histogram: Histogram) -> bytes:
    """The first bin, the steps to the others and the weights, each as narrow as it can be."""
    level, bins, weights, total = histogram
    steps = (bins[1:] - bins[:-1]).view(np.uint64)
    step_width = _width_for(int(steps.max(initial=0)))
    are_counts = not total.rest and total.whole < 2**53
    weight_width = _width_for(float(weights.max())) if are_counts else _WIDTHS.index("d")
    return b"".join(
        (
            varints(level, len(bins), step_width, weight_width),
            _total_bytes(total),
            struct.pack("<q", bins[0]),
            steps.astype("<" + _WIDTHS[step_width]).tobytes(),
            weights.astype("<" + _WIDTHS[weight_width]).tobytes(),
        )
    )


def _read_histogram(reader: Reader, settings: Settings) -> Histogram:
    level, count, step_width, weight_width = reader.varints(4)
    if level > MAX_LEVEL or step_width > 3 or weight_width > 4:
        raise FormatError("a histogram's layout is unknown")
    if not 0 < count <= most_bins(settings.size):
        raise FormatError(f"a histogram claims {count:,} bins")
    total, step = _read_total(reader), np.dtype("<" + _WIDTHS[step_width])
    steps = np.empty(count, np.uint64)
    steps[0] = int.from_bytes(reader.take(8), "little")
    steps[1:] = np.frombuffer(reader.take(step.itemsize * (count - 1)), step)
    bins = steps.cumsum().view(np.int64)
    weights = reader.weights(count, _WIDTHS[weight_width])
    if (bins[1:] <= bins[:-1]).any() or max(~int(bins[0]), int(bins[-1])) >> (63 - level) > 0:
        raise FormatError("a histogram's bins are out of order or out of range")
    if not math.isclose(float(weights.sum()), total.as_float(), rel_tol=1e-6):
        raise FormatError("a histogram's weights do not add up to its total")
    return Histogram(level, bins, weights, total)
