"""The access logs of web servers: the common and combined formats, or any that `log_format` has."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow.compute as pc

from beam_entropy.io import columns
from beam_entropy.io.formats.base import Column, Head
from beam_entropy.io.formats.common import escapes, log_format
from beam_entropy.io.formats.common.line_log import Doubt, LineLog, sample_lines
from beam_entropy.io.formats.common.log_variables import CLIENT, IDENT
from beam_entropy.io.formats.common.shapes import (
    ADDRESS,
    IPV4,
    IPV6,
    NO_SHAPE,
    QUOTED,
    LineShape,
    Matches,
    as_lines,
    looks_like,
)
from beam_entropy.io.model import Cells, Request, SourceFile
from beam_entropy.rows.messages import InputError, quoted

_BEFORE_TIME = ("client", "ident", "user", "vhost")
_OF_REQUEST = ("method", "path", "query", "protocol")
_NAMES = (
    *("client", "ident", "user", "time", "request", "status", "bytes", "referer", "agent"),
    *("extra", *_OF_REQUEST, "vhost"),
)

_DOMAIN = r"[\w-]+(?:\.[\w-]+)*\.[A-Za-z]+(?::\d+)?"
_USER = rf"(?P<ident>{IDENT}) (?P<user>\S+|[^-\s][^\[]*)"
_FROM_TIME = (
    rf' \[(?P<time>\d[^\]]+)\] "(?P<request>{QUOTED})" (?P<status>\d{{3}}|-) (?P<bytes>\d+|-)'
    rf'(?: "(?P<referer>{QUOTED})" "(?P<agent>{QUOTED})"(?:[ \t](?P<extra>.*))?'
    r'|[ \t](?P<extra_after_bytes>[^"].*)?)?'
)
_FROM_CLIENT = rf"(?P<client>{CLIENT}) {_USER}{_FROM_TIME}"
_VHOST = r"[ \t]*(?P<vhost>[^\s,]+) "

_PLAIN = LineShape(rf"[ \t]*{_FROM_CLIENT}", unless={"user": rf".* {ADDRESS}"})
_FIELD_AFTER_USER = LineShape(
    rf"[ \t]*(?P<client>{CLIENT}) (?P<ident>{IDENT}) (?P<user>(?:[^-\s]|- )[^\[]*)" + _FROM_TIME,
    unless={"client": "-"},
    unknown=("user",),
)
# Two words before the ident may as well be a client and then its proxy, its port or the server.
_SERVER_THEN_ADDRESS = LineShape(
    rf"{_VHOST}(?P<client>{ADDRESS}(?::\d+)?(?:, ?{CLIENT})?) {_USER}{_FROM_TIME}",
    unless={"vhost": rf"{ADDRESS}|{IPV4}:\d{{5}}|\d+|-|unknown|.*[=:]{IPV4}|\d{{4}}-\d\d-\d\d.*"},
)
_SERVER_AND_PORT = LineShape(
    rf"[ \t]*(?P<vhost>[A-Za-z][\w.-]*:(?:80|443|8080|8443)) {_FROM_CLIENT}",
    unless={"client": r"\d+"},
)
#: Only for a file whose other lines show that the first word is the server.
_ANY_SERVER = LineShape(_VHOST + _FROM_CLIENT, unless={"client": r"\d+"})
_ANY_TWO_WORDS = LineShape(
    rf"[ \t]*(?:[^\s,]+(?:, ?[^\s,]+)* ){{1,2}}{_USER}{_FROM_TIME}", unknown=_BEFORE_TIME
)
_ANY_START = LineShape(rf'[^"\[]*{_FROM_TIME}', unknown=_BEFORE_TIME)
_SURE = (_PLAIN, _FIELD_AFTER_USER, _SERVER_THEN_ADDRESS, _SERVER_AND_PORT)

_ADDRESSES = rf"{ADDRESS}(?::\d+)?(?:, ?{ADDRESS})*"
_HAS_AGENT = r'.*"(?:Mozilla|curl|Wget|python-requests|Go-http-client|okhttp)/.*'
_PRODUCT = r"[A-Za-z][\w.-]*/\d.*"  # How an agent starts.
_SERVER = r"www\..*|[\w.-]+\.(?:com|org|net|io|local|internal|example)"
_AFTER_USER = rf'[\d.]+|-|{_DOMAIN}|https?|".*"|TLSv[\d.]+|[[:xdigit:]-]{{8,}}'
_NO_STATUS = r"[6-9]..|0[1-9].|[1-3][3-9].|4[78].|51[2-9]|5[4-8]."
_NO_REQUEST = rf"(?:{_DOMAIN}|{IPV4})(?: .*)?|[A-Z]+ {_DOMAIN} /.*|.* HTTP/[\d.]+ .*"
_SIZE, _HEADERS = ("status", "bytes"), ("agent", "referer")
_DOUBTS = (
    Doubt("user", rf"{_ADDRESSES}|.* (?:{_AFTER_USER})|(?:{_SERVER}|\S+ -) .*", ("user",)),
    Doubt("user", rf"{ADDRESS} - .*", ("client",), is_sure=False),
    Doubt("request", _NO_REQUEST, ("request", *_OF_REQUEST)),
    Doubt("status", _NO_STATUS, _SIZE, 0.2),
    Doubt("referer", rf"{_ADDRESSES}|{_DOMAIN}|[\d.]+", ("referer",)),
    Doubt("referer", _PRODUCT, _HEADERS),
    Doubt("agent", rf"{_ADDRESSES}|[\d.]+", ("agent",)),
    Doubt("agent", r"https?://\S*", _HEADERS, 0.2),
    Doubt("extra", _HAS_AGENT, ("agent",)),
    Doubt("extra_after_bytes", _HAS_AGENT, _HEADERS),
    Doubt("client", _SERVER, ("client",), 0.9, is_sure=False),
    Doubt("ident", "[^-].*", ("ident", "user"), is_sure=False),
    Doubt(
        "user", rf"\S+ \S*[\d_]\S*|[^A-Z/]\S* .*|\S+ [^A-Z]*|{_SERVER}", ("user",), is_sure=False
    ),
    Doubt("bytes", "20[0-6]|30[124]|404|50[0234]", _SIZE, is_sure=False),
    Doubt("extra", f'(?:.* )?"{_PRODUCT}', ("agent",), is_sure=False),
    Doubt("extra_after_bytes", r"""\d+ ["'].*""", ("bytes",), is_sure=False),
    Doubt("extra_after_bytes", r""".*["'].*""", _HEADERS, is_sure=False),
)

