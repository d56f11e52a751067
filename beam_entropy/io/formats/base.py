"""The interface of a format.

Before the run, each format is asked whether it ``recognizes`` a file; the first that does then
``describes`` it and lists its ``columns``. In the run, workers find its ``cuts`` and ``read`` it.
"""

import contextlib
import functools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from beam_entropy.io import blocks, columns, encodings
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.model import CellBatch, FilePiece, Request, SourceFile

TABLE_SUFFIXES = (".csv", ".tsv", ".tab")
JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")

_HEAD_BYTES = 2**18
_HEAD_LINES = 50
_NAMES = re.compile(r'[\w". -]*([,;\t|][\w". -]*)+')


def wanted_from_content(source: SourceFile, request: Request) -> list[str]:
    """The columns that the user names, less those that come from the names of folders."""
    return [name for name in request.wanted if not source.partition_named(name)]


@dataclass
class Head:
    """The start of a file."""

    source: SourceFile
    request: Request
    suffix: str
    start: bytes  # The first few thousand bytes, decompressed.
    notes: list[str] = field(default_factory=list)  # On what was guessed, for the user.

    @functools.cached_property
    def opening(self) -> str:
        """``start`` as text, after any zero bytes. Unlike ``text``, it may stop inside a line."""
        data = next(encodings.transcode([self.start], self.source.encoding))
        if data.startswith(b"\0"):
            data = self._after_zero_bytes() or data
        return encodings.decode(data).removeprefix("\ufeff")

    def _after_zero_bytes(self) -> bytes:
        data = b""
        with contextlib.closing(blocks.read_chunks(FilePiece(self.source))) as chunks:
            for chunk in encodings.transcode(chunks, self.source.encoding):
                if data or chunk != bytes(len(chunk)):
                    data = (data + chunk).lstrip(b"\0")
                if len(data) >= len(self.start):
                    break
        return data[: len(self.start)]

    @functools.cached_property
    def text(self) -> str:
        """The whole lines of the first 256 KiB or more."""
        piece = FilePiece(self.source)
        read = blocks.read_blocks(piece, Diagnostics(piece, self.request))
        head = b""
        with contextlib.closing(read):
            for block in read:
                head = (head if head.strip() else b"\n" * head.count(b"\n")) + block.data
                if len(head.strip()) >= _HEAD_BYTES:
                    break
        return encodings.decode(head)

    @functools.cached_property
    def lines(self) -> list[str]:
        """The first lines that are not blank."""
        lines = self.text.lstrip().split("\n", _HEAD_LINES)[:_HEAD_LINES]
        return [line for line in lines if line.strip()]

    def mostly(self, fits: Callable[[str], object]) -> bool:
        """Whether at least half of the first lines fit."""
        return 2 * sum(bool(fits(line)) for line in self.lines) >= len(self.lines)

    def asks_for(self, names: Sequence[str]) -> bool:
        """Whether the user names columns, and all are among these."""
        wanted = wanted_from_content(self.source, self.request)
        return bool(wanted) and all(columns.matches(name, names) for name in wanted)

    @property
    def may_be_log(self) -> bool:
        return self.suffix not in TABLE_SUFFIXES + JSON_SUFFIXES

    def is_log_of(self, fits: Callable[[str], object]) -> bool:
        """Whether most lines fit, unless the first is the header of a table of such lines."""
        if not self.may_be_log:
            return False
        first = next((line for line in self.lines if line[0] != "#"), "")
        is_header = _NAMES.fullmatch(first.strip()) or first.strip(' \t"') in self.request.wanted
        return bool(fits(first) or not is_header) and self.mostly(fits)


class Column(NamedTuple):
    name: str
    field: Any  # Whatever tells ``read`` where the column is.
    family: str = "null"  # The kind of its values, such as "text", if the file states it.
    is_profiled: bool = True  # Whether it is read when the user names no column.
    #: The field that holds the rest of this column's times, if the format cuts them in two.
    rest_of_time: Any = None


class Format:
    name: str  # For `input_format`.
    title: str  # For messages. Formats of one title can be read in one run.
    #: The options for layout that it takes. The others are refused.
    options: tuple[str, ...] = ()
    is_binary = False
    #: Whether cells keep their types and spaces. If not, each is text, and is tidied.
    is_typed = False
    #: Whether all rows have the same columns. If not, an absent field is a missing value.
    is_table = True
    #: The texts that are missing unless `na` says otherwise. An empty one always is.
    missing_texts: tuple[str, ...] = ("",)

    def recognizes(self, head: Head) -> bool:
        return False

    def describe(self, head: Head) -> Any:
        """What workers need to know of the file, which they find in ``SourceFile.layout``."""
        return None

    def columns(self, source: SourceFile, request: Request) -> Sequence[Column]:
        """List every column, or at least those that the request names."""
        raise NotImplementedError

    def cuts(self, source: SourceFile, request: Request, targets: range) -> Iterable[int]:
        """Where the file may be split, near the byte offsets ``targets``. By default, nowhere."""
        return ()

    def read(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        """Yield the columns of ``piece.source.fields``, and reject each malformed row.

        Yield a batch for every megabyte or so, even if it has no rows.
        """
        raise NotImplementedError


class LineFormat(Format):
    """A format in which any line end is the end of a row."""

    def cuts(self, source: SourceFile, request: Request, targets: range) -> Iterable[int]:
        return blocks.cuts_near(source, targets)
