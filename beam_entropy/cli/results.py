"""The rows that a run found, in a stable order and with their labels."""

import collections
import datetime as dt
import functools
import json
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from beam_entropy.cli.input_tables import Input, labels_of
from beam_entropy.io.time_column import windows_of
from beam_entropy.rows.windows import instant_of

NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)


class Result(NamedTuple):
    key: list[Any]
    column: str | None  # In a profile.
    window: tuple[dt.datetime, dt.datetime] | None
    #: A named tuple with the fields of the transform's row. Rows inside it are dicts.
    found: Any


class Report(NamedTuple):
    rows: list[Result]
    key_names: tuple[str, ...]
    value_names: tuple[str, ...]  # Empty in a profile.
    delta: float
    given_names: tuple[str, ...] = ()
    notes: Sequence[str] = ()
    #: The names of the columns that were measured, in the order of the files.
    labels: Sequence[str] = ()


def make_report(
    records: Iterable[Any], inputs: Sequence[Input], delta: float, notes: Sequence[str]
) -> Report:
    first = inputs[0]
    windows = windows_of(first.plan.request) if first.has_windows else None
    rows = []
    for key, column, start, fields in records:
        span = None
        if windows:
            instant = instant_of(dt.datetime.fromisoformat(start.replace("Z", "+00:00")))
            span = windows.time(instant), windows.time(windows.end(instant))
        rows.append(Result(key, column, span, _row_type(tuple(fields))(**fields)))
    labels = labels_of(inputs)
    places = {label: place for place, label in enumerate(labels)}
    rows.sort(
        key=lambda row: (
            [_rank(part) for part in row.key],
            (places.get(row.column or "", len(places)), row.column or ""),
            instant_of(row.window[0]) if row.window else 0,
            getattr(row.found, "sequence", 0),
        )
    )
    values = () if first.plan.is_profile else tuple(first.labels)
    keys, given = tuple(first.key_names), tuple(first.given_names)
    return Report(rows, keys, values, delta, given, notes, labels)


@functools.cache
def _row_type(names: tuple[str, ...]) -> Any:
    return collections.namedtuple("Found", names)


def _rank(part: Any) -> tuple[int, Decimal, str]:
    """Numbers by size, also when they are text; then other keys by code point; then none."""
    text = part if isinstance(part, str) else json.dumps(part)
    if type(part) in (int, float) or NUMBER.fullmatch(text):
        return 0, Decimal(text), repr(part)
    return 2 if part is None else 1 if isinstance(part, str) else -1, Decimal(), text


def descending(figure: float | None) -> float:
    """A key that sorts the largest figure first, and rows with none last."""
    return math.inf if figure is None else -figure


def key_texts(report: Report) -> list[list[str]]:
    """Each row's key for people. Text is quoted where it could be taken for something else."""
    mixed = [
        any(row.key[at] is not None and not isinstance(row.key[at], str) for row in report.rows)
        for at in range(len(report.key_names))
    ]
    return [list(map(_key_text, row.key, mixed)) for row in report.rows]


def _key_text(part: Any, among_other_types: bool) -> str:
    if part is None:
        return "(missing)"
    is_plain = isinstance(part, str) and part == part.strip() and part not in ("", "(missing)")
    return part if is_plain and not among_other_types else json.dumps(part, ensure_ascii=False)


def value_text(value: str | None) -> str:
    """A heavy value or a mover for people. It is quoted where it could be misread in a list."""
    if value is None:
        return "(unnamed)"
    is_plain = value == value.strip() and value not in ("", "(unnamed)") and ";" not in value
    return value if is_plain else json.dumps(value, ensure_ascii=False)


def percent(share: float) -> str:
    """Never 0% for some, or 100% for nearly all.

    >>> list(map(percent, (0, 0.00001, 0.0512, 0.347, 0.99999, 1)))
    ['0%', '<0.1%', '5.1%', '34.7%', '>99.9%', '100%']
    """
    if 0 < share < 0.0005 or 0.9995 <= share < 1 - 1e-12:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{100 * share:.1f}".removesuffix(".0") + "%"


def row_names(report: Report) -> list[str]:
    """Each row's key and column in one text; or the value's name, where there are neither."""
    return [
        ", ".join((key if row.column is None else [*key, row.column]) or report.value_names)
        for row, key in zip(report.rows, key_texts(report), strict=True)
    ]
