"""Twenty fields of Arrow tables by one ``on_fields``, beside twenty ``on_rows``."""

import functools
import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from apache_beam.options.pipeline_options import PipelineOptions

from beam_entropy import DetectShifts, SketchEntropy
from benchmarks.pipeline_run import BLOCK, ENGINE, WINDOW, zipf_ranks
from benchmarks.report import ratio, table

ROWS, WINDOWS = 1_000_000, 20
TRANSFORMS: dict[str, Callable[[], Any]] = {
    "`SketchEntropy`": SketchEntropy,
    "with `describe`": functools.partial(SketchEntropy, describe=True),
    "`DetectShifts`": DetectShifts,
}
#: The tables of the run in progress. They are made before it is timed.
_TABLES: list[Any] = []


def requests(rows: int, keys: int) -> Any:
    """Eight fields of text and eight of integers, with 3 to a million values, and four floats."""
    random = np.random.default_rng(0)
    columns = {
        "key": pa.array(random.integers(keys, size=rows)).cast(pa.string()),
        "time": np.linspace(0, WINDOWS * WINDOW, rows, endpoint=False),
    }
    for seed, alphabet in enumerate((3, 10, 30, 100, 1000, 10**4, 10**5, 10**6)):
        ranks = pa.array(zipf_ranks(rows, alphabet, seed)).cast(pa.string())
        columns[f"text{seed}"] = pc.binary_join_element_wise("value", ranks, "")
        columns[f"integer{seed}"] = zipf_ranks(rows, alphabet, 10 + seed)
    for place in range(4):
        columns[f"float{place}"] = random.lognormal(place, 1, rows)
    return pa.table(columns)


def batches_of(table: Any) -> list[Any]:
    """Copies, as a reader gives. To size a slice, Beam would pickle the whole table."""
    return [batch.take(np.arange(len(batch))) for batch in table.to_batches(BLOCK)]


def _table_at(place: int) -> Any:
    return _TABLES[place]


def seconds(transform: Callable[[], Any], names: list[str], together: bool) -> float:
    pipeline = beam.Pipeline(ENGINE, options=PipelineOptions([]))
    places = pipeline | beam.Create(range(len(_TABLES)), reshuffle=False)
    tables = places | beam.Map(_table_at).with_output_types(Any)
    windows = {"key": "key", "time": "time", "window": WINDOW}
    if together:
        tables | transform().on_fields(names, **windows)
    for name in () if together else names:
        tables | transform().on_rows(name, **windows)
    start = time.process_time()
    pipeline.run().wait_until_finish()
    return time.process_time() - start


def sections(quick: bool, images: Path) -> dict[str, str]:
    logging.disable(logging.WARNING)
    rows = []
    for keys in (1,) if quick else (4, 100):
        data = requests(200 if quick else ROWS, keys)
        _TABLES[:] = batches_of(data)
        names = data.column_names[2 : 4 if quick else None]
        shares = [
            ratio(seconds(transform, names, True) / seconds(transform, names, False))
            for transform in TRANSFORMS.values()
        ]
        rows.append([f"{keys} keys", *shares])
    return {"fields": table(["CPU time of `on_fields` over 20 `on_rows`", *TRANSFORMS], rows)}
