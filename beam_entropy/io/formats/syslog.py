"""Syslog: the lines of RFC 3164 and of rsyslog's files, and those of RFC 5424."""

import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import Head
from beam_entropy.io.formats.common.shaped import Parser, ShapedLog
from beam_entropy.io.model import Cells, Request

_TRADITIONAL = re.compile(
    r"[ \t]*(?:<(?P<priority>\d{1,3})>)?"
    r"(?P<time>[A-Z][a-z]{2} +\d\d?(?: \d{4})? \d\d:\d\d:\d\d(?:\.\d+)?|\d{4}-\d\d-\d\dT\d\d:\S+)"
    r"(?: +(?P<host>[^\s\[]*[^\s\[:]))?(?: +|$)"
    r"(?:(?P<program>[^\s:\[]+|[\w. ]{1,40}(?=\[\d+\]:))(?:\[(?P<pid>\d+)\]:?|:)(?: |$))?"
    r"(?P<message>.*)"
)
_RFC_5424 = re.compile(
    r"(?:\d+ )?<(?P<priority>\d{1,3})>1 (?:-|(?P<time>\S+)) (?:-|(?P<host>\S+)) "
    r"(?:-|(?P<program>\S+)) (?:-|(?P<pid>\S+)) (?:-|(?P<msgid>\S+)) "
    r'(?:-|(?P<data>(?:\[(?:[^\]"]|"(?:[^"\\]|\\.)*")*\])+))(?: \ufeff?(?P<message>.*))?'
)
_NAMES = ("time", "host", "program", "pid", "message", "facility", "severity", "msgid", "data")
# Where syslog has the host, the logs of applications have these.
_LEVEL = re.compile(r"trace|debug|info|notice|warn(ing)?|error|fatal|critical|\w+=.*", re.I)
_REPEATS = re.compile(r"message repeated \d+ times")


class Syslog(ShapedLog):
    name = title = "syslog"
    misfit = "is not a line of syslog; `pattern` reads other shapes"

    def recognizes(self, head: Head) -> bool:
        return head.is_log_of(_is_typical)

    def names(self, request: Request) -> Sequence[str]:
        return _NAMES

    def parser(self, request: Request, diagnostics: Diagnostics) -> Parser:
        def parse(line: str) -> dict[str, str | None] | None:
            found = _TRADITIONAL.fullmatch(line) or _RFC_5424.fullmatch(line)
            if "message repeated" in line and _REPEATS.search(line):
                diagnostics.count("repeats")
            return found.groupdict() if found else None

        return parse

    def column(self, rows: list[Any], name: str) -> Cells:
        if name not in ("facility", "severity"):
            return pa.array([row.get(name) for row in rows], pa.string())
        priorities = [row["priority"] for row in rows]
        parts = [text and str(divmod(int(text), 8)[name == "severity"]) for text in priorities]
        return pa.array(parts, pa.string())


def _is_typical(line: str) -> bool:
    found = _TRADITIONAL.fullmatch(line)
    if not found:
        return bool(_RFC_5424.fullmatch(line))
    return bool(found["host"] and found["program"] and not _LEVEL.fullmatch(found["host"]))
