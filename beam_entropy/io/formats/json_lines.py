"""JSON Lines.

Arrow's reader is not used: it turns text that looks like a time into a time, rounds large
integers, and refuses a field that changes type.
"""

import functools
import json
from collections.abc import Iterator

from beam_entropy.io import blocks
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import JSON_SUFFIXES, TABLE_SUFFIXES, Head, LineFormat
from beam_entropy.io.formats.common.records import Record, Records
from beam_entropy.io.model import CellBatch, FilePiece, Request
from beam_entropy.rows.messages import InputError, quoted


class JsonLines(Records, LineFormat):
    name = "jsonl"
    title = "JSON"

    def recognizes(self, head: Head) -> bool:
        # The first line may be cut, as by `tail -c`.
        first_lines = head.lines[: 1 if head.suffix in TABLE_SUFFIXES else 3]
        return head.suffix in JSON_SUFFIXES or any(map(_is_object, first_lines))

    def describe(self, head: Head) -> None:
        first = head.opening.lstrip().partition("\n")[0].strip().replace(" ", "")
        if first in ("{", "[") or first.startswith("[{"):
            raise InputError(
                f"{head.source.name} is a JSON array or indented JSON, and JSON Lines has one "
                "object a line; pass `input_format='json'`"
            )

    def records(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        for block in blocks.read_blocks(piece, diagnostics):
            records = _parse_at_once(block)
            origins = functools.partial(blocks.filled_lines, block, diagnostics)
            if records is None:
                yield blocks.parse_lines(block, diagnostics, _parse)
            else:
                yield CellBatch([records], origins)


def _is_object(line: str) -> bool:
    return isinstance(_parse(line), dict)


def _parse(line: str) -> Record | blocks.Fault:
    try:
        record = json.loads(line)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and line[error.pos] == "{":
            return blocks.Fault("the line has several JSON values; pass `input_format='json'`")
        cause = f"{error.msg.removesuffix(' at')} at character {error.pos + 1}"
        return blocks.Fault(f"not JSON: {cause} of {quoted(line)}")
    except (ValueError, RecursionError):
        return blocks.Fault("the JSON is nested too deeply, or a number is too long")
    return record if type(record) is dict else blocks.Fault(f"{quoted(line)} is not a JSON object")


def _parse_at_once(block: blocks.TextBlock) -> list[Record] | None:
    """Return the records if each line is exactly one object, with less work for each."""
    try:
        lines = list(filter(None, block.data.decode().split("\n")))
        parsed = list(map(json.JSONDecoder().raw_decode, lines))
    except (ValueError, RecursionError):
        return None
    records = [record for record, _ in parsed if type(record) is dict]
    is_whole = sum(end for _, end in parsed) == sum(map(len, lines))
    return records if is_whole and len(records) == len(lines) else None
