"""``EntropySketch`` on int64 arrays beside DuckDB, and ``compare`` beside ``result``.

Run alone as ``python -m benchmarks.sketch_speed``, which prints the tables.
"""

import functools
import time
from collections.abc import Callable
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

from benchmarks.comparison_cases import zipf
from benchmarks.report import table
from benchmarks.sketch_accuracy import sketch_of


def _ratio(first: Callable[[], object], second: Callable[[], object], repeats: int) -> str:
    """The least processor time of the first over that of the second. They take turns."""
    times = np.empty((repeats, 2))
    for row in times:
        for column, work in enumerate((first, second)):
            start = time.process_time()
            work()
            row[column] = time.process_time() - start
    return f"{np.divide(*times.min(axis=0)):.2f}"


def _over_duckdb(symbols: np.ndarray) -> str:
    with duckdb.connect(config={"threads": 1}) as database:
        database.register("symbols", pa.table({"x": symbols}))
        return _ratio(
            lambda: database.sql("select entropy(x) from symbols").fetchall(),
            lambda: sketch_of(symbols).result(),
            repeats=3,
        )


def _compare_over_results(length: int, random: np.random.Generator) -> str:
    before, after = (sketch_of(zipf(length, random), describe=True) for _ in range(2))
    return _ratio(lambda: before.compare(after), lambda: (before.result(), after.result()), 50)


def sections(quick: bool, images: Path | None = None) -> dict[str, str]:
    length, random = 10**6 if quick else 10**7, np.random.default_rng(0)
    streams = {
        "10 symbols": functools.partial(random.integers, 10, size=length),
        "1,000 symbols": functools.partial(random.integers, 1000, size=length),
        "1,000 symbols, spread over 64 bits": lambda: random.integers(1000, size=length) << 53,
        "Zipf on 10^6": functools.partial(zipf, length, random),
        "all distinct": functools.partial(random.permutation, length),
    }
    arrays = [[name, _over_duckdb(make())] for name, make in streams.items()]
    compared = [[f"{n:,}", _compare_over_results(n, random)] for n in (10, 100, 1000, 200_000)]
    return {
        "sketch-arrays": table([f"{length:,} integers", "Speed over DuckDB's"], arrays),
        "sketch-compare": table(["Zipf elements a side", "Time over two `result()`"], compared),
    }


if __name__ == "__main__":
    print(*sections(quick=False).values(), sep="\n\n")
