import copy
import itertools
import math
import pickle
import subprocess
import sys
import tracemalloc
from decimal import Decimal
from fractions import Fraction

import duckdb
import numpy as np
import pyarrow as pa
import pytest

from beam_entropy import EntropySketch, UnusableSymbolError
from beam_entropy.estimate import MAX_COUNT
from beam_entropy.sketch.entropy_sketch import scaled
from benchmarks.sketch_accuracy import sketch_of, stored, tail_numbers


def result(symbols, weights=None, **options):
    sketch = sketch_of(symbols, weights, **options)
    assert stored(sketch).result() == sketch.result()
    return sketch.result()


@pytest.mark.parametrize("count", [1, 3, 49, 100_003])
@pytest.mark.parametrize("weight", [None, 0.1, 2**60])
def test_one_symbol_is_positive_zero(count, weight):
    row = result(["a"] * count, weight and [weight] * count)
    assert (repr(row.entropy), repr(row.lower), repr(row.upper)) == ("0.0",) * 3


def test_elements_are_symbols_not_counts():
    assert result([1, 1, 1, 1]).entropy == 0


@pytest.mark.parametrize(("unit", "expected"), [("bits", 0.811278), ("nats", 0.562335)])
def test_three_to_one(unit, expected):
    row = result(list("aaab"), unit=unit)
    assert row.lower == row.entropy == row.upper == pytest.approx(expected, abs=1e-6)
    assert (row.unit, row.samples, row.method, row.status) == (unit, 4, "sketch", "exact")


@pytest.mark.parametrize(
    "weights",
    [
        [3, 1, 2],
        [3.0, True, np.float32(2)],
        [Decimal(3), Fraction(1), 2],
        np.array([3, 1, 2], np.uint8),
        pa.chunked_array([[3], [1, 2]]),
        {"a": 3, "b": 1, None: 2}.values(),
    ],
)
def test_whole_weights_give_the_row_of_repeats(weights):
    assert result(["a", "b", None], weights) == result([*"aaab", None, None])


@pytest.mark.parametrize(
    ("symbols", "weights", "missing"),
    [([], None, 0), ([], [], 0), ([None, math.nan], None, 2), (range(2000), [0] * 2000, 0)],
)
def test_nothing_seen(symbols, weights, missing):
    row = result(symbols, weights)
    assert row[:3] == (None, None, None)
    assert (row.samples, row.missing, row.status, row.weight) == (0, missing, "exact", 0)


def test_missing_values_as_one_symbol():
    row = result([float("nan"), float("nan"), np.nan, None], missing="symbol")
    assert (row.entropy, row.samples, row.missing) == (0, 4, 0)


@pytest.mark.parametrize("convert", [list, np.array])
@pytest.mark.parametrize("weight", [2**31 + 1, 2**52 + 1, 2**61 + 1, 2**63 - 1, 2**90])
def test_large_weights_do_not_overflow(convert, weight):
    row = result("aab", convert([weight] * 3))
    assert row.entropy == pytest.approx(math.log2(3) - 2 / 3, abs=1e-12)
    assert row.samples == min(3 * weight, MAX_COUNT)
    assert row.weight == pytest.approx(3 * weight, rel=1e-15)


@pytest.mark.parametrize(
    ("weights", "samples"),
    [
        ([2**60 + 1, 1.0], 2**60 + 2),
        ([2.0**60, 1.0], 2**60 + 1),
        ([np.uint64(2**60 + 1), np.int64(1)], 2**60 + 2),
        ([0.1] * 30, 3),
        ([0.5, 0.75], 2),
        ([5e-324], 1),
    ],
)
def test_samples_is_the_exact_total_rounded_up(weights, samples):
    assert result(range(len(weights)), weights).samples == samples


