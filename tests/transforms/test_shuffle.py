from collections import Counter

import apache_beam as beam
import numpy as np
from scipy import stats

from beam_entropy import EstimateEntropy
from beam_entropy.symbols.packed import from_bytes
from beam_entropy.transforms.sampling.shuffle import Shuffle
from beam_entropy.transforms.sampling.wire import to_batches
from tests.transforms.harness import Output, pipeline, run


def shuffled(elements, **arguments):
    with pipeline() as p:
        outputs = [Output(o) for o in p | beam.Create(elements) | Shuffle(int, 0, **arguments)]
    return [output.values for output in outputs]


def test_a_large_key_is_spread_over_bounded_buckets_in_random_order():
    symbols = np.repeat(np.arange(40), 1000)
    # Many equal batches: they must not all draw the same buckets.
    elements = [(0, batch) for piece in np.split(symbols, 4000) for batch in to_batches(piece, 1)]
    rest, whole = shuffled(elements, bucket_length=2048)
    buckets = [from_bytes(data) for _, (_, data) in rest]
    joined = np.concatenate(buckets)
    assert not whole and sum(missing for _, (missing, _) in rest) == 4000
    assert np.array_equal(np.sort(joined), symbols)
    assert max(map(len, buckets)) < 2500
    # The buckets are unseeded by design, so these fail about once in a billion runs.
    table = [np.bincount(bucket, minlength=40) for bucket in buckets]
    assert stats.chi2_contingency(table).pvalue > 1e-9
    assert 800 < (joined[1:] == joined[:-1]).sum() < 1200


def test_small_keys_come_whole_and_every_order_is_as_likely():
    rest, whole = shuffled([(key, next(to_batches(np.arange(3), 0))) for key in range(1200)])
    orders = Counter(tuple(from_bytes(data)) for _, (_, data) in whole)
    assert not rest and len(orders) == 6 and orders.total() == 1200
    assert stats.chisquare(list(orders.values())).pvalue > 0.001


def test_a_sorted_key_of_several_buckets_end_to_end():
    runs = beam.Map(lambda symbol: ("a", np.full(40_000, symbol)))
    output = run(range(64), runs | EstimateEntropy(k=64, epsilon=0.5, delta=1e-6, repeat=True))
    rows = [row for _, row in output.values]
    assert sum(row.samples for row in rows) == 64 * 40_000 and len(rows) > 2
    assert 5.5 <= rows[0].entropy <= 6
