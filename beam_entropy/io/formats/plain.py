"""Plain text as lines or words, and any file as bytes."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_entropy.io import blocks
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.access import WEB_REQUEST
from beam_entropy.io.formats.base import Format, Head, LineFormat
from beam_entropy.io.formats.common import csv_layout
from beam_entropy.io.model import CellBatch, FilePiece, Request, SourceFile


class Lines(LineFormat):
    name = "lines"
    title = "plain text"
    missing_texts = ()

    def recognizes(self, head: Head) -> bool:
        return True

    def describe(self, head: Head) -> None:
        if head.request.input_format:
            return
        if head.suffix == ".txt" and not head.mostly(lambda line: len(line.split()) > 2):
            return
        is_table = csv_layout.looks_delimited(head.text, head.request)
        way = "`input_format='csv'`" if is_table else "`pattern` or `delimiter`"
        if head.mostly(WEB_REQUEST.search):
            way = f"`log_format`, {way}"
        head.notes.append(
            f"{head.source.name} is read as one value a line, with no header, as by "
            f"`input_format='lines'`; for columns, pass {way}"
        )

    def read(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        for block in blocks.read_blocks(piece, diagnostics):
            yield CellBatch([blocks.line_column(block, diagnostics)[0]], list)


class Words(Format):
    name = "words"
    title = Lines.title
    missing_texts = ()

    def cuts(self, source: SourceFile, request: Request, targets: range) -> Iterable[int]:
        return blocks.cuts_near(source, targets, blocks.after_last_word)

    def read(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        for block in blocks.read_blocks(piece, diagnostics, blocks.after_last_word):
            words = pc.ascii_split_whitespace(blocks.line_column(block, diagnostics)[0]).flatten()
            yield CellBatch([words.filter(pc.not_equal(words, ""))], list)


class Bytes(Format):
    name = title = "bytes"
    is_binary = True

    def cuts(self, source: SourceFile, request: Request, targets: range) -> Iterable[int]:
        return targets

    def read(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        for chunk in blocks.read_chunks(piece):
            yield CellBatch([pa.array(np.frombuffer(chunk, np.uint8))], list)
