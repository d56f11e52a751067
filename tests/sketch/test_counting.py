from collections import Counter

import numpy as np
import pytest

from beam_entropy.sketch import tally
from beam_entropy.sketch.counting import counted, summed
from benchmarks.sketch_accuracy import exact_bits, sketch_of

RANDOM = np.random.default_rng(0)
ARRAYS = {
    "small": RANDOM.integers(10, size=5000),
    "negative": RANDOM.integers(-50, 50, size=5000),
    "at the top": 2**63 - 1 - RANDOM.integers(9, size=5000),
    "at the bottom": -(2**63) + RANDOM.integers(9, size=5000),
    "close but for the middle": np.repeat([0, -(2**63), 2**63 - 1, 0], 1000),
    "far apart": RANDOM.integers(900, size=5000) << 50,
    "distinct": RANDOM.permutation(3000) << 20,
    "strided": RANDOM.integers(900, size=9000)[::3],
}


@pytest.mark.parametrize("name", ARRAYS)
@pytest.mark.parametrize("weighted", [False, True])
def test_every_way_of_counting_equals_a_counter(name, weighted):
    symbols, expected = ARRAYS[name], Counter()
    weights = np.arange(len(symbols)) % 3 + 0.5 if weighted else None
    for index, symbol in enumerate(symbols.tolist()):
        expected[symbol] += weights[index] if weighted else 1
    counts = counted(symbols, weights)
    assert list(zip(*counts, strict=True)) == sorted(expected.items())
    assert list(zip(*summed([counts, counts]), strict=True)) == sorted(
        (expected + expected).items()
    )
    if len(expected) < 1000:
        assert sketch_of(symbols, weights).result().entropy == pytest.approx(
            exact_bits(symbols, weights)
        )


@pytest.mark.parametrize("distinct", [500, 3000, 50_000])
def test_an_update_that_outgrows_its_buffers_loses_nothing(monkeypatch, distinct):
    monkeypatch.setattr(tally, "_WAITING_IN_UPDATE", 2**12)
    monkeypatch.setattr(tally, "_SYMBOLS_IN_UPDATE", 2**12)
    symbols = np.arange(200_000) % distinct << 20
    row = sketch_of(symbols, delta=1e-4).result()
    assert row.lower - 1e-9 <= exact_bits(symbols) <= row.upper + 1e-9
    assert (row.samples, row.status == "exact") == (200_000, distinct == 500)
