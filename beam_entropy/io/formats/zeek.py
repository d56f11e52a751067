"""Zeek's tab-separated logs."""

from beam_entropy.io.formats.base import Head
from beam_entropy.io.formats.common import escapes
from beam_entropy.io.formats.common.headed import HeadedLog, LogHeader
from beam_entropy.io.model import Cells


class ZeekLog(HeadedLog):
    name = "zeek"
    title = "a Zeek log"
    first_header = LogHeader(separator="\t")

    def recognizes(self, head: Head) -> bool:
        return any(line.startswith(("#separator ", "#fields\t")) for line in head.lines)

    def after(self, directive: str, header: LogHeader) -> LogHeader:
        if directive.startswith("#separator "):
            separator = escapes.unescape(directive.removeprefix("#separator ").rstrip(" "))
            return header._replace(separator=separator or "\t")
        keyword, *values = directive.rstrip().split(header.separator)
        if keyword == "#fields":
            return header._replace(names=tuple(values))
        return header._replace(unset="".join(values)) if keyword == "#unset_field" else header

    def decoded(self, texts: Cells) -> Cells:
        return escapes.unescaped(texts)
