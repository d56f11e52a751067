"""CSV and TSV."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Sequence

from beam_entropy.io import blocks, columns
from beam_entropy.io.blocks import TextBlock
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import TABLE_SUFFIXES, Column, Format, Head
from beam_entropy.io.formats.common import csv_layout
from beam_entropy.io.formats.common.csv_rows import RowParser, dialect_of
from beam_entropy.io.model import (
    MISSING_TEXTS,
    CellBatch,
    CsvLayout,
    FilePiece,
    Request,
    SourceFile,
)
from beam_entropy.rows.messages import counted


class Csv(Format):
    name = "csv"
    title = "CSV"
    options = ("delimiter", "header_line", "header_line=0", "footer_lines", "escape")
    missing_texts = MISSING_TEXTS
    usual_delimiter = ","

    def recognizes(self, head: Head) -> bool:
        if head.suffix == ".csv" or _is_asked_for(head.request):
            return True
        return head.suffix != ".log" and csv_layout.looks_delimited(head.text, head.request)

    def describe(self, head: Head) -> CsvLayout:
        name, request = head.source.name, head.request
        found, notes = csv_layout.find_layout(head.text, name, self.usual_delimiter, request)
        is_guess = not request.input_format and head.suffix not in TABLE_SUFFIXES
        by_position = all(columns.position(name) is not None for name in request.wanted)
        if is_guess and not _is_asked_for(request):
            head.notes.append(
                f"{name} is read as a table; for whole lines pass `input_format='lines'`"
            )
        elif is_guess and by_position and not request.delimiter:
            width = len(found.header)
            if head.mostly(lambda line: line.count(" ") > width):
                head.notes.append(
                    f"{name} is read as {counted(width, 'column')}, cut at {found.delimiter!r} "
                    "and not at spaces; if that is wrong, pass `delimiter='space'` or `pattern`"
                )
        head.notes += notes
        return found

    def columns(self, source: SourceFile, request: Request) -> Sequence[Column]:
        return [
            Column(name, at, rest_of_time=at + 1 if at in source.layout.cut_times else None)
            for at, name in enumerate(source.layout.header)
        ]

    def cuts(self, source: SourceFile, request: Request, targets: range) -> Iterable[int]:
        """Only a pass from the start can tell a line break in a quoted cell from the end of a row.

        The pass looks at quotes alone, so it is several times faster than parsing.
        """
        if not request.quote and not source.layout.escapes:
            yield from blocks.cuts_near(source, targets)
            return
        boundary = dialect_of(source.layout, request).after_last_row
        records = blocks.whole_records(blocks.read_chunks(FilePiece(source)), boundary)
        last = 0
        with contextlib.suppress(blocks.RecordTooLongError):  # The last piece reports it, by line.
            for end in itertools.accumulate(map(len, records)):
                if end >= targets.stop:
                    return
                if end - last >= targets.step:
                    yield (last := end)

    def read(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        source = piece.source
        parser = RowParser(source, request, diagnostics)
        read: Iterator[TextBlock] = blocks.read_blocks(
            piece, diagnostics, parser.dialect.after_last_row
        )
        if piece.start == 0:
            read = _after_line(read, source.layout.lines_before_data)
        for block, is_last in _with_last(read):
            yield parser.parse(block, is_last and piece.stop is None)


class Tsv(Csv):
    name = "tsv"
    usual_delimiter = "\t"

    def recognizes(self, head: Head) -> bool:
        return head.suffix in (".tsv", ".tab")


def _is_asked_for(request: Request) -> bool:
    return bool(request.named or request.delimiter or request.header_line is not None)


def _after_line(blocks: Iterable[TextBlock], line: int) -> Iterator[TextBlock]:
    for block in blocks:
        skip = max(line + 1 - block.first_line, 0)
        for rest in block.data.split(b"\n", skip)[skip:]:
            yield TextBlock(rest, block.first_line + skip, block.damaged)


def _with_last(blocks: Iterable[TextBlock]) -> Iterator[tuple[TextBlock, bool]]:
    """Mark the last block. It is the last two joined, so that it holds the whole footer."""
    held: list[TextBlock] = []
    for block in blocks:
        if len(held) == 2:
            yield held.pop(0), False
        held.append(block)
    if held:
        data = b"".join(block.data for block in held)
        yield TextBlock(data, held[0].first_line, any(block.damaged for block in held)), True
