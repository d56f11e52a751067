"""The grammar of delimited text: where quoted cells, and so rows, begin and end."""

import csv
import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from beam_entropy.io import blocks
from beam_entropy.io.model import Origin

QUOTE_ADVICE = "if quotes are ordinary characters in this file, pass `quote='none'`"
ESCAPE_ADVICE = "if a backslash escapes the next character, pass `escape='backslash'`"

_ESCAPE = re.compile(rb"(?s)\\(?:\r\n|.)")


class Row(NamedTuple):
    origin: Origin
    cells: list[str]
    fault: str = ""

    @property
    def filled(self) -> int:
        return sum(1 for cell in self.cells if cell.strip())


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    quote: str  # Empty for none.
    skip_spaces: bool  # Whether spaces may stand before an opening quote.
    escapes: bool = False  # Whether a backslash makes the next character an ordinary one.

    def masked(self, data: bytes) -> bytes:
        """The data with each escape overwritten by x, so that only real quotes and marks remain."""
        return _ESCAPE.sub(lambda pair: b"x" * len(pair[0]), data) if self.escapes else data

    def with_other_escapes_kept(self, text: str) -> str:
        r"""Double the backslash of ``\N``, ``\t`` and the like, which the parsers would drop."""
        special = f"\\\n{self.delimiter}{self.quote}"
        return re.sub(
            r"(?s)\\(.)", lambda pair: pair[0] if pair[1] in special else f"\\{pair[0]}", text
        )

    def may_need_escapes(self, text: str) -> bool:
        marks = (f"\\{char}" for char in f"{self.delimiter}{self.quote}\n")
        return not self.escapes and any(mark in f"{text}\n" for mark in marks)

    def quotes_hold_rows(self, data: bytes, width: int) -> bool:
        """Whether some quote opens in a line of ``width`` cells, and closes in a later such line.

        The quotes must be regular.
        """
        codes = np.frombuffer(data + b"\n", np.uint8)
        ends = np.flatnonzero(codes == ord("\n"))
        ends_inside = np.searchsorted(np.flatnonzero(codes == ord(self.quote)), ends) % 2
        if not ends_inside.any():
            return False
        before = np.searchsorted(np.flatnonzero(codes == ord(self.delimiter)), ends)
        fits = np.diff(before, prepend=0) == width - 1
        steps = np.diff(ends_inside, prepend=0)
        return bool((fits[steps > 0] & fits[steps < 0]).any())

    def quotes_are_regular(self, data: bytes) -> bool:
        """Whether each quote opens a cell, closes one or is doubled, so that counting them works.

        The last cell may still be open.
        """
        if not self.quote or self.quote.encode() not in data:
            return True
        padded = np.frombuffer(b"\n" + data + b"\n", np.uint8)
        quotes = np.flatnonzero(padded == ord(self.quote))
        is_edge = np.zeros(256, bool)
        is_edge[list(f"{self.delimiter}{self.quote}\r\n".encode())] = True
        opening, closing = quotes[0::2], quotes[1::2]
        return bool(is_edge[padded[opening - 1]].all() and is_edge[padded[closing + 1]].all())

    def after_last_row(self, data: bytes) -> int:
        """The end of the last line of ``data`` that does not end inside a quoted cell."""
        data = self.masked(data)
        end = blocks.after_last_line(data)
        quote = self.quote.encode()
        if not end or not quote or quote not in data:
            return end
        if self.quotes_are_regular(data):
            inside = data.count(quote, 0, end) % 2
            while inside:
                earlier = _after_line_before(data, data.rfind(quote, 0, end))
                inside ^= data.count(quote, earlier, end) % 2
                end = earlier
            return end
        for start, stop in reversed([cell.span() for cell in self._quoted_cell.finditer(data)]):
            if start < end <= stop:
                end = _after_line_before(data, start)
        return end

    @functools.cached_property
    def _quoted_cell(self) -> re.Pattern[bytes]:
        quote, delimiter = re.escape(self.quote), re.escape(self.delimiter)
        before = "(?:\ufeff)?" + (" *" if self.skip_spaces else "")
        inside = f"[^{quote}]*(?:{quote}{quote}[^{quote}]*)*"
        return re.compile(f"(?<![^{delimiter}\r\n]){before}{quote}{inside}{quote}?".encode())

    def rows(self, text: str, first_line: int = 1) -> Iterator[Row]:
        """Parse LF-ended text one row at a time. Slow, but it knows each row's line."""
        csv.field_size_limit(max(csv.field_size_limit(), 2 * blocks.MAX_RECORD_BYTES))
        # Python 3.10's csv refuses NUL, so it travels as a surrogate that decoding never yields.
        has_nul = "\0" in text
        lines = text.removesuffix("\n").split("\n")

        def prepared(place: int) -> str:  # On demand, since detection takes only the first rows.
            line = lines[place].replace("\0", "\ud800") + "\n"
            return self.with_other_escapes_kept(line) if self.escapes else line

        skip_spaces = self.skip_spaces and bool(self.quote) and f" {self.quote}" in text
        at = 0
        while at < len(lines):
            base = at
            reader = csv.reader(
                map(prepared, range(base, len(lines))),
                delimiter=self.delimiter,
                quotechar=self.quote or None,
                quoting=csv.QUOTE_MINIMAL if self.quote else csv.QUOTE_NONE,
                skipinitialspace=skip_spaces,
                escapechar="\\" if self.escapes else None,
                strict=True,
            )
            try:
                for cells in reader:
                    stop = base + reader.line_num
                    if has_nul:
                        cells = [cell.replace("\ud800", "\0") for cell in cells]
                    yield Row(Origin(first_line + at, "\n".join(lines[at:stop])), cells)
                    at = stop
            except csv.Error:
                # Only this line is given up: the lines that its quote swallowed may be good rows.
                yield Row(Origin(first_line + at, lines[at]), [], self._bad_quote(lines[at]))
                at += 1

    def _bad_quote(self, line: str) -> str:
        advice = ESCAPE_ADVICE if self.may_need_escapes(line) else QUOTE_ADVICE
        return f"a quoted cell is not closed, or text follows its closing quote; {advice}"


def _after_line_before(data: bytes, place: int) -> int:
    newline = data.rfind(b"\n", 0, place)
    return max(newline, data.rfind(b"\r", newline + 1, place)) + 1