@pytest.mark.parametrize(
    ("symbols", "weights", "error", "message"),
    [
        ("ab", [1, -2], ValueError, "got -2"),
        ("ab", [1, math.nan], ValueError, "got nan"),
        ("ab", np.array([1, np.inf]), ValueError, "got inf"),
        ([None], [-1], ValueError, "got -1"),
        ("ab", [1, 10**400], ValueError, "got inf"),
        ("ab", [1e300, 1e300], ValueError, "add up to more"),
        ("ab", [1, "2"], TypeError, "got '2'"),
        ("ab", [1, None], TypeError, "got None"),
        ("ab", [1, 1j], TypeError, "got 1j"),
        ("ab", np.array(["1", "2"]), TypeError, "must be a number"),
        ("ab", pa.array([1, None]), TypeError, "missing"),
        ("ab", np.ma.array([1, 2], mask=[0, 1]), TypeError, "missing"),
        ("ab", np.ones((2, 2)), TypeError, "one dimension"),
        ("ab", 2, TypeError, "one number for each"),
        ([0, 1], {0: 5, 1: 6}, TypeError, "not dict"),
        ([0, 1], {5, 6}, TypeError, "not set"),
        ("ab", [1], ValueError, "weights end after 1"),
        ("ab", itertools.repeat(1), ValueError, "symbols end after 2"),
        (range(70_000), np.ones(69_999), ValueError, "differ in length"),
        ([*range(70_000), []], None, UnusableSymbolError, "list"),
    ],
)
@pytest.mark.parametrize("distinct", [3, 3000])
def test_a_failed_update_names_its_cause_and_changes_nothing(
    distinct, symbols, weights, error, message
):
    sketch = sketch_of(range(distinct))
    with pytest.raises(error, match=message):
        sketch.update(symbols, weights)
    assert sketch.to_bytes() == sketch_of(range(distinct)).to_bytes()


def test_a_source_that_fails_after_millions_of_symbols_changes_nothing():
    def source():
        yield from itertools.repeat(7, 2_200_000)
        raise OSError

    sketch = sketch_of("ab")
    with pytest.raises(OSError):
        sketch.update(source())
    assert sketch.result() == result("ab")


def test_the_caller_may_reuse_its_arrays():
    symbols, weights = np.arange(500), np.ones(500)
    plain, weighted = sketch_of(symbols), sketch_of(symbols, weights)
    symbols[:], weights[1:] = 0, 9
    assert plain.result() == weighted.result() == result(range(500))


@pytest.mark.parametrize("distinct", [2, 37, 1000])
def test_equals_duckdb_while_exact(distinct):
    random = np.random.default_rng(distinct)
    words = [f"w{i}" for i in [*range(distinct), *(random.zipf(1.3, 30_000) % distinct)]] + [None]
    column = pa.array(words)
    [(expected,)] = duckdb.from_arrow(pa.table({"x": column})).aggregate("entropy(x)").fetchall()
    for symbols in words, column, iter(words):
        row = result(symbols)
        assert (row.entropy, row.status) == (pytest.approx(expected, abs=1e-9), "exact")


def test_tail_numbers():
    row = result(tail_numbers())
    assert row.lower < 11.309392 < row.upper
    assert (row.samples, row.missing, row.status) == (334_264, 2_512, "ok")


@pytest.mark.parametrize("size", [256, 257, 1000, 16_384, 100_000])
def test_exact_to_capacity_and_never_past_the_size(size):
    capacity = (size - 80) // 16
    for distinct, status in (capacity, "exact"), (capacity + 1, "ok"):
        # Both totals at their longest.
        sketch = sketch_of([None, *range(distinct)], [2.0**70] * (distinct + 1), size=size)
        assert len(sketch.to_bytes()) <= size
        assert sketch.result().status == status


def test_three_symbols_cost_tens_of_bytes():
    assert len(sketch_of(["GET", "PUT", "POST"] * 1000).to_bytes()) < 70


