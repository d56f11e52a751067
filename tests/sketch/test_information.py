import duckdb
import numpy as np
import pyarrow as pa
import pytest

from beam_entropy.sketch.information import information
from benchmarks.sketch_accuracy import sketch_of


def informed(x, y, **options):
    return information(*(sketch_of(side, **options) for side in (x, y, zip(x, y, strict=True))))


def test_equals_duckdb_while_exact():
    random = np.random.default_rng(0)
    x = random.integers(20, size=5000)
    y = x // 3 + random.integers(4, size=5000)
    table = duckdb.from_arrow(pa.table({"x": x, "y": y}))
    [(of_x, of_y, both)] = table.aggregate("entropy(x), entropy(y), entropy(100*x + y)").fetchall()
    shared = of_x + of_y - both
    expected = *[shared] * 3, of_x, of_y, both - of_y, both - of_x, shared / of_x, shared / of_y
    assert informed(x, y) == pytest.approx((*expected, 5000, 0, "bits", "exact"), abs=1e-9)


def test_independent_fields_give_positive_zero():
    row = informed(np.arange(21) % 3, np.arange(21) % 7)
    assert list(map(repr, row[:3])) == ["0.0"] * 3


def test_a_constant_field_has_no_theils_u():
    row = informed("aaa", "abc")
    assert (row.mutual_information, row.theils_u_x_given_y, row.theils_u_y_given_x) == (0, None, 0)


def test_no_rows():
    row = information(sketch_of([]), sketch_of([]), sketch_of([None, None]))
    assert row == (None,) * 9 + (0, 2, "bits", "exact")


def test_estimates_stay_in_their_ranges():
    ids = np.arange(3000)
    for seed in range(10):
        for other in ids, ids % 2:
            row = informed(ids, other, seed=seed)
            assert 0 <= row.lower <= row.mutual_information <= row.upper
            assert min(row[5:9]) >= 0 and max(row[7:9]) <= 1 and row.status == "ok"


def test_sketches_of_other_rows_are_refused():
    with pytest.raises(ValueError, match="same rows"):
        information(sketch_of("ab"), sketch_of("abc"), sketch_of("ab"))
