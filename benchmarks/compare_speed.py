"""The time of ``compare``, beside that of ``result`` on both of its sides."""

import time
from pathlib import Path

import numpy as np

from benchmarks.comparison_cases import zipf
from benchmarks.report import short, table
from benchmarks.sketch_accuracy import sketch_of

LENGTHS = (10, 100, 1000, 200_000)


def _ratio(length: int, repeats: int) -> float:
    random = np.random.default_rng(length)
    before, after = (sketch_of(zipf(length, random), describe=True) for _ in range(2))
    times = np.empty((repeats, 3))
    for row in times:
        row[0] = time.process_time()
        before.compare(after)
        row[1] = time.process_time()
        before.result(), after.result()
        row[2] = time.process_time()
    return float(np.divide(*np.median(np.diff(times), axis=0)))


def sections(quick: bool, images: Path) -> dict[str, str]:
    header = ["Zipf elements a side", *(f"{length:,}" for length in LENGTHS)]
    ratios = (short(_ratio(length, 10 if quick else 200)) for length in LENGTHS)
    return {"compare": table(header, [["Time of `compare` over two `result()`", *ratios]])}
