"""Every type of Arrow, alone and inside others, as a value and as a key."""

import datetime as dt
import json
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from beam_entropy.io.cells import key_values
from tests.cli.support import assert_measures, estimate
from tests.io.direct import read

DAY = dt.date(2024, 1, 31)


def column(first, second, kind=None):
    return pa.array([first, second, second, None], kind)


TYPES = {
    "half": pa.array(np.array([1, 2, 2, 0], np.float16), mask=np.array([0, 0, 0, 1], bool)),
    "wide decimal": column(Decimal(1), Decimal(2), pa.decimal256(50, 2)),
    "far time": column(2**60, 2**59, pa.timestamp("ms", "UTC")),
    "far nanoseconds": column(1, 2**62 + 1, pa.timestamp("ns")),
    "far date": column(-(2**30), 2**30, pa.date32()),
    "far duration": column(2**62, 2**61, pa.duration("s")),
    "fine time": column(1, 2, pa.time64("ns")),
    "fine duration": column(1, 2, pa.duration("ns")),
    "interval": column((1, 0, 0), (0, 30, -1), pa.month_day_nano_interval()),
    "fixed bytes": column(b"ab", b"\xff\0", pa.binary(2)),
    "large text": column("a", "b", pa.large_string()),
    "map": column([("a", 1)], [("a", 2)], pa.map_(pa.string(), pa.int8())),
    "fixed list": column([1, 2], [2, 1], pa.list_(pa.int8(), 2)),
    "large list": column([DAY], [], pa.large_list(pa.date32())),
    "tensor": pa.ExtensionArray.from_storage(
        pa.fixed_shape_tensor(pa.int8(), [2]), column([1, 2], [2, 1], pa.list_(pa.int8(), 2))
    ),
    "union": pa.UnionArray.from_sparse(
        pa.array([0, 1, 1, 1], pa.int8()), [column(1, 1), column("1", "1")]
    ),
}
if hasattr(pa, "string_view"):
    TYPES["text view"] = column("a", "b" * 20, pa.string_view())
    TYPES["bytes view"] = column(b"a", b"b" * 20, pa.binary_view())
    TYPES["list view"] = column([1], [2], pa.list_view(pa.int8()))
if hasattr(pa, "decimal32"):
    TYPES["narrow decimal"] = column(Decimal(1), Decimal(2), pa.decimal32(5, 2))

#: Each puts the cells in another type, and gives what to add to the column's name to reach them.
WRAPPERS = {
    "alone": (lambda cells: cells, ""),
    # Arrow cannot read back its own dictionary of an extension type.
    "dictionary": (
        lambda cells: pa.DictionaryArray.from_arrays(
            [0, 1, 2, 3], getattr(cells, "storage", cells)
        ),
        "",
    ),
    "runs": (lambda cells: pa.RunEndEncodedArray.from_arrays([1, 2, 3, 4], cells), ""),
    "field of a dictionary": (
        lambda cells: pa.DictionaryArray.from_arrays(
            [0, 1, 2, 3], pa.StructArray.from_arrays([cells], ["x"])
        ),
        ".x",
    ),
    "item": (lambda cells: pa.ListArray.from_arrays([0, 1, 2, 3, 4], cells), ".0"),
    "list": (
        lambda cells: pa.ListArray.from_arrays(
            [0, 1, 2, 3, 4], cells, mask=pa.array([False, False, False, True])
        ),
        "",
    ),
}


def written(columns):
    rows = pa.record_batch(list(columns.values()), list(columns))
    with pa.ipc.new_stream("a", rows.schema) as writer:
        writer.write_batch(rows)
    return "a"


def test_every_type_is_measured():
    columns, paths = {}, []
    for wrapper, (wrap, path) in WRAPPERS.items():
        columns |= {f"{kind} as {wrapper}": wrap(cells) for kind, cells in TYPES.items()}
        paths += [f"{kind} as {wrapper}{path}" for kind in TYPES]
    name = written(columns | {"v": column(1, 1)})
    rows = estimate(name, *(f"--key={path}" for path in paths), "--value=v").rows
    assert sorted(row["samples"] for row in rows) == [0, 1, 2]
    for keys in zip(*(row["key"] for row in rows), strict=True):
        assert len(set(map(json.dumps, keys))) == 3
    *rows, _ = estimate(name).rows
    # A profile lists a list, and not its items.
    assert [row["column"] for row in rows] == [path.removesuffix(".0") for path in paths]
    for row in rows:
        if not row["column"].endswith("as item"):
            assert_measures(row, "abb", missing=1)


def with_older_interval(cells, unit):
    """pyarrow cannot make these intervals, so the unit in a written schema is changed."""
    schema = pa.schema([("v", cells(pa.month_day_nano_interval()))]).serialize().to_pybytes()
    changed = (
        schema[:at] + bytes([unit]) + schema[at + 1 :]
        for at in reversed(range(len(schema)))
        if schema[at - 1 : at + 2] == b"\0\2\0"
    )
    return next(one for one in changed if "nano" not in str(pa.ipc.read_schema(pa.py_buffer(one))))


@pytest.mark.parametrize(
    ("unit", "stored", "cells"),
    [
        (0, column(1, -14, pa.int32()), ["P1M", "P-14M", "P-14M", None]),
        (1, column(1, 1 << 32, pa.int64()), ["P1DT0.000S", "P0DT0.001S", "P0DT0.001S", None]),
    ],
)
@pytest.mark.parametrize("wrapper", ["alone", "item"])
def test_intervals_that_pyarrow_has_no_array_for(wrapper, unit, stored, cells):
    wrap, path = WRAPPERS[wrapper]
    rows = pa.record_batch([wrap(stored)], ["v"])
    with open("a", "wb") as file:
        file.write(with_older_interval(lambda kind: wrap(pa.nulls(4, kind)).type, unit))
        file.write(rows.serialize())
    assert read("a", f"--value=v{path}").cells == cells


def test_fields_of_one_name_inside_a_list():
    pairs = pa.StructArray.from_arrays([pa.array([1]), pa.array([2])], ["a", "a"])
    name = written({"v": pa.ListArray.from_arrays([0, 1], pairs)})
    assert read(name).cells == [[{"a #1": 1, "a #2": 2}]]


def test_time_out_of_range_is_a_key_as_stored():
    assert key_values(pa.array([2**30, 0], pa.date32())) == [2**30, "1970-01-01"]
