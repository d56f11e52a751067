import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beam_entropy import EntropySketch
from beam_entropy.sketch import divergence
from benchmarks import comparison_cases as cases
from benchmarks.comparison_accuracy import Readings, Study
from benchmarks.sketch_accuracy import sketch_of, stored, too_many

pytestmark = pytest.mark.filterwarnings("error")


def compared(first, second, weights=(None, None), **options):
    sides = zip((first, second), weights, strict=True)
    before, after = (sketch_of(*side, **options) for side in sides)
    return before.compare(after)


@pytest.mark.parametrize("distinct", [2, 50, 1000])
@pytest.mark.parametrize("weighted", [False, True])
def test_equals_scipy_while_exact(distinct, weighted):
    random = np.random.default_rng(distinct)
    first, second = random.zipf(1.3, 5000) % distinct, random.integers(1, distinct + 1, 700)
    weights = (random.random(5000), 1e9 * random.random(700)) if weighted else (None, None)
    js, variation = cases.true_divergences(cases.aligned_counts(first, second, weights))
    row = compared(first, second, weights)
    assert row[:6] == pytest.approx([js] * 3 + [variation] * 3, abs=1e-9)
    assert (row.unit, row.status) == ("bits", "exact")
    in_nats = compared(first, second, weights, unit="nats")
    assert (in_nats.js, in_nats.total_variation) == pytest.approx((js * math.log(2), variation))


def test_equal_sides_give_positive_zero_and_strangers_one_bit():
    row = compared("abbccccccc", "abbccccccc" * 7, describe=True)
    assert (list(map(repr, row[:6])), row.movers) == (["0.0"] * 6, [])
    assert compared("abbccccccc", "xyz")[:6] == (1.0,) * 6


@pytest.mark.parametrize("other", [[], "ab", range(3000)])
def test_an_empty_side_gives_none(other):
    for sides in ([None], other), (other, []):
        assert compared(*sides, describe=True)[:8] == (None,) * 7 + ([],)


@pytest.mark.parametrize("distinct", [3, 900, 3000])
@pytest.mark.parametrize("factor", [1, 0.1, 1 + 1e-7])
def test_float32_weights_and_near_equal_sides(distinct, factor):
    weights = np.random.default_rng(0).random(distinct, np.float32)
    row = compared(range(distinct), range(distinct), (weights, weights * np.float32(factor)))
    assert 0 <= row.js_lower <= row.js < 1e-6 and math.copysign(1, row.js) == 1
    assert 0 <= row.total_variation_lower <= row.total_variation < 1e-4


def test_movers_are_named_from_either_side_largest_change_first():
    row = compared(
        ["gone"] * 5 + ["same", "same", "up"],
        ["same"] * 2 + ["up"] * 2 + ["new"] * 4,
        describe=True,
    )
    assert row.movers == [("gone", 0.625, 0, 0), ("new", 0, 0.5, 0), ("up", 0.125, 0.25, 0)]
    assert len(compared(range(50), range(50, 99)).movers) == 10


@pytest.mark.parametrize("size", [256, 16_384])
def test_a_flood_in_a_wide_stream_is_the_first_mover(size):
    usual = np.arange(20_000) % 5000
    mover = compared(usual, np.append(usual, [7] * 5000), describe=True, size=size).movers[0]
    assert mover.value == "7"
    assert mover.before <= 4 / 20_000 <= mover.before + mover.error
    assert mover.after == pytest.approx(5004 / 25_000)


def test_which_values_a_table_happens_to_hold_makes_no_mover():
    symbols = np.arange(20_000) % 2000
    before, after = EntropySketch(), sketch_of(symbols)
    for part in np.split(np.sort(symbols), 4):
        before.update(part)
    assert before.compare(after).movers == []


@pytest.mark.parametrize("describe", [False, True])
def test_comparing_changes_neither_side_and_storing_changes_no_comparison(describe):
    sides = np.arange(3000), np.arange(500, 1200)
    before, after = (sketch_of(side, describe=describe) for side in sides)
    row = before.compare(after)
    for sketch, side in zip((before, after), sides, strict=True):
        assert sketch.to_bytes() == sketch_of(side, describe=describe).to_bytes()
    assert stored(before).compare(stored(after)) == row
    assert after.compare(before)[:7] == pytest.approx(row[:7])
    assert (row.status, row.js_by_chance is None) == ("ok", not describe)
    assert before.compare(before).js < 1e-12


