"""``Estimator(method="blocks")``. benchmarks/blocks_accuracy.py has the long trials."""

import itertools
import json
import math
import pickle
import zlib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from beam_entropy import EntropyEstimate, Estimator, StateError
from beam_entropy.estimators.blocks.block import BLOCK_LENGTH, Block
from beam_entropy.estimators.blocks.machine import BlocksAlgorithm
from beam_entropy.estimators.whole import WholeEstimator
from benchmarks.distributions import ORDERS, Source, hard_cases, zipf
from benchmarks.trials import (
    batched_trials,
    first_estimate,
    holds,
    most_misses,
    small_sample_errors,
    whole_misses,
)
from tests.estimators.cases import stream

STORED = json.loads((Path(__file__).parents[1] / "fixtures" / "estimator-v2.json").read_text())


def blocks(k=None, **arguments):
    return Estimator(k, method="blocks", **arguments)


@pytest.mark.parametrize("shape", ["Zipf", "head 0.5", "head 0.9"])
@pytest.mark.parametrize(
    ("sizes", "trials", "alphabet", "arguments"),
    [
        ([1], 4, 20, {"k": 20, "epsilon": 0.5}),
        ([100], 10, 200, {"k": 200, "epsilon": 0.3}),
        ([1, 30, 3000], 10, 1000, {"epsilon": 0.4}),
        ([5000], 100, 1000, {"k": 1000, "epsilon": 0.1}),
    ],
    ids=["1", "100", "mixed", "5000"],
)
def test_miss_rate(shape, sizes, trials, alphabet, arguments):
    outcome, early = batched_trials(hard_cases(alphabet)[shape], sizes, trials, **arguments)
    assert max(outcome.misses, early) <= most_misses(trials, 0.05, level=0.05)
    assert outcome.alarms <= 1


@pytest.mark.parametrize("sizes", [[1], [3], [1, 2, 5, 40]], ids=str)
def test_the_rounds_have_no_bias(sizes):
    source = Source([(1, 0.5), (12, 0.5)])
    machine, before = BlocksAlgorithm(None, 1e-4, 0.05).start(), 0
    for batch in itertools.islice(source.batches(0, sizes), 8000):
        machine.take(Block(batch), before)
        before += len(batch)
    lanes = machine.lanes
    mean = lanes.total / lanes.rounds
    error = math.sqrt(lanes.squares / lanes.rounds - mean**2) / math.sqrt(lanes.rounds)
    assert abs(mean - source.entropy * math.log(2)) < 3.5 * error < 0.15


@pytest.mark.parametrize(("size", "most"), [(1000, 180_000), (10_000, 36_000)])
def test_samples_on_the_hardest_shape(size, most):
    outcome, _ = batched_trials(hard_cases(1000)["head 0.5"], [size], 7, k=1000, epsilon=0.1)
    assert outcome.median_samples <= most
    if size == 1000:
        assert blocks(1000).plan.typical_samples == pytest.approx(outcome.median_samples, rel=0.4)


@pytest.mark.parametrize("k", [1000, None])
@pytest.mark.parametrize("size", [3, 30, 1000, 10_000])
def test_the_bounds_of_whole_keys(k, size):
    for shape, levels in hard_cases(1000).items():
        assert whole_misses(levels, size, 60, k=k) <= most_misses(60, 0.05, level=0.05), shape


@pytest.mark.parametrize("shape", ["uniform", "Zipf"])
def test_a_small_sample_has_under_half_the_error_of_counting(shape):
    ours, plain = small_sample_errors(hard_cases(1000)[shape], 1000, 50)
    assert ours < plain / 2


@pytest.mark.parametrize("size", [10, 32, 33, 1000])
def test_a_whole_key_is_one_block(size):
    estimator = blocks()
    estimator.update(stream(size))
    whole = WholeEstimator(estimator.plan).of_symbols(stream(size), 0)
    assert whole.status == "incomplete"
    assert whole[:3] == pytest.approx(estimator.result()[:3], rel=1e-3)
    assert whole[3:] == estimator.result()[3:]


def test_single_samples_give_the_value_of_their_few_rounds():
    batches = Source([(200, 1.0)]).sample(300, np.random.default_rng(0)).reshape(-1, 1)
    row = first_estimate(batches, method="blocks", k=200)
    assert row.status == "incomplete" and row.entropy > math.log2(200) - 2


def test_with_no_repeat_and_no_k_any_entropy_is_possible():
    row = first_estimate([np.arange(5000)], method="blocks")
    assert (row.status, row.upper) == ("incomplete", 64) and row.lower > math.log2(5000)


def test_a_long_block_is_not_held_back_by_short_ones_before_it():
    source, random = Source(zipf(1000)), np.random.default_rng(0)
    batches = [*source.sample(50, random).reshape(50, 1), source.sample(100_000, random)]
    row = first_estimate(batches, method="blocks")
    assert (row.status, row.samples) == ("ok", 100_050) and holds(row, source.entropy)


def test_short_blocks_finish_what_a_long_one_began():
    source = Source(zipf(30))
    batches = itertools.chain(
        [source.sample(500, np.random.default_rng(1))], source.batches(0, [20])
    )
    row = first_estimate(itertools.islice(batches, 3000), method="blocks", k=30)
    assert row.status == "ok" and holds(row, source.entropy)


@pytest.mark.parametrize("name", ORDERS)
def test_real_orders_are_dependent(name):
    symbols = ORDERS[name](60_000, np.random.default_rng(0))
    assert first_estimate(np.split(symbols, 2), method="blocks").status == "dependent"


