"""logfmt: pairs such as ``level=info msg="request done"``, one record a line."""

import functools
import re
from collections.abc import Iterable, Iterator

from beam_entropy.io import blocks
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import Head
from beam_entropy.io.formats.common.escapes import unescape
from beam_entropy.io.formats.common.records import Record, Records
from beam_entropy.io.model import CellBatch, FilePiece, Request, SourceFile
from beam_entropy.rows.messages import quoted

# A pair with its value quoted or bare, or else a word. Firewalls put syslog's <189> first.
_PART = re.compile(
    r'(?:^<\d+>)?(?:([^\s="]+)=(?:"([^"\\]*(?:\\.[^"\\]*)*)"|([^\s"]\S*)|)(?!\S)|(\S+))', re.ASCII
)


class Logfmt(Records):
    name = title = "logfmt"
    options = ("header_line=0",)
    is_typed = False
    missing_texts = ("",)

    def recognizes(self, head: Head) -> bool:
        return head.is_log_of(_is_typical)

    def cuts(self, source: SourceFile, request: Request, targets: range) -> Iterable[int]:
        return blocks.cuts_near(source, targets)

    def records(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        for block in blocks.read_blocks(piece, diagnostics, blocks.after_last_line):
            yield blocks.parse_lines(block, diagnostics, functools.partial(_parse, diagnostics))


def _is_typical(line: str) -> bool:
    keys = [key for key, *_ in _PART.findall(line)]
    return len(keys) > 1 and all(keys[:2]) and 2 * sum(map(bool, keys)) > len(keys)


def _parse(diagnostics: Diagnostics, line: str) -> Record | blocks.Fault:
    parts = _PART.findall(line)
    record = {key: bare or unescape(text) for key, text, bare, _ in parts}
    if record.pop("", None) is None:
        return record
    words = [word for *_, word in parts if word]
    if not record or '"' in "".join(words):
        return blocks.Fault(f"{quoted(line)} is not pairs of key=value, or has a broken quote")
    diagnostics.count("words", detail=quoted(words[0], 30))
    return record
