"""Choices about times that need the whole input: the epoch, the date order and the year."""

import calendar
import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from beam_entropy.io import pieces
from beam_entropy.io.cells import decoded
from beam_entropy.io.columns import family
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.model import Cells, FilePiece, Request, SourceFile
from beam_entropy.io.notes import note
from beam_entropy.rows import dates
from beam_entropy.rows.messages import InputError, quoted

_DAY = 86_400 * 10**6
_HOUR_STAMP = re.compile(r"20[0-3]\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])")
_BARE_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}")
#: A count from another epoch is believed between these Unix times: the years 1995 to 2050.
_RECENT_SECONDS = (788_918_400, 2_524_608_000)
_LEAP_YEAR = 2000


def settle(sources: Sequence[SourceFile], request: Request) -> Request:
    if request.year is not None:
        request = replace(request, first_month=_first_month(sources, request))
    if request.time_format is not None:
        return request
    source, texts = next(_time_texts(sources, request), (sources[0], []))
    if not texts:
        return request
    if (request.window_microseconds or _DAY) < _DAY and all(map(_BARE_DATE.fullmatch, texts)):
        note(
            f"{source.name}: times such as {quoted(texts[0])} are read as midnight; "
            "if another column has the time of day, add it to a list in `time`"
        )
    for name, epoch in dates.OTHER_EPOCHS.items():
        if _count_recent(texts[:100], epoch)[0] and _mostly_recent(sources, request, epoch):
            note(
                f"times such as {texts[0]} are read as {epoch.title}, "
                f"as by `time_format={name!r}`; "
                "for the Unix epoch, name the unit with that argument"
            )
            return replace(request, time_format=name)
    if request.date_order:
        return request
    if all(map(_HOUR_STAMP.fullmatch, texts)):
        raise InputError(
            f"{source.name}: the time {texts[0]} is ambiguous; pass `time_format='%Y%m%d%H'` "
            "for a date and an hour, or `time_format='seconds'` for an epoch time"
        )
    return replace(request, date_order=_date_order(sources, request))


def _count_recent(texts: Sequence[str], epoch: dates.Epoch) -> tuple[int, int]:
    """How many of the texts are recent times by this epoch, and how many are numbers at all."""
    low, high = ((seconds + epoch.seconds_before) * epoch.per_second for seconds in _RECENT_SECONDS)
    numbers = list(map(float, filter(dates.NUMBER.fullmatch, map(str.lower, texts))))
    return sum(low <= number < high for number in numbers), len(numbers)


def _mostly_recent(sources: Sequence[SourceFile], request: Request, epoch: dates.Epoch) -> bool:
    """Whether most numbers fit the epoch. As Unix nanoseconds they would be of 1974 or 1990."""
    counts = [_count_recent(texts, epoch) for _, texts in _time_texts(sources, request)]
    recent, numbers = np.sum(counts, axis=0)
    return bool(2 * recent > numbers)


def _date_order(sources: Sequence[SourceFile], request: Request) -> str | None:
    """Read on until some date, such as 31/01/2024, leaves only one order of day and month."""
    possible = set(dates.ORDERS)
    for source, texts in _time_texts(sources, request):
        found = {text: dates.readings(text) for text in texts if not text[:4].isdigit()}
        if not any(found.values()):
            return None
        for text, orders in found.items():
            possible = possible & set(orders) or possible
            if len(possible) == 1:
                order = possible.pop()
                note(
                    f"dates are read {dates.ORDERS[order]}, as {quoted(text)} in {source.name} "
                    "must be; `date_order` sets the order"
                )
                return order
    return None


def _first_month(sources: Sequence[SourceFile], request: Request) -> int:
    """The month in which times with no year start, so that they can run over New Year."""
    spans = [span for source in sources if (span := _months(source, request))]
    lengths = {
        first % 12: max((span.start - first) % 12 + len(span) for span in spans)
        for first in sorted(span.start % 12 for span in spans)
    }
    if not lengths:
        return 1
    first = min(lengths, key=lengths.__getitem__)
    if lengths[first] > 12:
        raise InputError(
            "the times have no year, and run over more than 12 months or are out of order; "
            "measure each year's rows by themselves"
        )
    if first + lengths[first] > 12:
        assert request.year
        note(
            f"the times run over New Year: {calendar.month_name[first + 1]} is read as of "
            f"{request.year}, and January as of {request.year + 1}"
        )
    return first + 1


def _months(source: SourceFile, request: Request) -> range:
    """The months, from 0 and on past 11, through which the times with no year go."""
    parser = dates.TimeParser(request.time_format, None, dates.UTC, _LEAP_YEAR)
    visited: list[int] = []
    for _, texts in _time_columns([source], request):
        if not request.time_format:  # A day is then parsed once.
            texts = pc.replace_substring_regex(texts, r"\d+:\d\d.*?( \d{4})?$", r"00:00\1")
        encoded = texts.drop_null().dictionary_encode()
        months = np.full(len(encoded.dictionary), -1)
        for at, text in enumerate(encoded.dictionary.to_pylist()):
            with contextlib.suppress(dates.BadTimeError):
                time = parser.parse(text)
                months[at] = time.month - 1 if time.year == _LEAP_YEAR else -1
        months = months[encoded.indices.to_numpy()]
        months = months[months >= 0]
        for month in months[np.diff(months, prepend=-1) != 0].tolist():
            # Rows run forward, but for a step of up to two months back, as between rotated logs.
            last = visited[-1] if visited else month
            now = last + (month - last + 2) % 12 - 2
            visited = [min([*visited, now]), max([*visited, now]), now]
    return range(visited[0], visited[1] + 1) if visited else range(0)


def _time_texts(
    sources: Sequence[SourceFile], request: Request
) -> Iterator[tuple[SourceFile, list[str]]]:
    for source, cells in _time_columns(sources, request):
        if texts := [text.strip() for text in cells.unique().to_pylist() if text]:
            yield source, texts


def _time_columns(
    sources: Sequence[SourceFile], request: Request
) -> Iterator[tuple[SourceFile, Cells]]:
    """The time column as text, batch by batch, unless its type says what it holds."""
    for source in sources:
        piece = FilePiece(replace(source, fields=(source.fields[len(request.keys)],)))
        diagnostics = Diagnostics(piece, replace(request, keep_bad_rows=False))
        for batch in pieces.read(piece, request, diagnostics):
            cells = decoded(batch.columns[0])
            if not isinstance(cells, list) and family(cells.type) not in ("text", "numbers"):
                return
            yield source, pieces.as_text(cells)
