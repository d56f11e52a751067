"""Generated pipelines around ``on_rows``, and what counting in plain Python says of each.

Time goes by in steps of ``STEP`` seconds. At each, a case's rows arrive with that timestamp, and
then the watermark moves up to the next step. A row's own time lags its arrival by a random amount.
"""

import datetime as dt
import json
import random
from collections import Counter, defaultdict
from dataclasses import dataclass

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, GlobalWindows, TimestampedValue
from scipy.stats import entropy

from beam_entropy import DetectShifts, EstimateEntropy, SketchEntropy
from tests.runners.recording import Record, recorded

START, STEP, STEPS = 1_700_000_400, 20, 8
#: The length of the windows that some steps upstream work in.
UPSTREAM_WINDOW = 40
TRANSFORMS = {"sketch": SketchEntropy, "estimate": EstimateEntropy, "shifts": DetectShifts}
UPSTREAM = ("nothing", "batches", "tables", "windowed batches", "grouping")
ONLY_BOUNDED = ("distinct", "combining", "stamped after grouping")
TRIGGERS = {
    "default": None,
    "late": trigger.AfterWatermark(late=trigger.AfterCount(1)),
    "early": trigger.AfterWatermark(trigger.AfterCount(2), trigger.AfterCount(1)),
    "counted": trigger.Repeatedly(trigger.AfterCount(3)),
}


@dataclass(frozen=True)
class Case:
    bounded: bool
    transform: str = "sketch"
    upstream: str = "nothing"
    window: int = 60
    max_delay: int = 0
    timezone: str | None = None
    trigger: str = "default"
    accumulates: bool = False
    lateness: int = 0
    dead_letters: bool = False
    grouped_after: bool = False
    most_lag: int = 0
    seed: int = 0
    packed: bool = False
    on_fields: bool = False

    @classmethod
    def generated(cls, seed, bounded):
        pick = random.Random(f"{seed} {bounded}").choice
        upstream = pick(UPSTREAM + ONLY_BOUNDED * bounded)
        has_panes = upstream in ("nothing", "batches", "tables") and pick([True, False])
        return cls(
            bounded,
            pick(["sketch", "sketch", "estimate", "shifts"]),
            upstream,
            window=pick([20, 30, 60]),
            max_delay=pick([0, 0, 15, 45]),
            timezone=pick([None, None, "Asia/Kolkata"]),
            trigger=pick(list(TRIGGERS)) if has_panes else "default",
            accumulates=has_panes and pick([True, False]),
            lateness=pick([0, 25, 500]) if has_panes else 0,
            dead_letters=pick([True, False]),
            grouped_after=not has_panes,
            most_lag=pick([0, 30, 100]),
            seed=seed,
        )

    def rows_at(self, step):
        """Each row's ``id`` is its own, so that no step upstream takes two for one."""
        draw = random.Random(f"{self.seed} {step}")
        return [
            {
                "id": 100 * step + place,
                "k": draw.choice("ab"),
                "v": draw.randrange(4),
                "t": START + STEP * step - draw.randint(0, self.most_lag),
            }
            for place in range(draw.randint(2, 6))
        ]


def steps(pipeline, bounded):
    if bounded:
        numbers = pipeline | "Steps" >> beam.Create(range(STEPS))
        return numbers | "Stamp" >> beam.Map(lambda n: TimestampedValue(n, START + STEP * n))
    stream = TestStream(coder=beam.coders.BytesCoder()).with_output_types(bytes)
    for step in range(STEPS):
        stream.advance_watermark_to(START + STEP * step)
        stream.add_elements([TimestampedValue(bytes([step]), START + STEP * step)])
    return pipeline | "Steps" >> stream.advance_watermark_to_infinity() | beam.Map(ord)


class Run(beam.PTransform):
    """From the steps' numbers to the case's results and dead letters, in files of ``folder``."""

    def __init__(self, case, folder):
        super().__init__()
        self._case = case
        self._folder = folder

    def expand(self, numbers):
        case = self._case
        rows = numbers | "Rows" >> beam.FlatMap(case.rows_at)
        if case.trigger != "default" or case.accumulates or case.lateness:
            modes = trigger.AccumulationMode
            rows |= "Panes" >> beam.WindowInto(
                GlobalWindows(),
                TRIGGERS[case.trigger],
                modes.ACCUMULATING if case.accumulates else modes.DISCARDING,
                allowed_lateness=case.lateness,
            )
        rows = _upstream(rows, case)
        windows = {"time": "t", "window": case.window, "max_delay": case.max_delay}
        if case.upstream == "stamped after grouping":
            windows = {}
        elif case.timezone:
            windows["timezone"] = case.timezone
        transform = TRANSFORMS[case.transform]()
        if case.packed:
            transform = transform.with_packed_keys(shards=3)
        read = transform.on_fields if case.on_fields else transform.on_rows
        transform = read("v", key="k", **windows)
        if case.dead_letters:
            results, letters = rows | "Entropy" >> transform.with_dead_letters()
            letters |= "LetterIds" >> beam.Map(lambda letter: letter.element["id"])
            letters | "RecordLetters" >> Record(self._folder / "letters")
        else:
            results = rows | "Entropy" >> transform
        if case.transform == "shifts":
            results |= "NotSilent" >> beam.Filter(lambda row: row.verdict != "silent")
        results |= "Cells" >> beam.Map(lambda r: (r.k, [r.window_start, r.samples, r.entropy]))
        if case.grouped_after:
            results |= "GroupAfter" >> beam.GroupByKey()
        else:
            results |= "Wrap" >> beam.MapTuple(lambda key, cells: (key, [cells]))
        return results | "Record" >> Record(self._folder / "results")


