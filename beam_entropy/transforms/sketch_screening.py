"""The step that sets aside elements which would fail the sketch's combiner."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.metrics import Metrics

from beam_entropy.sketch.weights import check_weight
from beam_entropy.symbols import fingerprint, is_batch
from beam_entropy.transforms import inputs
from beam_entropy.transforms.combining.combiners import (
    MergeSketches,
    SketchCombiner,
    SketchWeightedSymbols,
    as_sketch,
    check_weighted,
)


class Screen(beam.DoFn):
    """Emits (key, value) pairs that the combiner accepts, and a dead letter for each other.

    A symbol goes on as its fingerprint, which is its own fingerprint in turn.
    """

    def __init__(self, combiner: SketchCombiner, transform: str, keyed: bool) -> None:
        self._combiner = combiner
        self._transform = transform
        self._keyed = keyed
        self._dead_letters = Metrics.counter(inputs.METRICS_NAMESPACE, "dead_letters")

    def process(self, element: Any) -> Iterator[Any]:
        try:
            if self._keyed:
                inputs.check_pair(element, self._transform)
            key, value = element if self._keyed else (None, element)
            usable = inputs.plain_key(key), self._usable(value)
        except (TypeError, ValueError) as error:
            self._dead_letters.inc()
            yield beam.TaggedOutput(inputs.DEAD_LETTERS, inputs.DeadLetter(element, str(error)))
        else:
            yield usable

    def _usable(self, value: Any) -> Any:
        if isinstance(self._combiner, MergeSketches):
            return as_sketch(value)
        weighted = isinstance(self._combiner, SketchWeightedSymbols)
        if weighted:
            check_weighted(value)
        symbol = value[0] if weighted else value
        if is_batch(symbol):
            self._combiner.add_input(self._combiner.create_accumulator(), value)
            return value
        if weighted:
            check_weight(value[1])
            return fingerprint(symbol), value[1]
        return fingerprint(symbol)