@pytest.mark.parametrize("size", [1, 10, 1000])
def test_bursts_are_dependent_in_batches_of_any_size(size):
    batches = np.repeat(stream(400), 5).reshape(-1, size)
    assert first_estimate(batches, method="blocks", epsilon=0.5).status == "dependent"


def test_batches_that_each_have_their_own_symbols_are_dependent():
    random = np.random.default_rng(0)
    batches = (10 * start + random.integers(10, size=50) for start in range(100))
    assert first_estimate(batches, method="blocks").status == "dependent"


@pytest.mark.parametrize("size", [1, 40, 2000])
@pytest.mark.parametrize(
    "levels", [[(5000, 1.0)], [(1, 0.5), (4999, 0.5)], [(150, 1.0)]], ids=["uniform", "head", "3k"]
)
def test_too_many_symbols(size, levels):
    source = Source(levels)
    row = first_estimate(source.batches(0, [size]), method="blocks", k=50, epsilon=0.5)
    assert row.status == "alphabet_exceeded" and holds(row, source.entropy)


def test_a_k_that_the_repeats_speak_against_is_not_relied_on():
    """No batch has 50 symbols, and the tail's limit for 50 is too low by a bit of entropy."""
    source = Source([(1, 0.9), (100_000, 0.1)])
    for seed in range(5):
        row = first_estimate(source.batches(seed, [100]), method="blocks", k=50, epsilon=0.25)
        assert row.status == "alphabet_exceeded"


@pytest.mark.parametrize(
    ("count", "status"), [(1, "incomplete"), (900, "incomplete"), (5000, "ok")]
)
def test_one_symbol_is_zero(count, status):
    row = first_estimate([["a"] * count], method="blocks")
    assert (row.entropy, row.lower, row.status) == (0, 0, status)


def test_nothing_to_say():
    estimator = blocks()
    assert estimator.update([]) == estimator.update([None]) == []
    assert estimator.result() == (
        None,
        None,
        None,
        "bits",
        0,
        1,
        "blocks",
        "incomplete",
        None,
        0,
        None,
    )


def test_repeat_tiles_the_stream_and_counts_missing_values():
    symbols = np.insert(stream(300_000).astype(float), [5, 200_000], np.nan)
    rows = blocks(repeat=True).update(symbols)
    assert [(row.sequence, row.missing) for row in rows] == [(0, 1), (1, 1), (2, 0)]
    assert sum(row.samples for row in rows) == 300_000


def test_the_pieces_of_one_update_make_one_block():
    symbols = stream(100_000)
    [row] = blocks().update(pa.chunked_array(np.split(symbols, 100)))
    assert [row] == blocks().update(symbols) and row.samples == 100_000
    [row] = blocks().update(itertools.cycle(symbols.tolist()))
    assert row.samples == BLOCK_LENGTH


def test_saving_changes_nothing():
    arguments = {"epsilon": 1, "repeat": True, "method": "blocks"}
    kept, saved, rows = Estimator(**arguments), Estimator(**arguments), 0
    for batch in itertools.islice(Source(zipf(300)).batches(0, [1, 7, 60, 300]), 600):
        found = kept.update(batch)
        assert saved.update(batch) == found
        saved, rows = Estimator.from_bytes(saved.to_bytes(), **arguments), rows + len(found)
        assert saved.result() == kept.result()
    assert rows > 1 and len(saved.to_bytes()) == saved.plan.state_bytes == 158
    assert pickle.loads(pickle.dumps(kept)).to_bytes() == saved.to_bytes()


@pytest.mark.parametrize("name", STORED)
def test_version_2_resumes(name):
    case = STORED[name]
    state = bytes.fromhex(case["state"])
    estimator = Estimator.from_bytes(state, **case["arguments"])
    assert state[0] == 2 and estimator.to_bytes() == state
    assert estimator.result() == pytest.approx(EntropyEstimate(**case["saved"]))
    for batch in stream(60_000)[case["saved"]["samples"] :].reshape(-1, case["batch"]):
        if estimator.update(batch):
            break
    assert estimator.result() == pytest.approx(EntropyEstimate(**case["result"]))


def test_state_of_another_method_or_a_newer_version_is_named():
    body = b"\x03" + blocks().to_bytes()[1:-4]
    for data, arguments, cause in [
        (blocks().to_bytes(), {}, "other_parameters"),
        (Estimator().to_bytes(), {"method": "blocks"}, "other_parameters"),
        (body + zlib.crc32(body).to_bytes(4, "little"), {"method": "blocks"}, "newer_version"),
    ]:
        with pytest.raises(StateError) as error:
            Estimator.from_bytes(data, **arguments)
        assert error.value.cause == cause


@pytest.mark.parametrize("arguments", [{"constants": "paper"}, {"intervals": 2}])
def test_the_papers_arguments_are_refused(arguments):
    with pytest.raises(ValueError, match="'blocks'"):
        blocks(100, **arguments)


@pytest.mark.parametrize("k", [None, 1, 2, 2**40])
@pytest.mark.parametrize(("epsilon", "delta"), [(1e-4, 1e-12), (4, 0.5)])
def test_the_ends_of_the_arguments(k, epsilon, delta):
    estimator = blocks(k, epsilon=epsilon, delta=delta)
    for size in (1, 2, 500):
        estimator.update(stream(size) % (k or 40))
        row = estimator.result()
        assert 0 <= row.lower <= row.entropy <= row.upper <= 64


def test_naming_the_default_method_makes_the_same_plan():
    default, named = Estimator(100).plan, Estimator(100, method="intervals").plan
    assert (default.by_default, named.by_default) == (True, False) and default == named
