"""What the readers are given, and what they hand back."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, NamedTuple
from urllib.parse import unquote

#: One column of a batch: an Arrow array, or a list where the values are of mixed types.
Cells = Any

PLAIN = ("lines", "words", "bytes")
MAX_FOOTER_LINES = 100
#: How delimited files spell a missing value, unless `na` says otherwise.
MISSING_TEXTS = ("", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", "\\N")
_NO_VALUE = ("", "__HIVE_DEFAULT_PARTITION__")


@dataclass(frozen=True)
class Request:
    """What to read, and how. ``None`` leaves a choice to the file."""

    keys: tuple[str, ...] = ()
    values: tuple[str, ...] = ()
    time: str | None = None
    rest_of_time: tuple[str, ...] = ()  # More columns, whose cells follow those of ``time``.
    window_microseconds: int | None = None
    timezone: str | None = None
    time_format: str | None = None
    date_order: str | None = None
    year: int | None = None
    first_month: int = 1  # Of ``year``. Earlier months are of the next.
    input_format: str | None = None
    pattern: str = ""
    log_format: str = ""  # Apache's LogFormat or nginx's log_format, for the format "access".
    records: str | None = None  # Empty for no wrapper.
    compression: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    quote: str = '"'  # Empty for none.
    is_quote_stated: bool = False
    escapes: bool | None = None
    header_line: int | None = None  # 0 for no header.
    footer_lines: int | None = None
    missing_texts: tuple[str, ...] | None = None
    cells: str | None = None
    skip_bad_rows: bool = False
    keep_bad_rows: bool = False
    most_bad_percent: float = 50

    @property
    def grouping(self) -> tuple[str, ...]:
        """The key columns, then any time column. A batch holds these, then the values."""
        return self.keys if self.time is None else (*self.keys, self.time)

    @property
    def named(self) -> tuple[str, ...]:
        return (*self.grouping, *self.values)

    @property
    def wanted(self) -> tuple[str, ...]:
        """Every column that the user names."""
        return (*self.named, *self.rest_of_time)


@dataclass(frozen=True)
class CsvLayout:
    """How a delimited file is laid out."""

    delimiter: str
    header: tuple[str, ...]  # One name a column; "" where it has none.
    lines_before_data: int
    usual_cells: int  # More than there are columns where rows end in a separator.
    header_cells: int = 0  # The cells in the header's line, counted in the same way.
    escapes: bool = False
    #: The columns of times whose offset, or AM or PM, a space has cut off into the next column.
    cut_times: tuple[int, ...] = ()


@dataclass(frozen=True)
class Constant:
    """A column that has one value all through a file, from the name of its folder."""

    text: str | None


@dataclass(frozen=True)
class Joined:
    """A column of times whose parts stand in several."""

    parts: tuple[Any, ...]


@dataclass(frozen=True)
class SourceFile:
    """One input file, and all that a worker must know to read any part of it."""

    path: str
    name: str  # For messages.
    size: int
    compression: str = "none"
    format: str = "bytes"
    encoding: str | None = None  # None: UTF-8, with stray bytes read as Windows-1252.
    is_binary: bool = False
    layout: Any = None  # What its format found out about it.
    #: Where each column of a batch is: a field of its format, a ``Constant`` or a ``Joined``.
    fields: tuple[Any, ...] = ()

    @property
    def partitions(self) -> dict[str, Constant]:
        """The columns that the folders of its name give.

        >>> SourceFile("", "logs/at=10%3A00/a=b.csv", 0).partitions
        {'at': Constant(text='10:00')}
        """
        folders = (re.fullmatch(r"([^=]+)=(.*)", part) for part in PurePath(self.name).parts[:-1])
        return {
            unquote(found[1]): Constant(None if found[2] in _NO_VALUE else unquote(found[2]))
            for found in folders
            if found
        }

    def partition_named(self, name: str) -> Constant | None:
        partitions = {key.casefold(): value for key, value in self.partitions.items()}
        return partitions.get(name.casefold())


class FilePiece(NamedTuple):
    """Whole records of a source: a range of bytes, or of row groups in Parquet."""

    source: SourceFile
    start: int = 0
    stop: int | None = None


class Origin(NamedTuple):
    """A row's line, counted from 1 at the start of its piece, and its text."""

    line: int
    text: str


#: Called only when a row is at fault, since the fast readers do not keep track of lines.
Origins = Callable[[], Sequence[Origin]]


def numbered_rows(before: int, count: int) -> list[Origin]:
    """The origins of rows of a binary file, which have a number and no text."""
    return [Origin(before + row, "") for row in range(1, count + 1)]


class CellBatch(NamedTuple):
    columns: list[Cells]
    origins: Origins
