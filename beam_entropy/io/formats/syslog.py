"""Syslog: RFC 3164 and RFC 5424, and what daemons, devices and journalctl make of them."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_entropy.io.formats.base import Head
from beam_entropy.io.formats.common.line_log import Doubt, LineLog, sample_lines
from beam_entropy.io.formats.common.shapes import (
    IPV6,
    NO_SHAPE,
    QUOTED,
    Matches,
    Shape,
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
_LEVEL = rf"<?(?:auth\|)?(?P<facility>{_FACILITY})[.:](?P<severity>{_SEVERITY})>?"

_ZONES = (
    "UTC|GMT|[AECMP][SD]T|[CEW]ES?T|MES?[TZ]|[BHIJK]ST|A[CEKW][SD]T|NZ[SD]T|MSK|SGT|HKT|BRT|SAST"
)
_ZONE = rf"(?:{_ZONES}|[-+]\d\d:?\d\d)"
_YEAR = r"(?:19|20)\d\d"
_CLOCK = r"\d\d:\d\d:\d\d(?:[.,]\d+)?"
_BY_MONTH = rf"(?:{_YEAR} )?[A-Z][a-z]{{2}} +\d\d?(?: \d{{4}})? {_CLOCK}"
_USUAL_TIME = rf"(?:[A-Z][a-z]{{2}} )?{_BY_MONTH}(?: {_ZONE})?(?: {_YEAR})?|\d{{4}}-\d\d-\d\dT\S*\w"
#: Those of journalctl and of macOS's ``log show``. Many other logs have them too.
_OTHER_TIME = (
    rf"(?:[A-Z][a-z]{{2}} )?\d{{4}}-\d\d-\d\d {_CLOCK}(?: ?{_ZONE})?|\d{{10}}\.\d+|\[ *\d+\.\d+\]"
)
_PRIORITY = r"(?:\d+ )?<(?P<priority>\d{1,3})>"  # With the octet count that may go before it.
_START = rf"[ \t]*(?:{_PRIORITY} ?)?(?P<time>{_USUAL_TIME}|{_OTHER_TIME})"

_HOST = rf"(?:-|(?P<host>{IPV6}|\[{IPV6}\]|[^\s\[\]:]+(?::\d+)?))"
_NO_HOST = rf"{_YEAR}|{_ZONE}|{_FACILITY}\.{_SEVERITY}|[[:punct:]]+|[%<].*|.*=.*|\w+\(\d+\)"
_MESSAGE = "(?P<message>.*)"

#: What stands between the time and the program.
_WITH_HOST = (
    rf" +{_HOST}(?: +{_LEVEL})? +",  # BusyBox and AIX name the level after the host,
    rf"\s+{_LEVEL}\s+{_HOST}\s+",  # FreeBSD and Kiwi before it.
    rf" Message forwarded from {_HOST}: +",
)
_WITHOUT_HOST = rf" +(?:{_LEVEL} +|[A-Z][a-z]\(\d+\)\S* +)?"  # OpenWrt, and ESXi's "In(14)".

_WITH_PID = rf"(?P<program>[^\s:\[]+)\[(?P<pid>[^\s\]]*)\](?:: ?| |$){_MESSAGE}"
#: A program and its message, and what the program looks like if it is none.
_TAGS = (
    (_WITH_PID, r"\d+"),
    (rf"(?P<program>[^\s:\[]+):(?: |$){_MESSAGE}", r"\d+"),
    # macOS has programs with spaces in their names.
    (
        rf"(?P<program>\w*[A-Z]\w*(?: [\w.()-]+)+)\[(?P<pid>\d+)\](?: <\w+>)?: ?{_MESSAGE}",
        rf"(?:{_SEVERITY}|[A-Z_]*\d+) .*",
    ),
    # No space after the colon. A link, a path of Windows or an address is no program.
    (r"(?P<program>[A-Za-z%/][^\s:\[=]*):(?P<message>(?:[^\s/:\\]|/[^/]).*)", "[[:xdigit:]]{1,2}"),
)

_CISCO_TAG = rf"(?P<program>%[A-Z][\w-]*-\d-\w+) ?: ?{_MESSAGE}"
_CISCO_TIME = rf"{_BY_MONTH}(?: [A-Z]{{2,5}})?"
_COUNTERS = r"(?:\d*: +)*"


def _hosted(pattern: str, unknown: tuple[str, ...] = (), **unless: str) -> Shape:
    return Shape(pattern, {"host": _NO_HOST, **unless}, unknown)


_FIRST = (
    Shape(
        rf"{_PRIORITY}1 (?:-|(?P<time>\S+)) (?:-|(?P<host>\S+)) (?:-|(?P<program>\S+)) "
        r"(?:-|(?P<pid>\S+)) (?:-|(?P<msgid>\S+)) "
        rf'(?:-|(?P<data>(?:\[(?:[^\]"]|"{QUOTED}")*\])+))(?: \x{{FEFF}}?{_MESSAGE})?'
    ),
    # Cisco, as a server files it: the device's counters and its own time follow the host.
    _hosted(
        rf"{_START}:? +(?:{_HOST}:? +)?{_COUNTERS}"
        rf"(?:(?:\S+: +)*[*.]?(?:{_CISCO_TIME}|{_CLOCK}|\d+[wd]\d+[dh]) ?: +)?{_CISCO_TAG}"
    ),
    # Cisco, as the device sends it.
    _hosted(
        rf"(?:{_PRIORITY})?{_COUNTERS}(?:{_HOST}: +)?{_COUNTERS}"
        rf"[*.]?(?P<time>{_CISCO_TIME}) ?: +{_CISCO_TAG}"
    ),
    _hosted(rf"{_START} +{_HOST} +(?P<severity>{_SEVERITY}) +{_WITH_PID}"),  # F5.
    Shape(rf"{_START} +(?P<message>(?:--- )?last message repeated .*|-- MARK --)"),
)
_HOSTED = tuple(
    _hosted(_START + between + tag, program=wrong) for between in _WITH_HOST for tag, wrong in _TAGS
)
_HOSTLESS = tuple(Shape(_START + _WITHOUT_HOST + tag, {"program": wrong}) for tag, wrong in _TAGS)
_UNTAGGED = (
    # Other words stand where the program would: a second host, a counter, a level.
    _hosted(
        rf"{_START} +{_HOST} +(?:(?:[^\s:]+ +){{1,3}}\S+\[\d+\]|\d+):.*",
        _OF_TAG,
        host=rf"{_NO_HOST}|[A-Z]{{2,3}}T",
    ),
    Shape(rf"{_START} +(?:[^\s:]+ +){{2,4}}\S+\[\d+\]:.*", unknown=("host", *_OF_TAG)),
    _hosted(rf"{_START}(?: +{_HOST})?(?: +{_LEVEL})?(?: +|$){_MESSAGE}"),
)
_TIME_ALONE = Shape(rf"{_START}(?:{_WITHOUT_HOST}{_MESSAGE})?")
_NO_ROWS = (
    Shape(r"-- (?:Logs begin|Journal begins|Boot |Reboot|No entries).*--\s*", is_row=False),
    Shape(r"Timestamp +\(process\)\[PID\]\s*|Filtering the log data using .*", is_row=False),
    Shape(r"(?:\t|  ).*", is_row=False, tally="continued"),
)
_RUN_TOGETHER = Shape(
    r"\d+ <\d+>.*\d <\d{1,3}>(?:1 |[A-Z][a-z]{2} ).*",
    fault="has several messages, and their octet counts are wrong",
)
_SHAPES = (*_FIRST, *_HOSTED, *_HOSTLESS, *_UNTAGGED, _TIME_ALONE, *_NO_ROWS)
#: For a file that names no hosts, where the first word of a message must not be taken for one.
_HOSTLESS_SHAPES = (*_FIRST, _HOSTED[0], *_HOSTLESS, _TIME_ALONE, *_NO_ROWS)

# Where syslog has the host, the logs of applications have these.
_APPLICATION_LEVEL = r"(?i:trace|debug|info|notice|warn(?:ing)?|error|fatal|critical)"


class Syslog(LineLog):
    name = title = "syslog"
    misfit = "is not a line of syslog"
    way_out = "`pattern` reads other shapes"
    remarks = {"repeats": r"message repeated \d+ time"}  # noqa: RUF012

    def recognizes(self, head: Head) -> bool:
        if not head.may_be_log:
            return False
        lines = as_lines(head.lines)
        if not looks_like(lines, rf"{_START}.*|(?:\d+ )?<\d+>.*|.*: {_CISCO_TAG}").any():
            return False
        matches = Matches(lines, _SHAPES)
        fits = _is_typical(matches, head.asks_for(_NAMES))
        is_no_row = matches.shape_of >= len(_SHAPES) - len(_NO_ROWS)
        if fits.any() and 2 * fits.sum() >= (~is_no_row).sum():
            fits |= is_no_row
        return head.is_log_of(dict(zip(head.lines, fits, strict=True)).get)

    def describe(self, head: Head) -> bool:
        """Whether its lines name their hosts."""
        sample = Matches(sample_lines(head), _SHAPES)
        self.refuse_doubtful(head, sample, _NAMES, [Doubt("host", _APPLICATION_LEVEL, ("host",))])
        self.note_positions(head, _NAMES)
        has_host = looks_like(sample.field("host"), ".+")
        has_program = looks_like(sample.field("program"), ".+")
        return bool(3 * (has_program & has_host).sum() >= (has_program & ~has_host).sum())

    def names(self, source: SourceFile, request: Request) -> Sequence[str]:
        return _NAMES

    def shapes(self, source: SourceFile, request: Request) -> Sequence[Shape]:
        return (_RUN_TOGETHER, *(_SHAPES if source.layout else _HOSTLESS_SHAPES))

    def column(self, matches: Matches, name: str, source: SourceFile) -> Cells:
        if name not in _WORDS:
            return matches.field(name)
        priorities = matches.field("priority").dictionary_encode()
        by_priority = [
            str(divmod(int(text), 8)[name == "severity"]) if text else None
            for text in priorities.dictionary.to_pylist()
        ]
        numbers = {
            word: str(number)
            for number, words in enumerate(_WORDS[name])
            for word in words.split("|")
        }
        places = pc.index_in(pc.ascii_lower(matches.field(name)), pa.array(list(numbers)))
        return pc.coalesce(
            pa.array(by_priority, pa.string()).take(priorities.indices),
            pa.array(list(numbers.values())).take(places),
        )


def _is_typical(matches: Matches, is_meant: bool) -> Cells:
    """Which lines are hardly of another log. It takes less if syslog's columns are asked for."""

    def has(name: str, pattern: str = ".+") -> Cells:
        return looks_like(matches.field(name), pattern)

    has_host = has("host") & ~has("host", _APPLICATION_LEVEL)
    is_tagged = has("pid", r"\d+") | has("program", "kernel")
    fits = has_host & (has("time", _USUAL_TIME) | is_tagged | is_meant)
    fits |= ~has("host") & (is_tagged | has("time", f"{_BY_MONTH}.*")) & is_meant
    fits |= has("facility") | has("program", r"%.*-\d-.*") | has("priority") & ~has("host")
    is_rfc_5424 = matches.shape_of == 0
    is_unsettled = np.isin(matches.shape_of, [_SHAPES.index(shape) for shape in _UNTAGGED[:2]])
    return (
        (fits & has("program") & (matches.shape_of != NO_SHAPE))
        | is_rfc_5424
        | is_unsettled & (is_meant | has_host & has("time", _USUAL_TIME))
    )