def _upstream(rows, case):
    if case.upstream in ("windowed batches", "grouping") and not (
        case.bounded and case.upstream == "grouping"
    ):
        rows |= "UpstreamWindow" >> beam.WindowInto(FixedWindows(UPSTREAM_WINDOW))
    if case.upstream == "nothing":
        return rows
    if case.upstream == "tables":
        return rows | beam.BatchElements(3, 3) | "Tables" >> beam.Map(_as_table)
    if case.upstream.endswith("batches"):
        return rows | beam.BatchElements(4, 4) | "Unbatch" >> beam.FlatMap(list)
    if case.upstream == "distinct":
        return rows | beam.Map(json.dumps) | beam.Distinct() | beam.Map(json.loads)
    keyed = rows | "Key" >> beam.Map(lambda row: (row["k"], row))
    if case.upstream == "combining":
        groups = keyed | beam.CombinePerKey(beam.combiners.ToListCombineFn())
    else:
        groups = keyed | beam.GroupByKey()
    rows = groups | "Ungroup" >> beam.FlatMapTuple(lambda _, some: list(some))
    if case.upstream != "stamped after grouping":
        return rows
    rows |= "Restamp" >> beam.Map(lambda row: TimestampedValue(row, row["t"]))
    return rows | "OwnWindows" >> beam.WindowInto(FixedWindows(case.window))


def _as_table(rows):
    return pa.Table.from_pylist(rows)


def is_refused(case):
    """The detector judges each window once, so it can allow no lateness."""
    return case.transform == "shifts" and case.lateness > 0


def _is_open(case, row):
    """Whether the row's window is sure to be open when the row comes."""
    if case.bounded:
        return True
    watermark = START + STEP * (row["id"] // 100)
    if case.upstream == "grouping":
        watermark += UPSTREAM_WINDOW - watermark % UPSTREAM_WINDOW - 1
    lateness = 0 if case.transform == "estimate" else case.lateness  # It has one row a window.
    return watermark < row["t"] - row["t"] % case.window + case.window + case.max_delay + lateness


def check(case, folder, counters, exact):
    """``exact`` is for an engine that shows each step every watermark, in order."""
    rows = [row for step in range(STEPS) for row in case.rows_at(step)]
    letters = [number for _, number in recorded(folder / "letters")]
    assert len(set(letters)) == len(letters)
    assert not [row for row in rows if row["id"] in letters and _is_open(case, row)]
    offered, on_time = defaultdict(list), Counter()
    for row in rows:
        if row["id"] not in letters:
            place = row["k"], row["t"] - row["t"] % case.window
            offered[place].append(row["v"])
            on_time[place] += _is_open(case, row)

    panes = defaultdict(list)
    for beam_start, (key, results) in recorded(folder / "results"):
        for start, samples, bits in results:
            start = dt.datetime.fromisoformat(start.replace("Z", "+00:00")).timestamp()
            assert beam_start == start + (0 if case.bounded else case.max_delay)
            panes[key, start].append((samples, bits))
    assert panes.keys() <= offered.keys()
    has_panes = not case.bounded and case.transform == "sketch"
    has_panes &= case.trigger != "default" or case.lateness > 0
    counted = 0
    for place, values in offered.items():
        assert has_panes or len(panes[place]) <= 1, place
        sizes = [samples for samples, _ in panes[place]]
        samples = max(sizes, default=0) if case.accumulates else sum(sizes)
        assert on_time[place] <= samples <= len(values), place
        for size, bits in panes[place]:
            if size == len(values) and case.transform != "estimate":
                assert bits == pytest.approx(entropy([*Counter(values).values()], base=2))
        counted += samples

    left_out, late = len(rows) - counted, counters["late_elements"]
    if exact:
        assert late == left_out
        assert case.transform == "estimate" or not counters["possibly_late_elements"]
    else:
        assert late + counters["possibly_late_elements"] >= left_out or counters["late_panes"]
        assert late <= left_out
