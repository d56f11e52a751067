import datetime as dt
import math
import pickle
from collections import Counter
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beam_entropy import Description, EntropyEstimate, EntropySketch
from beam_entropy.sketch.entropy_sketch import empty_sketch, settings_of
from benchmarks.sketch_accuracy import sketch_of, stored


def described(symbols, weights=None, **options):
    sketch = sketch_of(symbols, weights, describe=True, **options)
    assert stored(sketch).describe() == sketch.describe()
    return sketch


def test_a_small_stream_is_described_exactly():
    row = described([*"aaaabbcd", None]).describe()
    assert Description._fields[:11] == EntropyEstimate._fields
    assert row[:11] == sketch_of([*"aaaabbcd", None]).result()
    assert row[11:16] == (4, 4, 4, 0.875, 0.25)
    assert row.top[:2] == [("a", 0.5, 0.5, 0.5), ("b", 0.25, 0.25, 0.25)]
    assert {item.value for item in row.top[2:]} == {"c", "d"}


def test_nothing_and_one_value():
    assert described([None]).describe()[11:] == (0, 0, 0, None, None, [])
    assert described("aa").describe()[11:] == (1, 1, 1, 0.0, 0.0, [("a", 1.0, 1.0, 1.0)])


@pytest.mark.parametrize("size", [256, 16_384])
def test_describing_changes_no_entropy(size):
    symbols = np.random.default_rng(0).zipf(1.2, 30_000)
    assert described(symbols, size=size).result() == sketch_of(symbols, size=size).result()


@pytest.mark.parametrize("distinct", [65, 1019])
def test_the_distinct_count_is_exact_while_the_sketch_is(distinct):
    row = described([*range(distinct), 0]).describe()
    assert row[11:14] == (distinct,) * 3
    assert row.singletons == (distinct - 1) / (distinct + 1)
    assert (len(row.top), row.top[0].value) == (32, "0")


def test_the_distinct_count_stays_between_the_capacity_and_the_samples():
    for seed in range(20):
        row = described(np.arange(1025), seed=seed).describe()
        assert 1020 <= row.distinct_lower <= row.distinct <= row.distinct_upper <= 1025
        assert row.normalized <= 1 and row.singletons <= 1


def test_fractional_weights_limit_nothing_and_have_no_singletons():
    row = described(np.arange(5000), np.full(5000, 0.001), delta=1e-3).describe()
    assert row.distinct_lower < 5000 < row.distinct_upper
    assert row.singletons is None


@pytest.mark.parametrize(
    ("value", "name"),
    [
        (443, "443"),
        (True, "True"),
        (np.float32(1.5), "1.5"),
        (b"a\xff", "a\\xff"),
        ("\ud800", "\\ud800"),
        ("", ""),
        ("x" * 64, "x" * 64),
        ("x" * 65, "x" * 61 + "…"),
        ("語" * 30, "語" * 20 + "…"),
        (("a", (np.int8(1), None)), "(a, (1, <missing>))"),
        (dt.date(2013, 1, 2), "2013-01-02"),
        (math.nan, "<missing>"),
        pytest.param(16**5000, "0x1" + "0" * 58 + "…", id="huge"),
        pytest.param(Fraction(16**5000, 3), "<Fraction>", id="huge fraction"),
    ],
)
def test_names_are_short_text(value, name):
    assert described([value], missing="symbol").describe().top[0].value == name


@pytest.mark.parametrize(
    "convert",
    [
        list,
        iter,
        lambda items: np.array(items, object),
        lambda items: pa.chunked_array([items[:9], items[9:]], pa.string()),
        lambda items: pa.array(items).dictionary_encode(),
        lambda items: pd.Series(items, index=range(len(items), 0, -1)),
        pd.Categorical,
    ],
)
def test_a_name_belongs_to_its_value_past_missing_ones_and_the_first_chunk(convert):
    items = [None, "early"] * 33_000 + [None, None, "late", "later", "later"] * 2000
    top = described(convert(items)).describe().top
    assert [(item.value, round(item.share * 39)) for item in top] == [
        ("early", 33),
        ("later", 4),
        ("late", 2),
    ]


def test_rows_of_an_array_and_structs_are_named_as_tuples():
    for symbols in np.array([[1, 2]]), pa.array([{"a": 1, "b": 2}]):
        assert described(symbols).describe().top[0].value == "(1, 2)"


@pytest.mark.parametrize("symbols", [{"a": 1}, 5, pa.table({"a": [1]})])
def test_what_is_not_symbols_is_refused(symbols):
    with pytest.raises(TypeError, match="symbols must be"):
        described(symbols)


def test_a_value_with_no_weight_is_not_stored():
    assert b"secret" not in described(["a", "secret"], [1, 0]).to_bytes()


