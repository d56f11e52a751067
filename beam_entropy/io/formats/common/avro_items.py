"""Decoding the items of an Avro block, whatever their values are.

Avro allows values that Python's types do not: a time after the year 9999, a date in the year 0, an
empty UUID. fastavro stops at one, in whichever column it is. Here it becomes text.
"""

import io
from collections.abc import Callable
from typing import Any

import fastavro
from fastavro.read import LOGICAL_READERS

_PREFIX = "beam-entropy-"
_TEXT = f"{_PREFIX}text"
_SYMBOLS = f"{_PREFIX}symbols"


class ItemDecoder:
    def __init__(self, schema: Any) -> None:
        self._usual, self._careful = (
            fastavro.parse_schema({"type": "array", "items": _forgiving(schema, checks_text)})
            for checks_text in (False, True)
        )

    def decode(self, data: bytes, count: int) -> list[Any]:
        # With a count before them and a zero after, a block's items are an Avro array.
        array = io.BytesIO()
        fastavro.schemaless_writer(array, "long", count)
        array.write(data + b"\0" * bool(count))
        try:
            return _read(array, self._usual)
        except UnicodeDecodeError:
            return _read(array, self._careful)


def _read(array: io.BytesIO, schema: Any) -> list[Any]:
    array.seek(0)
    items: Any = fastavro.schemaless_reader(array, schema, None)
    if array.read(1):
        raise ValueError
    return list(items)


def _forgiving(schema: Any, checks_text: bool) -> Any:
    """The schema with logical types of our own, and without its defaults.

    Reading needs no default, and many writers leave ones that are invalid.
    """
    if isinstance(schema, list):
        return [_forgiving(choice, checks_text) for choice in schema]
    if checks_text and (schema == "string" or _is_plain_string(schema)):
        return {"type": "bytes", "logicalType": _TEXT}
    if not isinstance(schema, dict):
        return schema
    result = {key: value for key, value in schema.items() if key != "default"}
    for key in "items", "values", "fields":
        if key in schema:
            result[key] = _forgiving(schema[key], checks_text)
    if "name" in schema and schema.get("type") not in ("record", "error", "enum", "fixed"):
        result["type"] = _forgiving(schema["type"], checks_text)  # It is a record's field.
    if isinstance(schema.get("logicalType"), str):
        result["logicalType"] = _PREFIX + schema["logicalType"]
    if schema.get("type") == "enum" and not _are_names(symbols := schema.get("symbols", [])):
        # Writers allow symbols such as "in-progress", and fastavro does not.
        numbered = [f"_{place}" for place in range(len(symbols))]
        result |= {"symbols": numbered, "logicalType": _SYMBOLS, _SYMBOLS: symbols}
    return result


def _are_names(symbols: list[str]) -> bool:
    names = {one for one in symbols if str(one).isascii() and str(one).isidentifier()}
    return len(names) == len(symbols)


def _is_plain_string(schema: Any) -> bool:
    is_string = isinstance(schema, dict) and schema.get("type") == "string"
    return is_string and "name" not in schema and schema.get("logicalType") != "uuid"


def _or_text(convert: Callable[..., Any], kind: str) -> Callable[..., Any]:
    def read(stored: Any, *schemas: Any) -> Any:
        try:
            return convert(stored, *schemas)
        except (ValueError, ArithmeticError, LookupError, TypeError):
            # A bare number could pass for a time in another unit.
            return f"{kind} {stored}" if isinstance(stored, int) else stored

    return read


def _stated_symbol(numbered: str, enum: Any, _: Any) -> Any:
    return enum[_SYMBOLS][int(numbered[1:])]


def _register() -> None:
    """fastavro has one table for a process. Other readers never meet the names added to it."""
    for name, convert in list(LOGICAL_READERS.items()):
        stored_as, _, kind = name.partition("-")
        if _PREFIX not in name:
            LOGICAL_READERS[f"{stored_as}-{_PREFIX}{kind}"] = _or_text(convert, kind)
    LOGICAL_READERS[f"enum-{_SYMBOLS}"] = _stated_symbol
    LOGICAL_READERS[f"bytes-{_TEXT}"] = lambda stored, *_: stored.decode(errors="backslashreplace")


_register()
