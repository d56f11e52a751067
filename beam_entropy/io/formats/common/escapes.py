"""Undoing the backslash escapes of logs, and their mark for a value that is not set."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from beam_entropy.io.formats.common.arrow_types import map_distinct
from beam_entropy.io.model import Cells
from beam_entropy.io.text_checks import may_hold

_ESCAPE = re.compile(rb'\\(?:x([0-9A-Fa-f]{2})|u([0-9A-Fa-f]{4})|(["\\nrt]))')
_CONTROLS = {b"n": b"\n", b"r": b"\r", b"t": b"\t"}


def unescape(text: str) -> str:
    r"""Bytes that are not UTF-8 stay spelled out, so that they stay apart.

    >>> print(unescape(r"\"caf\xc3\xa9\x22 \\ \xFF \d"))
    "café" \ \xff \d
    """
    if "\\" not in text:
        return text
    return _ESCAPE.sub(_meaning, text.encode()).decode(errors="backslashreplace")


def _meaning(escape: re.Match[bytes]) -> bytes:
    byte, point, char = escape.groups()
    if char:
        return _CONTROLS.get(char, char)
    return bytes([int(byte, 16)]) if byte else chr(int(point, 16)).encode(errors="surrogatepass")


def unescaped(texts: Cells) -> Cells:
    if b"\\" not in bytes(texts.buffers()[2] or b""):
        return texts
    return map_distinct(unescape, texts)


def without_unset(texts: Cells, mark: str = "-") -> Cells:
    if not may_hold(texts, [mark]):
        return texts
    return pc.if_else(pc.equal(texts, mark), pa.scalar(None, pa.string()), texts)
