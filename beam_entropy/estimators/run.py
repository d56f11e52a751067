"""One key's estimate in progress: its state machine, its order test and its counts."""

import math

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.estimators import layouts
from beam_entropy.estimators.blocks.block import BLOCK_LENGTH, Block
from beam_entropy.estimators.blocks.machine import BlocksMachine
from beam_entropy.estimators.dependence import OrderTest
from beam_entropy.estimators.machine import Reading
from beam_entropy.estimators.plan import Plan
from beam_entropy.estimators.rows import most_entropy, row_of
from beam_entropy.estimators.state import Layout
from beam_entropy.symbols import Fingerprints


class Run:
    """All of the state that ``Estimator`` and ``EstimateEntropy`` keep, over fingerprints."""

    #: Whether a batch that the estimate drew on was visibly not in random order.
    _disordered = False

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        #: Set by ``EstimateEntropy`` once the window has ended.
        self.closed = False
        self._begin(0)

    def _begin(self, sequence: int) -> None:
        self._sequence = sequence
        self.missing = 0
        self._disordered = False
        self._order = OrderTest()
        self._machine = self.plan.algorithm.start()

    @property
    def finished(self) -> bool:
        """Whether ``result()`` is a finished estimate, not one in progress."""
        return self._machine.finished

    @property
    def samples(self) -> int:
        return self._order.samples

    def _is_open(self) -> bool:
        """Whether more input is wanted. Under ``repeat``, this starts the next estimate if due."""
        if self.finished and self.plan.repeat:
            self._begin((self._sequence + 1) & layouts.MOST_SEQUENCE)
        return not self.finished

    def skip(self, missing: int) -> None:
        """Count missing values towards the estimate in progress."""
        if missing and self._is_open():
            self.missing += missing

    def is_disordered(self, batch: Fingerprints) -> bool:
        """Whether a batch fails blocks' order test. Blocks itself runs that in ``step``."""
        if isinstance(self._machine, BlocksMachine) or not len(batch) or not self._is_open():
            return False
        return Block(batch[:BLOCK_LENGTH]).is_dependent(self.samples)

    def step(self, symbols: Fingerprints, disordered: bool = False) -> int:
        """Take symbols up to the end of one estimate or one block; return how many.

        ``disordered`` is what ``is_disordered`` said of the batch that they are from.
        """
        if not len(symbols) or not self._is_open():
            return 0
        if isinstance(self._machine, BlocksMachine):
            block = Block(symbols[:BLOCK_LENGTH])
            self._machine.take(block, self.samples)
            self._disordered |= block.is_dependent(self.samples)
            taken = block.length
            if self.finished and not self.samples:
                self._order.samples = taken  # The block's own test has seen all that there is.
                return taken
        else:
            self._disordered |= disordered
            taken = self._machine.advance(symbols)
        self._order.observe(symbols[:taken])
        return taken

    def finishes_on(self, symbols: Fingerprints) -> bool:
        """Take a whole stream, and return whether the estimate finished. Not for blocks.

        If it did not, the order test was skipped, so the run must be discarded.
        """
        assert not isinstance(self._machine, BlocksMachine)
        taken = self._machine.advance(symbols)
        if self.finished:
            self._order.observe(symbols[:taken])
        return self.finished

    def result(self) -> EntropyEstimate:
        reading = self._machine.reading()
        if not self._order.varied and not self.finished:
            upper = self._most_behind_one_symbol(most_entropy(self.plan))
            reading = Reading(0.0, 0.0, upper, reading.alphabet_exceeded)
        return row_of(
            self.plan,
            reading,
            finished=self.finished,
            samples=self.samples,
            missing=self.missing,
            dependent=self._disordered or self._order.is_dependent(),
            sequence=self._sequence,
        )

    def _most_behind_one_symbol(self, top: float) -> float:
        """An upper bound, at ``delta``, on the entropy of a source that has shown one symbol."""
        others = -math.log(self.plan.delta) / max(self.samples - 1, 1)
        return top if others >= 0.5 else others * (1 - math.log(others) + top)

    def to_bytes(self) -> bytes:
        flags = layouts.FINISHED * self.finished + layouts.CLOSED * self.closed
        flags += layouts.DISORDERED * self._disordered
        fields = [flags, min(self.missing, layouts.MOST_MISSING), self._sequence]
        fields += self._order.fields() + self._machine.fields()
        return _layout(self.plan).pack(self.plan.digest, fields)

    @classmethod
    def from_bytes(cls, plan: Plan, data: bytes) -> "Run":
        run = cls(plan)
        flags, run.missing, run._sequence, *rest = _layout(plan).unpack(plan.digest, data)
        run._order.restore(rest[: len(OrderTest.codes)])
        run._machine.restore(rest[len(OrderTest.codes) :])
        run._machine.finished = bool(flags & layouts.FINISHED)
        run.closed, run._disordered = bool(flags & layouts.CLOSED), bool(flags & layouts.DISORDERED)
        return run


def _layout(plan: Plan) -> Layout:
    return layouts.layout_of(plan.algorithm.codes, plan.algorithm.version)
