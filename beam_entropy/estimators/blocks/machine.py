"""Joins the heads' bounds with the lanes', and says when they are narrow enough."""

import math
from collections.abc import Sequence
from typing import Any

from beam_entropy.estimators.blocks.block import MARK_BITS, Block
from beam_entropy.estimators.blocks.heads import Heads
from beam_entropy.estimators.blocks.lanes import LANES, Lanes
from beam_entropy.estimators.blocks.tally import Tally
from beam_entropy.estimators.machine import (
    ALPHABET_EVIDENCE,
    MOST_ENTROPY,
    NO_READING,
    Bounds,
    Reading,
)
from beam_entropy.estimators.maths import harmonic
from beam_entropy.estimators.recurrence import DEFAULT_K, imagined_rounds, is_long_enough
from beam_entropy.parameters import two_sided_z

#: The length of block for which ``typical_samples`` is reckoned.
TYPICAL_LENGTH = 1000

#: Each of the two sets of bounds gets this share of delta. It is under 1 since either can miss, and
#: since the estimate stops at a moment that depends on the data.
_DELTA_SHARE = 0.6
#: Waits past this many times k / epsilon add at most a twentieth of epsilon to the mean score.
_LONG_WAIT = 5.8
_MOST_SKIPPED = 2**24 - 1


class BlocksAlgorithm:
    """The bounds and the stopping rule."""

    codes = "?3" + Heads.codes + Lanes.codes
    version = 2

    def __init__(self, k: int | None, epsilon: float, delta: float) -> None:
        self._k_is_given = k is not None
        self.k = k or DEFAULT_K
        self.epsilon = epsilon
        self.top_score = harmonic(math.ceil(_LONG_WAIT * self.k / epsilon))
        self._z = two_sided_z(_DELTA_SHARE * delta)
        self._unseen = math.log(2 / (_DELTA_SHARE * delta))
        self._imagined = imagined_rounds(delta, self._z)
        # A collision of marks ends a wait early, which biases the entropy low by at most this.
        # Without k, the allowance is capped at a twentieth of epsilon.
        self._shared_marks = min(math.log1p(self.k / 2**MARK_BITS), math.inf if k else epsilon / 20)

    def start(self) -> "BlocksMachine":
        return BlocksMachine(self)

    def bounds(self, heads: Heads, lanes: Lanes | None = None) -> Bounds:
        limited = heads.bounds(self.k, self._z, self._unseen)
        if heads.singles == heads.length and not self._k_is_given:
            # No symbol has come twice, so the alphabet may be larger than the default k.
            limited = limited._replace(upper=max(limited.upper, MOST_ENTROPY))
        if lanes is None or not lanes.started:
            return limited
        measured = lanes.bounds(heads.mean, heads.variance * heads.blocks, self._z, self._imagined)
        measured = measured._replace(upper=measured.upper + self._shared_marks)
        if measured.lower > limited.upper or measured.upper < limited.lower:
            return measured  # It rests on fewer assumptions.
        # Weights of 1 / width^4 let the narrower bounds dominate, so the other's bias fades fast.
        weight = limited.width**4 / (limited.width**4 + measured.width**4)
        if heads.usual_length < 2:
            weight = 1  # Single samples have no head, and give no guess.
        return Bounds(
            limited.entropy + weight * (measured.entropy - limited.entropy),
            max(limited.lower, measured.lower),
            min(limited.upper, measured.upper),
        )

    def is_accurate(self, bounds: Bounds) -> bool:
        return bounds.upper - self.epsilon <= bounds.entropy <= bounds.lower + self.epsilon

    def reading(self, bounds: Bounds, finished: bool, exceeded: bool) -> Reading:
        entropy, lower, upper = bounds
        if finished and not exceeded:
            lower, upper = entropy - self.epsilon, entropy + self.epsilon
            exceeded = lower > math.log(self.k)
        return Reading(min(max(entropy, lower), upper), lower, upper, exceeded)

    def read_whole(self, tally: Tally) -> tuple[Reading, bool]:
        """The reading of a stream that is one block in random order, and whether it is finished."""
        bounds = self.bounds(Heads.of(tally))
        finished = self.is_accurate(bounds)
        return self.reading(bounds, finished, tally.distinct > self.k), finished

    def typical_samples(self) -> int:
        """Samples for a hard case: one symbol with half of the mass, over a flat tail."""
        length, z = TYPICAL_LENGTH, self._z
        share = math.exp(-length / (2 * self.k)) / 2
        variance = (math.log(self.k) ** 2 / 4 + 0.5) / length
        limit = share and share * math.log1p(self.k / (share * length))
        if limit < self.epsilon / 2:
            return length * math.ceil(variance * (z / (self.epsilon - limit)) ** 2)
        variance += share**2 * min(math.log1p(self.k / length), 1.3) ** 2
        farthest = share * (self.top_score - harmonic(length))
        # The root of: z^2 (rounds * variance + imagined * farthest^2) = (rounds * epsilon)^2.
        half = variance * (z / self.epsilon) ** 2 / 2
        rounds = half + math.hypot(half, z * math.sqrt(self._imagined) * farthest / self.epsilon)
        return math.ceil(rounds) * max(length, (2 * self.k + length) // LANES)


class BlocksMachine:
    def __init__(self, algorithm: BlocksAlgorithm) -> None:
        self.algorithm = algorithm
        self.finished = self.exceeded = False
        #: Samples since the last block of a usual length or more.
        self.skipped = 0
        self.heads = Heads()
        self.lanes = Lanes(algorithm.top_score)

    def take(self, block: Block, before: int) -> None:
        """Take all of a block that follows ``before`` samples."""
        algorithm = self.algorithm
        if block.length > before:
            self.lanes = Lanes(algorithm.top_score)  # Those of the shorter blocks are noisier.
        # Read before waiting: a lane that this block frees must not restart on it, since the block
        # is then known to hold that lane's symbol, which would bias the new round.
        has_room = self.lanes.has_room
        self.lanes.wait_through(block)

        if self.heads.is_outweighed_by(block.length):
            self.heads = Heads()
        usual = self.heads.usual_length
        is_long = block.length >= usual / 2
        if is_long:
            self.heads.add(block.tally)
            self.exceeded |= block.tally.distinct > algorithm.k
        self.skipped = 0 if is_long else min(self.skipped + block.length, _MOST_SKIPPED)

        bounds = algorithm.bounds(self.heads, self.lanes)
        self.exceeded |= (
            self.lanes.evidence_against(algorithm.k) > ALPHABET_EVIDENCE
            or 2 * bounds.lower - bounds.entropy > math.log(algorithm.k) + algorithm.epsilon
        )
        samples = before + block.length
        self.finished = (self.exceeded or algorithm.is_accurate(bounds)) and is_long_enough(
            samples, samples * bounds.entropy
        )
        # A short block's round is noisy, so it gets a lane only once long ones have stopped coming.
        if not self.finished and has_room and (is_long or self.skipped > 2 * usual):
            self.lanes.start(block)

    def reading(self) -> Reading:
        if not self.heads.blocks:
            return NO_READING
        bounds = self.algorithm.bounds(self.heads, self.lanes)
        return self.algorithm.reading(bounds, self.finished, self.exceeded)

    def fields(self) -> list[Any]:
        return [self.exceeded, self.skipped, *vars(self.heads).values(), *self.lanes.fields()]

    def restore(self, fields: Sequence[Any]) -> None:
        self.exceeded, self.skipped, *rest = fields
        self.heads = Heads(*rest[: len(Heads.codes)])
        self.lanes.restore(rest[len(Heads.codes) :])
