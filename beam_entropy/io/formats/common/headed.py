"""Logs whose own lines name their columns, and may name others further down."""

import functools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa

from beam_entropy.io import blocks, columns, encodings
from beam_entropy.io.blocks import TextBlock
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import Column, Format, Head, wanted_from_content
from beam_entropy.io.formats.common import arrow_csv, escapes
from beam_entropy.io.model import CellBatch, Cells, FilePiece, Origins, Request, SourceFile
from beam_entropy.rows.messages import InputError, counted, quoted

_BLANK_LINE = re.compile(rb"\n[ \t]+\n")


class LogHeader(NamedTuple):
    names: tuple[str, ...] = ()
    separator: str = " "
    unset: str = "-"


class HeadedLog(Format):
    options = ("delimiter",)  # Accepted and ignored, since the header gives it.
    #: Matches a line that holds no row, with the line end before it.
    directive = re.compile(rb"\n#.*")
    #: What holds until a directive says otherwise.
    first_header = LogHeader()

    def after(self, directive: str, header: LogHeader) -> LogHeader:
        """The header that holds after a directive."""
        raise NotImplementedError

    def separator(self, data: bytes, header: LogHeader) -> str:
        return header.separator

    def split(self, line: str, separator: str, width: int) -> list[str]:
        return line.split(separator)

    def is_plain(self, data: bytes) -> bool:
        """Whether ``split`` does nothing here but cut at each separator, as Arrow can."""
        return True

    def decoded(self, texts: Cells) -> Cells:
        return texts

    def describe(self, head: Head) -> LogHeader:
        """The header of the first rows. A file is split only if all its rows have this one."""
        sections = self._sections(FilePiece(head.source), head.request)
        return next((header for header, block in sections if block.data), self.first_header)

    def columns(self, source: SourceFile, request: Request) -> Sequence[Column]:
        names: dict[str, None] = {}
        sought = wanted_from_content(source, request)
        for header, block in self._sections(FilePiece(source), request):
            if block.data or header != self.first_header:
                names.update(dict.fromkeys(header.names))
                columns.check_column_count(len(names), source.name)
            listed = list(names)
            sought = [name for name in sought if columns.place_of(name, listed) is None]
            if names and request.values and not sought:
                break
        if not names:
            raise InputError(f"{source.name} has no line that names the fields of {self.title}")
        return [Column(name, name) for name in names]

    def cuts(self, source: SourceFile, request: Request, targets: range) -> Iterable[int]:
        sections = self._sections(FilePiece(source), request)
        is_uniform = all(header == source.layout for header, block in sections if block.data)
        return blocks.cuts_near(source, targets) if is_uniform else ()

    def read(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        fields = piece.source.fields
        for header, block in self._sections(piece, request, diagnostics):
            if not block.data:
                continue
            places = {name: header.names.index(name) for name in fields if name in header.names}
            cells, origins = self._parse(block, header, {0, *places.values()}, diagnostics)
            count = len(cells[0])
            found = {
                name: self.decoded(escapes.without_unset(cells[place], header.unset))
                for name, place in places.items()
            }
            for name in set(fields) - set(found):
                diagnostics.count("absent", name, count, block.first_line)
                found[name] = pa.nulls(count, pa.string())
            yield CellBatch([found[name] for name in fields], origins)

    def _sections(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics | None = None
    ) -> Iterator[tuple[LogHeader, TextBlock]]:
        """Yield the text between directives, which may be none, with the header that holds."""
        header = piece.source.layout if piece.start else self.first_header
        diagnostics = diagnostics or Diagnostics(piece, request)
        for block in blocks.read_blocks(piece, diagnostics):
            data, line = b"\n" + block.data, block.first_line - 1
            start = 0
            for found in [*self.directive.finditer(data), None]:
                rows = data[start : found.start() if found else None]
                yield header, TextBlock(b"" if rows.isspace() else rows, line, block.damaged)
                if found:
                    header = self.after(encodings.decode(found[0][1:]), header)
                    line, start = line + rows.count(b"\n") + 1, found.end()

    def _parse(
        self, block: TextBlock, header: LogHeader, places: set[int], diagnostics: Diagnostics
    ) -> tuple[dict[int, Cells], Origins]:
        width, data = len(header.names), block.data
        separator = self.separator(data, header)
        is_regular = not block.damaged and not _BLANK_LINE.search(data + b"\n")
        if width and len(separator.encode()) == 1 and is_regular and self.is_plain(data):
            cells = arrow_csv.read_columns(
                data, width, places, delimiter=separator, quote_char=False
            )
            if cells:
                return cells, functools.partial(blocks.filled_lines, block, diagnostics)

        def parse(line: str) -> list[str] | blocks.Fault:
            cells = self.split(line, separator, width)
            if len(cells) == width:
                return cells
            named = f"the log names {counted(width, 'field')}" if width else "none is named yet"
            return blocks.Fault(f"{counted(len(cells), 'cell')} where {named}, in {quoted(line)}")

        (rows,), origins = blocks.parse_lines(block, diagnostics, parse)
        return {at: pa.array([row[at] for row in rows], pa.string()) for at in places}, origins
