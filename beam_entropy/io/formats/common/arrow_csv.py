"""Arrow's reader of delimited text, which is fast and knows no line numbers."""

from collections.abc import Iterable
from typing import Any

import pyarrow as pa
import pyarrow.csv

from beam_entropy.io.model import Cells


def read_columns(
    data: bytes, width: int, places: Iterable[int], **dialect: Any
) -> dict[int, Cells] | None:
    """Return some columns of valid UTF-8 as text, or ``None`` if a row is not ``width`` cells."""
    if b"\0" in data:  # Some versions of Arrow stumble on it.
        return None
    wanted = list(dict.fromkeys(map(str, places)))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(width))),
                use_threads=False,
                block_size=len(data) + 1,
            ),
            pyarrow.csv.ParseOptions(**dialect),
            pyarrow.csv.ConvertOptions(
                include_columns=wanted,
                column_types=dict.fromkeys(wanted, pa.string()),
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return {int(name): table[name].combine_chunks() for name in wanted}
