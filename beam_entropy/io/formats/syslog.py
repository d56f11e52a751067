"""Syslog: RFC 3164 and RFC 5424, and what daemons, devices and journalctl make of them."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_entropy.io.formats.base import Head
from beam_entropy.io.formats.common.arrow_types import map_distinct
from beam_entropy.io.formats.common.line_log import Doubt, LineLog, sample_lines
from beam_entropy.io.formats.common.shapes import (
    IPV4,
    IPV6,
    QUOTED,
    LineShape,
    Matches,
    as_lines,
    looks_like,
)
from beam_entropy.io.model import Cells, Request, SourceFile

_NAMES = ("time", "host", "program", "pid", "message", "facility", "severity", "msgid", "data")
_OF_TAG = ("program", "pid", "message")

#: The words for each number of a facility and of a severity.
_WORDS = {
    "facility": [
        *("kern", "user", "mail", "daemon", "auth|security", "syslog", "lpr", "news", "uucp"),
        *("cron", "authpriv", "ftp", "ntp", "audit", "console", "clock"),
        *(f"local{number}" for number in range(8)),
    ],
    "severity": [
        *("emerg|emergency|panic", "alert", "crit|critical", "err|error", "warn|warning"),
        *("notice", "info", "debug"),
    ],
}
_FACILITY, _SEVERITY = (f"(?i:{'|'.join(words)})" for words in _WORDS.values())
_LEVEL = rf"[<\[]?(?:auth\|)?(?P<facility>{_FACILITY})[.:/](?P<severity>{_SEVERITY})[>\]]?"

_ZONES = (
    "UTC|GMT|[AECMP][SD]T|[CEW]ES?T|MES?[TZ]|[BHIJKS]ST|A[CEKW][SD]T|NZ[SD]T|MSK|SGT|HKT|BRT|SAST"
    "|WIB|WITA?|[CEW]AT|PKT|IDT"
)
_ZONE = rf"(?:{_ZONES}|(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?)"
_YEAR = r"(?:19|20)\d\d"
_CLOCK = r"\d\d?:\d\d:\d\d(?:[.,]\d+)?"
_AFTER_CLOCK = rf"(?: [AP]M)?(?: {_ZONE})?(?: {_YEAR}(?: {_ZONE})?)?"
_BY_MONTH = rf"(?:{_YEAR} )?[A-Z][a-z]{{2}} +\d\d?(?: \d{{4}})? +{_CLOCK}"
_ISO_TIME = r"\d{4}-\d\d-\d\dT\S*\w"
_USUAL_TIME = rf"(?:[A-Z][a-z]{{2}} )?{_BY_MONTH}{_AFTER_CLOCK}|{_ISO_TIME}"
_ANY_MONTH = r"[^\s\d[:punct:]]{3,9}\.?"  # journalctl writes it in the user's language.
_IN_DIGITS = rf"\d{{4}}[-/:]\d\d[-/:]\d\d[ -]{_CLOCK}(?: ?{_ZONE})?"
#: Those of journalctl, of macOS and of some devices. Many other logs have them too.
_OTHER_TIME = (
    rf"(?:[A-Z][a-z]{{2}} )?{_IN_DIGITS}|\d{{10}}\.\d+|\[ *\d+\.\d+(?: <[ \d.*]+>)?\]"
    rf"|(?:{_ANY_MONTH} +\d\d?|\d\d? {_ANY_MONTH})(?: \d{{4}})? {_CLOCK}{_AFTER_CLOCK}"
)
_PRIORITY = r"(?:\d+ )?<(?P<priority>\d{1,3})>"  # With the octet count that may go before it.
_START = rf"[ \t]*(?:{_PRIORITY} ?(?:\d+:? )?)?(?P<time>{_USUAL_TIME}|{_OTHER_TIME}):?"

_HOST = rf"(?:-|(?P<host>{IPV6}|\[{IPV6}\]|[^\s\[\]:]+(?::\d+)?))"
_NO_HOST = rf"{_YEAR}|{_ZONE}|[AP]M|{_FACILITY}\.{_SEVERITY}|[[:punct:]]+|[%<].*|.*=.*|\w+\(\d+\)"
_MESSAGE = "(?P<message>.*)"

#: What stands between the time and the program.
_WITH_HOST = (
    rf"\s+{_HOST}(?: +{_LEVEL}:?)?\s+",  # BusyBox and AIX name the level after the host,
    rf"\s+(?:{_LEVEL}|<[\d.]+>)\s+{_HOST}\s+",  # FreeBSD and Kiwi before it.
    rf" Message forwarded from {_HOST}: +",
    rf" +{_HOST} +(?:{_USUAL_TIME}) +[^\s:]+ +",  # A relay puts a time and the sender first.
)
_WITHOUT_HOST = rf" +(?:{_LEVEL} +|[A-Z][a-z]\(\d+\)\S* +)?"  # OpenWrt, and ESXi's "In(14)".

_MAC_LEVEL = rf"(?: <(?:{_SEVERITY})>)?"
_WITH_PID = rf"(?P<program>[^\s:\[]+)\[(?P<pid>[^\s\]]*)\](?:{_MAC_LEVEL} ?: ?| |$){_MESSAGE}"
_NO_PID = rf"(?P<program>[^\s:\[]+):(?: |$){_MESSAGE}"
#: A program and its message, and what the program looks like if it is none.
_TAGS = (
    (_WITH_PID, r"\d{1,5}"),
    (rf"(?P<program>[A-Za-z][^\s:\[(]*)(?: \[|\()(?P<pid>\d+)[\])]: ?{_MESSAGE}", _SEVERITY),
    (_NO_PID, r"\d+"),
    # No space after the colon. A link, a path of Windows or an address is no program.
    (r"(?P<program>[A-Za-z%/][^\s:\[=]*):(?P<message>(?:[^\s/:\\]|/[^/]).*)", "[[:xdigit:]]{1,2}"),
)

_CISCO_TAG = rf"(?P<program>%[A-Z][\w-]*-\d-\w+) ?: ?{_MESSAGE}"
_CISCO_TIME = rf"{_BY_MONTH}(?: [A-Z]{{2,5}})?"
_COUNTERS = r"(?:\d*: +)*"

#: RFC 5424, from the host to the id of the message, and from there on.
_HEADER = r" (?:-|(?P<host>\S+)) (?:-|(?P<program>\S+)) (?:-|(?P<pid>\S+)) (?:-|(?P<msgid>\S+))"
_BODY = rf' (?:-|(?P<data>(?:\[(?:[^\]"]|"{QUOTED}")*\])+))(?: \x{{FEFF}}?{_MESSAGE})?'


def _hosted(pattern: str, unknown: tuple[str, ...] = (), **unless: str) -> LineShape:
    return LineShape(pattern, {"host": _NO_HOST, **unless}, unknown)


#: The commonest line. The shapes below read it alike, but RE2 takes a short pattern apart faster.
_COMMONEST = _hosted(
    r"(?P<time>[A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d|\d{4}-\d\d-\d\dT[\d:.+-]+\w) (?P<host>[\w.-]+) "
    r"(?P<program>[A-Za-z][\w./-]*)(?:\[(?P<pid>\d+)\])?: (?P<message>[^%]*)",
    program=rf"{_FACILITY}[./]{_SEVERITY}",
)
_RFC_5424 = (
    LineShape(rf"{_PRIORITY} ?1 (?:-|(?P<time>\S+)){_HEADER}{_BODY}"),
    # With no priority, or after the time and host of a relay that took it for RFC 3164.
    LineShape(rf"(?:(?:{_USUAL_TIME}) \S+ )?1 (?P<time>{_ISO_TIME}){_HEADER}{_BODY}"),
    # Heroku leaves out the structured data.
    LineShape(rf"{_PRIORITY}1 (?P<time>{_ISO_TIME}){_HEADER} {_MESSAGE}", {"msgid": ".+"}),
)
#: macOS's ``log show``, in its default style and in its compact one.
_LOG_SHOW = (
    LineShape(
        rf"(?P<time>{_IN_DIGITS}) +0x\w+ +\w+ +0x\w+ +(?P<pid>\d+) +\d+ +(?P<program>[^:]+): ?"
        + _MESSAGE
    ),
    LineShape(
        rf"(?P<time>{_IN_DIGITS}) +[A-Z][a-z]? +(?P<program>[^\[]+)\[(?P<pid>\d+):\w+\] ?{_MESSAGE}"
    ),
)
_DEVICES = (
    *_LOG_SHOW,
    # Cisco, as a server files it: the device's counters and its own time follow the host.
    _hosted(
        rf"{_START} +(?:{_HOST}:? +)?{_COUNTERS}"
        rf"(?:(?:\S+: +)*[*.]?(?:{_CISCO_TIME}|{_CLOCK}|\d+[wd]\d+[dh]) ?: +)?{_CISCO_TAG}"
    ),
    # Cisco, as the device sends it.
    _hosted(
        rf"(?:{_PRIORITY})?{_COUNTERS}(?:{_HOST}: +)?{_COUNTERS}"
        rf"[*.]?(?P<time>{_CISCO_TIME}) ?: +{_CISCO_TAG}"
    ),
    LineShape(rf"{_START} +(?P<message>(?:--- )?last message repeated .*|-- MARK --)"),
)
_HOSTED = tuple(
    _hosted(_START + between + tag, program=wrong) for between in _WITH_HOST for tag, wrong in _TAGS
)
_HOSTLESS = (
    *(LineShape(_START + _WITHOUT_HOST + tag, {"program": wrong}) for tag, wrong in _TAGS),
    # As a program hands it to the daemon, with no time.
    LineShape(_PRIORITY + _WITH_PID),
    _hosted(rf"{_PRIORITY}{_HOST} {_WITH_PID}"),
)
_LEVEL_ALONE = rf"(?:(?P<facility>{_FACILITY}) +)?[<\[]?(?P<severity>{_SEVERITY})[>\]]?"
#: Several words stand between the host and the colon.
_WORDY = (
    *(_hosted(rf"{_START} +{_HOST} +{_LEVEL_ALONE} +{tag}") for tag in (_WITH_PID, _NO_PID)),  # F5.
    # macOS has programs with spaces in their names. A relay's name or a counter is no part of one.
    _hosted(
        rf"{_START} +{_HOST} +(?P<program>\w[\w.-]*(?: [\w.()-]+)+)\[(?P<pid>\d+)\]{_MAC_LEVEL}: ?"
        + _MESSAGE,
        host=rf"{_NO_HOST}|\d+|[A-Z]{{2,3}}T|{_SEVERITY}",
        program=rf"(?:{_FACILITY}|\S*\d) [^A-Z]*|[A-Z_]*\d+ .*|.* \d\d:.*",
    ),
)
_AFTER_TAG = rf"\S+\[(?P<pid>\d+)\]: ?{_MESSAGE}"
#: Other words stand where the host or the program would: a second host, a counter, a zone.
_UNSETTLED = (
    _hosted(
        rf"{_START} +{_HOST} +(?:[^\s:]+ +){{1,3}}{_AFTER_TAG}",
        ("program",),
        host=rf"{_NO_HOST}|\d+|[A-Z]{{2,3}}T|{_SEVERITY}",
    ),
    LineShape(rf"{_START} +(?:\d\d|[A-Z]{{2,3}}T) +\S+ +[^\s\[]+: .*", unknown=("host", *_OF_TAG)),
    _hosted(rf"{_START} +{_HOST} +(?:\d+|(?:{IPV4}|<\d+>) +\S+):.*", _OF_TAG),
    LineShape(rf"{_START} +(?:[^\s:]+ +){{2,4}}{_AFTER_TAG}", unknown=("host", "program")),
)
_UNTAGGED = _hosted(rf"{_START}(?: +{_HOST})?(?: +{_LEVEL})?(?: +|$){_MESSAGE}")
_TIME_ALONE = LineShape(rf"{_START}(?:{_WITHOUT_HOST}{_MESSAGE})?")
_NO_ROWS = (
    LineShape(r"-- (?:Logs begin|Journal begins|Boot |Reboot|No entries).*--\s*", is_row=False),
    LineShape(
        r"Timestamp +(?:\(process\)\[PID\]|Thread +Type .*|Ty Process\[PID:TID\])\s*"
        r"|Filtering the log data using .*|Skipping info and debug messages.*",
        is_row=False,
    ),
    LineShape(r"(?:\t|  ).*", is_row=False, tally="continued"),
)
_RUN_TOGETHER = (
    LineShape(
        r"\d+ <\d+>.*\d <\d{1,3}>(?:1 |[A-Z][a-z]{2} ).*",
        fault="has several messages, and their octet counts are wrong",
    ),
    LineShape(
        r"<\d+>.*\x00<\d{1,3}>.*",
        fault="has several messages that end in zero (NUL) bytes; turn those into line ends",
    ),
)
_SHAPES = (
    *(*_RFC_5424, *_DEVICES, *_HOSTED, *_HOSTLESS),
    *(*_WORDY, *_UNSETTLED, _UNTAGGED, _TIME_ALONE, *_NO_ROWS),
)
#: For a file that names no hosts, where the first word of a message must not be taken for one.
_HOSTLESS_SHAPES = (*_RFC_5424, *_DEVICES, _HOSTED[0], *_HOSTLESS, _TIME_ALONE, *_NO_ROWS)

# Where syslog has the host, the logs of applications have these.
_APPLICATION_LEVEL = r"(?i:trace|debug|info|notice|warn(?:ing)?|error|fatal|critical)"
_DOUBTS = (
    Doubt("host", _APPLICATION_LEVEL, ("host",)),
    Doubt("program", "[^A-Z]* [^A-Z]*", ("host", "program")),
    Doubt("message", r"[\w./-]+\[\d+\]: .*", ("host", *_OF_TAG), is_sure=False),
)


class Syslog(LineLog):
    name = title = "syslog"
    misfit = "is not a line of syslog"
    way_out = "`pattern` reads other shapes"
    remarks = {"repeats": r"message repeated \d+ time"}  # noqa: RUF012

    def recognizes(self, head: Head) -> bool:
        if not head.may_be_log:
            return False
        lines = as_lines(head.lines)
        if not looks_like(lines, rf"(?:1 )?{_START}.*|(?:\d+ )?<\d+>.*|.*: {_CISCO_TAG}").any():
            return False
        matches = Matches(lines, _SHAPES)
        fits = _is_typical(matches, head.asks_for(_NAMES))
        if head.asks_for([name for name in _NAMES if name not in ("program", "pid")]):
            # Firewalls and routers may name no program.
            has_month = looks_like(matches.field("time"), f"{_BY_MONTH}.*")
            fits |= has_month & _names_host(matches)
        is_no_row = matches.shape_of >= len(_SHAPES) - len(_NO_ROWS)
        if fits.any() and 2 * fits.sum() >= (~is_no_row).sum():
            fits |= is_no_row
        return head.is_log_of(dict(zip(head.lines, fits, strict=True)).get)

    def describe(self, head: Head) -> bool:
        """Whether its lines name their hosts."""
        sample = Matches(sample_lines(head), _SHAPES)
        self.check_fields(head, sample, _NAMES, _DOUBTS)
        self.note_positions(head, _NAMES)
        has_host = looks_like(sample.field("host"), ".+")
        has_program = looks_like(sample.field("program"), ".+")
        return bool(3 * (has_program & has_host).sum() >= (has_program & ~has_host).sum())

    def names(self, source: SourceFile, request: Request) -> Sequence[str]:
        return _NAMES

    def shapes(self, source: SourceFile, request: Request) -> Sequence[LineShape]:
        shapes = (_COMMONEST, *_SHAPES) if source.layout else _HOSTLESS_SHAPES
        return (*_RUN_TOGETHER, *shapes)

    def column(self, matches: Matches, name: str, source: SourceFile) -> Cells:
        if name not in _WORDS:
            return matches.field(name)
        by_priority = map_distinct(
            lambda text: str(divmod(int(text), 8)[name == "severity"]) if text else None,
            matches.field("priority"),
        )
        numbers = {
            word: str(number)
            for number, words in enumerate(_WORDS[name])
            for word in words.split("|")
        }
        places = pc.index_in(pc.ascii_lower(matches.field(name)), pa.array(list(numbers)))
        return pc.coalesce(by_priority, pa.array(list(numbers.values())).take(places))


def _names_host(matches: Matches) -> Cells:
    hosts = matches.field("host")
    return looks_like(hosts, ".+") & ~looks_like(hosts, _APPLICATION_LEVEL)


def _is_typical(matches: Matches, is_meant: bool) -> Cells:
    """Which lines are surely syslog. ``is_meant``: the user names its columns, so less will do."""

    def has(name: str, pattern: str = ".+") -> Cells:
        return looks_like(matches.field(name), pattern)

    def is_among(shapes: Sequence[LineShape]) -> Cells:
        return np.isin(matches.shape_of, [_SHAPES.index(shape) for shape in shapes])

    has_host = _names_host(matches)
    is_tagged = has("pid", r"\d+") | has("program", "kernel")
    is_usual = has("time", _USUAL_TIME) & ~is_among(_WORDY)
    fits = has_host & (is_usual | is_tagged | is_meant)
    fits |= ~has("host") & (is_tagged | has("time", f"{_BY_MONTH}.*")) & is_meant
    fits |= has("facility") | has("program", r"%.*-\d-.*") | has("priority") & ~has("host")
    is_unsettled = is_among(_UNSETTLED) & (is_meant | has_host & is_usual)
    return fits & has("program") | is_among((*_RFC_5424, *_LOG_SHOW)) | is_unsettled
