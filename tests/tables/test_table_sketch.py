import copy
import dataclasses
import datetime as dt
import math
import pickle
from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from beam_entropy import EntropySketch, TableSketch, UnusableSymbolError
from beam_entropy.tables.contents import EncodedTable
from beam_entropy.tables.table_sketch import contents_of, sketches_by_group


def sketch_of(rows, weights=None, **arguments):
    sketch = TableSketch(**arguments)
    sketch.update(rows, weights)
    return sketch


def tops(sketch, field):
    row = sketch.describe()[field]
    return {top.value: round(top.share * row.weight, 6) for top in row.top}


def mixed_rows(count, seed=0):
    random = np.random.default_rng(seed)
    return [
        {
            "text": f"v{random.integers(40)}" if random.random() < 0.9 else None,
            "whole": int(random.integers(600)) if random.random() < 0.9 else None,
            "real": float(random.normal(0, 100)),
            "flag": bool(random.random() < 0.3),
            "when": dt.datetime(2026, 3, int(random.integers(1, 9))),
            "user": {"age": int(random.integers(9)), "home": {"city": "abc"[random.integers(3)]}},
        }
        for _ in range(count)
    ]


ROWS = mixed_rows(700)


@pytest.mark.parametrize("missing", ["skip", "symbol"])
@pytest.mark.parametrize("field", ["text", "whole", "flag", "when"])
def test_a_field_of_codes_is_its_entropy_sketch(field, missing):
    alone = EntropySketch(describe=True, missing=missing, unit="nats", seed=3)
    alone.update([row[field] for row in ROWS])
    table = sketch_of(ROWS, missing=missing, unit="nats", seed=3)
    assert table.describe()[field][:-1] == alone.describe()[:-1]
    assert table.describe()[field].top[:3] == alone.describe().top[:3]
    assert table.sketch(field).compare(alone).js == 0


def test_a_measurement_is_counted_in_64_bins_for_each_power_of_two():
    numbers = np.random.default_rng(1).normal(0, 1000, 20_000)
    counts = Counter(
        (number > 0, math.frexp(number)[1], math.floor(math.frexp(abs(number))[0] * 128))
        for number in numbers.tolist()
    )
    expected = -sum(count / 20_000 * math.log2(count / 20_000) for count in counts.values())
    row = sketch_of(pa.table({"x": numbers}), size=2**16).describe()["x"]
    assert (row.distinct, row.entropy) == (len(counts), pytest.approx(expected))
    assert tops(sketch_of([{"x": 289.5}, {"x": 290}, {"x": 0}, {"x": -math.inf}]), "x") == {
        "288 to 292": 2,
        "0": 1,
        "-inf": 1,
    }


def test_every_kind_of_input_gives_the_same_bytes():
    table = pa.Table.from_pylist(ROWS)
    chunked = pa.concat_tables([table.slice(0, 300), table.slice(300)])
    coded = chunked.set_column(0, "text", chunked["text"].dictionary_encode())
    record = dataclasses.make_dataclass("Record", list(ROWS[0]))
    frame = pd.DataFrame(ROWS)  # Its whole numbers are floats, for the sake of NaN.
    inputs = [table, table.to_batches()[0], chunked, coded, frame, frame.convert_dtypes()]
    inputs += [iter(ROWS), [record(**row) for row in ROWS], frame.itertuples(index=False)]
    assert {sketch_of(rows).to_bytes() for rows in inputs} == {sketch_of(ROWS).to_bytes()}
    assert sketch_of(table).fields[-4:] == ["user.age", "user.home.city", "when", "whole"]


@pytest.mark.parametrize("size", [256, 16_384])
def test_numbers_merge_to_the_same_bins_in_any_order(size):
    random = np.random.default_rng(2)
    parts = [
        pa.table({"x": part})
        for part in (
            np.arange(5.0),
            np.arange(400.0),
            random.normal(290, 4, 500),
            random.lognormal(0, 30, 6000),
            -random.random(100),
        )
    ]
    for count in range(2, 6):
        whole = sketch_of(pa.concat_tables(parts[:count]), size=size)
        for _ in range(4):
            merged = TableSketch(size=size)
            for place in random.permutation(count):
                merged.merge(TableSketch.from_bytes(sketch_of(parts[place], size=size).to_bytes()))
            if count == 2:  # Whole numbers are named by value, and names depend on the order.
                assert merged.describe()["x"].samples == 405
                assert size == 256 or merged.describe()["x"][:-1] == whole.describe()["x"][:-1]
            else:
                assert merged.to_bytes() == whole.to_bytes()
    assert len(whole.to_bytes()) < 4 * size + 1000