HEAVY = st.lists(st.tuples(st.integers(0, 39), st.integers(1, 400)), max_size=40)
NOISE = st.tuples(st.sampled_from([0, 20, 200, 1100]), st.sampled_from([0.01, 1, 30]))


@given(
    st.lists(st.tuples(HEAVY, NOISE), min_size=1, max_size=6),
    st.randoms(),
    st.sampled_from([256, 1024, 3536, 16_384]),
)
def test_every_value_above_a_thirty_second_is_named_in_any_tree(parts, random, size):
    truth, sketches = Counter(), []
    for heavy, (count, weight) in parts:
        first = random.randrange(40, 2000)
        pairs = heavy + [(symbol, weight) for symbol in range(first, first + count)]
        random.shuffle(pairs)
        # Names at their longest leave the least room.
        symbols, weights = [f"{pair[0]:064}" for pair in pairs], [pair[1] for pair in pairs]
        for symbol, given_weight in zip(symbols, weights, strict=True):
            truth[symbol] += given_weight
        cut = random.randint(0, len(pairs))
        sketches.append(sketch_of(symbols[:cut], weights[:cut], size=size, describe=True))
        sketches[-1].update(symbols[cut:], weights[cut:])
    while len(sketches) > 1:
        random.shuffle(sketches)
        other = sketches.pop()
        sketches[0].merge(stored(other) if random.random() < 0.5 else other)
    row = sketches[0].describe()
    assert len(sketches[0].to_bytes()) <= size + 9 * 1024
    named = {item.value: item for item in row.top if item.value}
    assert {symbol for symbol in truth if truth[symbol] > row.weight / 32} <= set(named)
    for symbol, item in named.items():
        assert item.lower - 1e-12 <= truth[symbol] / row.weight <= item.upper + 1e-12
    assert [item.share for item in row.top] == sorted((i.share for i in row.top), reverse=True)


@pytest.mark.parametrize("size", [256, 16_384])
def test_thirty_one_values_that_are_barely_heavy_and_arrive_apart(size):
    sketch = EntropySketch(size=size, describe=True)
    for part in range(31):
        sketch.update([f"{part:064}", *range(100 * part, 100 * part + 100)], [3200] + [1] * 100)
    assert {f"{part:064}" for part in range(31)} <= {item.value for item in sketch.describe().top}


def test_the_sample_does_not_depend_on_the_order():
    symbols = np.random.default_rng(0).zipf(1.2, 40_000)
    merged = EntropySketch(describe=True)
    for part in np.array_split(np.sort(symbols), 30):
        merged.merge(described(part))
    one, other = merged.describe(), described(symbols).describe()
    assert (one[11:14], one.singletons) == (other[11:14], other.singletons)


@pytest.mark.parametrize("size", [256, 3535, 3536, 16_384])
def test_the_longest_description_fits(size):
    for distinct in (size - 80) // 16, 3000:
        symbols = [None, *(f"{index:064}" for index in range(distinct))]
        sketch = described(symbols, 2.0**70 * np.arange(1, distinct + 2), size=size)
        assert len(sketch.to_bytes()) <= size + 9 * 1024


@pytest.mark.parametrize("size", [256, 16_384])
def test_a_plain_part_takes_away_only_what_it_does_not_know(size):
    sketch = described(["ours"] * 4000 + [*range(2000)], size=size, delta=1e-3)
    sketch.merge(sketch_of(["theirs"] * 6000, size=size))
    row = sketch.describe()
    assert [item.value for item in row.top[:2]] == [None, "ours"]
    assert row.distinct_lower <= 2002 <= row.distinct_upper
    sketch.merge(sketch_of(range(-3000, 0), size=size))
    sketch.update(range(5000, 7000))
    row = stored(sketch).describe()
    assert (row.samples, row.top[1].value, row[11:16]) == (17_000, "ours", (None,) * 5)
    assert sketch.compare(described(range(9), size=size)).js_by_chance is None


@pytest.mark.parametrize("distinct", [3, 3000])
@pytest.mark.parametrize("size", [256, 16_384])
def test_a_plain_sketch_takes_in_no_raw_value(size, distinct):
    symbols = ["secret"] * 5000 + [*range(distinct)]
    plain = EntropySketch(size=size)
    plain.merge(described(symbols, size=size))
    assert stored(plain).to_bytes() == sketch_of(symbols, size=size).to_bytes()
    row = plain.describe()
    assert (row.top[0].value, row.distinct) == (None, 4 if distinct == 3 else None)


def test_settings_pickled_before_they_had_describe_still_work():
    settings = settings_of(EntropySketch())
    del vars(settings)["describe"]
    sketch = empty_sketch(pickle.loads(pickle.dumps(settings)))
    sketch.update("ab")
    assert sketch.to_bytes() == sketch_of("ab").to_bytes()
