"""Peak memory of ``beam-entropy estimate`` on a file, and on one ten times larger.

Every value in the files is distinct, which is the worst case for exact counting. Each run is a
process of its own on the command's default engine, FnApiRunner.
"""

import argparse
import gzip
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from tests.io import samples
from tests.io.samples import SAMPLES

GROWTH_LIMIT = 0.2
#: Rows in the smaller file. Each fills the readers' buffers several times over.
ROWS = dict.fromkeys(SAMPLES, 100_000) | dict.fromkeys(("csv", "parquet", "arrow"), 300_000)
ROWS["csv.gz"] = 300_000
QUICK_ROWS = {"csv": 300_000}

# A child's peak starts at its parent's, so a small process in between starts and measures it.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), usage.ru_utime + usage.ru_stime)
"""


def _run(folder: str, kind: str, rows: int) -> dict[str, float]:
    path = Path(folder, "input")
    sample = SAMPLES[kind.removesuffix(".gz")]
    with (gzip.open if kind.endswith(".gz") else open)(path, "wb") as file:
        sample.write(file, samples.rows(rows, lambda number: str(10**11 + number)))
    command = [sys.executable, "-m", "beam_entropy.cli", "estimate", str(path), *sample.flags]
    command += [f"--key={sample.key}", f"--value={sample.value}", "--format=json"]
    output = subprocess.check_output([sys.executable, "-c", _MEASURE, *command], timeout=600)
    *results, usage = output.splitlines()
    counted = sum(json.loads(line)["samples"] for line in results)
    if counted != rows:
        raise RuntimeError(f"the command read {counted:,} of {rows:,} rows of {kind}")
    peak, seconds = usage.split()
    return {
        "rows": rows,
        "file_bytes": os.path.getsize(path),
        "peak_bytes": int(peak),
        "cpu_seconds": float(seconds),
    }


def measure(quick: bool, only: Sequence[str] = ()) -> dict:
    """Return, for each format, both runs and the growth of the peak as a fraction."""
    formats = {}
    with tempfile.TemporaryDirectory() as folder:
        for kind, rows in (QUICK_ROWS if quick else ROWS).items():
            if only and kind not in only:
                continue
            small, large = _run(folder, kind, rows), _run(folder, kind, 10 * rows)
            growth = large["peak_bytes"] / small["peak_bytes"] - 1
            formats[kind] = {"small": small, "large": large, "growth": growth}
    worst = max(found["growth"] for found in formats.values())
    return {"formats": formats, "worst_growth": worst, "growth_limit": GROWTH_LIMIT}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="CSV only, and smaller files")
    parser.add_argument("--only", nargs="+", choices=ROWS, default=(), help="these formats alone")
    result = measure(**vars(parser.parse_args()))
    print("| Format | Rows | Peak | Peak at 10 times the rows | Growth | CPU at 10 times |")
    print("|---|---:|---:|---:|---:|---:|")
    for kind, found in result["formats"].items():
        small, large = found["small"], found["large"]
        print(
            f"| {kind} | {small['rows']:,} | {small['peak_bytes'] / 2**20:.0f} MiB "
            f"| {large['peak_bytes'] / 2**20:.0f} MiB | {found['growth']:+.1%} "
            f"| {large['cpu_seconds']:.1f} s |"
        )
    return int(result["worst_growth"] >= GROWTH_LIMIT)


if __name__ == "__main__":
    sys.exit(main())
