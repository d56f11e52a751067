"""Rounds that measure the tail.

A symbol that came once in a block of B has in effect waited B - 1. A lane lets it wait W more, in
later blocks. With u the block's share of singles, head + u (H_(B-1+W) - H_(B-1)) is then unbiased
for the entropy, whatever B is. At B = 1 that is a round of recurrence.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from beam_entropy.estimators.blocks.block import Block
from beam_entropy.estimators.machine import Bounds
from beam_entropy.estimators.maths import harmonic
from beam_entropy.estimators.state import as_stored

#: Rounds that run side by side.
LANES = 3

_LONGEST_WAIT, _MOST_ROUNDS = 2**40 - 1, 2**32 - 1
# A lane stores its base and share in fixed point, with these denominators.
_BASE_PARTS, _SHARE_PARTS = 2**12, 2**16 - 1
_GOLDEN = (math.sqrt(5) - 1) / 2
#: ``Lanes.farthest`` is a mean over about this many of the latest rounds.
_REMEMBERED = 64


class _Lane(NamedTuple):
    mark: int
    #: Samples passed since the symbol came, counting B - 1 for its own block.
    waited: int
    #: The block's head, less the singles' part of it. ``share`` is the singles' share of the block.
    base: int
    share: int

    def score(self, harmonic_wait: float) -> float:
        return self.base / _BASE_PARTS + self.share / _SHARE_PARTS * harmonic_wait


class Lanes:
    codes = "Idde" + "55HH" * LANES

    def __init__(self, top_score: float) -> None:
        #: The highest harmonic number that a wait is expected to reach.
        self._top_score = top_score
        self.rounds = 0
        self.total = self.squares = 0.0
        #: The root mean square of the most by which a round could score above its block's head.
        self.farthest = 0.0
        self.open: list[_Lane] = []

    @property
    def started(self) -> int:
        return self.rounds + len(self.open)

    @property
    def has_room(self) -> bool:
        return len(self.open) < LANES and self.started < _MOST_ROUNDS

    def start(self, block: Block) -> None:
        """Start a round on the block's first single. A second one would not be independent."""
        tally = block.tally
        share, age = tally.singles / block.length, harmonic(block.length - 1)
        # Allow for two more singles than were seen, since the next block may have them.
        reach = min(share + 2 / block.length, 1) * self._top_score - share * age
        reach += math.sqrt(tally.variance())
        step = (reach**2 - self.farthest**2) / min(self.started + 1, _REMEMBERED)
        self.farthest = as_stored("e", math.sqrt(self.farthest**2 + step))

        # Dithered rounding: a low-discrepancy offset makes it unbiased on average.
        dither = (self.started + 1) * _GOLDEN % 1
        parts = int(share * _SHARE_PARTS + dither)
        if not parts:
            self._close(tally.head())
            return
        base = int(max(tally.head() - share * age, 0) * _BASE_PARTS + dither)
        self.open.append(_Lane(block.first_single(), block.length - 1, base, parts))

    def wait_through(self, block: Block) -> None:
        lanes, self.open = self.open, []
        for lane in lanes:
            place = block.find(lane.mark)
            if place is None:
                waited = min(lane.waited + block.length, _LONGEST_WAIT)
                self.open.append(_Lane(lane.mark, waited, lane.base, lane.share))
            else:
                self._close(lane.score(harmonic(lane.waited + place)))

    def _close(self, score: float) -> None:
        self.rounds += 1
        self.total += score
        self.squares += score * score

    def bounds(self, head: float, head_variance: float, z: float, imagined: float) -> Bounds:
        """The mean score and its bounds, by recurrence's rule.

        The variance includes ``imagined`` pseudo-observations at the extreme score on each side. An
        open round is scored by its wait so far, and for the upper bound by the longest wait.
        ``head`` and its variance are those of a typical block, and set the lowest score.
        """
        rounds, total, squares, at_stake = self.started, self.total, self.squares, 0.0
        for lane in self.open:
            score = lane.score(harmonic(lane.waited))
            total, squares = total + score, squares + score * score
            at_stake += max(lane.score(self._top_score) - score, 0)
        mean = total / rounds
        spread = max(squares - total * mean, 0)
        tail = max(mean - head, 0)
        farthest = max(self.farthest - tail, self.farthest / 2)
        below = z * math.sqrt(spread + imagined * (tail**2 + head_variance))
        above = z * math.sqrt(spread + imagined * farthest**2) + at_stake
        return Bounds(mean, mean - below / rounds, mean + above / rounds)

    def evidence_against(self, k: int) -> float:
        """Minus the log of a p-value for the hypothesis of at most ``k`` symbols.

        Under it a round's share times its wait has a mean below k, so Markov's inequality applies.
        """
        waits = (lane.waited * lane.share / _SHARE_PARTS / (k * self.started) for lane in self.open)
        return sum(math.log(wait) for wait in waits if wait > 1)

    def fields(self) -> list[Any]:
        lanes = [value for lane in self.open for value in lane]
        free = [0] * (4 * LANES - len(lanes))
        return [self.rounds, self.total, self.squares, self.farthest, *lanes, *free]

    def restore(self, fields: Sequence[Any]) -> None:
        self.rounds, self.total, self.squares, self.farthest = fields[:4]
        lanes = (_Lane(*fields[start : start + 4]) for start in range(4, len(fields), 4))
        self.open = [lane for lane in lanes if lane.share]
