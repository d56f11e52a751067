"""Blocks on a stream that is wholly in memory. It is then one block, and only its counts matter."""

import functools

import numpy as np

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.estimators.blocks.machine import BlocksAlgorithm
from beam_entropy.estimators.blocks.tally import Tally
from beam_entropy.estimators.machine import NO_READING
from beam_entropy.estimators.plan import Plan
from beam_entropy.estimators.rows import row_of
from beam_entropy.symbols import Fingerprints
from beam_entropy.symbols.patterns import REMEMBERED, TINY, pattern_of
from beam_entropy.symbols.runs import run_lengths, run_starts


class WholeEstimator:
    """Estimates a whole stream by blocks, at the ``epsilon`` and ``delta`` of any plan."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan.with_method("blocks")
        self._of_tiny = functools.lru_cache(REMEMBERED)(self._of_counts)

    def of_symbols(self, symbols: Fingerprints, missing: int) -> EntropyEstimate:
        if len(symbols) <= TINY:
            return self._of_tiny(missing, pattern_of(symbols))
        return self.of_sorted(np.sort(symbols), missing)

    def of_sorted(self, symbols: Fingerprints, missing: int) -> EntropyEstimate:
        counts = run_lengths(run_starts(symbols), len(symbols), np.int64)
        return self.of_tally(Tally.of(counts), missing)

    def _of_counts(self, missing: int, counts: tuple[int, ...]) -> EntropyEstimate:
        return self.of_tally(Tally.of(np.array(counts, np.int64)), missing)

    def of_tally(self, tally: Tally, missing: int) -> EntropyEstimate:
        algorithm = self._plan.algorithm
        assert isinstance(algorithm, BlocksAlgorithm)
        reading, finished = algorithm.read_whole(tally) if tally.length else (NO_READING, False)
        return row_of(self._plan, reading, finished=finished, samples=tally.length, missing=missing)
