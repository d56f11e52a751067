"""The engine of line formats. A format lists the shapes of its lines, and RE2 matches them.

RE2, which is part of Arrow, takes time in proportion to the length of a line, whatever the
expression. It has no lookahead, so a shape says in ``unless`` what a field must not look like.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from beam_entropy.io.model import Cells

IPV4 = r"\d+\.\d+\.\d+\.\d+"
IPV6 = r"[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*(?:%[\w.]+)?"
ADDRESS = rf"(?:{IPV4}|{IPV6})"
#: What stands between double quotes, where a backslash escapes.
QUOTED = r'[^"\\]*(?:\\.[^"\\]*)*'

NO_SHAPE = -1


@dataclass(frozen=True)
class LineShape:
    """One way to write a line."""

    #: It matches the whole line, and its named groups are the fields.
    pattern: str = ""
    #: For some fields, what they look like when the line is not of this shape after all.
    unless: Mapping[str, str] = field(default_factory=dict)
    #: The columns that such a line does not settle. It is malformed if one of them is read.
    unknown: tuple[str, ...] = ()
    #: Why every such line is malformed.
    fault: str = ""
    #: If not, the line is passed over.
    is_row: bool = True
    #: The kind of note that counts such lines.
    tally: str = ""
    #: In place of ``pattern``: from lines to a struct of their fields, null where they do not fit.
    extract: Callable[[Cells], Cells] | None = None


class Matches:
    """Some lines, each taken apart by the first of the shapes that fits it."""

    def __init__(self, lines: Cells, shapes: Sequence[LineShape]) -> None:
        self.lines = lines
        #: For each line, its place in ``shapes``, or ``NO_SHAPE``.
        self.shape_of: NDArray[Any] = np.full(len(lines), NO_SHAPE)
        self._parts: list[tuple[NDArray[Any], dict[str, Cells]]] = []
        for place, shape in enumerate(shapes):
            left = np.flatnonzero(self.shape_of == NO_SHAPE)
            if not len(left):
                break
            rows, fields = _fit(_taken(lines, left), shape)
            if len(rows):
                self.shape_of[left[rows]] = place
                self._parts.append((left[rows], fields))

    def field(self, name: str) -> Cells:
        """A cell for each line. It is empty or null where the line has no such field."""
        parts = [(rows, fields[name]) for rows, fields in self._parts if name in fields]
        if not parts:
            return pa.nulls(len(self.lines), pa.string())
        if len(parts[0][0]) == len(self.lines):
            return parts[0][1]
        rows = np.concatenate([rows for rows, _ in parts])
        places = np.full(len(self.lines), -1)
        places[rows] = np.arange(len(rows))
        cells = pa.concat_arrays([cells for _, cells in parts])
        return cells.take(pa.array(places, mask=places < 0))


def looks_like(cells: Cells, pattern: str) -> NDArray[np.bool_]:
    """Which cells the pattern matches whole."""
    found = pc.match_substring_regex(cells, f"^(?:{pattern})$").fill_null(False)
    return np.asarray(found.to_numpy(zero_copy_only=False))


def as_lines(texts: Sequence[str]) -> Cells:
    return pa.array([text.encode(errors="replace") for text in texts], pa.string())


def _fit(lines: Cells, shape: LineShape) -> tuple[NDArray[Any], dict[str, Cells]]:
    """The places of the lines that have the shape, and their fields."""
    if shape.extract:
        found = shape.extract(lines)
        rows = np.flatnonzero(found.is_valid().to_numpy(zero_copy_only=False))
        found = _taken(found, rows)
    else:
        # To tell whether a line fits is many times faster than to take it apart.
        rows = np.flatnonzero(looks_like(lines, shape.pattern))
        if not len(rows) or "(?P<" not in shape.pattern:
            return rows, {}
        found = pc.extract_regex(_taken(lines, rows), f"^(?:{shape.pattern})$")
    for name, wrong in shape.unless.items():
        kept = np.flatnonzero(~looks_like(found.field(name), wrong))
        rows, found = rows[kept], _taken(found, kept)
    return rows, {part.name: found.field(part.name) for part in found.type}


def _taken(cells: Cells, places: NDArray[Any]) -> Cells:
    return cells if len(places) == len(cells) else cells.take(places)
