"""Syslog as it goes over TCP (RFC 6587): each message follows its length, and may end no line."""

import itertools
import re
from collections.abc import Iterable, Iterator

_FRAME = re.compile(rb"(?:\xef\xbb\xbf)?[\r\n]*(([1-9]\d{0,6}) )<\d{1,3}>")
_LINE_END = re.compile(rb"\r\n?|\n")
#: Enough to tell whether a frame starts.
PEEK_BYTES = 32


def starts_frame(data: bytes) -> bool:
    return bool(_FRAME.match(data))


def as_lines(chunks: Iterable[bytes], most_bytes: int) -> Iterator[bytes]:
    r"""Put each frame on a line, if the stream starts with one. Any other passes unchanged.

    A line break in a message becomes ``#012``, as in rsyslog's files.

    >>> b"".join(as_lines([b"5 <1>ab7 <1", b">c\nd\n"], 100))
    b'5 <1>ab\n7 <1>c#012d\n'
    """
    chunks = iter(chunks)
    pending = next(chunks, b"")
    if starts_frame(pending):
        for chunk in chunks:
            lines, pending = _cut(pending + chunk, is_last=False)
            yield lines
            if len(pending) > most_bytes:  # The caller refuses so long a line.
                break
        pending = _cut(pending, is_last=True)[0]
    yield from itertools.chain([pending], chunks)


def _cut(data: bytes, is_last: bool) -> tuple[bytes, bytes]:
    """The lines of the whole frames, and what is left."""
    lines, at = [], 0
    while at < len(data):
        frame = _FRAME.match(data, at)
        end = frame.end(1) + int(frame[2]) if frame else at
        if not is_last and end + PEEK_BYTES > len(data):
            break
        if frame and _ends_frame(data, end):
            lines.append(_LINE_END.sub(b"#012", data[frame.start(1) : end].rstrip(b"\r\n")))
            ending = _LINE_END.match(data, end)
        else:  # The count is wrong, or there is none, so the line's end must do.
            ending = _LINE_END.search(data, at)
            if not ending and not is_last:
                break
            end = ending.start() if ending else len(data)
            lines.append(data[at:end])
        at = ending.end() if ending else end
    return b"".join(line + b"\n" for line in lines), data[at:]


def _ends_frame(data: bytes, at: int) -> bool:
    is_end_of_data = at <= len(data) and not data[at : at + PEEK_BYTES].strip()
    return is_end_of_data or bool(_FRAME.match(data, at))
