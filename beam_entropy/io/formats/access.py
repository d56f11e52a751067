"""The access logs of Apache and nginx: the common and combined formats, and their usual kin."""

import re
from collections.abc import Sequence
from typing import Any

import pyarrow.compute as pc

from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.formats.base import Head
from beam_entropy.io.formats.common import escapes
from beam_entropy.io.formats.common.shaped import Parser, ShapedLog
from beam_entropy.io.model import Cells, Request

_QUOTED = r'[^"\\]*(?:\\.[^"\\]*)*'
_LINE = re.compile(
    r"[ \t]*(?:(?P<vhost>[^\s,]+) )??"
    r"(?P<client>[^\s,]+(?:, ?[^\s,]+)*) (?P<ident>-|[A-Za-z_][\w-]*) "
    r"(?P<user>\S+|[^-\s][^\[]{0,200}) "
    r"\[(?P<time>\d[^\]]{8,40})\] "
    rf'"(?P<request>{_QUOTED})" (?P<status>\d{{3}}|-) (?P<bytes>\d+|-)'
    rf'(?: "(?P<referer>{_QUOTED})" "(?P<agent>{_QUOTED})"|(?! "))'
    r"(?:[ \t](?P<extra>.*))?"
)
_OF_REQUEST = ("method", "path", "query", "protocol")
_REQUEST = (
    r"(?s)^(?P<method>[A-Z][A-Z_-]*) (?P<path>[^?]*?)(?:\?(?P<query>.*?))?"
    r"(?: (?P<protocol>HTTP/[^ ]+))?$"
)


class AccessLog(ShapedLog):
    name = "access"
    title = "an access log"
    misfit = "is not a line of an access log; `pattern` reads other shapes"

    def recognizes(self, head: Head) -> bool:
        return head.is_log_of(_LINE.fullmatch)

    def names(self, request: Request) -> Sequence[str]:
        as_written = [name for name in _LINE.groupindex if name != "vhost"]
        return [*as_written, *_OF_REQUEST, "vhost"]

    def parser(self, request: Request, diagnostics: Diagnostics) -> Parser:
        return _LINE.fullmatch

    def column(self, rows: list[Any], name: str) -> Cells:
        if name in _OF_REQUEST:
            parts = pc.extract_regex(self.column(rows, "request"), _REQUEST)
            return pc.struct_field(parts, [_OF_REQUEST.index(name)])
        return escapes.unescaped(escapes.without_unset(super().column(rows, name)))
