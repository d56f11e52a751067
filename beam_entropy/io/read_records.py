"""The public reader."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import apache_beam as beam
import pyarrow as pa

from beam_entropy.io import binding, options, paths
from beam_entropy.io.arrow_tables import ArrowTables
from beam_entropy.io.column_types import guess_types
from beam_entropy.io.detection import detect_formats
from beam_entropy.io.diagnostics import BadRow, NoteCount, summarize
from beam_entropy.io.model import PLAIN, Request
from beam_entropy.io.notes import note
from beam_entropy.io.read_files import ReadFiles
from beam_entropy.rows.messages import UsageError
from beam_entropy.transforms.inputs import CanDeadLetter, DeadLetter, count

Path = str | os.PathLike[str]


class ReadRecords(CanDeadLetter, beam.PTransform):
    """Reads files of records as Arrow tables, which ``on_rows`` and ``on_fields`` take.

    It reads CSV, TSV, JSON, Parquet, Arrow, Avro, logs (Zeek, W3C, VPC flow, access, syslog,
    logfmt) and plain text, compressed or not. The files are looked at when the transform is
    applied, and each guess is logged. A malformed row fails its bundle. After
    ``with_dead_letters()`` it is a ``DeadLetter``, whose element has ``file``, ``line``, ``reason``
    and ``text``.

    Args:
        path: A file, a folder or a glob on any Beam file system, or a list of them.
        columns: The columns to read. By default, every column of every file.
        time: The column to read as timestamps, or a list of its parts, such as a date and a time
            of day, which are joined under the first name. A row with no time is then malformed.
            By default such columns are guessed, and with ``[]`` none is.
        numbers: The columns of text to read as numbers. By default, those with fractions.
            ``True`` adds those of whole numbers, and ``False`` is none.
        input_format: The format, such as ``"csv"``, ``"zeek"`` or ``"lines"``.
        pattern: Read any log by the named groups of this regular expression.
        log_format: An access log's Apache ``LogFormat`` or nginx ``log_format``.
        records: The JSON array that holds the rows, or ``""`` for none.
        compression: none, gzip, bzip2, xz, zstd, lz4, deflate or zip.
        encoding: Such as ``"cp1251"``.
        delimiter: One character, ``"tab"`` or ``"space"``.
        quote: One character, or ``"none"``.
        escape: ``"backslash"`` or ``"none"``.
        header_line: The line that holds the names of the columns.
        no_header: The first row is data. The columns are ``"#1"``, ``"#2"`` and so on.
        footer_lines: How many lines to leave out at the end of each file.
        na: The texts that mean missing, in place of the format's own.
        cells: ``"tidy"`` trims spaces and normalizes accents, and ``"exact"`` does neither.
        time_format: A ``strptime`` pattern, or a unit such as ``"milliseconds"`` or ``"excel"``.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``.
        year: That of the earliest row, where times have none, as in syslog.
        timezone: The zone of times that have no offset. By default they stay without one.
        bad_rows: ``"skip"`` counts malformed rows in the log, and goes on.
        max_bad_rows: Fail if more of a file is set aside than this, such as ``"5%"``. The default
            is half under ``bad_rows="skip"``, and no limit with dead letters.
    """

    def __init__(
        self,
        path: Path | Sequence[Path],
        columns: str | Sequence[str] | None = None,
        *,
        time: str | Sequence[str] | None = None,
        numbers: bool | str | Sequence[str] | None = None,
        input_format: str | None = None,
        pattern: str | None = None,
        log_format: str | None = None,
        records: str | None = None,
        compression: str | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        quote: str | None = None,
        escape: str | None = None,
        header_line: int | None = None,
        no_header: bool = False,
        footer_lines: int | None = None,
        na: str | Sequence[str] | None = None,
        cells: str | None = None,
        time_format: str | None = None,
        date_order: str | None = None,
        year: int | None = None,
        timezone: str | None = None,
        bad_rows: str | None = None,
        max_bad_rows: str | None = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name in options.OPTIONS}
        super().__init__()
        if no_header and header_line:
            raise UsageError("`no_header` contradicts `header_line`; give only one of them")
        request = options.make_request(given | ({"header_line": 0} if no_header else {}))
        names = () if columns is None else tuple(dict.fromkeys(_names("columns", columns)))
        if input_format in PLAIN and (request.time or names not in ((), (input_format,))):
            raise UsageError(f"`input_format={input_format!r}` has one column, {input_format!r}")
        self._paths = _paths(path)
        self._request = replace(request, values=names)
        self._given = {name: value for name, value in given.items() if value is not None}
        is_switch = numbers is None or isinstance(numbers, bool)
        self._numbers = numbers if is_switch else _names("numbers", numbers)

    def default_label(self) -> str:
        return f"ReadRecords({', '.join(map(os.path.basename, self._paths[:3]))})"

    def display_data(self) -> dict[str, Any]:
        shown = {"path": ", ".join(self._paths[:10]), **self._given}
        return {name: str(value) for name, value in shown.items()}

    def expand(self, start: Any) -> Any:
        tables, diagnostics = start | "ReadFiles" >> self._read_files()
        tables.element_type = pa.Table
        _ = (
            diagnostics
            | "Counts" >> beam.FlatMap(_keyed_count)
            | "AllCounts" >> beam.GroupByKey()
            | "LogNotes" >> beam.MapTuple(_log_notes)
        )
        if not self.dead_letters:
            return tables
        return tables, diagnostics | "DeadLetters" >> beam.FlatMap(_dead_letter)

    def _read_files(self) -> ReadFiles:
        request = self._with_policy()
        sources = detect_formats(paths.find_sources(self._paths, ""), request)
        plan = binding.bind(sources, request, every_column=True)
        types = guess_types(plan, self._numbers, finds_times="time" not in self._given)
        return ReadFiles([(plan, ArrowTables(plan.names, types))], spread=True, raises=True)

    def _with_policy(self) -> Request:
        """The request, changed to set malformed rows aside if ``with_dead_letters`` was called."""
        has_limit = "max_bad_rows" in self._given
        if not self.dead_letters:
            if has_limit and not self._request.skip_bad_rows:
                raise UsageError("`max_bad_rows` needs `with_dead_letters()` or `bad_rows='skip'`")
            return self._request
        if self._given.get("bad_rows") == "error":
            raise UsageError("`with_dead_letters()` cannot go with `bad_rows='error'`")
        most = self._request.most_bad_percent if has_limit else 100
        return replace(self._request, skip_bad_rows=True, keep_bad_rows=True, most_bad_percent=most)


def _names(argument: str, given: Any) -> tuple[str, ...]:
    try:
        names = options.texts(given)
    except UsageError as error:
        raise UsageError(f"`{argument}`: {error}") from None
    if not names and argument != "numbers":
        raise UsageError(f"`{argument}` is empty; name at least one")
    return names


def _paths(given: Any) -> tuple[str, ...]:
    listed = given if isinstance(given, (list, tuple)) else [given]
    names = _names("path", [str(one) if isinstance(one, os.PathLike) else one for one in listed])
    for name in names:
        is_stored = os.path.isfile(name) or os.path.isdir(name)
        if name == "-" or (os.path.exists(name) and not is_stored):
            raise UsageError(f"{name} is a pipe, which workers cannot read; save it as a file")
    return names


def _keyed_count(found: Any) -> Iterator[tuple[int, Any]]:
    if isinstance(found, NoteCount):
        yield 0, tuple(found)


def _log_notes(_: int, counts: Iterable[Any]) -> None:
    for text in summarize(map(NoteCount._make, counts)):
        note(text)


def _dead_letter(found: Any) -> Iterator[DeadLetter]:
    if isinstance(found, BadRow):
        count("dead_letters", 1)
        yield DeadLetter(found, found.reason)