#: A web server's time or request, wherever it stands in a line.
WEB_REQUEST = re.compile(r"\d\d/[A-Z][a-z]{2}/\d{4}:\d\d:|\b[A-Z]{3,7} \S+ HTTP/\d")
_PORT = rf"({IPV4}):\d+|\[({IPV6})\]:\d+"
_REQUEST_PARTS = (
    r"(?s)^(?P<method>[A-Z][A-Z_-]*) (?P<path>[^?]*?)(?:\?(?P<query>.*?))?"
    r"(?: (?P<protocol>HTTP/[^ ]+))?$"
)
_URI_PARTS = r"(?s)^(?P<path>[^?]*)\??(?P<query>.*)$"


class AccessLayout(NamedTuple):
    shapes: tuple[LineShape, ...]
    names: tuple[str, ...] = _NAMES
    #: Other names for some columns, each with the column that it stands for.
    aliases: tuple[tuple[str, str], ...] = ()
    #: The columns that are parts of another, each with that other.
    parts: tuple[tuple[str, str], ...] = tuple(dict.fromkeys(_OF_REQUEST, "request").items())
    has_escapes: bool = True
    #: Whether ``-`` for the bytes is none sent, as in Apache's ``%b``.
    dash_is_zero: bool = True


class AccessLog(LineLog):
    name = "access"
    title = "an access log"
    misfit = "does not have the layout of this access log"
    way_out = "pass the server's LogFormat or log_format as `log_format`, or see `pattern`"

    def recognizes(self, head: Head) -> bool:
        if not head.may_be_log:
            return False
        shape_of = Matches(as_lines(head.lines), [*_SURE, _ANY_TWO_WORDS]).shape_of
        if head.is_log_of(dict(zip(head.lines, shape_of != NO_SHAPE, strict=True)).get):
            return True
        # Another layout is claimed only to name the way out, and so only if its columns are named.
        is_meant = head.asks_for(_NAMES) and not head.request.delimiter
        return is_meant and head.is_log_of(WEB_REQUEST.search)

    def describe(self, head: Head) -> AccessLayout:
        lines = sample_lines(head)
        if head.request.log_format:
            layout = _stated_layout(head, lines)
        else:
            shape_of = Matches(lines, _SURE).shape_of
            has_server = (shape_of >= _SURE.index(_SERVER_THEN_ADDRESS)).sum()
            more = [_ANY_SERVER] if 10 * has_server > (shape_of == NO_SHAPE).sum() else []
            layout = AccessLayout((*_SURE, *more, _ANY_TWO_WORDS, _ANY_START))
        sample = Matches(lines, layout.shapes)
        if not head.request.log_format:
            self.check_fields(head, sample, _NAMES, _DOUBTS)
            self._note_varied_servers(head, sample)
        if looks_like(sample.field("client"), f".*(?:{_PORT}).*").any():
            head.notes.append(f"{head.source.name}: a port after a client's address is left out")
        self.note_positions(head, layout.names)
        return layout

    def _note_varied_servers(self, head: Head, sample: Matches) -> None:
        """A server has many clients, so the first word is hardly the server if it varies more."""
        servers = pc.count_distinct(sample.field("vhost")).as_py()
        if servers > pc.count_distinct(sample.field("client")).as_py():
            head.notes.append(
                f"{head.source.name}: the first word of a line is read as the server, and the "
                f"second as the client; if they are a client and its proxy, {self.way_out}"
            )

    def names(self, source: SourceFile, request: Request) -> Sequence[str]:
        return list(source.layout.names)

    def columns(self, source: SourceFile, request: Request) -> Sequence[Column]:
        aliases = [
            Column(alias, name, is_profiled=False)
            for alias, name in source.layout.aliases
            if columns.matches(alias, request.wanted)
        ]
        return [*super().columns(source, request), *aliases]

    def shapes(self, source: SourceFile, request: Request) -> Sequence[LineShape]:
        return list(source.layout.shapes)

    def column(self, matches: Matches, name: str, source: SourceFile) -> Cells:
        layout: AccessLayout = source.layout
        if whole := dict(layout.parts).get(name):
            pattern = _REQUEST_PARTS if whole == "request" else _URI_PARTS
            parts = pc.extract_regex(self.column(matches, whole, source), pattern)
            return pc.struct_field(parts, [parts.type.get_field_index(name)])
        cells = matches.field(log_format.group_name(name))
        if name == "extra":
            after = matches.field("extra_after_bytes")
            cells = pc.binary_join_element_wise(cells, after, "", null_handling="replace")
        elif name == "client":
            cells = pc.replace_substring_regex(cells, _PORT, r"\1\2")
        elif name == "bytes" and layout.dash_is_zero:
            cells = pc.if_else(pc.equal(cells, "-"), "0", cells)
        cells = escapes.without_unset(cells)
        return escapes.unescaped(cells) if layout.has_escapes else cells


def _stated_layout(head: Head, lines: Cells) -> AccessLayout:
    """Quotes around the text may be the config's or the log's own, so the lines decide."""
    readings = log_format.readings(head.request.log_format)
    fits = [looks_like(lines, reading.pattern).sum() for reading in readings]
    best = readings[fits.index(max(fits))]
    if not max(fits):
        first = lines[:1]
        raise InputError(
            f"{head.source.name}: no line at its start fits `log_format`; the first, "
            f"{quoted(first[0].as_py())}, departs from it {best.departure(first)}"
        )
    names = list(best.names)
    parts: dict[str, str] = {}
    for whole, pieces in ("request_uri", ("path", "query")), ("request", _OF_REQUEST):
        if whole in names:
            parts |= {name: whole for name in pieces if name not in names and name not in parts}
    return AccessLayout(
        (LineShape(best.pattern),),
        (*names, *parts),
        tuple(best.aliases.items()),
        tuple(parts.items()),
        best.has_escapes,
        dash_is_zero="body_bytes_sent" in best.aliases,
    )
