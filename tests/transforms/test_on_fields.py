"""``on_fields`` beside a ``TableSketch`` that is given the same rows in plain Python."""

import datetime as dt
import random
from collections import defaultdict
from typing import NamedTuple

import apache_beam as beam
import pandas as pd
import pyarrow as pa
import pytest
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, Sessions, TimestampedValue

from beam_entropy import DetectShifts, SketchEntropy, TableDetector, TableSketch
from beam_entropy.transforms.gather import table_buffer
from tests.examples import ROOT
from tests.transforms.harness import Output, pipeline, untyped

MINUTES = {"key": "k", "time": "t", "window": 60}


def requests(count, seed=0, seconds=180):
    draw = random.Random(seed)
    return [
        {
            "k": draw.choice("abc"),
            "t": draw.randrange(seconds),
            "status": draw.choice([200, 200, 404, None]),
            "ms": draw.lognormvariate(3, 1),
            "client": {"os": draw.choice("xyz"), "port": draw.randrange(5)},
            "day": dt.date(2024, 1, draw.randint(1, 3)),
        }
        for _ in range(count)
    ]


def by_hand(rows, fields=None, weight=None):
    """A sketch for each key and minute."""
    groups = defaultdict(list)
    for row in rows:
        groups[row["k"], f"1970-01-01T00:{row['t'] // 60:02}:00Z"].append(row)
    sketches = {}
    for place, some in groups.items():
        sketches[place] = sketch = TableSketch(fields)
        kept = [{n: c for n, c in row.items() if n not in ("k", "t", weight)} for row in some]
        sketch.update(kept, weight and [row[weight] for row in some])
    return sketches


def stored(rows):
    return {(row.k, row.window_start): row.sketch for row in rows}


def as_stored(sketches):
    return {place: sketch.to_bytes() for place, sketch in sketches.items()}


def test_every_kind_of_input_gives_the_sketches_of_plain_python(monkeypatch):
    monkeypatch.setattr(table_buffer, "WAITING_CELLS", 500)
    monkeypatch.setattr(table_buffer, "_FIELDS_AT_ONCE", 24)
    rows = requests(600)
    table = pa.Table.from_pylist(rows)
    inputs = {
        "dicts": rows,
        "Beam rows": [beam.Row(**{**row, "client": beam.Row(**row["client"])}) for row in rows],
        "tables": [table[:100], table[100:].to_batches()[0]],
        "frame": [pd.DataFrame(rows)],
        "both": [*rows[:300], table[300:]],
    }
    sketch = SketchEntropy().as_bytes()
    with pipeline() as root:
        outputs = {
            name: Output(untyped(root, elements, name) | f"{name}!" >> sketch.on_fields(**MINUTES))
            for name, elements in inputs.items()
        }
        spread = sketch.with_hot_key_fanout(3).on_fields(**MINUTES)
        outputs["fanout"] = Output(untyped(root, rows) | spread)
    expected = as_stored(by_hand(rows))
    assert len(expected) == 9
    for name, output in outputs.items():
        assert stored(output.values) == expected, name


def test_a_row_for_each_field_is_that_of_on_rows():
    rows = [{**row, "w": row["t"] % 3} for row in requests(300)]
    fields = ["status", "client", "ms", "absent"]
    with pipeline() as root:
        source = untyped(root, [*rows[:100], pa.Table.from_pylist(rows[100:])])
        table = Output(source | SketchEntropy().on_fields(fields, weight="w", **MINUTES))
        one = Output(source | SketchEntropy().on_rows("client.os", weight="w", **MINUTES))
        whole = Output(source | SketchEntropy(describe=True).on_fields("status"))
    kinds = {(row.field, row.binned) for row in table.values}
    assert kinds == {(name, name == "ms") for name in [*fields, "client.os", "client.port"]} - {
        ("client", False)
    }
    assert len(table.values) == 9 * 5
    expected = {(row.k, row.window_start): row for row in one.values}
    for row in table.values:
        if row.field == "client.os":
            alone = expected[row.k, row.window_start]
            assert (row.entropy, row.weight) == pytest.approx((alone.entropy, alone.weight))
        elif row.field == "absent":
            assert (row.entropy, row.samples) == (None, 0) and row.missing > 0
    [status] = whole.values
    assert (status.field, status.distinct, status.top[0].value) == ("status", 2, "200")
    assert status.samples + status.missing == 300


def test_only_unusable_rows_are_set_aside():
    rows = requests(40)
    wide = {"k": "a", "t": 1, **{f"f{n}": n for n in range(1001)}}
    bad = [{**rows[0], "ms": range(3)}, {**rows[1], "t": "soon"}, {"t": 1}, wide, "text"]
    table = pa.Table.from_pylist([*rows[20:], {**rows[2], "t": None}])
    sketch = SketchEntropy().as_bytes().with_dead_letters()
    with pipeline() as root:
        source = untyped(root, [*rows[:20], *bad, table])
        results, letters = map(Output, source | sketch.on_fields(**MINUTES))
        _, unwatched = map(Output, source | sketch.on_fields("status", **MINUTES))
    assert stored(results.values) == as_stored(by_hand(rows))
    assert [letter.element for letter in letters.values] == [*bad, {**rows[2], "t": None}]
    assert "in the field 'ms'" in letters.values[0].reason
    assert "at most 1,000 fields" in letters.values[3].reason
    assert len(unwatched.values) == 4