def test_a_row_that_lacks_a_field_is_missing_in_any_order():
    parts = [[{"a": "x"}] * 2, [{"b": 1.5}] * 3, [{}], [{"a": None, "b": 2}]]
    whole = sketch_of([row for part in parts for row in part])
    for order in (parts, parts[::-1]):
        merged = TableSketch()
        for part in order:
            merged.update(part)
        assert merged.to_bytes() == whole.to_bytes()
    assert {name: (row.samples, row.missing) for name, row in whole.describe().items()} == {
        "a": (2, 5),
        "b": (4, 3),
    }


def test_a_merge_shares_nothing_and_may_be_with_itself():
    first, second = TableSketch(), sketch_of(ROWS)
    stored = second.to_bytes()
    first.merge(second)
    first.merge(first)
    second.sketch("text").update(["other"])
    assert second.to_bytes() == stored
    assert [row[:-1] for row in first.describe().values()] == [
        row[:-1] for row in sketch_of(ROWS * 2).describe().values()
    ]
    assert (
        pickle.loads(pickle.dumps(second)).to_bytes() == copy.deepcopy(second).to_bytes() == stored
    )


def test_the_user_says_which_numbers_are_measurements():
    rows = [{"bytes": 1000 + n, "version": 1.5 + n / 1e3, "text": str(1000 + n)} for n in range(4)]
    rows.append({"text": "-"})
    plain = sketch_of(rows)
    assert [row.distinct for row in plain.describe().values()] == [4, 5, 1]
    told = sketch_of(rows, measurements=["bytes", "text"], codes=["version"])
    assert tops(told, "bytes") == {"1000 to 1008": 4}
    assert tops(told, "text") == {"1000 to 1008": 4, "-": 1}
    assert set(tops(told, "version")) == {"1.5", "1.501", "1.502", "1.503"}


def test_unusual_values():
    rows = [
        {"big": 2**63 + n % 2, "id": 2**60 + n, "tags": ["a", {"k": n % 2}], "any": any_value}
        for n, any_value in enumerate([1, "1", b"1", True, Decimal(1), math.nan, "\udc80", pd.NA])
    ]
    found = {name: (row.distinct, row.missing) for name, row in sketch_of(rows).describe().items()}
    assert found == {"any": (4, 2), "big": (2, 0), "id": (8, 0), "tags": (2, 0)}
    table = pa.table(
        {
            "span": pa.array([dt.timedelta(seconds=290)] * 2),
            "price": [Decimal("289.50"), None],
            "half": np.array([289.5, 290], np.float16),
            "map": pa.array([[("k", "v")], None], pa.map_(pa.string(), pa.string())),
            "tags": [["a"], ["a"]],
            "nothing": pa.nulls(2),
        }
    )
    sketch = sketch_of(table)
    assert {name: tops(sketch, name) for name in sketch.fields} == {
        "half": {"288 to 292": 2},
        "map.k": {"v": 1},
        "nothing": {},
        "price": {"288 to 292": 1},
        "span": {"288 to 292": 2},
        "tags": {"['a']": 2},
    }


def test_named_fields():
    sketch = sketch_of([*ROWS, {"other": object()}], fields=["whole", "user.home", "absent"])
    assert sketch.fields == ["whole", "absent", "user.home.city"]
    assert sketch.describe()["absent"].missing == 701
    with pytest.raises(KeyError, match="no field 'text'"):
        sketch.sketch("text")
    both_ways = sketch_of([{"a.b": 1}, {"a": {"b": 1}}, {"a": "flat"}])
    assert (tops(both_ways, "a.b"), tops(both_ways, "a")) == ({"1": 2}, {"flat": 1})


def test_whole_weights_repeat_rows():
    weights = np.random.default_rng(3).integers(0, 4, len(ROWS))
    repeated = [row for row, weight in zip(ROWS, weights, strict=True) for _ in range(weight)]
    assert sketch_of(ROWS, weights).to_bytes() == sketch_of(repeated).to_bytes()
    rows = [{"a": 1}, {"a": "x"}, {"a": None}]
    for weights in ([0.5, 0.25, 1.5], [2**60 + 1, 1, 3]):
        row = TableSketch.from_bytes(sketch_of(rows, weights).to_bytes()).describe()["a"]
        assert (row.samples, row.missing) == (math.ceil(sum(weights[:2])), math.ceil(weights[2]))


