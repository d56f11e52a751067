"""What makes two cells the same symbol, and which cells are missing."""

import datetime as dt
import math
import unicodedata
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats import FORMATS
from beam_entropy.io.formats.common.arrow_types import map_distinct, python_values
from beam_entropy.io.model import Cells, Request
from beam_entropy.io.text_checks import is_plain_ascii, may_hold

_SPACES = " \t\n"
#: Texts that are values, though in a column of numbers they more likely mean "missing".
_PLACEHOLDERS = ("-", "?", ".", "None", "none", "nil", "(null)", "n.a.", "undefined")
_NUMERIC = r"^([-+]?[.,:]*[0-9][-+0-9.,:eE]*)?$"
_SAMPLE_CELLS = 1000


class Cleaner:
    """Applies `cells` and `na`, and tells the diagnostics what their defaults did."""

    def __init__(self, request: Request, diagnostics: Diagnostics) -> None:
        kind = FORMATS[diagnostics.source.format]
        self._diagnostics = diagnostics
        self._has_mixed_types = kind.is_typed and not kind.is_table
        self._by_default = request.cells is None
        self._tidy = not kind.is_typed if self._by_default else request.cells == "tidy"
        self._guesses_missing = request.missing_texts is None
        self._missing = set(kind.missing_texts)
        if request.missing_texts is not None:
            self._missing = {*request.missing_texts, *self._missing.intersection([""])}

    def clean(self, cells: Cells, column: str) -> Cells:
        cells = self._clean(cells, column)
        if self._has_mixed_types:
            self._count_types(cells, column)
        return cells

    def _clean(self, cells: Cells, column: str) -> Cells:
        if isinstance(cells, list):
            cells = [self._clean_one(cell) if type(cell) is str else cell for cell in cells]
            if any(type(cell) is str and cell in _PLACEHOLDERS for cell in cells):
                texts = [None if cell is None else ascii(cell).strip("'") for cell in cells]
                self._count_placeholders(pa.array(texts, pa.string()), column)
            return cells
        if not pa.types.is_string(_distinct(cells).type):
            return cells
        if not is_plain_ascii(_distinct(cells)) or may_hold(_distinct(cells), self._missing):
            cells = self._clean_texts(decoded(cells), column)
        if may_hold(_distinct(cells), _PLACEHOLDERS):
            self._count_placeholders(decoded(cells), column)
        return cells

    def _clean_texts(self, cells: Cells, column: str) -> Cells:
        trimmed = pc.ascii_trim(cells, _SPACES)
        if self._by_default:
            padded = _count(pc.not_equal(trimmed, cells))
            self._diagnostics.count("trimmed" if self._tidy else "padded", column, padded)
        if self._tidy:
            cells = _composed(trimmed)
        return self._without_missing(cells, column) if self._missing else cells

    def _clean_one(self, text: str) -> str | None:
        if self._tidy:
            text = unicodedata.normalize("NFC", text.strip(_SPACES))
        return None if text in self._missing else text

    def _without_missing(self, cells: Cells, column: str) -> Cells:
        absent = pc.is_in(cells, pa.array(list(self._missing), pa.string()))
        if not _count(absent):
            return cells
        if self._guesses_missing:
            markers = cells.filter(pc.and_(absent, pc.not_equal(cells, "")))
            self._diagnostics.count_texts(
                "marker", column, len(markers), markers.unique().to_pylist()
            )
        return pc.if_else(absent, pa.scalar(None, pa.string()), cells)

    def _count_placeholders(self, texts: Cells, column: str) -> None:
        if not self._guesses_missing:
            return
        # Logs write a dash for no value, even among words. Beside a plus, it is a minus sign.
        dashes = _count(pc.equal(texts, "-")) * (self._diagnostics.source.format != "words")
        if dashes and not _count(pc.equal(texts, "+")):
            self._diagnostics.count_texts("dash", column, dashes, ["-"])
        if ("no numbers", column) in self._diagnostics.counts:
            return
        is_placeholder = pc.is_in(texts, pa.array(_PLACEHOLDERS))
        if found := texts.filter(is_placeholder):
            others = texts.filter(pc.invert(is_placeholder))[:_SAMPLE_CELLS]
            is_word = pc.invert(pc.match_substring_regex(others, _NUMERIC))
            self._diagnostics.count("no numbers", column, _count(is_word))
            self._diagnostics.count_texts(
                "placeholder", column, len(found), found.unique().to_pylist()
            )

    def _count_types(self, cells: Cells, column: str) -> None:
        sample = cells if isinstance(cells, list) else cells.drop_null()[:1].to_pylist()
        kinds = set(map(type, sample))
        self._diagnostics.count("text", column, int(str in kinds))
        self._diagnostics.count("number", column, int(int in kinds or float in kinds))
        self._diagnostics.count("nested", column, int(list in kinds or dict in kinds))


def decoded(cells: Cells) -> Cells:
    """The cells with no dictionary."""
    return cells.dictionary_decode() if isinstance(cells, pa.DictionaryArray) else cells


def _distinct(cells: Cells) -> Cells:
    return cells.dictionary if isinstance(cells, pa.DictionaryArray) else cells


def _count(flags: Cells) -> int:
    return int(pc.sum(flags, min_count=0).as_py())  # ``true_count`` can crash Arrow 14.


def _composed(texts: Cells) -> Cells:
    """The texts in Unicode's NFC, so that an accent is the same however it was typed."""
    if pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        return texts
    return map_distinct(lambda text: unicodedata.normalize("NFC", text), texts)


def key_values(cells: Cells) -> list[Any]:
    """Cells as JSON values, equal just when the cells are one symbol."""
    if isinstance(cells, list):
        return list(map(_key_value, cells))
    if pa.types.is_timestamp(cells.type) and cells.type.tz is not None:
        cells = cells.cast(pa.timestamp(cells.type.unit, "UTC"))
    if pa.types.is_timestamp(cells.type) and cells.type.unit == "ns":
        try:
            cells = cells.cast(pa.timestamp("us", cells.type.tz))
        except pa.ArrowInvalid:  # Python's datetime has no nanoseconds.
            return [_nanosecond_text(time) for time in cells]
    return list(map(_key_value, python_values(cells)))


def _nanosecond_text(time: Any) -> str | None:
    if not time.is_valid:
        return None
    microseconds, rest = divmod(time.value, 1000)
    moment: dt.datetime = pa.scalar(microseconds, pa.timestamp("us", time.type.tz)).as_py()
    text = moment.isoformat(timespec="microseconds")
    return f"{text[:26]}{rest:03}{text[26:]}" if rest else moment.isoformat()


def _key_value(value: Any) -> Any:
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, (float, np.floating, Decimal)):
        if not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        if value == int(value):
            return int(value)
        return format(value, "f").rstrip("0") if isinstance(value, Decimal) else float(value)
    if isinstance(value, (list, tuple)):
        return list(map(_key_value, value))
    if isinstance(value, dict):
        return {key: _key_value(value[key]) for key in sorted(value)}
    if isinstance(value, bytes):
        return value.hex()
    return value.isoformat() if isinstance(value, (dt.date, dt.time)) else str(value)
