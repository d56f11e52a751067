"""Logs with one row a line, whose columns are the fields of a few known shapes."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from beam_entropy.io import blocks, columns
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import Column, Head, LineFormat
from beam_entropy.io.formats.common.shapes import NO_SHAPE, LineShape, Matches, as_lines, looks_like
from beam_entropy.io.model import CellBatch, Cells, FilePiece, Origin, Origins, Request, SourceFile
from beam_entropy.rows.messages import InputError, quoted

_SAMPLE_LINES = 1000


class Doubt(NamedTuple):
    """A sign that a file has another layout, though its lines fit.

    One odd cell proves nothing, since a client may send any text. So a share of the lines must
    show the sign.
    """

    field: str
    wrong: str  # A pattern for the field.
    spoils: tuple[str, ...]  # The columns that are then misread.
    share: float = 0.5
    #: If not, a log of the usual layout may show the sign too, and it only calls for a note.
    is_sure: bool = True


class LineLog(LineFormat):
    options: tuple[str, ...] = ("header_line=0",)
    #: What to say of a line that has no shape, after the line itself.
    misfit: str
    #: How to read a layout that is not known.
    way_out = ""
    #: For some kinds of note, the text in a line that calls for it.
    remarks: ClassVar[Mapping[str, str]] = {}

    def names(self, source: SourceFile, request: Request) -> Sequence[str]:
        raise NotImplementedError

    def shapes(self, source: SourceFile, request: Request) -> Sequence[LineShape]:
        """In the order in which they are tried."""
        raise NotImplementedError

    def column(self, matches: Matches, name: str, source: SourceFile) -> Cells:
        return matches.field(name)

    def columns(self, source: SourceFile, request: Request) -> Sequence[Column]:
        return [Column(name, name) for name in self.names(source, request)]

    def note_positions(self, head: Head, names: Sequence[str]) -> None:
        """Say what a column such as ``#7`` is, since users may be counting words, as in awk."""
        for name in head.request.wanted:
            place = columns.position(name)
            if place is not None and place < len(names):
                head.notes.append(f"{quoted(name)} is {quoted(names[place])} in {self.title}")

    def check_fields(
        self, head: Head, sample: Matches, names: Sequence[str], doubts: Sequence[Doubt]
    ) -> None:
        """Stop, or add a note, if a column to be read does not look like what it is called."""
        request = head.request
        places = {columns.place_of(name, names) for name in request.wanted}
        read = [name for at, name in enumerate(names) if at in places or not request.values]
        notes = []
        for doubt in doubts:
            if not (spoiled := [name for name in doubt.spoils if name in read]):
                continue
            cells = sample.field(doubt.field)
            odd = np.flatnonzero(looks_like(cells, doubt.wrong))
            if len(odd) <= doubt.share * len(cells):
                continue
            sign = (
                f"a layout of its own: where {self.title} has {quoted(doubt.field)}, it has "
                f"{quoted(cells[odd[0]].as_py(), 40)}"
            )
            name, column = head.source.name, quoted(spoiled[0])
            if doubt.is_sure:
                raise InputError(f"{name} has {sign}, so {column} would be misread; {self.way_out}")
            notes.append(f"{name} may have {sign}; if {column} is misread, {self.way_out}")
        head.notes += notes[:1]

    def read(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        source = piece.source
        shapes = self.shapes(source, request)
        for block in blocks.read_blocks(piece, diagnostics):
            lines, origins = blocks.line_column(block, diagnostics)
            for kind, sign in self.remarks.items():
                diagnostics.count(
                    kind, times=len(lines.filter(pc.match_substring_regex(lines, sign)))
                )
            matches = Matches(lines, shapes)
            is_row = self._sort_out(matches, shapes, origins, diagnostics)
            cells = [self.column(matches, name, source) for name in source.fields]
            if not is_row.all():
                cells = [column.filter(is_row) for column in cells]
                origins = functools.partial(_chosen, origins, is_row)
            yield CellBatch(cells, origins)

    def _sort_out(
        self,
        matches: Matches,
        shapes: Sequence[LineShape],
        origins: Origins,
        diagnostics: Diagnostics,
    ) -> NDArray[np.bool_]:
        """Reject the malformed lines, count those that call for a note, and mark the rows."""
        is_row = np.ones(len(matches.lines), bool)
        faults: dict[int, str] = {}
        for place in np.unique(matches.shape_of).tolist():
            shape = LineShape(fault=self.misfit) if place == NO_SHAPE else shapes[place]
            has_shape = matches.shape_of == place
            unknown = [name for name in shape.unknown if name in diagnostics.source.fields]
            if shape.fault or unknown:
                fault = shape.fault or f"has a layout that leaves {quoted(unknown[0])} in doubt"
                faults[place] = "; ".join(filter(None, [fault, self.way_out]))
            elif shape.tally:
                first = origins()[int(has_shape.argmax())]
                diagnostics.count(shape.tally, times=int(has_shape.sum()), line=first.line)
            if place in faults or not shape.is_row:
                is_row &= ~has_shape
        if faults:
            for origin, place in zip(origins(), matches.shape_of.tolist(), strict=True):
                if place in faults:
                    diagnostics.reject(origin, f"{quoted(origin.text)} {faults[place]}")
        return is_row


def sample_lines(head: Head) -> Cells:
    """Enough of a file's first lines to judge its layout by."""
    lines = head.text.lstrip("\n").split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    return as_lines([line for line in lines if line.strip()])


def _chosen(origins: Origins, is_row: NDArray[Any]) -> list[Origin]:
    return [origin for origin, is_kept in zip(origins(), is_row, strict=True) if is_kept]
