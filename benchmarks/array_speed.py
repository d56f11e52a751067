"""``Estimator`` and ``EntropySketch`` on an int64 array, beside DuckDB and simpler baselines."""

import time
from collections.abc import Callable
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

from beam_entropy import EntropySketch, Estimator
from benchmarks.clifford_cosma import CliffordCosma
from benchmarks.pipeline_run import zipf_ranks
from benchmarks.report import TURNS, ratio, table

K = 10**6
METHODS = ("intervals", "recurrence", "blocks")


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _sketch(symbols: np.ndarray) -> None:
    sketch = EntropySketch()
    sketch.update(symbols)
    sketch.result()  # Some symbols wait in a buffer until now.


def _duckdb(symbols: np.ndarray) -> float:
    with duckdb.connect(config={"threads": 1}) as database:
        database.register("symbols", pa.table({"x": symbols}))
        return _seconds(lambda: database.sql("select entropy(x) from symbols").fetchall())


def _estimator(k: int, method: str, symbols: np.ndarray) -> float:
    estimator = Estimator(k, method=method, repeat=True)  # Planning is not timed.
    return _seconds(lambda: estimator.update(symbols))


def _speeds(symbols: np.ndarray, k: int) -> list[float]:
    """The speed of each of ``METHODS``, and of the sketch, as a multiple of DuckDB's."""
    duck, *ours = np.mean([_turn(symbols, k) for _ in range(TURNS)], axis=0)
    return [duck / taken for taken in ours]


def _turn(symbols: np.ndarray, k: int) -> list[float]:
    # The first two take a step of Python for each round, and few symbols make many rounds.
    lengths = [len(symbols) // (1 if m == "blocks" or k >= K else 100) for m in METHODS]
    seconds = [
        _estimator(k, method, symbols[:length]) * len(symbols) / length
        for method, length in zip(METHODS, lengths, strict=True)
    ]
    return [_duckdb(symbols), *seconds, _seconds(lambda: _sketch(symbols))]


def sections(quick: bool, images: Path) -> dict[str, str]:
    count, plain_count = (10**6, 5000) if quick else (10**8, 10**6)
    zipf = np.concatenate([zipf_ranks(10**6, K, seed) for seed in range(count // 10**6)])
    columns = {
        "10 symbols": _speeds(zipf % 10, 10),
        "1,000 symbols": _speeds(zipf % 1000, 1000),
        "Zipf on 10⁶": _speeds(zipf, K),
        # A tenth as many, so that DuckDB's table fits in memory.
        "All distinct": _speeds(np.random.default_rng(0).permutation(count // 10), count),
    }
    names = [*(f"`Estimator`, {method}" for method in METHODS), "`EntropySketch`"]
    rows = [[name, *map(ratio, row)] for name, *row in zip(names, *columns.values(), strict=True)]

    head = zipf[:plain_count]
    gain = _seconds(lambda: CliffordCosma().update(head)) / _seconds(lambda: _sketch(head))
    plain = f"`EntropySketch` is {ratio(gain)} times as fast as plain Clifford-Cosma."
    return {"arrays": table(["Speed over DuckDB's", *columns], rows) + "\n\n" + plain}
