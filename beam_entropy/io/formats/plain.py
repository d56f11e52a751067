"""Plain text as lines or words, and any file as bytes."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_entropy.io import blocks
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import Format, Head
from beam_entropy.io.formats.common import layout
from beam_entropy.io.model import CellBatch, Cells, FilePiece, Request, SourceFile


class _Text(Format):
    title = "plain text"
    missing_texts = ()

    def boundary(self, data: bytes) -> int:
        raise NotImplementedError

    def split(self, text: Cells) -> Cells:
        raise NotImplementedError

    def cuts(self, source: SourceFile, request: Request, targets: range) -> Iterable[int]:
        return blocks.cuts_near(source, targets, self.boundary)

    def read(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        for block in blocks.read_blocks(piece, diagnostics, self.boundary):
            if block.damaged:
                text = "\n".join(line.text for line in blocks.filled_lines(block, diagnostics))
            else:
                text = block.data.decode()
            texts = self.split(pa.array([text], pa.string())).flatten()
            yield CellBatch([texts.filter(pc.not_equal(pc.ascii_trim(texts, " \t"), ""))], list)


class Lines(_Text):
    name = "lines"

    def recognizes(self, head: Head) -> bool:
        return True

    def describe(self, head: Head) -> None:
        if head.request.input_format:
            return
        if head.suffix == ".txt" and not head.mostly(lambda line: len(line.split()) > 2):
            return
        is_table = layout.looks_delimited(head.text, head.request)
        way = "`input_format='csv'`" if is_table else "`pattern` or `delimiter`"
        head.notes.append(
            f"{head.source.name} is read as one value a line, with no header, as by "
            f"`input_format='lines'`; for columns, pass {way}"
        )

    def boundary(self, data: bytes) -> int:
        return blocks.after_last_line(data)

    def split(self, text: Cells) -> Cells:
        return pc.split_pattern(text, "\n")


class Words(_Text):
    name = "words"

    def boundary(self, data: bytes) -> int:
        return blocks.after_last_word(data)

    def split(self, text: Cells) -> Cells:
        return pc.ascii_split_whitespace(text)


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
