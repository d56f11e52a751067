"""Logs whose lines have a known shape, from which a regular expression takes the columns."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from beam_entropy.io import blocks, columns
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import Column, Format, Head
from beam_entropy.io.model import CellBatch, Cells, FilePiece, Request, SourceFile
from beam_entropy.rows.messages import quoted

#: From a line to anything that gives a cell by its name, or to ``None`` if the line does not fit.
Parser = Callable[[str], Any]


class ShapedLog(Format):
    options: tuple[str, ...] = ("header_line=0",)
    #: What to say of a line that does not fit, after the line itself.
    misfit: str

    def names(self, request: Request) -> Sequence[str]:
        raise NotImplementedError

    def parser(self, request: Request, diagnostics: Diagnostics) -> Parser:
        raise NotImplementedError

    def column(self, rows: list[Any], name: str) -> Cells:
        return pa.array([row[name] for row in rows], pa.string())

    def describe(self, head: Head) -> None:
        names = self.names(head.request)
        for name in head.request.wanted:  # Users may be counting words, as in awk.
            place = columns.position(name)
            if place is not None and place < len(names):
                head.notes.append(f"{quoted(name)} is {quoted(names[place])} in {self.title}")

    def columns(self, source: SourceFile, request: Request) -> Sequence[Column]:
        return [Column(name, name) for name in self.names(request)]

    def cuts(self, source: SourceFile, request: Request, targets: range) -> Iterable[int]:
        return blocks.cuts_near(source, targets)

    def read(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        parser = self.parser(request, diagnostics)

        def parse(line: str) -> Any:
            return parser(line) or blocks.Fault(f"{quoted(line)} {self.misfit}")

        for block in blocks.read_blocks(piece, diagnostics, blocks.after_last_line):
            (rows,), origins = blocks.parse_lines(block, diagnostics, parse)
            yield CellBatch([self.column(rows, name) for name in piece.source.fields], origins)