def test_memory_stays_flat():
    sketch = EntropySketch()
    tracemalloc.start()
    for start in range(0, 300_000, 1000):
        sketch.update(np.arange(start, start + (1000 if start % 2000 else 50)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 2**20


@pytest.mark.parametrize("step", [7, 300, 5000])
@pytest.mark.parametrize("distinct", [1000, 5000])
def test_a_sketch_at_rest_takes_about_twice_its_size(distinct, step):
    batches = np.split(np.arange(10_000) % distinct << 40, range(step, 10_000, step))
    # Whatever is cached once. Python 3.10 gives a function a cache after 1,024 calls.
    sketch_of(np.arange(5000)).result()
    warm = EntropySketch()
    for batch in batches:
        warm.update(batch)
    tracemalloc.start()
    sketch, most = EntropySketch(), 0
    for batch in batches:
        sketch.update(batch)
        most = max(most, tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert most < 2.25 * sketch.size


@pytest.mark.parametrize("weights", [None, np.ones(5000)])
@pytest.mark.parametrize(("unit", "log"), [("bits", math.log2), ("nats", math.log)])
def test_the_entropy_is_never_above_the_logarithm_of_the_samples(unit, log, weights):
    rows = [result(range(5000), weights, unit=unit, seed=seed) for seed in range(8)]
    assert max(row.entropy for row in rows) == max(row.upper for row in rows) == log(5000)
    assert all(row.lower <= row.entropy for row in rows)
    assert all(result(range(count), unit=unit).entropy <= log(count) for count in range(1, 99))


@pytest.mark.parametrize("distinct", [500, 5000])
def test_fractional_weights_may_hold_more_symbols_than_samples(distinct):
    row = result(range(distinct), np.full(distinct, 2**-10))
    assert row.samples <= 5 and row.entropy == pytest.approx(math.log2(distinct), abs=0.15)


@pytest.mark.parametrize("distinct", [3, 500, 5000])
def test_a_scaled_copy_has_the_same_shares_however_small_it_gets(distinct):
    sketch = sketch_of([None, *range(distinct), *[0] * distinct], describe=True, size=3000)
    before = sketch.describe()
    half = scaled(sketch, 0.5).describe()
    assert (half.weight, half.missing, half.distinct) == (distinct, 1, before.distinct)
    tiny = sketch
    for _ in range(5):
        tiny = EntropySketch.from_bytes(scaled(tiny, 1e-100).to_bytes())
    assert tiny.result().entropy == pytest.approx(before.entropy)
    assert tiny.describe().top[0][:2] == ("0", pytest.approx(before.top[0].share))
    assert sketch.compare(tiny).js < 1e-9 and sketch.describe() == before
    with pytest.raises(ValueError, match="positive"):
        scaled(sketch, 0)


def test_epsilon_picks_the_size():
    coarse, fine = EntropySketch(epsilon=0.1).size, EntropySketch(epsilon=0.05).size
    assert (coarse, fine) == (32_768, 126_464)  # Frozen: stored sketches must go on merging.
    assert EntropySketch(epsilon=0.1, unit="nats").size < coarse
    assert EntropySketch(epsilon=0.1, delta=0.001).size > coarse
    row = result(range(50_000), epsilon=0.05)
    assert max(row.upper - row.entropy, row.entropy - row.lower) <= 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 255}, "size"),
        ({"size": 2**24 + 1}, "size"),
        ({"size": 4096, "epsilon": 0.1}, "not both"),
        ({"epsilon": 0}, "epsilon"),
        ({"epsilon": 0.001}, "the least is"),
        ({"delta": 1}, "delta"),
        ({"unit": "bans"}, "unit"),
        ({"missing": "drop"}, "missing"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        EntropySketch(**options)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_copies_are_independent(clone):
    sketch = sketch_of("ab", seed=2**64 - 1)
    other = clone(sketch)
    other.update("cd")
    assert (sketch.result().entropy, other.result().entropy, other.seed) == (1, 2, 2**64 - 1)


def test_imports_no_beam():
    code = "import sys, beam_entropy.sketch; sys.exit('apache_beam' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0
