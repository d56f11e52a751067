import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special, stats

from beam_entropy.sketch import buckets, draws, reading, summary
from beam_entropy.sketch.entropy_sketch import EntropySketch, add_fingerprints
from beam_entropy.sketch.weights import Total

# The slow, literal reference is the code that docs/stored-formats.md gives as the definition.
PAGE = (Path(__file__).parents[2] / "docs" / "stored-formats.md").read_text("utf-8")
REFERENCE = {}
exec(PAGE.split("```python")[1].split("```")[0], REFERENCE)


@pytest.mark.parametrize("seed", [0, 1, 2**64 - 1])
def test_projection_equals_the_literal_definition(seed):
    fingerprints = [-(2**63), 2**63 - 1, *range(-5, 2500)]
    weights = np.random.default_rng(0).pareto(1, len(fingerprints))
    totals, sums = np.zeros(7), np.zeros((16, 7))
    for fingerprint, weight in zip(fingerprints, weights, strict=True):
        bucket, found = REFERENCE["bucket_and_draws"](fingerprint, seed, 7)
        totals[bucket] += weight
        sums[:, bucket] += weight * np.array(found)
    projected = buckets.project(np.array(fingerprints), weights, 7, seed)
    np.testing.assert_allclose(projected.totals, totals)
    np.testing.assert_allclose(projected.registers, sums / totals, rtol=1e-5)


@pytest.mark.parametrize("length", [0, 5, 3001, 150_003])
@pytest.mark.parametrize("weight", [1.0, 1e-300, 1e290])
def test_symbols_of_one_weight_project_as_any_others_do(length, weight):
    fingerprints = np.arange(length) * 977
    alike = buckets.project_alike(fingerprints, weight, 7, 3)
    usual = buckets.project(fingerprints, np.full(length, weight), 7, 3)
    np.testing.assert_allclose(alike.totals, usual.totals)
    np.testing.assert_allclose(alike.registers, usual.registers, rtol=1e-5)


def test_the_least_draws_do_not_underflow_together(monkeypatch):
    word = 2**64 - 1
    monkeypatch.setattr(draws, "mix", lambda words: np.full(words.shape, word, np.uint64))
    registers = buckets.project_alike(np.arange(64), 1.0, 1, 0).registers
    np.testing.assert_allclose(registers, REFERENCE["draw"](word), rtol=1e-6)


@pytest.mark.parametrize("size", [256, 16_384])
def test_the_short_cut_for_wide_streams_changes_no_summary(monkeypatch, size):
    random = np.random.default_rng(size)
    # The second batch has, once each, what the first left in the table.
    batches = [
        random.zipf(1.1, 150_000),
        np.arange(-20_000, 40_000),
        random.integers(2**40, size=50_000),
    ]

    def summaries():
        sketch = EntropySketch(size=size)
        for batch in batches:
            add_fingerprints(sketch, batch, None, Total(), None)
            yield sketch._tally.summary

    quick = list(summaries())
    monkeypatch.setattr(summary, "ALIKE_FROM", 2**40)
    for ours, usual in zip(quick, summaries(), strict=True):
        np.testing.assert_equal(ours.table, usual.table)
        np.testing.assert_array_equal(ours.totals, usual.totals)
        np.testing.assert_allclose(
            ours.buckets.registers, usual.buckets.registers, atol=1e-3, rtol=1e-4
        )


def test_single_precision_holds_at_the_ends_of_both_ranges(monkeypatch):
    tops = [0, 2**23, 2**40, 2**63 - 2**23, 2**63, 2**64 - 2**40, 2**64 - 2**23]
    words = [top + low for top in tops for low in (0, 12345, 2**23 - 1)]
    monkeypatch.setattr(draws, "mix", lambda _: np.array(words, np.uint64))
    found = draws.draws_of(np.zeros(1, np.uint64))
    np.testing.assert_allclose(found, list(map(REFERENCE["draw"], words)), rtol=1e-6, atol=1e-6)
    assert found.min() > 8 - 2.0**65 and found.max() < 4


@pytest.mark.parametrize("shift", [0, 32, 44])
def test_draws_for_regular_fingerprints_follow_the_law(shift):
    states = draws.states_of(np.arange(200_000) << shift, 0)
    found = draws.draws_of(states).astype(np.float64)
    for power in 0.01, 0.5, 1, 2:  # The law is the one with E exp(t r) = t^t.
        moments = np.exp(power * found).ravel()
        assert abs(moments.mean() - power**power) < 4 * stats.sem(moments)
    assert stats.chisquare(np.bincount(draws.buckets_of(states, 226))).pvalue > 1e-4
    neighbours = np.exp(np.vstack((found[:, 1:], found[:, :-1])))
    assert np.abs(np.corrcoef(neighbours) - np.eye(32)).max() < 5 / math.sqrt(len(states))


def test_the_constants_follow_from_the_laplace_transform():
    def gap(x):
        return math.exp(-math.exp(x)) - (1 + special.lambertw(math.exp(x) / 16).real) ** -16

    def integral(function):
        return integrate.quad(function, -40, 300, points=[-5, 0, 5, 20], limit=200)[0]

    mean, square = integral(gap), integral(lambda x: -2 * (x + np.euler_gamma) * gap(x))
    assert (-mean, square - mean**2) == pytest.approx((reading.BIAS, reading.VARIANCE), abs=1e-8)


@pytest.mark.parametrize("w", [0.5, 1, 2, 3, 4, 5])
def test_the_skew_allowance_reaches_past_the_least_delta(w):
    """The saddle-point tail of one bucket, at the tilt w e^w, where sampling cannot reach."""
    tilt, mean = w * math.exp(w), math.exp(-w) / (1 + w) ** 2
    root = math.sqrt(2 * 16 * (math.log1p(w) - tilt * mean))
    curvature = math.exp(-2 * w) * (3 + w) / (1 + w) ** 4 - mean**2
    z = root + math.log(tilt * math.sqrt(16 * curvature) / root) / root
    overshoot = -math.log(mean) - reading.BIAS
    assert overshoot <= z * math.sqrt(reading.VARIANCE) + reading._skew(z)