def test_the_limit_on_fields_is_for_each_key():
    rows = [{"k": k, **{f"{k}{n}": n for n in range(600)}} for k in "ab"]
    with pipeline() as root:
        output = Output(untyped(root, rows) | SketchEntropy().as_bytes().on_fields(key="k"))
    assert [len(TableSketch.from_bytes(row.sketch).fields) for row in output.values] == [600, 600]
    with pytest.raises(Exception, match="at most 1,000 fields"), pipeline() as root:
        untyped(root, rows) | SketchEntropy().on_fields()


class Request(NamedTuple):
    k: int
    status: int


def test_a_schema_checks_the_names_and_types_the_output():
    with pipeline(pipeline_type_check=True) as root:  # Without it, Beam keeps no schema.
        rows = root | beam.Create([Request(1, 200)]).with_output_types(Request)
        with pytest.raises(ValueError, match="no field 'state'; it has k, status"):
            rows | SketchEntropy().on_fields(["state"], key="k")
        results = rows | SketchEntropy().on_fields(key="k")
        output = Output(results)
    assert results.element_type._fields[1:3] == (("field", str), ("binned", bool))
    assert [(row.k, row.field, row.samples) for row in output.values] == [(1, "status", 1)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fields": []}, "fields is empty"),
        ({"fields": [f"f{n}" for n in range(1001)]}, "at most 1,000 fields"),
        ({"fields": ["a"], "codes": ["b"]}, "not in fields"),
        ({"time": "t"}, "needs window"),
        ({"key": "field"}, "set prefix"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        SketchEntropy().on_fields(**arguments)


def test_panes_and_sessions_see_each_row():
    rows = [{"k": "a", "v": n % 2} for n in range(5)]
    stream = Stream().add_elements([TimestampedValue(row, 1) for row in rows[:2]])
    stream.add_elements([TimestampedValue(pa.Table.from_pylist(rows[2:4]), 2)])
    stream.advance_watermark_to(70).add_elements([TimestampedValue(rows[4], 3)])
    late = trigger.AfterWatermark(late=trigger.AfterCount(1))
    panes = beam.WindowInto(
        FixedWindows(60), late, trigger.AccumulationMode.ACCUMULATING, allowed_lateness=99
    )
    with pipeline(streaming=True) as root:
        source = root | stream.advance_watermark_to_infinity()
        source.element_type = beam.typehints.Any
        output = Output(source | panes | SketchEntropy().on_fields(key="k"))
    assert [(row.field, row.samples) for row in output.values] == [("v", 4), ("v", 5)]
    with pipeline() as root:
        timed = untyped(root, [1, 2, 50]) | beam.Map(lambda t: TimestampedValue({"v": t}, t))
        output = Output(timed | beam.WindowInto(Sessions(5)) | SketchEntropy().on_fields())
    assert sorted(row.samples for row in output.values) == [1, 2]


@pytest.mark.parametrize("describe", [False, True])
def test_state_has_the_text_of_values_only_to_describe(describe):
    combiner = SketchEntropy(describe=describe).for_table(None, (), ())._combiner
    held = combiner.add_input(combiner.create_accumulator(), {"user": "secret", "ms": 1.5})
    stored = held.to_bytes()
    assert (b"secret" in stored) == describe
    assert combiner.extract_output(type(held).from_bytes(stored)) == combiner.extract_output(held)


def minute_of_requests(minute):
    """Key "a" slows down in minute 12, and key "b" has no rows in minute 13."""
    rows = [{**row, "t": 60 * minute + row["t"]} for row in requests(450, minute, seconds=60)]
    for row in rows:
        row["ms"] *= 20 if (row["k"], minute) == ("a", 12) else 1
    return [row for row in rows if (row["k"], minute) != ("b", 13)]


@pytest.mark.parametrize("streaming", [False, True])
def test_shifts_are_those_of_a_table_detector_for_each_key(streaming):
    minutes = [minute_of_requests(minute) for minute in range(15)]
    tables = [pa.Table.from_pylist(rows) for rows in minutes]
    stream = Stream()
    for minute, table in enumerate(tables):
        stream.advance_watermark_to(60 * minute)
        stream.add_elements([TimestampedValue(table, 60 * minute)])
    with pipeline(streaming) as root:
        source = root | stream if streaming else untyped(root, tables)
        source.element_type = beam.typehints.Any
        output = Output(source | DetectShifts().on_fields(**MINUTES))
    found = {(row.k, row.window_start): row for row in output.values}
    flagged = {place: (row.verdict, row.fields) for place, row in found.items() if row.flagged}
    assert flagged == {
        ("a", "1970-01-01T00:12:00Z"): ("changed", ["ms"]),
        ("b", "1970-01-01T00:13:00Z"): ("silent", []),
    }
    assert found["a", "1970-01-01T00:12:00Z"].as_dict()["causes"][0]["field"] == "ms"
    detector = TableDetector()
    for place, sketch in sorted(by_hand([row for rows in minutes for row in rows]).items()):
        if place[0] == "a":
            shift = detector.update(sketch)
            assert (found[place].verdict, found[place].samples) == (shift.verdict, shift.samples)
            assert found[place].score == pytest.approx(shift.score)


def test_stored_state_with_no_names_opens():
    data = (ROOT / "tests/fixtures/table-sketch-v1-unnamed.bin").read_bytes()
    combiner = SketchEntropy().for_table(None, (), ())._combiner
    held = combiner.add_input(combiner.get_accumulator_coder().decode(data), {"ms": 9.5})
    ms, user = combiner.extract_output(held)
    assert (ms[:3], user[:3]) == (("ms", True, pytest.approx(0.918296)), ("user", False, 1))
