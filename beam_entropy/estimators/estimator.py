"""``Estimator``: the 20-word algorithms with no pipeline."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.estimators.blocks.block import BLOCK_LENGTH
from beam_entropy.estimators.constants import Constants
from beam_entropy.estimators.plan import Plan, make_plan
from beam_entropy.estimators.run import Run
from beam_entropy.symbols import Chunk, fingerprint_chunks, joined_chunks


class Estimator:
    """Estimates the entropy of a source from independent samples, in at most 160 bytes.

    It runs the algorithms of Acharya, Bhadane, Indyk and Sun, "Estimating Entropy of
    Distributions in Constant Space", the recurrence estimator, or blocks, which needs the fewest
    samples. An estimate with status ``ok`` is within ``epsilon`` of the truth with probability at
    least ``1 - delta``, provided that the samples are independent. For the entropy of given
    elements in any order, use ``EntropySketch``.

    Examples:
        >>> die = np.random.default_rng(0).integers(8, size=50_000)
        >>> [estimate] = Estimator().update(die)
        >>> estimate.status, estimate.lower < 3 < estimate.upper
        ('ok', True)

    Args:
        k: An upper bound on the number of distinct symbols, up to 2^40. The paper's methods
            need it.
        epsilon: The accuracy in ``unit``, from 0.0001 to 4.
        delta: The probability of missing it, from 10^-12 to 0.5.
        method: ``"simple"``, ``"two-intervals"``, ``"intervals"``, ``"recurrence"`` or
            ``"blocks"``. By default ``"intervals"`` when ``k`` is given, and ``"recurrence"`` when
            not. For ``"blocks"`` each ``update`` is a batch, and longer batches need fewer samples.
        intervals: T for ``"intervals"``, from 1 to log* k. By default the cheapest.
        constants: ``"calibrated"``, ``"paper"`` or a ``Constants``.
        unit: ``"bits"`` or ``"nats"``.
        missing: ``"skip"`` counts ``None`` and NaN apart; ``"symbol"`` makes them one symbol.
        repeat: Start again after each estimate, rather than ignore what follows it.
    """

    def __init__(
        self,
        k: int | None = None,
        *,
        epsilon: float = 0.1,
        delta: float = 0.05,
        method: str | None = None,
        intervals: int | None = None,
        constants: str | Constants = "calibrated",
        unit: str = "bits",
        missing: str = "skip",
        repeat: bool = False,
    ) -> None:
        self._run = Run(
            make_plan(k, epsilon, delta, method, intervals, constants, unit, missing, repeat)
        )

    @property
    def plan(self) -> Plan:
        """The method and constants that the arguments led to."""
        return self._run.plan

    @property
    def budget(self) -> int | None:
        """The most samples that one estimate can take; ``None`` where that is not known."""
        return self.plan.budget

    def update(self, symbols: Iterable[Any]) -> list[EntropyEstimate]:
        """Take more of the stream, and return the estimates that it completes.

        Without ``repeat``, reading stops soon after the estimate is finished, so ``symbols``
        may be endless. If the call raises, the estimator is as it was before.
        """
        before = self.to_bytes()
        estimates: list[EntropyEstimate] = []
        try:
            chunks = fingerprint_chunks(symbols)
            for chunk in _as_blocks(chunks) if self.plan.method == "blocks" else chunks:
                estimates += self._feed(chunk)
                if self._run.finished and not self.plan.repeat:
                    break
        except BaseException:
            self._run = Run.from_bytes(self.plan, before)
            raise
        return estimates

    def _feed(self, chunk: Chunk) -> Iterator[EntropyEstimate]:
        run = self._run
        values, missing = chunk
        # For each missing value, how many symbols come before it.
        gaps: NDArray[Any] = np.empty(0, np.int64)
        if missing is not None and self.plan.missing == "skip":
            values, gaps = values[~missing], np.cumsum(~missing)[missing]
        place = counted = 0
        while taken := run.step(values[place:]):
            place += taken
            passed = int(gaps.searchsorted(place))
            run.missing += passed - counted
            counted = passed
            if run.finished:
                yield run.result()
        run.skip(len(gaps) - counted)

    def result(self) -> EntropyEstimate:
        """Return the finished estimate, or where the one in progress stands."""
        return self._run.result()

    def to_bytes(self) -> bytes:
        """Return the whole state. The arguments are not in it, only a digest of them."""
        return self._run.to_bytes()

    @classmethod
    def from_bytes(cls, data: bytes, k: int | None = None, **arguments: Any) -> "Estimator":
        """Resume from ``to_bytes()``, given the same arguments as the estimator that wrote it.

        Raises:
            StateError: The bytes are damaged, from a newer release or from other arguments.
        """
        estimator = cls(k, **arguments)
        estimator._run = Run.from_bytes(estimator.plan, data)
        return estimator


def _as_blocks(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Join chunks for as long as they fit in one block."""
    held: list[Chunk] = []
    room = BLOCK_LENGTH
    for chunk in chunks:
        if len(chunk[0]) > room:
            yield _joined(held)
            held, room = [], BLOCK_LENGTH
        held.append(chunk)
        room -= len(chunk[0])
    if held:
        yield _joined(held)


def _joined(chunks: list[Chunk]) -> Chunk:
    return chunks[0] if len(chunks) == 1 else joined_chunks(chunks)
