"""Results as a table for people, or as JSON Lines and CSV for programs."""

import csv
import datetime as dt
import io
import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from beam_entropy.cli.aligning import aligned
from beam_entropy.cli.messages import printable
from beam_entropy.cli.results import NUMBER, Report, Result, key_texts, percent, value_text

#: How many heavy values or movers a table lists. JSON and CSV have them all.
LISTED = 3


class ShownColumn(NamedTuple):
    """A column of the table, after those that say what a row is of."""

    title: str
    cell: Callable[[Any], str]
    is_number: bool = False


class Listing(NamedTuple):
    """What a subcommand shows of a report."""

    rows: Sequence[Result]
    columns: Sequence[ShownColumn]
    advice: Sequence[str]


def number(field: str, title: str | None = None) -> ShownColumn:
    return ShownColumn(title or field, lambda found: figure(getattr(found, field)), True)


def word(field: str) -> ShownColumn:
    return ShownColumn(field, lambda found: getattr(found, field))


def _movers(found: Any) -> str:
    movers = found.movers[:LISTED]
    return "; ".join(f"{value_text(mover['value'])} {share_change(mover)}" for mover in movers)


def share_change(mover: dict[str, Any]) -> str:
    return f"{percent(mover['before'])} -> {percent(mover['after'])}"


MOVERS = ShownColumn("movers", _movers)


def lines(report: Report, listing: Listing, output_format: str) -> Iterator[str]:
    if output_format == "table":
        return _table(report._replace(rows=list(listing.rows)), listing.columns)
    records = map(_record, listing.rows)
    if output_format == "json":
        return map(json.dumps, records)
    return _csv(itertools.chain([_record(report.rows[0])], map(dict.values, records)))


def _record(row: Result) -> dict[str, Any]:
    record: dict[str, Any] = {}
    if row.key:
        record["key"] = row.key[0] if len(row.key) == 1 else row.key
    if row.column is not None:
        record["column"] = row.column
    if row.window:
        record["window_start"], record["window_end"] = (
            time.isoformat().replace("+00:00", "Z") for time in row.window
        )
    return record | dict(row.found._asdict())


def _csv(rows: Iterable[Iterable[Any]]) -> Iterator[str]:
    for cells in rows:
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow(map(_csv_cell, cells))
        yield line.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, (list, dict, bool)):
        value = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return value
    text = printable(value)
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    return ";".join(f"'{part}" if _is_formula(part) else part for part in text.split(";"))


def _is_formula(text: str) -> bool:
    return text.lstrip(' "').startswith(tuple("=+-@")) and not NUMBER.fullmatch(text)


def _table(report: Report, shown: Sequence[ShownColumn]) -> Iterator[str]:
    if not (rows := report.rows):
        return iter(())
    columns: list[tuple[str, Sequence[str]]] = list(
        zip(report.key_names, zip(*key_texts(report), strict=True), strict=True)
    )
    if rows[0].column is not None:
        columns.append(("column", [row.column or "" for row in rows]))
    if starts := [row.window[0] for row in rows if row.window]:
        columns.append((f"window ({starts[0].tzinfo})", _short_times(starts)))
    numbers = [at for at, column in enumerate(shown, len(columns)) if column.is_number]
    columns += [(column.title, [column.cell(row.found) for row in rows]) for column in shown]
    return aligned(list(zip(*([name, *cells] for name, cells in columns), strict=True)), numbers)


def figure(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.2e}" if 0 < value < 0.00005 else f"{value:.4f}"
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def _short_times(times: Sequence[dt.datetime]) -> list[str]:
    """The times, with no more digits than tell them apart."""
    if any(time.microsecond for time in times):
        length = 26
    elif any(time.second for time in times):
        length = 19
    else:
        length = 16 if any(time.hour or time.minute for time in times) else 10
    return [
        time.isoformat(" ", "microseconds")[:length] + (f" {time.tzname()}" if time.fold else "")
        for time in times
    ]
