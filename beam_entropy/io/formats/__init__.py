"""One module for each format, each a subclass of ``base.Format``."""

from beam_entropy.io.formats.access import AccessLog
from beam_entropy.io.formats.arrow import Arrow
from beam_entropy.io.formats.avro import Avro
from beam_entropy.io.formats.base import Format
from beam_entropy.io.formats.delimited import Csv, Tsv
from beam_entropy.io.formats.json_document import JsonDocument
from beam_entropy.io.formats.json_lines import JsonLines
from beam_entropy.io.formats.logfmt import Logfmt
from beam_entropy.io.formats.parquet import Parquet
from beam_entropy.io.formats.pattern import Pattern
from beam_entropy.io.formats.plain import Bytes, Lines, Words
from beam_entropy.io.formats.syslog import Syslog
from beam_entropy.io.formats.vpc_flow import VpcFlowLog
from beam_entropy.io.formats.w3c import W3cLog
from beam_entropy.io.formats.zeek import ZeekLog

#: In the order in which they are asked whether a file is theirs: the surest signs first.
FORMATS: dict[str, Format] = {
    kind.name: kind()
    for kind in (
        *(Parquet, Arrow, Avro),
        *(JsonDocument, JsonLines),
        *(ZeekLog, W3cLog, VpcFlowLog, Syslog, Logfmt, AccessLog, Pattern),
        *(Tsv, Csv, Lines, Words, Bytes),
    )
}
