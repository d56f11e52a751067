"""The tally of each key that is too large for one worker, so that it too can be one block.

Each symbol goes to one part of its key, by its hash, and the tallies of the parts add up. A key has
as many parts as the shuffle gave it buckets, which bounds what a worker holds.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam import typehints

from beam_entropy.estimators.blocks.tally import Tally
from beam_entropy.estimators.maths import marks_of
from beam_entropy.symbols.packed import from_bytes, to_bytes
from beam_entropy.transforms.sampling.wire import Batch, dealt, joined


def tally(batches: beam.PCollection, key: Any, counts: Any) -> beam.PCollection:
    """From ``(key, Batch)`` to ``(key, (missing, *Tally))``, in ``counts[key]`` parts."""
    part = typehints.Tuple[typehints.Tuple[key, int], typehints.Tuple[int, bytes]]
    sums = typehints.Tuple[key, Any]
    return (
        batches
        | "CountSymbols" >> beam.FlatMap(_count, counts).with_output_types(part)
        | "GroupParts" >> beam.GroupByKey()
        | "TallyParts" >> beam.Map(_tally).with_output_types(sums)
        | "AddTallies" >> beam.CombinePerKey(_add).with_output_types(sums)
    )


def _count(element: tuple[Any, Batch], counts: Any) -> Iterator[Any]:
    key, (missing, data) = element
    if missing:
        yield (key, 0), (missing, b"")
    symbols, times = np.unique(from_bytes(data), return_counts=True)
    count = counts[key]
    parts = (marks_of(symbols, 32) % np.uint64(count)).astype(np.min_scalar_type(count))
    for part, pairs in dealt(np.stack([symbols, times], axis=1), parts):
        yield (key, part), (0, to_bytes(pairs))


def _tally(element: tuple[tuple[Any, int], Iterable[Batch]]) -> tuple[Any, Any]:
    (key, _), pieces = element
    missing, data = joined(pieces)
    symbols, times = from_bytes(data).reshape(-1, 2).T
    totals = np.bincount(np.unique(symbols, return_inverse=True)[1], times)
    return key, (missing, *Tally.of(totals.astype(np.int64)))


def _add(sums: Iterable[Any]) -> Any:
    return tuple(map(sum, zip(*(some for some in sums if some), strict=True)))
