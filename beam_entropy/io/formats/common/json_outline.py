"""Telling from a file's first JSON object whether it is a row, or a wrapper around the rows."""

import contextlib
import re
from dataclasses import dataclass, field

from beam_entropy.io import blocks, columns
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import Head, wanted_from_content
from beam_entropy.io.formats.common.json_scanner import Scanner
from beam_entropy.io.formats.common.records import add_names
from beam_entropy.io.model import FilePiece
from beam_entropy.rows.messages import InputError, quoted

#: The array in which AWS CloudTrail keeps its events. It is taken with no note.
CLOUDTRAIL = "Records"

_SAMPLE_ITEMS = 1000


@dataclass
class _Array:
    size: int = 0  # In characters.
    names: dict[str, bool] = field(default_factory=dict)  # The fields of its first objects.


@dataclass
class Outline:
    """What a file's first object holds."""

    size: int = 0  # In characters.
    names: list[str] = field(default_factory=list)
    arrays: dict[str, _Array] = field(default_factory=dict)  # Empty, or holding objects.
    is_alone: bool = True  # Whether nothing follows it in the file.
    is_one_line: bool = False  # Whether it has exactly one line to itself.

    def array_of_rows(self, head: Head) -> str:
        """The array that holds the rows, or nothing if the object is itself a row."""
        wanted = wanted_from_content(head.source, head.request)
        outside = {name for name in wanted if self._has(name)}
        inside = {
            path: {name for name in wanted if _leads_into(name, list(array.names))}
            for path, array in self.arrays.items()
        }
        fitting = [path for path in self.arrays if outside <= inside[path]]
        if len(self.names) == 1 and fitting and fitting[0].lower() == CLOUDTRAIL.lower():
            return fitting[0]
        if not self.is_alone or head.suffix in (".jsonl", ".ndjson"):
            fitting = [path for path in fitting if inside[path] - outside]
        elif len(self.names) == 1:
            return "".join(fitting)
        else:
            fitting = [path for path in fitting if inside[path]] or fitting
        sizes = {path: self.arrays[path].size for path in fitting if self.arrays[path].names}
        if 2 * sum(sizes.values()) <= self.size and not (self.is_alone and any(inside.values())):
            return ""
        largest = max(sizes, key=sizes.__getitem__, default="")
        if len(sizes) > 1 and sizes[largest] < 0.9 * sum(sizes.values()):
            choices = " or ".join(f"`records={quoted(path)}`" for path in list(sizes)[:4])
            raise InputError(f"{head.source.name} has several arrays of rows; pass {choices}")
        return largest

    def _has(self, name: str) -> bool:
        parents = [leaf[: dot.start()] for leaf in self.names for dot in re.finditer(r"\.", leaf)]
        return _leads_into(name, self.names + parents)


def _leads_into(name: str, names: list[str]) -> bool:
    """Whether the name is one of these, or indexes one."""
    start = re.split(r"\.\d+(?:\.|$)", columns.dotted(name))[0]
    return bool(columns.matches(name, names) or columns.matches(start, names))


def first_object(head: Head) -> Outline | None:
    """Outline the object that a file starts with, up to the limit on the size of a row."""
    if not head.opening.lstrip().startswith("{"):
        return None
    piece = FilePiece(head.source)
    outline = Outline()
    with contextlib.closing(Scanner(piece, Diagnostics(piece, head.request))) as scanner:
        scanner.peek()
        first_line = scanner.line
        for name in scanner.leaves():
            outline.names.append(name)
            if scanner.peek() != "[":
                scanner.value()
            elif outline.names == [CLOUDTRAIL] and not any(map(outline._has, head.request.wanted)):
                outline.arrays[name] = _Array()
                return outline
            elif array := _outline_array(scanner):
                outline.arrays[name] = array
            outline.size = scanner.position
            if outline.size > blocks.MAX_RECORD_BYTES:
                return outline
        last_line = scanner.line
        following = scanner.peek()
        outline.is_alone = not following
        is_joined = following in ("{", ",") and scanner.line == last_line
        outline.is_one_line = first_line == last_line and not is_joined
    return outline


def _outline_array(scanner: Scanner) -> _Array | None:
    array, start, is_empty = _Array(), scanner.position, True
    for place, _ in enumerate(scanner.items()):
        item, is_empty = scanner.value()[0], False
        if place < _SAMPLE_ITEMS and type(item) is dict:
            add_names(item, array.names)
        if scanner.position > blocks.MAX_RECORD_BYTES:
            break
    array.size = scanner.position - start
    return array if array.names or is_empty else None
