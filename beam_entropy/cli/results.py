"""The rows that a run found, in a stable order and with their labels."""

import datetime as dt
import json
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

from beam_entropy.cli.reading.binding import Job
from beam_entropy.cli.reading.grouping import Stream
from beam_entropy.cli.reading.windows import windows_of
from beam_entropy.estimate import EntropyEstimate

NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)


class Result(NamedTuple):
    key: list[Any]
    column: str | None  # In a profile.
    window: tuple[dt.datetime, dt.datetime] | None
    estimate: EntropyEstimate


class Report(NamedTuple):
    rows: list[Result]
    key_names: tuple[str, ...]
    value_names: tuple[str, ...]  # Empty in a profile.
    delta: float


def make_report(estimates: Iterable[tuple[str, Any]], job: Job, delta: float) -> Report:
    request = job.request
    names = job.names[len(request.grouping) :]
    windows = None if request.time is None else windows_of(request)
    found = [(Stream.parse(text), EntropyEstimate(**fields)) for text, fields in estimates]
    found.sort(
        key=lambda pair: (
            [_rank(part) for part in pair[0].key],
            pair[0].column,
            pair[0].window or 0,
            pair[1].sequence,
        )
    )
    rows = []
    for stream, estimate in found:
        span = None
        if windows and stream.window is not None:
            span = windows.time(stream.window), windows.time(windows.end(stream.window))
        rows.append(
            Result(stream.key, names[stream.column] if job.is_profile else None, span, estimate)
        )
    return Report(rows, request.keys, () if job.is_profile else tuple(names), delta)


def _rank(part: Any) -> tuple[int, Decimal, str]:
    """Numbers by size, also when they are text; then other keys by code point; then none."""
    text = part if isinstance(part, str) else json.dumps(part)
    if type(part) in (int, float) or NUMBER.fullmatch(text):
        return 0, Decimal(text), repr(part)
    return 2 if part is None else 1 if isinstance(part, str) else -1, Decimal(), text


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
