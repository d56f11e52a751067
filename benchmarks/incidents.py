"""ShiftDetector on labelled incidents, beside a rule on the count and MIDAS.

    python -m benchmarks.incidents FOLDER

Each Parquet file of the folder is a set, with a row for each stream, window and value: the columns
stream, start, value, count and label. The label is the window's: incident, clean or unscored. A
file with no column named value is a set of tables, and is left out. docs/shifts.md has the measure.
"""

import argparse
import itertools
import statistics
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.parquet as pq

from beam_entropy import EntropySketch, ShiftDetector
from benchmarks.report import DOCS, rewrite, table

COLUMNS = ("stream", "start", "value", "count", "label")
INCIDENT, CLEAN, UNSCORED = LABELS = ("incident", "clean", "unscored")
#: The count rule flags this many times the 90th percentile of so many windows before.
TIMES_THE_USUAL, COUNT_SPAN = 3, 144
#: MIDAS gives scores and no verdicts. It gets the threshold that flags this share of clean windows.
MIDAS_FALSE_ALARMS = 0.015
WARM_UP = 8


class LabelledWindow(NamedTuple):
    label: str
    values: Sequence[object]
    counts: Sequence[int]


Stream = Sequence[LabelledWindow]
#: For each stream of a set, whether each window is flagged.
Flags = list[list[bool]]


class Outcome(NamedTuple):
    caught: int
    incidents: int
    false_alarms: int
    clean: int

    def shares(self) -> tuple[float | None, float | None]:
        return tuple(part / whole if whole else None for part, whole in (self[:2], self[2:]))


def read(path: Path) -> list[Stream]:
    rows = pq.read_table(path)
    if lacking := [name for name in COLUMNS if name not in rows.column_names]:
        raise ValueError(f"it lacks the columns {', '.join(lacking)}")
    if odd := set(rows["label"].unique().to_pylist()) - set(LABELS):
        raise ValueError(f"a label must be one of {', '.join(LABELS)}, not {odd.pop()!r}")
    lists = [(name, "list") for name in ("label", "value", "count")]
    windows = rows.group_by(["stream", "start"], use_threads=False).aggregate(lists)
    ordered = windows.sort_by([("stream", "ascending"), ("start", "ascending")]).to_pylist()
    return [
        [LabelledWindow(row["label_list"][0], row["value_list"], row["count_list"]) for row in own]
        for _, own in itertools.groupby(ordered, lambda row: row["stream"])
    ]


def outcome(streams: Sequence[Stream], flags: Flags) -> Outcome:
    """An incident is a run of windows with that label, and is caught if any of them is flagged."""
    caught, clean = [], []
    for stream, own in zip(streams, flags, strict=True):
        for label, run in itertools.groupby(zip(stream, own, strict=True), lambda w: w[0].label):
            flagged = [flag for _, flag in run]
            if label == INCIDENT:
                caught.append(any(flagged))
            elif label == CLEAN:
                clean += flagged
    return Outcome(sum(caught), len(caught), sum(clean), len(clean))


def by_detector(streams: Sequence[Stream], **arguments: bool) -> Flags:
    def flags(stream: Stream) -> Iterator[bool]:
        detector = ShiftDetector(**arguments)
        for window in stream:
            sketch = EntropySketch(describe=True)
            sketch.update(window.values, window.counts)
            yield detector.update(sketch).flagged

    return [list(flags(stream)) for stream in streams]


def by_count(streams: Sequence[Stream]) -> Flags:
    def flags(counts: list[int]) -> Iterator[bool]:
        for now, count in enumerate(counts):
            past = counts[max(now - COUNT_SPAN, 0) : now]
            yield now >= WARM_UP and count > TIMES_THE_USUAL * np.quantile(past, 0.9)

    return [list(flags([sum(window.counts) for window in stream])) for stream in streams]


def midas_scores(stream: Stream) -> Iterator[float]:
    """MIDAS (Bhatia, Hooi, Yoon, Shin and Faloutsos, 2020), with a value in the place of an edge.

    A value's score is the chi-squared statistic of its count in this window against its mean so
    far, and a window's is the highest. The counts are exact, where the paper sketches them.
    """
    totals = Counter()
    for tick, window in enumerate(stream, 1):
        counts = Counter()
        for value, count in zip(window.values, window.counts, strict=True):
            counts[value] += count
        totals.update(counts)
        yield max(
            (count * tick - totals[value]) ** 2 / (totals[value] * (tick - 1))
            if tick > WARM_UP and count
            else 0.0
            for value, count in counts.items()
        )


def by_midas(streams: Sequence[Stream]) -> Flags:
    """This alone sees labels: each set has the best threshold that hindsight allows."""
    scores = [list(midas_scores(stream)) for stream in streams]
    both = zip(itertools.chain(*streams), itertools.chain(*scores), strict=True)
    clean = sorted((score for window, score in both if window.label == CLEAN), reverse=True)
    threshold = clean[int(MIDAS_FALSE_ALARMS * len(clean))] if clean else 0.0
    return [[score > threshold for score in own] for own in scores]


RULES: dict[str, Callable[[Sequence[Stream]], Flags]] = {
    "`ShiftDetector()`": by_detector,
    "With `volume=True`": lambda streams: by_detector(streams, volume=True),
    "A rule on the count": by_count,
    "MIDAS": by_midas,
}


def report(sets: dict[str, list[Stream]]) -> str:
    rows, shares = [], []
    for name, streams in sets.items():
        outcomes = [outcome(streams, rule(streams)) for rule in RULES.values()]
        shares.append([each.shares() for each in outcomes])
        sizes = outcomes[0].incidents, f"{outcomes[0].clean:,}"
        rows.append([f"`{name}`", *sizes, *itertools.starmap(_cell, shares[-1])])
    summary = []
    for of_rule in zip(*shares, strict=True):
        caught, false = ([s for s in part if s is not None] for part in zip(*of_rule, strict=True))
        summary.append(_cell(statistics.mean(caught) if caught else None, max(false, default=None)))
    rows.append(["**The mean, and the worst**", "", "", *summary])
    return table(["Set", "Incidents", "Clean windows", *RULES], rows)


def _cell(caught: float | None, false: float | None) -> str:
    shown = ((caught, ".0%"), (false, ".1%"))
    return ", ".join("-" if share is None else format(share, form) for share, form in shown)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.incidents",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("folder", type=Path, help="the labelled sets")
    parser.add_argument("--write", metavar="NAME", help="rewrite this table of docs/shifts.md")
    arguments = parser.parse_args(argv)
    sets = {}
    for path in sorted(arguments.folder.glob("*.parquet")):
        try:
            if "value" in pq.read_schema(path).names:
                sets[path.stem] = read(path)
            else:
                print(f"{path.name} has no column named value, and is left out.\n")
        except (OSError, ValueError) as error:
            parser.error(f"cannot read {path}: {error}")
    if not sets:
        parser.error(f"{arguments.folder} has no Parquet file with {', '.join(COLUMNS)}")
    text = report(sets)
    print(text)
    if arguments.write:
        rewrite(DOCS / "shifts.md", {arguments.write: text})


if __name__ == "__main__":
    main()
