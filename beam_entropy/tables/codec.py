"""A table sketch as bytes, and back. docs/stored-formats.md has the format."""

import functools
import math
from typing import Any

from beam_entropy.sketch import codec as sketch_codec
from beam_entropy.sketch.entropy_sketch import EntropySketch, settings_of
from beam_entropy.sketch.settings import Settings
from beam_entropy.sketch.weights import Total
from beam_entropy.sketch.wire import FormatError, Reader, sealed, total_bytes, unsealed, varints
from beam_entropy.tables import kinds
from beam_entropy.tables.contents import TableContents
from beam_entropy.tables.field import FieldSketch
from beam_entropy.tables.histogram_codec import histogram_bytes, read_histogram
from beam_entropy.tables.settings import MAX_FIELDS, TableSettings, check_names, checked_table

MAGIC = b"BETS"
VERSION = 1
#: Ends the settings of a sketch that keeps no text of its values, as a pipeline's own may.
_UNNAMED = b"\0"


def encode(table: TableContents) -> bytes:
    parts = [settings_bytes(table.settings), total_bytes(table.rows), varints(len(table.fields))]
    for name, field in sorted(table.fields.items()):
        parts += text_bytes(name), varints(field.kinds), total_bytes(field.missing)
        if field.symbols is not None:
            parts.append(sized(field.symbols.to_bytes()))
        if field.histogram is not None:
            parts.append(histogram_bytes(field.histogram))
        if field.integers is not None:
            parts.append(sized(field.integers.to_bytes()))
    return sealed(MAGIC, VERSION, b"".join(parts))


def decode(data: Any) -> TableContents:
    """Check and read bytes."""
    try:
        reader = unsealed(MAGIC, VERSION, data)
        table = TableContents(read_settings(reader), reader.total())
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
    last = b"" if settings.sketch.describe else _UNNAMED
    return sized(sketch_codec.settings_bytes(settings.sketch) + b"".join(names) + last)


def read_settings(reader: Reader) -> TableSettings:
    return _settings(read_sized(reader))


@functools.lru_cache(maxsize=64)
def _settings(data: bytes) -> TableSettings:
    reader = Reader(data, 0)
    stored = reader.take(sketch_codec.SETTINGS_SIZE)
    fields, measurements, codes = (
        [read_text(reader) for _ in range(read_count(reader, MAX_FIELDS))] for _ in range(3)
    )
    describe = data[reader.offset :] != _UNNAMED
    if describe:
        reader.finish()
    sketch = sketch_codec.settings_in(stored, describe)
    return checked_table(sketch, fields or None, measurements, codes)


def _read_field(reader: Reader, settings: Settings, rows: Total) -> FieldSketch:
    field = FieldSketch(read_count(reader, kinds.ALL), reader.total())
    if field.kinds & ~kinds.BINNED:
        field.symbols = _read_sketch(reader, settings)
    if field.kinds & kinds.BINNED:
        field.histogram = read_histogram(reader, settings.size)
        if field.histogram.level and not field.is_measurement:
            field.integers = _read_sketch(reader, settings)
    held = field.present().as_float() + field.missing.as_float()
    if not math.isclose(held, rows.as_float(), rel_tol=1e-6):
        raise FormatError(f"a field holds a weight of {held:g}, and the table {rows.as_float():g}")
    return field


def _read_sketch(reader: Reader, settings: Settings) -> EntropySketch:
    sketch = EntropySketch.from_bytes(read_sized(reader))
    if settings_of(sketch) != settings:
        raise FormatError("a field's sketch has other arguments than the table")
    return sketch
