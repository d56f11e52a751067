"""Telling how text is encoded, and turning all of it into UTF-8."""

import codecs
import re
from collections.abc import Iterable, Iterator

from beam_entropy.rows.messages import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it stands first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
#: Stands in decoded text for bytes that the encoding does not allow.
UNDECODABLE = re.compile("[\udc80-\udcff]")
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1a\x1c\x1d\x1f\x7f]")
_MARK_ERRORS = "beam_entropy.mark"

# Each byte gets a character of its own, so distinct cells of any one-byte code page stay distinct.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def _mark(error: UnicodeError) -> tuple[str, int]:
    return "\udcff", getattr(error, "end")  # noqa: B009


codecs.register_error(_MARK_ERRORS, _mark)


def find_encoding(start: bytes, asked: str | None) -> str | None:
    """A byte-order mark wins, then `encoding`, then the zero bytes of unmarked UTF-16."""
    if start.startswith(codecs.BOM_UTF8):
        return asked and "utf-8"
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if asked and asked not in ("utf-16", "utf-32"):
        return "utf-8" if asked == "utf-8-sig" else asked
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if asked:
        return f"{asked}-be" if even > odd else f"{asked}-le"
    if max(even, odd) > max(2, len(start) / 8) and min(even, odd) <= max(even, odd) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def is_utf8(encoding: str | None) -> bool:
    return encoding in (None, "utf-8")


def transcode(chunks: Iterable[bytes], encoding: str | None) -> Iterator[bytes]:
    """Recode a stream as UTF-8. What cannot be decoded becomes a byte that UTF-8 forbids."""
    if encoding is None or is_utf8(encoding):
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(encoding)(_MARK_ERRORS)
    for chunk in chunks:
        yield encode(decoder.decode(chunk))
    yield encode(decoder.decode(b"", final=True))


def encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def decode(data: bytes) -> str:
    return data.decode("utf-8", "surrogateescape")


def first_bad_byte(data: bytes) -> int | None:
    try:
        if not data.isascii():
            data.decode("utf-8")
    except UnicodeDecodeError as error:
        return error.start
    return None


def repair(data: bytes) -> bytes:
    """Read each byte that is not UTF-8 as Windows-1252.

    The rule needs no guess about the whole file, so a cell is the same symbol wherever it stands.
    """
    return decode(data).translate(_WINDOWS_1252).encode()


def refuse_binary(text: str, name: str, delimiter: str | None) -> None:
    if text[257:262] == "ustar" and "\0" in text[:257]:
        raise InputError(f"{name} is a tar archive; unpack it first")
    way_out = "for the entropy of its bytes pass `input_format='bytes'`"
    if text and not text.strip("\0"):
        raise InputError(f"{name} is binary data, and holds only zero (NUL) bytes; {way_out}")
    text = re.sub(r"(?m)^\0+|\0{8,}", "", text)  # The reader passes over such runs.
    # About a tenth of random bytes are such controls. Text may hold a stray one.
    controls = _CONTROLS.findall(text.replace(delimiter or " ", " "))
    if len(controls) > max(1, len(text) / 30):
        if set(controls) == {"\0"}:
            way_out = f"if it is text, take out its many zero (NUL) bytes, and {way_out}"
        raise InputError(f"{name} is binary data, not a table or text; {way_out}")