@pytest.mark.parametrize("weighted", [False, True])
def test_groups_equal_their_own_sketches(weighted):
    random = np.random.default_rng(4)
    flat = [{name: row[name] for name in ("text", "whole", "real")} for row in ROWS]
    weights = random.integers(0, 3, len(flat)) if weighted else None
    rows = random.integers(len(flat), size=3000)
    groups = np.minimum(random.zipf(1.5, 3000), 40)
    table = pa.Table.from_pylist(flat)
    columns = dict(zip(table.column_names, table.columns, strict=True))
    encoded = EncodedTable.encode(contents_of(TableSketch()).settings, columns, len(table))
    for group, sketch in enumerate(sketches_by_group(encoded, groups, 42, rows, weights)):
        own = rows[groups == group]
        chosen = [{k: v for k, v in flat[row].items() if v is not None} for row in own]
        alone = sketch_of(chosen, weights[own] if weighted else None)
        held = [name for name, row in alone.describe().items() if row.samples]
        assert sketch.samples == alone.samples
        assert sketch.describe() == {name: alone.describe()[name] for name in held}


def test_a_long_table_is_read_in_pieces():
    values = np.arange(70_000) % 7
    sketch = sketch_of(pa.table({"a": values}), np.where(values == 6, 0, 2))
    assert tops(sketch, "a") == dict.fromkeys("012345", 20_000)


def nested(depth):
    return {"a": nested(depth - 1)} if depth else 1


@pytest.mark.parametrize(
    ("rows", "weights", "error", "message"),
    [
        ([{"a": 1}, {"b": object()}], None, UnusableSymbolError, "in the field 'b', a value of"),
        ([{"a": 1}, 7], None, TypeError, "7 is not a row"),
        ({"a": [1]}, None, TypeError, "not dict; put one row in a list"),
        ([{"a": 1}], [1, 2], ValueError, "differ in length"),
        ([{"a": 1}], [-1], ValueError, "not negative"),
        ([{"a": 1}] * 2, [1e300] * 2, ValueError, "add up to more"),
        ([{f"f{n}": 1} for n in range(1001)], None, ValueError, "at most 1,000 fields; got 1,001"),
        ([{f"f{n}": None for n in range(1000)}], None, ValueError, "at most 1,000 fields"),
        ([{"f" * 1001: 1}], None, ValueError, "at most 1,000 characters"),
        ([nested(40)], None, ValueError, "nested more than 32 deep"),
        ([{"a.b": 1, "a": {"b": 2}}], None, ValueError, "two fields with the path 'a.b'"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(rows, weights, error, message):
    sketch = sketch_of([{"a": "x"}])
    stored = sketch.to_bytes()
    with pytest.raises(error, match=message):
        sketch.update(rows, weights)
    assert sketch.to_bytes() == stored


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fields": []}, "fields is empty"),
        ({"fields": [1]}, "list of field names"),
        ({"codes": ["a"], "measurements": ["a"]}, "in both"),
        ({"codes": ["a"], "fields": ["b"]}, "not in fields"),
        ({"size": 1}, "size must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        TableSketch(**arguments)


@pytest.mark.parametrize(
    "arguments", [{"seed": 1}, {"fields": ["a"]}, {"codes": ["a"]}, {"measurements": ["a"]}]
)
def test_other_arguments_do_not_merge(arguments):
    with pytest.raises(ValueError, match=f"the same {next(iter(arguments))}"):
        TableSketch().merge(TableSketch(**arguments))


def test_a_bin_is_a_tuple_to_other_sketches():
    alone = EntropySketch()
    alone.update([("bin", 46, int(np.float64(290).view(np.int64)) >> 46)])
    assert sketch_of([{"x": 290.5}]).sketch("x").compare(alone).js == 0


def test_a_reader_of_batches_is_one_table():
    table, weights = pa.Table.from_pylist(mixed_rows(50)), list(range(50))
    batches = sketch_of(table.to_reader(max_chunksize=20), weights)
    assert batches.describe() == sketch_of(table, weights).describe()


def test_periods_and_intervals_of_pandas_are_labels():
    months, bands = pd.period_range("2026", periods=2, freq="M"), pd.cut([1, 1], [0, 5])
    sketch = sketch_of(pd.DataFrame({"month": months, "band": bands}))
    assert tops(sketch, "month") == {"2026-01": 1, "2026-02": 1}
    assert tops(sketch, "band") == {"(0, 5]": 2}


@pytest.mark.parametrize(("field", "measurement"), [("a", "a.b"), ("a.b", "a")])
def test_a_measurement_may_be_nested_in_a_named_field_or_hold_one(field, measurement):
    sketch = sketch_of([{"a": {"b": 290}}], fields=[field], measurements=[measurement])
    assert tops(sketch, "a.b") == {"288 to 292": 1}
