"""TableSketch beside whylogs: time, stored bytes, and which fields each says have changed.

    python -m benchmarks.tables_profiler

It needs `whylogs[viz]`, which needs NumPy 1, so give it an environment of its own. It rewrites its
table in docs/shifts.md.
"""

import os
import statistics
import time
from collections.abc import Callable
from importlib.metadata import version

import pandas as pd
import pyarrow as pa

from benchmarks.report import DOCS, TURNS, rewrite, table
from benchmarks.table_cases import FAULTS, batch, nycflights, sketch_of

os.environ["WHYLOGS_NO_ANALYTICS"] = "true"  # Or importing it sends a usage report.

from whylogs.core import DatasetProfile
from whylogs.viz.drift.column_drift_algorithms import calculate_drift_scores

COPIES, CLEAN_PAIRS = 10, 100


def profile_of(frame: pd.DataFrame):
    profile = DatasetProfile()
    profile.track(frame)
    return profile.view()


def by_whylogs(before: pa.Table, after: pa.Table) -> set[str]:
    views = (profile_of(side.to_pandas()) for side in (after, before))
    scores = calculate_drift_scores(*views, with_thresholds=True)
    return {name for name, score in scores.items() if score and score["drift_category"] == "DRIFT"}


def by_compare(before: pa.Table, after: pa.Table) -> set[str]:
    changes = sketch_of(before).compare(sketch_of(after))
    return {change.field for change in changes if change.changed}


def costs(contenders: list[Callable[[], bytes]]) -> list[tuple[float, int]]:
    """Each one's mean CPU seconds, and its stored bytes."""
    seconds, sizes = [[] for _ in contenders], [0] * len(contenders)
    for _ in range(TURNS):
        for place, store in enumerate(contenders):
            start = time.process_time()
            sizes[place] = len(store())
            seconds[place].append(time.process_time() - start)
    return list(zip(map(statistics.mean, seconds), sizes, strict=True))


def verdicts(changed: Callable[[pa.Table, pa.Table], set[str]]) -> list[str]:
    clean = [changed(batch(number), batch(number + 1)) for number in range(CLEAN_PAIRS)]
    counts = pd.Series([name for names in clean for name in names]).value_counts()
    named = ", ".join(f"`{name}` {count}" for name, count in counts.items())
    faulty = (sorted(changed(batch(0), batch(1, fault))) for fault in FAULTS)
    return [
        f"{sum(map(bool, clean))}" + (f" ({named})" if named else ""),
        *(", ".join(f"`{name}`" for name in names) or "none" for names in faulty),
    ]


def main() -> None:
    flights = pa.concat_tables([nycflights("flights")] * COPIES)
    frame = flights.to_pandas()
    arrow, ours, theirs = costs(
        [
            lambda: sketch_of(flights).to_bytes(),
            lambda: sketch_of(frame).to_bytes(),
            lambda: profile_of(frame).serialize(),
        ]
    )
    cases = [f"Clean pairs of {CLEAN_PAIRS} with a field named"]
    cases += [f"Named for a fault in `{fault}`" for fault in FAULTS]
    rows = [
        ["CPU seconds, from a pandas frame", f"{ours[0]:.2f}", f"{theirs[0]:.2f}"],
        ["CPU seconds, from an Arrow table", f"{arrow[0]:.2f}", "-"],
        ["Stored bytes", f"{ours[1]:,}", f"{theirs[1]:,}"],
        *zip(cases, verdicts(by_compare), verdicts(by_whylogs), strict=True),
    ]
    text = table(["", "`TableSketch`", f"whylogs {version('whylogs')}"], rows)
    rewrite(DOCS / "shifts.md", {"profiler": text})
    print(text)


if __name__ == "__main__":
    main()
