import datetime as dt
from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beam_entropy.symbols import MISSING, fingerprint, fingerprint_chunks, is_batch
from beam_entropy.symbols.batches import CHUNK_LENGTH

NOON = dt.datetime(2013, 1, 1, 12)
AWARE = NOON.replace(tzinfo=dt.timezone.utc)
NAN = float("nan")


def flattened(symbols):
    found = []
    for values, missing in fingerprint_chunks(symbols):
        assert values.dtype == np.int64 and len(values) <= CHUNK_LENGTH
        missing = np.zeros(len(values), bool) if missing is None else missing
        assert (values[missing] == MISSING).all()
        found += [None if gap else v for v, gap in zip(values.tolist(), missing, strict=True)]
    return found


@pytest.mark.parametrize(
    ("batch", "items"),
    [
        (np.array([3, -1], np.int8), [3, -1]),
        (np.array([3, -1], ">i8"), [3, -1]),
        (np.array([True, False]), [1, 0]),
        (np.array([2**64 - 1, 5], np.uint64), [2**64 - 1, 5]),
        (np.array([0.5, NAN, -0.0, 2, 1e30, np.inf, NAN]), [0.5, None, 0, 2, 1e30, np.inf, None]),
        (np.array(["a", "é"]), ["a", "é"]),
        (np.array([b"a"]), [b"a"]),
        (np.array(["a", None, 1], object), ["a", None, 1]),
        (np.array([NOON, "NaT"], "datetime64[ns]"), [NOON, None]),
        (np.array([[1, 2], [3, 4]]), [(1, 2), (3, 4)]),
        (np.array([(1, NOON)], "i4,datetime64[ns]"), [(1, NOON)]),
        (np.ma.array([1, 2], mask=[False, True]), [1, None]),
        (np.array([], np.int64), []),
        (pd.Series([1.0, NAN], index=[7, 9]), [1, None]),
        (pd.Series([2**53 + 1, None], dtype="Int64"), [2**53 + 1, None]),
        (pd.Series(["a", None], dtype="category"), ["a", None]),
        (pa.array([None, 2**53 + 1, None, 4]), [None, 2**53 + 1, None, 4]),
        (pa.array([0.5, NAN, None]), [0.5, None, None]),
        (pa.array([True, None]), [1, None]),
        (pa.array(["x", "a", None, "é", "a", ""])[1:], ["a", None, "é", "a", ""]),
        (pa.array(["a", None], pa.string_view()), ["a", None]),
        (pa.array([b"a", None]), [b"a", None]),
        (pa.array(["a", None]).dictionary_encode(null_encoding="encode"), ["a", None]),
        (pa.chunked_array([["a"], [], ["b"]], pa.large_string()), ["a", "b"]),
        (pa.array([None, None]), [None, None]),
        (pa.array([NOON], pa.timestamp("ns")), [NOON]),
        (pa.array([AWARE, None], pa.timestamp("s", "Asia/Tokyo")), [AWARE, None]),
        (pa.array([NOON.date()]), [NOON.date()]),
        (pa.array([NOON.date()], pa.date64()), [NOON.date()]),
        (pa.array([NOON.time()], pa.time64("ns")), [NOON.time()]),
        (pa.array([dt.timedelta(1)]), [dt.timedelta(1)]),
        (pa.array([Decimal("0.10")]), [Decimal("0.1")]),
        (pa.array([{"a": 1, "b": "x"}, None, {"b": "y"}]), [(1, "x"), None, (None, "y")]),
        ("abc", ["a", "b", "c"]),
    ],
)
def test_arrays_agree_with_single_symbols(batch, items):
    assert flattened(batch) == [fingerprint(item) for item in items]


@given(st.lists(st.one_of(st.text(st.characters()), st.integers(), st.floats(), st.none())))
def test_lists_agree_with_single_symbols(items):
    for some in (items, ["a", *items], [1, *items]):
        assert flattened(iter(some)) == [fingerprint(item) for item in some]


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
def test_arrow_text_of_every_length_hashes_as_xxhash_does(kind):
    random = np.random.default_rng(0)
    letters = [*"abcxyz019 \0", "é", "€", "😀"]
    texts = [
        "".join(letters[i] for i in random.integers(11 + 3 * (trial % 2), size=length))
        for trial in range(20)
        for length in range(140)
    ]
    assert flattened(pa.array(texts, kind)[7:]) == [fingerprint(text) for text in texts[7:]]
    for odd in (["a"] + [""] * 300, [""] * 300, ["a", "x" * 99] * 200):
        assert flattened(pa.array(odd, kind)) == [fingerprint(text) for text in odd]


def test_long_inputs_come_in_bounded_chunks():
    count = CHUNK_LENGTH + 5
    for symbols in (range(count), np.arange(count), pa.array(range(count))):
        assert flattened(symbols) == list(range(count))


def test_an_int64_array_is_not_copied():
    array = np.arange(10)
    ((values, _),) = fingerprint_chunks(array)
    assert np.shares_memory(values, array)


@pytest.mark.parametrize("table", [Counter("aab"), pd.DataFrame({"a": [1]}), pa.table({"a": [1]})])
def test_tables_and_counts_are_refused(table):
    with pytest.raises(TypeError, match="elements themselves"):
        flattened(table)


def test_a_lone_symbol_is_refused():
    with pytest.raises(TypeError, match="put a single symbol in a list"):
        flattened(5)


def test_what_counts_as_a_batch():
    assert all(map(is_batch, [np.arange(2), pa.array([1]), pa.chunked_array([[1]])]))
    assert not any(map(is_batch, [np.array(1), np.int64(1), (1, 2), "ab", [1]]))


class Shouted(str):
    def encode(self, *arguments):
        return self.upper().encode()


@pytest.mark.parametrize("place", [0, 1, 4999])
@pytest.mark.parametrize(
    "odd",
    ["", "a\0b", "\0", "é€😀", "x" * 64, "x" * 65, "\ud800", None, 7, b"a", Shouted("x" * 99)],
)
def test_a_long_list_of_short_text_hashes_as_its_items_do(odd, place):
    items = [f"{number:x}"[: number % 4 + 1] * (number % 5) for number in range(5000)]
    items[place] = odd
    assert flattened(items) == [fingerprint(item) for item in items]
