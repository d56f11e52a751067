"""Measures every figure and plot in docs/benchmarks.md, and rewrites them.

Run it on an idle machine. With --quick it runs tiny sizes and writes to a scratch copy.
"""

import argparse
import os
import platform
import shutil
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

from benchmarks import (
    array_speed,
    cli_memory,
    cli_speed,
    compare_speed,
    error_by_bytes,
    fields_speed,
    flink,
    pipeline_speed,
    table_one,
)
from benchmarks.report import DOCS, ratio, rewrite, table


def _flink(quick: bool, images: Path) -> dict[str, str]:
    found = flink.measure(quick)
    names = ("estimate", "sketch")
    rows = [
        [
            f"Speed over the dict: {title}",
            *map(ratio, found["times_as_fast_as_exact"][form].values()),
            "1",
        ]
        for form, title in (("pairs", "pairs in fixed windows"), ("rows", "dict rows by `on_rows`"))
    ]
    for sizes in found["checkpoint_bytes"]:
        title = f"Checkpoint bytes, alphabet of {sizes['alphabet']:,}"
        rows.append([title, *(f"{sizes[name]:,}" for name in (*names, "exact"))])
    setup = (
        f"Flink {found['flink']}, parallelism {found['parallelism']}, {found['keys']} keys; "
        f"{found['elements']:,} elements timed, and {found['checkpoint_elements']:,} before "
        "each checkpoint."
    )
    header = ["", "`EstimateEntropy`", "`SketchEntropy`", "Dict"]
    return {"flink": f"{setup}\n\n{table(header, rows)}"}


def _command(quick: bool, images: Path) -> dict[str, str]:
    rows = [
        [kind, f"{runs['large']['rows']:,}", ratio(1 + runs["growth"])]
        for kind, runs in cli_memory.measure(quick)["formats"].items()
    ]
    return {"command": table(["Format", "Rows", "Peak memory over that for a tenth of them"], rows)}


def _machine(quick: bool, images: Path) -> dict[str, str]:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    packages = ", ".join(f"{name} {version(name)}" for name in ("apache-beam", "numpy", "duckdb"))
    return {
        "machine": f"Measured on {os.cpu_count()} cores of {(names or [platform.machine()])[0]}, "
        f"{platform.system()}, Python {platform.python_version()}, {packages}."
    }


PARTS = {
    "machine": _machine,
    "pipelines": pipeline_speed.sections,
    "fields": fields_speed.sections,
    "arrays": array_speed.sections,
    "compare": compare_speed.sections,
    "flink": _flink,
    "command": _command,
    "command-speed": cli_speed.sections,
    "table-one": table_one.sections,
    "error-by-bytes": error_by_bytes.sections,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it all runs")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        docs = Path(shutil.copytree(DOCS, Path(scratch, "docs"))) if arguments.quick else DOCS
        for name in arguments.only:
            start = time.monotonic()
            sections = PARTS[name](arguments.quick, docs / "images")
            rewrite(docs / "benchmarks.md", sections)
            print(f"## {name}, {time.monotonic() - start:.0f} s", *sections.values(), sep="\n\n")
            print(flush=True)


if __name__ == "__main__":
    main()