@pytest.mark.parametrize(
    "other",
    [EntropySketch(seed=1), EntropySketch(size=999), EntropySketch(missing="symbol"), b"BESK"],
)
def test_what_cannot_merge_gets_the_same_error(other):
    with pytest.raises((ValueError, TypeError)) as merging:
        EntropySketch().merge(other)
    with pytest.raises(merging.type) as comparing:
        EntropySketch().compare(other)
    assert str(comparing.value) == str(merging.value)


WEIGHTS = st.one_of(st.integers(1, 9), st.integers(1, 2**55), st.floats(5e-324, 1e290))
PARTS = st.lists(
    st.lists(st.tuples(st.integers(0, 80), WEIGHTS), min_size=1, max_size=50),
    min_size=1,
    max_size=3,
)


@given(PARTS, PARTS, st.sampled_from([256, 512, 1024]))
def test_any_weights_keep_the_truth_in_the_bounds(first, second, size):
    sketches, counts = [], np.zeros((2, 81))
    for parts, row in zip((first, second), counts, strict=True):
        sketches.append(EntropySketch(size=size, delta=1e-9, describe=True))
        for part in parts:
            symbols, weights = zip(*part, strict=True)
            sketches[-1].update(symbols, weights)
            sketches[-1].result()
            row += np.bincount(symbols, np.array(weights, float), 81)
    found = sketches[0].compare(sketches[1])
    shares = counts / counts.sum(axis=1, keepdims=True)
    truths = (
        divergence.js_terms(*shares).sum() / math.log(2),
        np.abs(np.subtract(*shares)).sum() / 2,
    )
    for (centre, lower, upper), truth in zip((found[:3], found[3:6]), truths, strict=True):
        assert 0 <= lower <= centre <= upper <= 1
        assert lower - 1e-9 <= truth <= upper + 1e-9
    assert found.js_by_chance is None or 0 <= found.js_by_chance <= 1


@pytest.mark.parametrize("lengths", [(3000, 3000), (60, 6000)])
@pytest.mark.parametrize("alphabet", [2, 30, 900])
def test_js_by_chance_is_the_mean_over_random_deals(alphabet, lengths):
    random = np.random.default_rng(0)
    pooled = random.zipf(1.2, sum(lengths)) % alphabet
    counts = np.bincount(pooled)
    dealt = random.multivariate_hypergeometric(counts, lengths[0], 2000)
    mean = divergence.js_terms(dealt / lengths[0], (counts - dealt) / lengths[1]).sum(axis=1).mean()
    row = compared(*np.split(pooled, lengths[:1]), describe=True, unit="nats")
    assert row.js_by_chance == pytest.approx(mean, rel=0.08)


def test_js_by_chance_at_the_ends():
    assert compared("aaa", "a", describe=True).js_by_chance == 0
    assert compared(range(99), range(99, 198), describe=True).js_by_chance == pytest.approx(1)
    assert compared("ab", "ab", ([1, 0.5], None), describe=True).js_by_chance is None
    assert sketch_of("ab", describe=True).compare(sketch_of("ab")).js_by_chance is None


@pytest.mark.parametrize("section", ["divergence", "chance", "distinct", "information"])
def test_a_short_study_passes_every_check(section):
    study = Study(length=6000, parts=2, seeds=50 if section in ("distinct", "information") else 12)
    assert getattr(study, section)().count("\n") >= 5
    assert study.faults == []


def flood_readings(share):
    symbols = np.arange(3000)
    weights = np.append(np.ones(3000), 3000 * share / (1 - share))
    sides = symbols, np.append(symbols, -1), (None, weights)
    rows = [compared(*sides, seed=seed) for seed in range(100)]
    return Readings(
        (row[:3] for row in rows), cases.true_divergences(cases.aligned_counts(*sides))[0]
    )


@pytest.mark.parametrize("share", [0.1, 0.99])
def test_the_bounds_allow_for_the_skew_beside_a_flood(share):
    assert not too_many(flood_readings(share).missed, 100)


def test_the_jackknife_alone_would_not(monkeypatch):
    monkeypatch.setattr(divergence, "_BESIDE", 0)
    assert too_many(flood_readings(0.99).missed, 100)
