"""JSON that is not one object a line: arrays, indented or run-together objects, and wrappers."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from beam_entropy.io import blocks
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import JSON_SUFFIXES, TABLE_SUFFIXES, Head
from beam_entropy.io.formats.common import json_outline
from beam_entropy.io.formats.common.json_scanner import NotJsonError, Scanner
from beam_entropy.io.formats.common.records import Record, Records
from beam_entropy.io.model import CellBatch, FilePiece, Origin, Request
from beam_entropy.rows.messages import quoted

_OPENING = re.compile(r'\x1e|\[\s*(\{\s*["}]|\]\s*$)|\{ *\r?\n\s*"')


class JsonDocument(Records):
    name = "json"
    title = "JSON"
    options = ("records",)

    def recognizes(self, head: Head) -> bool:
        opening = head.opening.lstrip(" \t\r\n")
        if head.request.records is not None:
            return True
        if head.suffix in TABLE_SUFFIXES:
            return False
        if _OPENING.match(opening) or (opening[:1] == "[" and head.suffix in JSON_SUFFIXES):
            return True
        try:
            outline = json_outline.first_object(head)
        except NotJsonError:  # A broken document, unless it is only one broken line of many.
            return opening.startswith('{"') and len(head.lines) == 1 and head.suffix != ".jsonl"
        return bool(outline and (not outline.is_one_line or outline.array_of_rows(head)))

    def describe(self, head: Head) -> str:
        """The dotted name of the array that holds the rows, or nothing if there is no wrapper."""
        if head.request.records is not None:
            return head.request.records
        outline = json_outline.first_object(head)
        array = outline.array_of_rows(head) if outline else ""
        if array and array != json_outline.CLOUDTRAIL:
            head.notes.append(
                f"{head.source.name}: the rows are the items of {quoted(array)}; "
                "to take each outer object as a row, pass `records=''`"
            )
        return array

    def records(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        records: list[Record] = []
        origins: list[Origin] = []
        with contextlib.closing(Scanner(piece, diagnostics)) as scanner:
            start = 0
            for row, origin in _rows(scanner, piece.source.layout):
                if type(row) is dict:
                    records.append(row)
                    origins.append(origin)
                elif isinstance(row, blocks.Fault):
                    diagnostics.reject(origin, row.reason)
                else:
                    diagnostics.reject(origin, f"{quoted(origin.text)} is not a JSON object")
                if scanner.position - start >= blocks.BLOCK_BYTES:
                    yield CellBatch([records], origins.copy)
                    records, origins, start = [], [], scanner.position
        yield CellBatch([records], origins.copy)


def _rows(scanner: Scanner, array: str) -> Iterator[tuple[Any, Origin]]:
    while opening := scanner.peek():
        for _ in scanner.items() if opening == "[" else [None]:
            if array and scanner.peek() == "{":
                yield from _unwrapped(scanner, array)
            else:
                yield scanner.value()
        scanner.takes(",")


def _unwrapped(scanner: Scanner, array: str) -> Iterator[tuple[Any, Origin]]:
    line, is_found = scanner.line, False
    for name in scanner.leaves():
        if scanner.peek() != "[":
            scanner.value()
            continue
        is_found |= name == array
        for _ in scanner.items():
            item = scanner.value()
            if name == array:
                yield item
    if not is_found:
        reason = f"the object has no array {quoted(array)} to take rows from; see `records`"
        yield blocks.Fault(reason), Origin(line, "")
