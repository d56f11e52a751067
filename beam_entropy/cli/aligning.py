"""Text in aligned columns."""

import unicodedata
from collections.abc import Collection, Iterator, Sequence

from beam_entropy.cli.messages import printable

#: A longer cell is printed whole, but does not widen its column.
_WIDEST = 60


def aligned(rows: Sequence[Sequence[str]], to_the_right: Collection[int]) -> Iterator[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [
        max((width for width in map(_width, column) if width <= _WIDEST), default=0)
        for column in zip(*cells, strict=True)
    ]
    for row in cells:
        padded = []
        for at, cell in enumerate(row):
            spaces = " " * (widths[at] - _width(cell))
            padded.append(spaces + cell if at in to_the_right else cell + spaces)
        yield "  ".join(padded).rstrip(" ")


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    shown = (char for char in text if unicodedata.category(char) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in shown)
