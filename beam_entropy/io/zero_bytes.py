"""Runs of zero (NUL) bytes in text.

``copytruncate`` leaves one at the start of a log, as long as the log was. A crash leaves one where
the last lines were lost, and a writer that reserves space leaves one at the end.
"""

import re
from collections.abc import Iterable, Iterator

from beam_entropy.io import encodings
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.model import Origin
from beam_entropy.rows.messages import quoted

#: Inside a line a shorter run is part of a value, and so is one that pads a cell of a table.
LONG_RUN = "\0" * 8
_GAP = re.compile(rf"""(?<!\0){LONG_RUN}\0*(?![\0,;|\t"'])""".encode())


def shortened(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Drop all but the start of a long run, so that it never passes the limit of a line."""
    run = 0
    for chunk in chunks:
        is_zeros = chunk[:1] == b"\0" and chunk == bytes(len(chunk))
        if not is_zeros or run < len(LONG_RUN):
            yield chunk
        run = run + len(chunk) if is_zeros else 0


def removed(data: bytes, first_line: int, diagnostics: Diagnostics) -> bytes:
    """Whole lines without the runs. What a run cuts off from the rest of its line is malformed."""
    # A short run that starts a line may be the start of a cell, and `cells='exact'` keeps it.
    is_exact = diagnostics.request.cells == "exact"
    shortest = LONG_RUN.encode() if is_exact else b"\0"
    lines = data.split(b"\n")
    for at, line in enumerate(lines):
        if shortest not in line:
            continue
        *cut, rest = _GAP.split(line.lstrip(b"\0"))
        if cut and not rest:  # At the end of a line, nothing tells that it is cut.
            rest = cut.pop()
        for part in map(encodings.decode, filter(bytes.strip, cut)):
            reason = f"{quoted(part)} is cut short by a run of zero (NUL) bytes"
            diagnostics.reject(Origin(first_line + at, part), reason)
        if rest != line:
            diagnostics.count("zero bytes", line=first_line + at)
            lines[at] = rest
        if b"\0" in rest and not is_exact:
            diagnostics.count("kept zero bytes", line=first_line + at)
    return b"\n".join(lines)
