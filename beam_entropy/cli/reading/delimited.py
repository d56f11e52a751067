"""CSV and TSV. Arrow parses the blocks that are in order; any other is gone through by row."""

import functools
import re
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from beam_entropy.cli.messages import InputError, counted, quoted
from beam_entropy.cli.reading import encodings
from beam_entropy.cli.reading.blocks import Block, count, is_readable, read_blocks
from beam_entropy.cli.reading.glance import is_bare, may_hold
from beam_entropy.cli.reading.journal import Journal
from beam_entropy.cli.reading.model import Batch, Cells, Layout, Origin, Piece, Request, Source
from beam_entropy.cli.reading.quoting import Dialect, Row

_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)


def dialect_of(source: Source, request: Request) -> Dialect:
    assert source.layout
    return Dialect(source.layout.delimiter, request.quote, request.cells != "exact")


def read(piece: Piece, request: Request, journal: Journal) -> Iterator[Batch]:
    source = piece.source
    assert source.layout
    parser = _Parser(source.layout, dialect_of(source, request), source.fields, journal)
    blocks: Iterator[Block] = read_blocks(piece, journal, parser.dialect.after_last_row)
    if piece.start == 0:
        blocks = _after_line(blocks, source.layout.lines_before_data)
    for block, is_last in _with_last(blocks):
        if is_last and piece.stop is None:
            block = parser.without_footer(block, request.footer_lines)
        yield parser.parse(block)


def _after_line(blocks: Iterable[Block], line: int) -> Iterator[Block]:
    for block in blocks:
        skip = max(line + 1 - block.first_line, 0)
        for rest in block.data.split(b"\n", skip)[skip:]:
            yield Block(rest, block.first_line + skip, block.damaged)


def _with_last(blocks: Iterable[Block]) -> Iterator[tuple[Block, bool]]:
    """Mark the last block. It is the last two joined, so that it holds the whole footer."""
    held: list[Block] = []
    for block in blocks:
        if len(held) == 2:
            yield held.pop(0), False
        held.append(block)
    if held:
        data = b"".join(block.data for block in held)
        yield Block(data, held[0].first_line, any(block.damaged for block in held)), True


class _Parser:
    def __init__(
        self, layout: Layout, dialect: Dialect, fields: tuple[int, ...], journal: Journal
    ) -> None:
        self.dialect = dialect
        self._layout = layout
        self._width = len(layout.header)
        self._fields = fields
        self._journal = journal
        self._spaces = f" \t{dialect.delimiter}"
        empty = re.escape(self._spaces + dialect.quote)
        self._empty_row = re.compile(f"\n[{empty}]{'+' if self._width > 1 else '*'}\n".encode())

    def without_footer(self, block: Block, lines: int | None) -> Block:
        data = block.data.rstrip(f"{self._spaces}\n".encode())
        if lines is None:
            self._refuse_totals(block, data)
            return block
        for _ in range(lines):
            data = data.rstrip(f"{self._spaces}\n".encode())
            data = data[: data.rfind(b"\n") + 1]
        return block._replace(data=data) if lines else block

    def _refuse_totals(self, block: Block, data: bytes) -> None:
        before, _, last = data.rpartition(b"\n")
        cells = next(self.dialect.rows(encodings.decode(last))).cells
        label = next((cell.strip() for cell in cells if cell.strip()), "")
        if self._width > 1 and _TOTAL.fullmatch(label) and label.encode() not in before:
            place = self._journal.place(block.first_line + data.count(b"\n"))
            raise InputError(
                f"{place}: the last row starts with {quoted(label)} and may be a row of totals; "
                "pass --footer-lines 1 to leave it out, or --footer-lines 0 to count it"
            )

    def parse(self, block: Block) -> Batch:
        columns = self._parse_at_once(block)
        if columns is not None:
            return Batch(columns, functools.partial(self._origins, block))
        rows = [row for row in self._rows(block) if self._is_data(row, block.damaged)]
        columns = [pa.array([row.cells[at] for row in rows], pa.string()) for at in self._fields]
        return Batch(columns, lambda: [row.origin for row in rows])

    def _rows(self, block: Block) -> Iterable[Row]:
        text = encodings.decode(block.data)
        return self.dialect.rows(text, block.first_line) if text else ()

    def _origins(self, block: Block) -> list[Origin]:
        return [row.origin for row in self._rows(block) if row.cells]

    def _is_data(self, row: Row, damaged: bool) -> bool:
        if damaged and not is_readable(row.origin, self._journal):
            return False
        cells, fault = row.cells, row.fault
        if not fault and not "".join(cells).strip(" \t"):
            # An empty line is mere spacing, unless it could be the empty cell of a lone column.
            self._journal.tally("blank", times=int(len(cells) > 1 or self._width == 1))
            return False
        if not fault and (len(cells) < self._width or "".join(cells[self._width :]).strip()):
            fault = (
                f"{counted(len(cells), 'cell')} where the table has "
                f"{counted(self._width, 'column')}, in {quoted(row.origin.text)}"
            )
        if not fault and self._width > 1 and cells[0].strip() == self._layout.header[0]:
            names = tuple(cell.strip() for cell in cells[: self._width])
            fault = "the row repeats the header" if names == self._layout.header else ""
        if fault:
            self._journal.reject(row.origin, fault)
        return not fault

    def _parse_at_once(self, block: Block) -> list[Cells] | None:
        """Return the columns, or ``None`` if any row might need a closer look."""
        data, dialect = block.data, self.dialect
        # Arrow forgives stray and unclosed quotes, and some versions stumble on NUL.
        if block.damaged or b"\0" in data or not dialect.quotes_are_regular(data):
            return None
        has_quotes = bool(dialect.quote) and dialect.quote.encode() in data
        if has_quotes and count(data, dialect.quote) % 2:
            return None
        names = [str(at) for at in range(self._layout.usual_cells)]
        spare = names[self._width :]
        wanted = list(dict.fromkeys([*map(str, self._fields), *spare]))
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(data) + 1
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=dialect.delimiter,
                    quote_char=dialect.quote or False,
                    newlines_in_values=has_quotes,
                ),
                pyarrow.csv.ConvertOptions(
                    include_columns=wanted,
                    column_types=dict.fromkeys(wanted, pa.string()),
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if any(pc.any(pc.not_equal(table[name], "")).as_py() for name in spare):
            return None
        columns = [table[str(at)].combine_chunks() for at in self._fields]
        return None if self._may_hold_other_rows(columns[0], data) else columns

    def _may_hold_other_rows(self, column: Cells, data: bytes) -> bool:
        """Whether a row may be empty or repeat the header, going by one column."""
        texts = column if is_bare(column) else pc.utf8_trim_whitespace(column)
        name = self._layout.header[self._fields[0]]
        if name and may_hold(texts, [name]) and pc.any(pc.equal(texts, name)).as_py():
            return True
        if self._width > 1 and not may_hold(texts, [""]):
            return False
        return self._empty_row.search(b"\n" + data.removesuffix(b"\n") + b"\n") is not None
