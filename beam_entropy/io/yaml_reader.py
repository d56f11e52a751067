"""``ReadRecords`` for Beam YAML, which builds its reference from the annotations and docstring."""

# Beam's schema inference wants the generics of typing.
# ruff: noqa: UP035, UP045

from typing import Any, Mapping, Optional

import apache_beam as beam

from beam_entropy.io.options import OPTIONS
from beam_entropy.io.read_records import ReadRecords
from beam_entropy.transforms.inputs import DeadLetter


class YamlReadRecords(beam.PTransform):
    """Reads files of records as Arrow tables, for the other transforms of this provider.

    Args:
        path: A file, a folder or a glob on any Beam file system, or a list of them.
        columns: The columns to read. By default, every column of every file.
        time: The column to read as timestamps, or a list of its parts. By default, a guess.
        numbers: The columns of text to read as numbers; true for all that are, false for none.
        input_format: The format, such as csv, zeek or lines.
        pattern: Read any log by the named groups of this regular expression.
        log_format: An access log's Apache LogFormat or nginx log_format.
        records: The JSON array that holds the rows, or '' for none.
        compression: none, gzip, bzip2, xz, zstd, lz4, deflate or zip.
        encoding: Such as cp1251.
        delimiter: One character, tab or space.
        quote: One character, or none.
        escape: backslash or none.
        header_line: The line that holds the names of the columns.
        no_header: The first row is data. The columns are '#1', '#2' and so on.
        footer_lines: How many lines to leave out at the end of each file.
        na: The texts that mean missing, in place of the format's own.
        cells: tidy trims spaces and normalizes accents, and exact does neither.
        time_format: A strptime pattern, or a unit such as milliseconds or excel.
        date_order: dmy, mdy or ymd.
        year: That of the earliest row, where times have none, as in syslog.
        timezone: The zone of times that have no offset.
        bad_rows: skip counts malformed rows in the log, and goes on.
        max_bad_rows: Fail if more of a file is set aside than this, such as 5%.
        error_handling: `output: NAME` sends malformed rows there instead of failing.
    """

    def __init__(
        self,
        path: Any,
        columns: Any = None,
        time: Any = None,
        numbers: Any = None,
        input_format: Optional[str] = None,
        pattern: Optional[str] = None,
        log_format: Optional[str] = None,
        records: Optional[str] = None,
        compression: Optional[str] = None,
        encoding: Optional[str] = None,
        delimiter: Optional[str] = None,
        quote: Optional[str] = None,
        escape: Optional[str] = None,
        header_line: Optional[int] = None,
        no_header: bool = False,
        footer_lines: Optional[int] = None,
        na: Any = None,
        cells: Optional[str] = None,
        time_format: Optional[str] = None,
        date_order: Optional[str] = None,
        year: Optional[int] = None,
        timezone: Optional[str] = None,
        bad_rows: Optional[str] = None,
        max_bad_rows: Optional[str] = None,
        error_handling: Optional[Mapping[str, Any]] = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name in OPTIONS}
        super().__init__()
        self._read = ReadRecords(path, columns, numbers=numbers, no_header=no_header, **given)
        if error_handling is not None and (
            not isinstance(error_handling, Mapping)
            or set(error_handling) != {"output"}
            or error_handling["output"] == "good"
        ):
            raise ValueError(
                "error_handling takes only `output: NAME`, with a name other than good, and "
                f"max_bad_rows sets the threshold; got {error_handling!r}"
            )
        self._errors = error_handling and str(error_handling["output"])

    def expand(self, start: Any) -> Any:
        if not self._errors:
            return start | "Read" >> self._read
        tables, letters = start | "Read" >> self._read.with_dead_letters()
        return {"good": tables, self._errors: letters | "ErrorRows" >> beam.Map(_error_row)}


def _error_row(letter: DeadLetter) -> beam.Row:
    row = letter.element
    return beam.Row(
        element=str(row.text), msg=str(row.reason), stack="", file=str(row.file), line=int(row.line)
    )
