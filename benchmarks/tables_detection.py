"""TableDetector on made-up batches, on the days of nycflights13, and on labelled incidents.

    python -m benchmarks.tables_detection [--incidents FILE]

It rewrites its figures in docs/shifts.md. FILE is a Parquet file with the columns stream, start,
count and label, as for benchmarks.incidents, and a column for each field. Its column cause, in each
stream's last window, is a JSON list of objects that give the fields and values at fault.
"""

import argparse
import copy
import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from beam_entropy import ShiftDetector, TableDetector, TableShift, TableSketch
from benchmarks.incidents import LabelledWindow, outcome
from benchmarks.report import DOCS, rewrite, table
from benchmarks.table_cases import FAULTS, batch, days_of, nycflights, restless, sketch_of

NOT_FIELDS = ("stream", "start", "label", "cause", "count")
WARM_UP, CLEAN_BATCHES, SEEDS = 8, 100, 5
RULES = ("`TableDetector()`", "A `ShiftDetector` for each field", "`compare` with the last window")


def watched(windows: Iterable[TableSketch]) -> list[TableShift]:
    return list(map(TableDetector().update, windows))


def field_by_field(windows: Sequence[TableSketch]) -> Iterator[bool]:
    detectors = {field: ShiftDetector() for field in windows[0].fields}
    for window in windows:
        shifts = [each.update(window.sketch(field)) for field, each in detectors.items()]
        yield any(shift.flagged for shift in shifts)


def with_the_last(windows: Sequence[TableSketch]) -> Iterator[bool]:
    yield False
    for before, after in itertools.pairwise(windows):
        yield any(change.changed for change in before.compare(after))


def batches() -> str:
    false_alarms, alone = [], dict.fromkeys(FAULTS, 0)
    for seed in range(SEEDS):
        detector, end = TableDetector(), WARM_UP + CLEAN_BATCHES
        shifts = [detector.update(sketch_of(batch(number, seed=seed))) for number in range(end)]
        false_alarms.append(sum(shift.flagged for shift in shifts))
        for fault in FAULTS:
            shift = copy.deepcopy(detector).update(sketch_of(batch(end, fault, seed=seed)))
            alone[fault] += shift.fields == (fault,)
    rows = [["None", f"{sum(false_alarms)} of {SEEDS * CLEAN_BATCHES}", "-"]]
    rows += [[text, "-", f"{alone[fault]} of {SEEDS}"] for fault, text in FAULTS.items()]
    return table(["Fault", "False alarms", "Flagged, with that field alone named"], rows)


def budget() -> str:
    rows, random = [], np.random.default_rng(0)
    for fields, runs in ((1, 20), (10, 5), (50, 3)):
        ours = each = 0
        for _ in range(runs):
            windows = [sketch_of(restless(fields, random)) for _ in range(WARM_UP + CLEAN_BATCHES)]
            ours += sum(shift.flagged for shift in watched(windows))
            each += sum(field_by_field(windows))
        rows.append([fields, *(_share(count, runs * CLEAN_BATCHES) for count in (ours, each))])
    return table(["Fields", *RULES[:2]], rows)


def days() -> dict[str, str]:
    counts, storms = [], []
    for name in ("flights", "weather"):
        dates, tables = zip(*days_of(nycflights(name)), strict=True)
        windows = list(map(sketch_of, tables))
        shifts = watched(windows)
        flags = [shift.flagged for shift in shifts], field_by_field(windows), with_the_last(windows)
        shown = (f"{count} ({count / len(dates):.1%})" for count in map(sum, flags))
        counts.append([f"`{name}`", len(windows[0].fields), len(dates), *shown])
        if name == "flights":
            storms = [_day(*pair) for pair in zip(dates, shifts, strict=True) if pair[1].flagged]
    return {
        "days": table(["Table", "Fields", "Days", *RULES], counts),
        "flagged-days": table(
            ["Day", "Score", "Fields", "First cause", "Usual", "That day"], storms
        ),
    }


def _day(day, shift: TableShift) -> list[str]:
    field, value, before, after = shift.causes[0]
    return [
        *(f"{day.day} {day:%B}", f"{shift.score:.1f}", str(len(shift.fields))),
        *(f"`{field}`: `{value}`", f"{before:.1%}", f"{after:.1%}"),
    ]


def incidents(path: Path) -> str:
    streams, flags, explained = [], [], []
    for _, rows in pd.read_parquet(path).groupby("stream"):
        fields = [name for name in rows if name not in NOT_FIELDS and rows[name].notna().any()]
        parts = [part for _, part in rows.groupby("start")]
        windows = [TableSketch() for _ in parts]
        for window, part in zip(windows, parts, strict=True):
            window.update(part[fields], part["count"])
        streams.append([LabelledWindow(part["label"].iloc[0], (), ()) for part in parts])
        ours = [shift.flagged for shift in watched(windows)]
        flags.append((ours, list(field_by_field(windows)), list(with_the_last(windows))))
        explained.append(is_explained(windows, json.loads(parts[-1]["cause"].iloc[0])))
    found = [outcome(streams, of_rule) for of_rule in zip(*flags, strict=True)]
    caught = ["Incidents caught", *(_share(*each[:2]) for each in found)]
    false = ["Clean windows flagged", *(_share(*each[2:]) for each in found)]
    return (
        f"{table(['', *RULES], [caught, false])}\n\n"
        "With `compare` between an alarm's past and its minute, the first field's first gaining\n"
        f"value is part of the labelled cause in {_share(sum(explained), len(explained))}."
    )


def is_explained(windows: Sequence[TableSketch], causes: list[dict]) -> bool:
    past = TableSketch()
    for window in windows[:-1]:
        past.merge(window)
    change = past.compare(windows[-1])[0]
    gainers = [mover.value for mover in change.movers if mover.after > mover.before]
    return any([str(cause.get(change.field))] == gainers[:1] for cause in causes)


def _share(part: int, whole: int) -> str:
    return f"{part} of {whole}" + (f" ({part / whole:.1%})" if whole else "")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.tables_detection",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--incidents", type=Path, metavar="FILE", help="measure only these")
    path = parser.parse_args().incidents
    sections = (
        {"outages": incidents(path)}
        if path
        else {"batches": batches(), "budget": budget(), **days()}
    )
    print(*sections.values(), sep="\n\n")
    rewrite(DOCS / "shifts.md", sections)


if __name__ == "__main__":
    main()
