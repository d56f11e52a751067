"""The rows of delimited text. Arrow parses a regular block at once, and Python any other by row."""

import functools
import itertools
import re
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from beam_entropy.io import encodings
from beam_entropy.io.blocks import TextBlock, count, undecodable
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.common import arrow_csv
from beam_entropy.io.formats.common.csv_quoting import (
    ESCAPE_ADVICE,
    QUOTE_ADVICE,
    Dialect,
    Row,
)
from beam_entropy.io.model import (
    MAX_FOOTER_LINES,
    CellBatch,
    Cells,
    CsvLayout,
    Origin,
    Request,
    SourceFile,
)
from beam_entropy.io.text_checks import is_plain_ascii, may_hold
from beam_entropy.rows.messages import InputError, counted, quoted

_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)


def dialect_of(layout: CsvLayout, request: Request) -> Dialect:
    return Dialect(layout.delimiter, request.quote, request.cells != "exact", layout.escapes)


class RowParser:
    def __init__(self, source: SourceFile, request: Request, diagnostics: Diagnostics) -> None:
        self._layout: CsvLayout = source.layout
        self.dialect = dialect = dialect_of(self._layout, request)
        self._request = request
        self._width = len(self._layout.header)
        self._most_cells = max(self._width, self._layout.header_cells)
        self._doubts_quotes = self._width > 1 and not request.is_quote_stated
        self._fields = source.fields
        self._diagnostics = diagnostics
        self._spaces = f" \t{dialect.delimiter}"
        empty = re.escape(self._spaces + dialect.quote)
        self._empty_row = re.compile(f"\n[{empty}]{'+' if self._width > 1 else '*'}\n".encode())

    def _without_footer(self, block: TextBlock) -> TextBlock:
        lines = self._request.footer_lines
        data = block.data.rstrip(f"{self._spaces}\n".encode())
        if lines is None:
            self._refuse_totals(block, data)
            return block
        for _ in range(lines):
            data = data.rstrip(f"{self._spaces}\n".encode())
            data = data[: data.rfind(b"\n") + 1]
        return block._replace(data=data) if lines else block

    def _refuse_totals(self, block: TextBlock, data: bytes) -> None:
        before, _, last = data.rpartition(b"\n")
        cells = next(self.dialect.rows(encodings.decode(last))).cells
        label = next((cell.strip() for cell in cells if cell.strip()), "")
        if self._width > 1 and _TOTAL.fullmatch(label) and label.encode() not in before:
            place = self._diagnostics.place(block.first_line + data.count(b"\n"))
            raise InputError(
                f"{place}: the last row starts with {quoted(label)} and may be a row of totals; "
                "pass `footer_lines=1` to leave it out, or `footer_lines=0` to count it"
            )

    def parse(self, block: TextBlock, ends_file: bool) -> CellBatch:
        if ends_file:
            block = self._without_footer(block)
        columns = self._parse_at_once(block)
        if columns is not None:
            return CellBatch(columns, functools.partial(self._origins, block))
        rows = [row for row in self._rows(block) if not self._is_blank(row)]
        faults = [self._fault(row, block.damaged) for row in rows]
        if ends_file:
            self._suggest_footer(rows, faults)
        for row, fault in zip(rows, faults, strict=True):
            if fault:
                self._diagnostics.reject(row.origin, fault)
        rows = [row for row, fault in zip(rows, faults, strict=True) if not fault]
        columns = [pa.array([row.cells[at] for row in rows], pa.string()) for at in self._fields]
        return CellBatch(columns, lambda: [row.origin for row in rows])

    def _rows(self, block: TextBlock) -> Iterable[Row]:
        text = encodings.decode(block.data)
        return self.dialect.rows(text, block.first_line) if text else ()

    def _origins(self, block: TextBlock) -> list[Origin]:
        return [row.origin for row in self._rows(block) if row.cells]

    def _is_blank(self, row: Row) -> bool:
        if row.fault or "".join(row.cells).strip(" \t"):
            return False
        # An empty line is mere spacing, unless it could be the empty cell of a lone column.
        self._diagnostics.count("blank", times=int(len(row.cells) > 1 or self._width == 1))
        return True

    def _fault(self, row: Row, damaged: bool) -> str:
        cells, text = row.cells, row.origin.text
        if damaged and encodings.UNDECODABLE.search(text):
            return undecodable(self._diagnostics)
        if row.fault:
            return row.fault
        if "\n" in text and self._doubts_quotes:
            self._check_long_quote(row.origin)
        if len(cells) < self._width or "".join(cells[self._width :]).strip():
            return self._wrong_length(row)
        if len(cells) > self._most_cells:
            if self._has_cut_phrase(row):
                return self._wrong_length(row)
            self._diagnostics.count("extra cells", line=row.origin.line)
        if self._width > 1 and cells[0].strip() == self._layout.header[0]:
            names = tuple(cell.strip() for cell in cells[: self._width])
            return "the row repeats the header" if names == self._layout.header else ""
        return ""

    def _wrong_length(self, row: Row) -> str:
        text = row.origin.text
        fault = (
            f"{counted(len(row.cells), 'cell')} where the table has "
            f"{counted(self._width, 'column')}, in {quoted(text)}"
        )
        if self.dialect.may_need_escapes(text):
            return f"{fault}; {ESCAPE_ADVICE}"
        if len(row.cells) < self._width and self._fits_unquoted(text):
            return f"{fault}; {QUOTE_ADVICE}"
        if len(row.cells) > self._width and self._has_cut_phrase(row):
            return f"{fault}; a value that holds {self.dialect.delimiter!r} must be in quotes"
        return fault

    def _fits_unquoted(self, line: str) -> bool:
        return line.count(self.dialect.delimiter) + 1 == self._layout.usual_cells

    def _has_cut_phrase(self, row: Row) -> bool:
        """Whether some delimiters have a space after them, as in prose, and others do not."""
        spaced = [cell[:1] == " " for cell in row.cells[1 : self._width] if cell.strip()]
        is_phrase = any(spaced) and len(row.cells) - self._most_cells >= sum(spaced)
        return is_phrase and not all(spaced) and self.dialect.delimiter == ","

    def _check_long_quote(self, origin: Origin) -> None:
        """Two stray quotes make one well-formed cell of all the rows between them."""
        first, *_, last = origin.text.split("\n")
        if not self._fits_unquoted(first) or not self._fits_unquoted(last):
            return
        if self.dialect.delimiter == "\t":  # Unlike a comma, a tab is seldom part of a text.
            raise InputError(
                f"{self._diagnostics.place(origin.line)}: a quoted cell runs "
                "over lines that each look "
                f"like a row; {QUOTE_ADVICE}, and if they are one cell, "
                f"`quote={self.dialect.quote!r}`"
            )
        self._diagnostics.count("long quote", line=origin.line)

    def _suggest_footer(self, rows: list[Row], faults: list[str]) -> None:
        """Add the advice to the first of the malformed rows that end the file."""
        start = len(rows) - len(list(itertools.takewhile(bool, reversed(faults))))
        lines = sum(row.origin.text.count("\n") + 1 for row in rows[start:])
        total = lines + (self._request.footer_lines or 0)
        is_short = lines and 0 < len(rows[start].cells) < self._width
        if is_short and start and total <= MAX_FOOTER_LINES and "`" not in faults[start]:
            faults[start] += f"; if a footer starts here, pass `footer_lines={total}`"

    def _parse_at_once(self, block: TextBlock) -> list[Cells] | None:
        """Return the columns, or ``None`` if any row might need a closer look."""
        dialect, cells = self.dialect, self._layout.usual_cells
        data, structure = block.data, dialect.masked(block.data)
        has_quotes = bool(dialect.quote) and dialect.quote.encode() in structure
        # Arrow forgives stray and unclosed quotes.
        if block.damaged or not dialect.quotes_are_regular(structure):
            return None
        if has_quotes and count(structure, dialect.quote) % 2:
            return None
        if dialect.escapes:
            if structure.endswith(b"\\") or data.endswith(b"\\\n"):
                return None
            data = dialect.with_other_escapes_kept(data.decode()).encode()
        spare = range(self._width, cells)
        found = arrow_csv.read_columns(
            data,
            cells,
            [*self._fields, *spare],
            delimiter=dialect.delimiter,
            quote_char=dialect.quote or False,
            escape_char=dialect.escapes and "\\",
            newlines_in_values=has_quotes or dialect.escapes,
        )
        if not found or any(pc.any(pc.not_equal(found[at], "")).as_py() for at in spare):
            return None
        columns = [found[at] for at in self._fields]
        if self._may_hold_other_rows(columns[0], data):
            return None
        has_long_cells = has_quotes and count(structure.rstrip(), "\n") >= len(columns[0])
        if has_long_cells and self._doubts_quotes and dialect.quotes_hold_rows(structure, cells):
            return None
        if cells > self._most_cells:
            if b", " in data:
                return None
            line = block.first_line + len(data) - len(data.lstrip(b"\n"))
            self._diagnostics.count("extra cells", times=len(columns[0]), line=line)
        return columns

    def _may_hold_other_rows(self, column: Cells, data: bytes) -> bool:
        """Whether a row may be empty or repeat the header, going by one column."""
        texts = column if is_plain_ascii(column) else pc.utf8_trim_whitespace(column)
        name = self._layout.header[self._fields[0]]
        if name and may_hold(texts, [name]) and pc.any(pc.equal(texts, name)).as_py():
            return True
        if self._width > 1 and not may_hold(texts, [""]):
            return False
        return self._empty_row.search(b"\n" + data.removesuffix(b"\n") + b"\n") is not None
