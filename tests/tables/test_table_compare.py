import datetime as dt

import numpy as np
import pyarrow as pa
import pytest

from beam_entropy import Divergence, EntropySketch, FieldChange, TableSketch
from benchmarks.table_cases import FAULTS, batch


def sketch_of(table, weights=None, **arguments):
    sketch = TableSketch(**arguments)
    sketch.update(pa.table(table), weights)
    return sketch


def change_of(before, after, name="x", **arguments):
    (change,) = sketch_of({name: before}, **arguments).compare(
        sketch_of({name: after}, **arguments)
    )
    return change


def gainer(change):
    return next(mover for mover in change.movers if mover.after > mover.before)


def test_a_field_of_codes_has_the_divergence_of_its_sketches():
    sides = [list("aaabbc" * 50), list("abbbdd" * 70)]
    sketches = [EntropySketch(describe=True) for _ in sides]
    for sketch, values in zip(sketches, sides, strict=True):
        sketch.update(values)
    change = change_of(*sides)
    assert FieldChange._fields[-len(Divergence._fields) :] == Divergence._fields
    assert change[-len(Divergence._fields) :] == sketches[0].compare(sketches[1])
    assert change.above_chance == pytest.approx(change.js - change.js_by_chance)
    assert change[:3] == ("x", True, "values")


@pytest.mark.parametrize("fault", [None, *FAULTS])
def test_only_the_faulty_field_changes_and_it_comes_first(fault):
    changes = sketch_of(batch(0)).compare(sketch_of(batch(1, fault)))
    assert [change.field for change in changes if change.changed] == [fault] * bool(fault)
    assert all(abs(change.above_chance) < 0.01 for change in changes[bool(fault) :])


def test_a_mover_is_a_whole_range():
    random = np.random.default_rng(0)
    mover = gainer(change_of(random.normal(290, 4, 5000), random.normal(298, 4, 5000)))
    low, high = map(float, mover.value.split(" to "))
    assert low == pytest.approx(294, abs=1)
    assert high > 310
    assert (mover.before, mover.after) == pytest.approx((0.16, 0.84), abs=0.06)


def test_a_narrow_field_far_from_zero():
    random = np.random.default_rng(0)
    assert change_of(random.normal(40.71, 0.01, 2000), random.normal(40.72, 0.01, 2000)).changed


@pytest.mark.parametrize("sizes", [(30, 30), (3000, 3000), (20_000, 300)])
def test_samples_of_one_source_seldom_differ(sizes):
    def sample(random, size):
        return {
            "coin": random.random(size) < 0.1,
            "wide": random.integers(4000, size=size),
            "zipf": random.zipf(1.2, size),
            "real": random.normal(size=size),
        }

    alarms = 0
    for seed in range(12):
        random = np.random.default_rng(seed)
        before, after = (sketch_of(sample(random, size)) for size in sizes)
        alarms += any(change.changed for change in before.compare(after, min_change=0))
    assert alarms <= 1


def test_changes_in_a_field_too_wide_to_be_exact():
    random = np.random.default_rng(1)
    ids = [f"id{number}" for number in range(10_000)]
    flood = change_of(ids[:5000], ids[5000:9750] + ["flood"] * 250)
    assert (flood.changed, flood.status, flood.movers[0].value) == (True, "ok", "flood")
    assert flood.above_chance == pytest.approx(0.025, abs=0.005)
    others = change_of(random.choice(ids[:4000], 20_000), random.choice(ids[2000:6000], 20_000))
    assert others.changed
    assert others.above_chance == pytest.approx(others.js - others.js_by_chance, abs=0.06)


