import duckdb
import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

from beam_entropy.sketch.information import adjusted_information, information
from benchmarks.sketch_accuracy import exact_bits, sketch_of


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


def adjusted(x, y, parts=1):
    sketches = []
    for side in (x, y, x * 2**32 + y):
        sketches.append(sketch_of([], describe=True))
        for part in np.array_split(side, parts):
            sketches[-1].merge(sketch_of(part, describe=True))
    return adjusted_information(*sketches)


@pytest.mark.parametrize("shape", [(7, 2, 3), (60, 20, 2), (3000, 2, 3), (900, 9, 6)])
def test_chance_is_the_hypergeometric_mean(shape):
    rows, random = shape[0], np.random.default_rng(0)
    x, y = (np.minimum(random.zipf(1.5, rows), values) for values in shape[1:])
    expected = 0.0
    for a in np.unique(x, return_counts=True)[1]:
        for b in np.unique(y, return_counts=True)[1]:
            n = np.arange(1, min(a, b) + 1)
            expected += stats.hypergeom.pmf(n, rows, a, b) @ (n / rows * np.log2(n * rows / a / b))
    row = adjusted(x, y)
    assert row.by_chance == pytest.approx(expected, rel=1e-3)
    assert row.above_chance == pytest.approx(row.mutual_information - expected, abs=1e-5)
    assert adjusted(x, x).adjusted == pytest.approx(1)


@pytest.mark.parametrize("parts", [1, 8])
@pytest.mark.parametrize("field", ["ids", "uniform", "zipf"])
def test_chance_past_the_exact_table_is_that_of_a_shuffled_column(field, parts):
    random = np.random.default_rng(1)
    x = {
        "ids": np.arange(30_000),
        "uniform": random.integers(5000, size=30_000),
        "zipf": random.zipf(1.2, 30_000) % 2**30,
    }[field]
    y = random.integers(50, size=30_000)
    row = adjusted(x, y, parts)
    shuffled = exact_bits(x) + exact_bits(y) - exact_bits(x * 2**32 + y)
    assert row.status == "ok"
    assert row.by_chance == pytest.approx(shuffled, abs=0.1)
    assert abs(row.adjusted) < 0.05 < 1 < row.mutual_information
