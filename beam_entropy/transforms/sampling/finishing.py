"""Finishing by blocks: a key whose row is not ``ok`` gets another, as one block of all it has."""

import math
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
import numpy as np

from beam_entropy.estimate import OK, EntropyEstimate
from beam_entropy.estimators import Plan
from beam_entropy.estimators.blocks.machine import BlocksAlgorithm
from beam_entropy.estimators.blocks.tally import Tally
from beam_entropy.estimators.run import Run
from beam_entropy.estimators.whole import WholeEstimator
from beam_entropy.symbols.packed import from_bytes
from beam_entropy.transforms.sampling.metrics import Counting, Row
from beam_entropy.transforms.sampling.shuffle import permute
from beam_entropy.transforms.sampling.wire import Batch


class _FinishFn(Counting, beam.DoFn):
    def setup(self) -> None:
        self._blocks = WholeEstimator(self._plan)


class FinishWholeFn(_FinishFn):
    """Estimates a key and window that came as one batch, which is not yet permuted."""

    def __init__(self, plan: Plan, seed: int) -> None:
        super().__init__(plan)
        self._seed = seed
        algorithm = plan.algorithm
        # A key with fewer elements goes straight to blocks, and so needs no random order.
        self._fewest = (
            math.inf if isinstance(algorithm, BlocksAlgorithm) else algorithm.fewest_samples
        )

    def process(
        self, element: tuple[Any, Batch], window: Any = beam.DoFn.WindowParam
    ) -> Iterator[Row]:
        key, (missing, data) = element
        symbols = from_bytes(data)
        if 0 < len(symbols) < self._fewest:
            yield self._counted(key, self._blocks.of_symbols(symbols, missing))
            return
        in_order = np.sort(symbols)
        permute(symbols := in_order.copy(), self._seed, key, window)
        run = Run(self._plan)
        run.skip(missing)
        # To a key with no symbol, blocks adds nothing.
        if not data or run.finishes_on(symbols):
            result = run.result()
            if result.status == OK or not data:
                self._count("unused_elements", len(symbols) - result.samples)
                yield self._counted(key, result)
                return
        yield self._counted(key, self._blocks.of_sorted(in_order, missing))


class FinishLargeFn(_FinishFn):
    """Follows the stateful step, for the keys of several buckets."""

    def process(self, row: tuple[Any, Any], tallies: Any) -> Iterator[Row]:
        key, result = row
        if result.status == OK:
            yield key, EntropyEstimate(*result)  # A coder may have given it a class of Beam's own.
            return
        missing, *fields = tallies[key]
        tally = Tally(*fields)
        self._count("unused_elements", result.samples - tally.length)  # They are used after all.
        yield self._counted(key, self._blocks.of_tally(tally, missing))
