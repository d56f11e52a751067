"""Cheap checks on the raw bytes of a text column, so that most columns skip Arrow's kernels."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_entropy.io.model import Cells


def is_plain_ascii(texts: Cells) -> bool:
    """Whether the cells are ASCII with no white space, and so tidy as they are."""
    edges, codes = _buffers(texts)
    used = codes[edges[0] :]
    return not len(used) or bool(used.min() > ord(" ") and used.max() < 128)


def may_hold(texts: Cells, wanted: Collection[str]) -> bool:
    """False only if no cell is one of those wanted, going by lengths and first bytes."""
    if not len(texts) or not wanted:
        return False
    edges, codes = _buffers(texts)
    spellings = [text.encode(errors="replace") for text in wanted]
    lengths = np.diff(edges)
    if lengths.min() > max(map(len, spellings)):
        return False
    if not lengths.min():
        return True
    is_first = np.zeros(256, bool)
    is_first[[spelling[0] for spelling in spellings if spelling]] = True
    return bool(is_first.take(codes.take(edges[:-1])).any())


def _buffers(texts: Cells) -> tuple[NDArray[Any], NDArray[Any]]:
    _, offsets, data = texts.buffers()
    if not len(texts):
        return np.zeros(1, np.int32), np.zeros(0, np.uint8)
    edges = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    return edges, np.frombuffer(data or b"", np.uint8, edges[-1])
