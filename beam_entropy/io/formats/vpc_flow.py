"""AWS's VPC flow logs: any fields under a header, or those of version 2 with none."""

import re

from beam_entropy.io.formats.base import Head
from beam_entropy.io.formats.common.headed import HeadedLog, LogHeader
from beam_entropy.io.formats.common.shapes import ADDRESS
from beam_entropy.rows.messages import InputError, quoted

_PORT, _COUNT = r"\d{1,5}", r"\d+"
_TCP_AND_UDP = ("6", "17")
#: The default fields, and what each looks like when it is not ``-``.
_VERSION_2 = {
    "version": r"\d\d?",
    "account-id": r"\w+",
    "interface-id": r"eni-\w+",
    "srcaddr": ADDRESS,
    "dstaddr": ADDRESS,
    "srcport": _PORT,
    "dstport": _PORT,
    "protocol": r"1?\d?\d|2[0-5]\d",
    "packets": _COUNT,
    "bytes": _COUNT,
    "start": _COUNT,
    "end": _COUNT,
    "action": "ACCEPT|REJECT",
    "log-status": "OK|NODATA|SKIPDATA",
}
#: The fields that few other tables have. ``~`` stands where a name's words are joined.
_TELLING = (
    "(?i:(?:pkt~)?(?:src|dst)addr|(?:src|dst)port|log~status|flow~direction|traffic~path|tcp~flags"
    "|(?:interface|vpc|subnet|az)~id|reject~reason|encryption~status|packets~lost[a-z_-]+"
    "|(?:pkt|ecs|tgw|sublocation|next~hop)[a-z_-]*[-_](?:id|arn|name|aws~service|type))"
).replace("~", "[-_]?")
_PLAIN_WORDS = (
    "version|protocol|packets|bytes|start|end|action|type|region|resource[-_]type"
    "|(?:account|instance)[-_]id"
)
_NAME = r"(?:\$\{)?[A-Za-z][A-Za-z0-9_-]*\}?"
_KNOWN = rf"(?:\$\{{)?(?:{_TELLING}|(?i:{_PLAIN_WORDS}))\}}?"
_HEADER = rf"(?:# ?)?(?=(?:{_NAME} +)*{_KNOWN}(?!\S)){_NAME}(?: +{_NAME})+ *"
_SIGN_OF_ROW = re.compile(r"(?<!\S)(?:eni-[0-9a-f]+|ACCEPT|REJECT|NODATA|SKIPDATA)(?!\S)")
_START_OF_VERSION_2 = re.compile(r"2 \w+ eni-\w+( \S+){11} *")


class VpcFlowLog(HeadedLog):
    name = "vpc-flow"
    title = "a VPC flow log"
    directive = re.compile(rf"\n{_HEADER}(?![^\n])".encode())
    first_header = LogHeader(tuple(_VERSION_2))

    def recognizes(self, head: Head) -> bool:
        first = head.lines[0].rstrip()
        names = _names(first) if re.fullmatch(_HEADER, first) else ()
        known = [name for name in names if re.fullmatch(_KNOWN, name)]
        is_telling = any(re.fullmatch(_TELLING, name) for name in names)
        if is_telling and (2 * len(known) > len(names) or first.startswith(tuple(_VERSION_2))):
            return True
        if _START_OF_VERSION_2.fullmatch(first):
            return True
        # The rest is less sure, and counts only if the columns named are those of a flow log.
        wanted = head.request.wanted
        if head.request.delimiter or not wanted:
            return False
        if names:
            return is_telling or len(known) == len(names)
        is_meant = all(re.fullmatch(_KNOWN, name) for name in wanted)
        return is_meant and "=" not in first and head.is_log_of(_SIGN_OF_ROW.search)

    def describe(self, head: Head) -> LogHeader:
        if not any(re.fullmatch(_HEADER, line) for line in head.lines[:1]):
            _refuse_other_fields(head)
            head.notes.append(
                f"{head.source.name} has no header, so its fields are taken to be the default "
                "ones of a VPC flow log, in their order"
            )
        return super().describe(head)

    def after(self, directive: str, header: LogHeader) -> LogHeader:
        return LogHeader(_names(directive))

    def split(self, line: str, separator: str, width: int) -> list[str]:
        return line.split()


def _names(header: str) -> tuple[str, ...]:
    """The console shows a format as ``${version} ${srcaddr}``, and users paste that."""
    return tuple(name.strip("${}") for name in header.lstrip("#").split())


def _refuse_other_fields(head: Head) -> None:
    """With no header the fields are taken to be the default ones, so check that they fit."""
    faults = []
    for line in head.lines:
        if re.fullmatch(_HEADER, line):
            break
        faults.append(_fault(line.split()))
    if 2 * sum(map(bool, faults)) > len(faults):
        raise InputError(
            f"{head.source.name} has no header, and its fields are not the default ones of a VPC "
            f"flow log: {next(filter(None, faults))}; put a header line above it, or pass the "
            "flow log's format, such as '${srcaddr} ${dstport}', as `log_format`"
        )


def _fault(cells: list[str]) -> str:
    if len(cells) != len(_VERSION_2):
        return f"there are {len(cells)} and not {len(_VERSION_2)}"
    for cell, (name, look) in zip(cells, _VERSION_2.items(), strict=True):
        if not re.fullmatch(f"-|{look}", cell):
            return f"{quoted(cell, 30)} stands where {quoted(name)} would"
    port, protocol, packets, size, start, end = cells[5], *cells[7:12]
    if port in _TCP_AND_UDP and protocol not in _TCP_AND_UDP:
        return f"the protocol {protocol} has no ports"
    if len(packets) >= 10 > len(start):
        return f"the time {packets} stands where 'packets' would"
    if "-" not in (packets, size) and int(packets) > int(size) > 0:
        return "there are more packets than bytes"
    return "'start' is after 'end'" if "-" not in (start, end) and int(start) > int(end) else ""
