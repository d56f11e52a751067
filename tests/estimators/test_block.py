"""One block: its sums against the formulas as published, and its order test."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from beam_entropy.estimators.blocks.block import BLOCK_LENGTH, MARK_BITS, Block
from beam_entropy.estimators.blocks.heads import Heads
from beam_entropy.estimators.blocks.tally import Tally
from beam_entropy.estimators.maths import marks_of, scaled_exponential_integral
from benchmarks.distributions import ORDERS, Source, hard_cases

# Near each other, which sorts as 32 bits, and as far apart as can be.
SYMBOLS = [-(2**63), -1, 0, 1, 2, 4094, 4095, 4096, 2**40, 2**63 - 1]


@given(st.lists(st.sampled_from(SYMBOLS) | st.integers(-3, 3), min_size=1, max_size=30))
def test_a_block_knows_its_counts_and_places(items):
    block, counts = Block(np.array(items)), Counter(items)
    assert block.tally == pytest.approx(Tally.of(np.array(list(counts.values()))))
    marks = dict(zip(SYMBOLS, marks_of(np.array(SYMBOLS), MARK_BITS).tolist(), strict=True))
    for symbol, mark in marks.items():
        assert block.find(mark) == (items.index(symbol) if symbol in counts else None)
    if singles := [item for item in items if counts[item] == 1]:
        assert block.find(block.first_single()) == items.index(singles[0])


@pytest.mark.parametrize("other", [1, 4095, 4096])
def test_the_ends_of_the_longest_block(other):
    symbols = np.zeros(BLOCK_LENGTH, np.int64)
    symbols[0] = other
    assert Block(symbols).tally[:4] == (BLOCK_LENGTH, 2, 1, 0)
    symbols[-1] = other
    assert Block(symbols).tally[:4] == (BLOCK_LENGTH, 2, 0, 1)


def test_the_head_is_unbiased_for_the_first_terms():
    chances, length = np.array([0.6, 0.3, 0.1]), 5
    mean = sum(
        chances[list(block)].prod() * Block(np.array(block)).tally.head()
        for block in itertools.product(range(3), repeat=length)
    )
    terms = [(chances * (1 - chances) ** j).sum() / j for j in range(1, length)]
    assert mean == pytest.approx(sum(terms))


def test_the_head_of_counts_past_the_table():
    counts = np.array([1, 2, BLOCK_LENGTH, BLOCK_LENGTH + 1, 10**10])
    scores = special.digamma(counts.sum()) - special.digamma(counts)
    assert Tally.of(counts).head() == pytest.approx(np.average(scores, weights=counts))


@pytest.mark.parametrize("counts", [[1] * 30 + [2] * 5 + [60], [1] * 40 + [9], [1, 1, 2, 2, 30]])
def test_the_likely_tail_is_chao_wang_and_josts(counts):
    n, f1, f2 = sum(counts), counts.count(1), counts.count(2)
    a = 2 * f2 / ((n - 1) * f1 + 2 * f2) if f2 else 2 / ((n - 1) * (f1 - 1) + 2)
    rest = -math.log(a) - sum((1 - a) ** r / r for r in range(1, n))
    expected = f1 / n * (1 - a) ** (1 - n) * rest
    assert Heads.of(Tally.of(np.array(counts))).likely_tail() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("x", [1e-9, 0.1, 1.99, 2, 30, 500])
def test_the_exponential_integral(x):
    assert scaled_exponential_integral(x) == pytest.approx(math.exp(x) * special.exp1(x), rel=1e-5)


@pytest.mark.parametrize("name", ORDERS)
@pytest.mark.parametrize("scale", [1, 2**30], ids=["small symbols", "large"])
def test_real_orders_are_seen_and_their_shuffles_pass(name, scale):
    random = np.random.default_rng(0)
    for _ in range(10):
        symbols = ORDERS[name](30_000, random) * scale
        assert Block(symbols).is_dependent(0)
        assert not Block(random.permutation(symbols)).is_dependent(0)


@pytest.mark.parametrize("length", [64, 1000])
def test_the_order_test_is_quiet_on_independent_samples(length):
    random, alarms = np.random.default_rng(0), 0
    for source in map(Source, hard_cases(100).values()):
        blocks = source.sample(150 * length, random).reshape(-1, length)
        alarms += sum(Block(symbols).is_dependent(0) for symbols in blocks)
    assert alarms <= 2


def test_later_blocks_need_more_evidence():
    random = np.random.default_rng(0)
    blocks = [Block(ORDERS["8 partitions in turn"](1000, random)) for _ in range(20)]
    first, late = (sum(block.is_dependent(before) for block in blocks) for before in (0, 10**12))
    assert late < first / 2
