"""logfmt: pairs such as ``level=info msg="request done"``, one record a line."""

import functools
import re
from collections.abc import Iterator

from beam_entropy.io import blocks, columns
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import Head, LineFormat
from beam_entropy.io.formats.common.escapes import unescape
from beam_entropy.io.formats.common.records import Record, Records
from beam_entropy.io.formats.common.shapes import QUOTED
from beam_entropy.io.model import CellBatch, FilePiece, Request
from beam_entropy.rows.messages import quoted

# Writers seldom escape an apostrophe, so one that has a letter after it does not end the value.
_IN_QUOTES = rf""""({QUOTED})"|'((?:[^'\\]|\\.|''|(?<!=)'(?=\w))*)'"""
_PRIORITY = r"(?:^<\d+>)?"  # Firewalls put syslog's <189> first.
_KEY = r"""[^\s=",;|]+"""


def _with_marks(mark: str, spaces: str) -> re.Pattern[str]:
    """For lines in which a mark stands between the pairs, so that a bare value may hold spaces."""
    bare = r"""|\[[^\[\]]*\]|\{[^{}]*\}|[^\s"](?:\s*\S)*?"""
    end = rf"\s*(?:[{mark}]{spaces}|(?<=\s))(?={_KEY}=)|\s*(?:[{mark}]\s*)?$"
    return re.compile(
        rf"{_PRIORITY}(?:({_KEY})=(?:{_IN_QUOTES}|({bare}))(?:{end})|(\S+))", re.ASCII
    )


#: By what stands between the pairs. Each finds a key and its value in double quotes, in single
#: quotes or bare, or else a word.
_PARTS = {
    " ": re.compile(
        rf'{_PRIORITY}(?:([^\s="]+)=(?:{_IN_QUOTES}|([^\s"]\S*)|)(?!\S)|(\S+))', re.ASCII
    ),
    **{f"{mark} ": _with_marks(mark, r"\s+") for mark in ",;|"},
    **{mark: _with_marks(mark, r"\s*") for mark in ",;|\t"},
}
_QUOTED_VALUE = re.compile(f"=(?:{_IN_QUOTES})")
_GAP = re.compile(rf"([,;|]\s*|\s){_KEY}=")
#: The pairs in brackets, as Java and Kotlin print a map or an object.
_WRAPPED = re.compile(r"\s*[\w.]*(?:\{(\w[\w.-]*=.*)\}|\[(\w[\w.-]*=.*)\]|\((\w[\w.-]*=.*)\))\s*")


class Logfmt(Records, LineFormat):
    name = title = "logfmt"
    options = ("header_line=0",)
    is_typed = False
    missing_texts = ("",)

    def recognizes(self, head: Head) -> bool:
        if not head.may_be_log:
            return False
        parts = _PARTS[_usual_gap(head)]

        def has_wanted_keys(line: str) -> bool:
            """Other words, such as a time and a level, may then outnumber the pairs."""
            found = parts.findall(_unwrapped(line))
            keys = [key for key, *_ in found if key]
            has_stray_quote = any('"' in word for *_, word in found)
            return len(keys) > 1 and not has_stray_quote and head.asks_for(keys)

        if head.is_log_of(functools.partial(_is_typical, parts)):
            return True
        by_name = all(columns.position(name) is None for name in head.request.wanted)
        return by_name and not head.request.delimiter and head.is_log_of(has_wanted_keys)

    def describe(self, head: Head) -> str:
        """What stands between the pairs."""
        gap = _usual_gap(head)
        if gap == " " and head.mostly(lambda line: "," in _gaps(line)):
            head.notes.append(
                f"{head.source.name}: spaces are taken to separate the pairs, and a comma to be "
                "part of a value, as in dn=cn=a,ou=b; `pattern` reads other shapes"
            )
        return gap

    def records(
        self, piece: FilePiece, request: Request, diagnostics: Diagnostics
    ) -> Iterator[CellBatch]:
        parse = functools.partial(_parse, piece.source.layout or " ", diagnostics)
        for block in blocks.read_blocks(piece, diagnostics):
            yield blocks.parse_lines(block, diagnostics, parse)


def _usual_gap(head: Head) -> str:
    gaps = {line: _gaps(line) for line in head.lines}
    for mark in ",;|":
        if head.mostly(lambda line: f"{mark} " in gaps[line]):  # noqa: B023
            return f"{mark} "
    for mark in ",;|\t":
        # With spaces between other pairs, it is part of a value, as in dn=cn=a,ou=b.
        if head.mostly(lambda line: set(gaps[line]) == {mark}):  # noqa: B023
            return mark
    ends = {line.rstrip()[-1] for line in head.lines}
    return f"{ends.pop()} " if len(head.lines) > 1 and ends in ({","}, {";"}) else " "


def _gaps(line: str) -> list[str]:
    """What stands before each key but the first."""
    gaps = _GAP.findall(_QUOTED_VALUE.sub("=", line.strip()))
    return [gap if gap == "\t" else re.sub(r"\s+", " ", gap) for gap in gaps]


def _unwrapped(line: str) -> str:
    found = line[-1:] in ")]}" and _WRAPPED.fullmatch(line)
    return "".join(found.groups("")) if found else line


def _is_typical(parts: re.Pattern[str], line: str) -> bool:
    keys = [key for key, *_ in parts.findall(line)]
    return len(keys) > 1 and all(keys[:2]) and 2 * sum(map(bool, keys)) > len(keys)


def _parse(gap: str, diagnostics: Diagnostics, line: str) -> Record | blocks.Fault:
    if gap == " " and ", " in line and (gaps := _gaps(line))[1:] and set(gaps) == {", "}:
        gap = ", "  # Another writer shares the file.
    parts = _PARTS[gap].findall(_unwrapped(line))
    record = _record(parts)
    if "='" in line:  # auditd puts more pairs inside msg='...'.
        for _, _, single, _, _ in parts:
            if _is_typical(_PARTS[" "], single):
                record = _record([one for one in _PARTS[" "].findall(single) if one[0]]) | record
    if record.pop("", None) is None:
        return record
    words = [word for *_, word in parts if word]
    if not record or '"' in "".join(words):
        return blocks.Fault(f"{quoted(line)} is not pairs of key=value, or has a broken quote")
    diagnostics.count("words", detail=quoted(words[0], 30))
    return record


def _record(parts: list[tuple[str, ...]]) -> Record:
    return {
        key: bare or unescape(double or single.replace("''", "'").replace("\\'", "'"))
        for key, double, single, bare, _ in parts
    }
