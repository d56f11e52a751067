"""Estimates with packed keys, each in the order of its elements."""

import functools
from collections import Counter
from collections.abc import Iterable
from typing import Any

from beam_entropy.estimate import INCOMPLETE, OK, EntropyEstimate
from beam_entropy.estimators import Plan
from beam_entropy.estimators.blocks.machine import BlocksAlgorithm
from beam_entropy.estimators.run import Run
from beam_entropy.estimators.whole import WholeEstimator
from beam_entropy.symbols import Fingerprints
from beam_entropy.symbols.patterns import TINY
from beam_entropy.transforms.packing.folding import Entry, Folder
from beam_entropy.transforms.packing.page import Page
from beam_entropy.transforms.packing.patterns import RowsByPattern, count_patterns, order_patterns
from beam_entropy.transforms.sampling.stateful import Advancer
from beam_entropy.transforms.sampling.wire import BATCH_LENGTH

#: So many fingerprints take the 160 bytes that a key's state may have.
MOST_KEPT = 20


class EstimateFolder(Advancer, Folder):
    """A state is a ``Run``'s bytes. With ``by_blocks``, blocks has the row of a key with none."""

    has_early_rows = True

    def __init__(self, plan: Plan, by_blocks: bool, shuffled: bool = False) -> None:
        super().__init__(plan, shuffled)
        algorithm = plan.algorithm
        unfinished = (
            TINY if isinstance(algorithm, BlocksAlgorithm) else algorithm.fewest_samples - 1
        )
        self.most_kept = min(MOST_KEPT, unfinished)
        self.most_tiny = self.most_kept if by_blocks and not shuffled else min(TINY, unfinished)
        self.by_blocks = by_blocks
        self._by_pattern = RowsByPattern()

    def fold(self, entry: Entry) -> tuple[bytes, Iterable[Any]]:
        run, rows = self._advanced(entry)
        return run.to_bytes(), rows

    def finish(self, entry: Entry) -> Iterable[Any]:
        run, rows = self._advanced(entry)
        return rows if run.finished else [*rows, self._row(None, run)[1]]

    def finish_tiny(self, page: Page) -> Iterable[Any]:
        if self.by_blocks:
            rows = list(self._by_pattern.rows(page, count_patterns(page), self._of_block))
        else:
            rows = list(self._by_pattern.rows(page, order_patterns(page), self._of_run))
        for status, number in Counter([row.status for row in rows]).items():
            self._count(f"estimates_{status}", number)
        self._count("samples", len(page.symbols))
        return rows

    def _advanced(self, entry: Entry) -> tuple[Run, list[EntropyEstimate]]:
        run = self._resumed(entry.states[0] if entry.states else None) or Run(self._plan)
        rows, symbols = [], entry.symbols
        run.skip(entry.missing)
        for start in range(0, len(symbols), BATCH_LENGTH):
            batch = symbols[start : start + BATCH_LENGTH]
            rows += [row for _, row in self._advance_by(None, run, batch)]
        return run, rows

    def _of_run(self, symbols: Fingerprints, missing: int) -> EntropyEstimate:
        run = Run(self._plan)
        run.skip(missing)
        run.step(symbols)
        return run.result()

    @functools.cached_property
    def _blocks(self) -> WholeEstimator:
        return WholeEstimator(self._plan)

    def _of_block(self, symbols: Fingerprints, missing: int) -> EntropyEstimate:
        if not len(symbols):
            return self._of_run(symbols, missing)
        row = self._blocks.of_symbols(symbols, missing)
        # So few symbols cannot show that their order is random.
        return row if self._shuffled or row.status != OK else row._replace(status=INCOMPLETE)
