"""The W3C's extended log format, as IIS, CloudFront and proxies write it."""

import re

from beam_entropy.io.formats.base import Head
from beam_entropy.io.formats.common.headed import HeadedLog, LogHeader

# Names with commas between them head a CSV file, as in Exchange's logs.
_FIELDS = re.compile(r"#Fields:([^,]*)", re.IGNORECASE)
_CELL = re.compile(r'"((?:[^"]|"")*)"(?![^ ])|([^ ]+)')


class W3cLog(HeadedLog):
    name = "w3c"
    title = "a W3C log"

    def recognizes(self, head: Head) -> bool:
        names = next(
            (found[1].split() for found in map(_FIELDS.fullmatch, head.lines) if found), []
        )
        rows = [line for line in head.lines if line[0] != "#"]
        # A CSV file may have such a comment too, and then its header does not fit.
        return bool(names) and (not rows or len(rows[0].split()) > len(names) / 2)

    def after(self, directive: str, header: LogHeader) -> LogHeader:
        fields = _FIELDS.fullmatch(directive)
        return LogHeader(tuple(fields[1].split())) if fields else header

    def separator(self, data: bytes, header: LogHeader) -> str:
        """CloudFront has spaces between the names and tabs between the cells."""
        rows = data.strip().count(b"\n") + 1
        return "\t" if 2 * data.count(b"\t") > rows * (len(header.names) - 1) else " "

    def is_plain(self, data: bytes) -> bool:
        return b'"' not in data

    def split(self, line: str, separator: str, width: int) -> list[str]:
        if separator == "\t":
            return [_unquoted(cell) for cell in line.split("\t")]
        cells = [bare or text.replace('""', '"') for text, bare in _CELL.findall(line)]
        # IIS quotes nothing, and leaves the quotes of a request as they are.
        return cells if len(cells) == width else line.split()


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if is_quoted else cell
