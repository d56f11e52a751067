"""Several sketches as one byte string. docs/stored-formats.md describes the format."""

import struct
from collections.abc import Sequence

from beam_entropy.sketch.entropy_sketch import EntropySketch

MAGIC = b"BESS"
VERSION = 1

_HEADER = struct.Struct("<4sBB")  # Magic, version, count.


def pack_sketches(sketches: Sequence[EntropySketch]) -> bytes:
    """Return the bytes of at most 255 sketches."""
    parts = [sketch.to_bytes() for sketch in sketches]
    lengths = struct.pack(f"<{len(parts)}I", *map(len, parts))
    return b"".join((_HEADER.pack(MAGIC, VERSION, len(parts)), lengths, *parts))


def unpack_sketches(data: bytes) -> list[EntropySketch]:
    """Read the result of ``pack_sketches``. Raise ``ValueError`` if it is cut or damaged."""
    try:
        magic, version, count = _HEADER.unpack_from(data)
        if magic != MAGIC:
            raise _invalid(f"it starts with {magic!r}, not {MAGIC!r}")
        if version != VERSION:
            raise _invalid(f"it is damaged, or its version {version} needs a newer beam-entropy")
        lengths = struct.unpack_from(f"<{count}I", data, _HEADER.size)
    except struct.error:
        raise _invalid(f"it is truncated to {len(data)} bytes") from None
    offset, sketches = _HEADER.size + 4 * count, []
    if offset + sum(lengths) != len(data):
        raise _invalid(f"its header calls for {offset + sum(lengths):,} bytes, not {len(data):,}")
    for length in lengths:
        sketches.append(EntropySketch.from_bytes(data[offset : offset + length]))
        offset += length
    return sketches


def _invalid(reason: str) -> ValueError:
    return ValueError(f"not a valid group of sketches: {reason}")
