"""ShiftDetector on the 1998 DARPA traffic, beside a rule on entropy and a rule on counts.

    python -m benchmarks.darpa darpa_original.zip

The file, zipped or not, has no header, and the columns source, destination, minute and the
attack's name or "-". No rule sees a label. docs/shifts.md has the measure and the data's credit.
"""

import argparse
import zipfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from beam_entropy import EntropyEstimate, EntropySketch
from beam_entropy.shifts import Baseline, Rule, ShiftDetector
from benchmarks.report import DOCS, rewrite, table

COLUMNS = ("source", "destination", "minute", "label")
PAIR = ("source", "destination")
#: The count rule flags this many times the 90th percentile of the day before.
TIMES_THE_USUAL = 3.0
_DAY = 144


class Window(NamedTuple):
    sketch: EntropySketch
    estimate: EntropyEstimate
    attack: bool
    clean: bool


class Rates(NamedTuple):
    attacks_flagged: int
    attacks: int
    clean_flagged: int
    clean: int

    def cells(self) -> list[str]:
        return [
            f"{flagged} of {count:,} ({flagged / max(count, 1):.{digits}%})"
            for flagged, count, digits in ((*self[:2], 0), (*self[2:], 2))
        ]


def read(path: Path) -> pa.Table:
    def parsed(file: object) -> pa.Table:
        types = dict.fromkeys(COLUMNS, pa.string()) | {"minute": pa.timestamp("s")}
        convert = csv.ConvertOptions(column_types=types, timestamp_parsers=["%m/%d/%Y-%H:%M"])
        return csv.read_csv(file, csv.ReadOptions(column_names=COLUMNS), convert_options=convert)

    if not zipfile.is_zipfile(path):
        return parsed(path)
    with zipfile.ZipFile(path) as archive:
        largest = max(archive.infolist(), key=lambda member: member.file_size)
        with archive.open(largest) as file:
            return parsed(file)


def windows_of(rows: pa.Table, value: Sequence[str] = PAIR, minutes: int = 10) -> list[Window]:
    """The windows that have rows, in order."""
    numbers = rows["minute"].cast(pa.int64()).to_numpy() // (60 * minutes)
    order = np.argsort(numbers, kind="stable")
    values = pc.binary_join_element_wise(*(rows[name] for name in value), " > ").combine_chunks()
    labelled = pc.not_equal(rows["label"], "-").to_numpy()
    windows = []
    for places in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        sketch = EntropySketch(describe=True)
        sketch.update(values.take(places))
        share = labelled[places].mean()
        attack = len(places) >= 100 and share >= 0.8
        windows.append(Window(sketch, sketch.result(), attack, share == 0))
    return windows


def rates(windows: Sequence[Window], flagged: Iterable[bool]) -> Rates:
    flags = np.fromiter(flagged, bool, len(windows))
    attack = np.array([window.attack for window in windows])
    clean = np.array([window.clean for window in windows])
    return Rates(flags[attack].sum(), attack.sum(), flags[clean].sum(), clean.sum())


def by_detector(windows: Sequence[Window], **arguments: float) -> Rates:
    detector = ShiftDetector(**arguments)
    return rates(windows, (detector.update(window.sketch).flagged for window in windows))


def by_level(windows: Sequence[Window], sigmas: float) -> Rates:
    rule, baseline, flags = Rule(sigmas=sigmas), Baseline(), []
    for window in windows:
        judgement, baseline = rule.judge(baseline, window.estimate)
        flags.append(judgement.flagged)
    return rates(windows, flags)


def best_within(limit: int, settings: Iterable[float], rule: Callable[[float], Rates]) -> tuple:
    """In hindsight, the setting that flags most attacks and at most ``limit`` clean windows."""
    tried = [(setting, rule(setting)) for setting in settings]
    return max(
        tried,
        key=lambda pair: (-max(pair[1].clean_flagged, limit), pair[1].attacks_flagged, pair[0]),
    )


def rules(windows: Sequence[Window]) -> str:
    counts = np.array([window.estimate.samples for window in windows])
    usual = [np.quantile(counts[max(end - _DAY, 0) : end], 0.9) for end in range(1, len(counts))]
    ratios = counts / np.array([np.inf, *usual])
    ours = by_detector(windows)
    rows = [
        ("`ShiftDetector()`", ours),
        ("The level of entropy alone", by_level(windows, Rule.sigmas)),
        (
            f"A count over {TIMES_THE_USUAL:g} times the usual",
            rates(windows, ratios > TIMES_THE_USUAL),
        ),
    ]
    for title, settings, rule in (
        ("the level, `sigmas={:.2f}`", np.arange(1, 10, 0.05), lambda at: by_level(windows, at)),
        (
            "a count over {:.2f} times the usual",
            np.unique(ratios),
            lambda at: rates(windows, ratios > at),
        ),
        ("a count over {:,}", np.unique(counts), lambda at: rates(windows, counts > at)),
    ):
        setting, found = best_within(ours.clean_flagged, settings, rule)
        rows.append((f"At equal false alarms: {title.format(setting)}", found))
    return _table("Rule", rows)


def checks(rows: pa.Table, windows: Sequence[Window]) -> str:
    """The detector at other thresholds, on each half from a cold start, and on other views."""
    half = len(windows) // 2
    found = [(f"`sigmas={sigmas}`", by_detector(windows, sigmas=sigmas)) for sigmas in (3, 5)]
    found += [
        ("The first half alone", by_detector(windows[:half])),
        ("The second half alone", by_detector(windows[half:])),
        *((f"The value is the {name}", by_detector(windows_of(rows, [name]))) for name in PAIR),
        *(
            (f"Windows of {minutes} minutes", by_detector(windows_of(rows, minutes=minutes)))
            for minutes in (5, 30)
        ),
    ]
    return _table("`ShiftDetector`", found)


def _table(title: str, rows: Iterable[tuple[str, Rates]]) -> str:
    header = [title, "Attack windows flagged", "Clean windows flagged"]
    return table(header, [[name, *found.cells()] for name, found in rows])


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.darpa",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("path", type=Path, help="the traffic")
    parser.add_argument("--checks", action="store_true", help="also halves and other settings")
    parser.add_argument("--write", action="store_true", help="rewrite docs/shifts.md's tables")
    arguments = parser.parse_args(argv)
    try:
        rows = read(arguments.path)
    except (OSError, ValueError) as error:
        parser.error(f"cannot read {arguments.path} as {', '.join(COLUMNS)}: {error}")
    windows = windows_of(rows)
    sections = {"darpa": rules(windows)}
    if arguments.checks:
        sections["darpa-checks"] = checks(rows, windows)
    print(*sections.values(), sep="\n\n")
    if arguments.write:
        rewrite(DOCS / "shifts.md", sections)


if __name__ == "__main__":
    main()
