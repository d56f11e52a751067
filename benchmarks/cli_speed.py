"""CPU time of ``beam-entropy estimate`` beside DuckDB's ``entropy()``, start-up included.

The file has 20 services and source addresses that follow Zipf's law. Each run is a process of its
own: the command on its default engine, FnApiRunner, and DuckDB from Python on one thread, which
costs it the least CPU.
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.report import table

ROWS = 30_000_000
QUICK_ROWS = 100_000
FORMATS = ("csv", "parquet")
_KEYS = 20
_ADDRESSES = 10**6
_CHUNK_ROWS = 2**20

_DUCKDB = """
import duckdb, json, sys
database = duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})
database.execute("set enable_progress_bar = false")
query = f"select service, entropy(source) from '{sys.argv[1]}' group by service"
print(json.dumps(dict(database.sql(query).fetchall())))
"""


def write(path: Path, rows: int) -> None:
    """The same rows in either format, as Arrow writes them by default but with no quotes."""
    random = np.random.default_rng(0)
    octets = random.integers(1, 255, (_ADDRESSES, 4)).tolist()
    addresses = pa.array([".".join(map(str, address)) for address in octets])
    services = pa.array([f"service-{number}" for number in range(_KEYS)])
    ends = np.cumsum(1 / np.arange(1, _ADDRESSES + 1))
    schema = pa.schema({"service": pa.string(), "source": pa.string()})
    if path.suffix == ".parquet":
        writer = pq.ParquetWriter(path, schema)
    else:
        options = pyarrow.csv.WriteOptions(quoting_style="none")
        writer = pyarrow.csv.CSVWriter(path, schema, write_options=options)
    with writer:
        for start in range(0, rows, _CHUNK_ROWS):
            count = min(_CHUNK_ROWS, rows - start)
            keys = services.take(random.integers(_KEYS, size=count))
            values = addresses.take(np.searchsorted(ends, random.random(count) * ends[-1]))
            writer.write_table(pa.table([keys, values], schema=schema))


def _timed(*arguments: str) -> tuple[float, bytes]:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.check_output([sys.executable, *arguments], timeout=1200)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, output


def race(path: Path, rows: int, repeats: int) -> dict[str, float]:
    """The median of each side's CPU seconds, over runs in turn, and the command's worst error."""
    command = ["-m", "beam_entropy.cli", "estimate", str(path), "--format=json"]
    ours, theirs = [], []
    for _ in range(repeats):
        seconds, printed = _timed(*command, "--key=service", "--value=source")
        ours.append(seconds)
        seconds, exact = _timed("-c", _DUCKDB, str(path))
        theirs.append(seconds)
    results, truth = list(map(json.loads, printed.splitlines())), json.loads(exact)
    if (samples := sum(row["samples"] for row in results)) != rows:
        raise RuntimeError(f"the command read {samples:,} of {rows:,} rows of {path.name}")
    return {
        "command": statistics.median(ours),
        "duckdb": statistics.median(theirs),
        "error": max(abs(row["entropy"] - truth[row["key"]]) for row in results),
    }


def sections(quick: bool, images: Path | None = None) -> dict[str, str]:
    rows, lines = QUICK_ROWS if quick else ROWS, []
    for kind in FORMATS:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"input.{kind}")
            write(path, rows)
            found = race(path, rows, 1 if quick else 3)
        ours, theirs = found["command"], found["duckdb"]
        figures = f"{ours:.1f} s", f"{theirs:.1f} s", f"{ours / theirs:.2f}"
        lines.append([kind, f"{rows:,}", *figures, f"{found['error']:.3f} bit"])
    header = ["Format", "Rows", "`estimate`", "DuckDB", "Ratio", "Largest error"]
    return {"command-speed": table(header, lines)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    print(*sections(parser.parse_args().quick).values())


if __name__ == "__main__":
    main()