def test_whole_numbers_are_read_by_value_and_by_range():
    random = np.random.default_rng(2)
    sizes = [random.lognormal(12, 1, 2000).astype(int) for _ in range(2)]
    assert " to " in gainer(change_of(sizes[0], sizes[1] * 3)).value
    assert not change_of(sizes[0], sizes[1] * 3, codes=["x"]).changed
    ports = [random.integers(1, 2**16, 2000) for _ in range(2)]
    ports[1][:400] = 23
    assert gainer(change_of(*ports)).value == "23"


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("x", lambda day: np.arange(500) + 500 * day),
        ("x", lambda day: [f"{day}-{number}" for number in range(500)]),
        ("x", lambda day: [dt.date(2026, 3, day)] * 500),
        ("x", lambda day: [f"2026-03-0{day}T12:00:0{n % 9}.5+01:00" for n in range(500)]),
        ("x", lambda day: [f"0{day}/Mar/2026:12:00:00 +0000"] * 500),
        ("x", lambda day: [f"Mar  {day} 12:00:00"] * 500),
        ("x", lambda day: 1.77e9 + 86_400 * day + np.arange(500) / 3),
        ("x", lambda day: (1_770_000_000 + 60 * day + np.arange(500) // 9) * 10**3),
        ("x", lambda day: (1_770_000_000 + 60 * day + np.arange(500) // 9) * 10**9),
        ("orderDate", lambda day: [20260300 + day] * 500),
        ("day", lambda day: [day] * 500),
    ],
)
def test_ids_and_times_do_not_change_by_being_new(name, make):
    change = change_of(make(1), make(2), name)
    assert not change.changed
    assert abs(change.above_chance) < 0.01
    half_missing = [value if place % 2 else None for place, value in enumerate(make(2))]
    assert gainer(change_of(make(1), half_missing, name)).value == "<missing>"
    assert change_of(make(1), half_missing, name).changed


def test_what_only_resembles_a_time_is_compared():
    assert change_of([1] * 99, [2] * 99, "version").changed
    assert change_of(["10.1.2.3"] * 99, ["10.1.2.4"] * 99).changed
    assert change_of(["2026-03-01"] * 99, ["2026-03-02"] * 99, codes=["x"]).changed
    assert change_of([2.0e9] * 99, [2.1e9] * 99, measurements=["x"]).changed
    assert change_of([2.0e9] * 99, [3.0e9] * 99).changed


def test_fields_that_appear_vanish_or_take_another_type():
    ids = np.arange(300)
    before = sketch_of({"gone": ids / 7, "emptied": ids, "id": ids, "int": ids % 3})
    after = {"new": ids, "emptied": pa.nulls(300), "id": ids.astype(str), "int": ids % 3 * 1.0}
    changes = before.compare(sketch_of(after))
    assert {c.field: (c.reason, c.type_before, c.type_after) for c in changes} == {
        "gone": ("vanished", "number", None),
        "emptied": ("vanished", "number", None),
        "new": ("appeared", None, "number"),
        "id": ("type", "number", "text"),
        "int": (None, "number", "number"),
    }
    assert changes[-1].field == "int"


def test_empty_tables_and_fields_left_out():
    table = {"a": [1.5, 2.5], "b": ["x", "y"]}
    changes = sketch_of(table).compare(TableSketch())
    assert [(c.reason, c.above_chance, c.js) for c in changes] == [("vanished", None, None)] * 2
    assert TableSketch().compare(TableSketch()) == []
    assert [c.field for c in sketch_of(table).compare(sketch_of(table, fields=["b"]))] == ["b"]
    with pytest.raises(TypeError, match="expected a TableSketch, not bytes"):
        TableSketch().compare(b"")


def test_fractional_weights_put_nothing_down_to_chance():
    table = {"x": ["a", "b"]}
    (change,) = sketch_of(table, [0.5, 0.5]).compare(sketch_of(table, [0.9, 0.1]))
    assert (change.changed, change.above_chance, change.js_by_chance) == (True, change.js, None)


def test_a_range_of_whole_numbers_is_named_by_whole_numbers():
    random = np.random.default_rng(0)
    sides = (random.normal(middle, 300, 5000).astype(int) for middle in (-200, 0))
    ends = [end for mover in change_of(*sides).movers for end in mover.value.split(" to ")]
    assert ends
    assert all(end.lstrip("-").isdigit() for end in ends)
