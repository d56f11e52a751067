"""AWS's VPC flow logs: any fields under a header, or those of version 2 with none."""

import re

from beam_entropy.io.formats.base import Head
from beam_entropy.io.formats.common.headed import HeadedLog, Header

_VERSION_2 = (
    *("version", "account-id", "interface-id", "srcaddr", "dstaddr", "srcport", "dstport"),
    *("protocol", "packets", "bytes", "start", "end", "action", "log-status"),
)
_OTHERS = (
    *("vpc-id", "subnet-id", "instance-id", "tcp-flags", "type", "pkt-srcaddr", "pkt-dstaddr"),
    *("region", "az-id", "flow-direction", "traffic-path", "resource-type"),
)
_HEADER = f"(?:{'|'.join(_VERSION_2 + _OTHERS)})(?: +[a-z][a-z0-9-]*)+ *"
_TELLING = re.compile(r"\b(srcaddr|dstaddr|interface-id|log-status)\b")
_ROW_OF_VERSION_2 = re.compile(r"2 \w+ eni-\w+( \S+){11} *")


class VpcFlowLog(HeadedLog):
    name = "vpc-flow"
    title = "a VPC flow log"
    directive = re.compile(rf"\n{_HEADER}(?![^\n])".encode())
    first_header = Header(_VERSION_2)

    def recognizes(self, head: Head) -> bool:
        first = head.lines[0]
        has_header = re.fullmatch(_HEADER, first) and _TELLING.search(first)
        return bool(has_header or _ROW_OF_VERSION_2.fullmatch(first))

    def after(self, directive: str, header: Header) -> Header:
        return Header(tuple(directive.split()))

    def split(self, line: str, separator: str, width: int) -> list[str]:
        return line.split()
