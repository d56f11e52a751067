"""The heads of the longer blocks, pooled, with a limit on their tails."""

import math
from dataclasses import dataclass

from beam_entropy.estimators.blocks.tally import Tally
from beam_entropy.estimators.machine import Bounds
from beam_entropy.estimators.state import as_stored

#: More blocks would gain little, and be lost in the rounding of the stored means.
_MOST_BLOCKS = 1024


@dataclass
class Heads:
    """A block weighs as much as it is long. Which blocks count depends on their lengths alone."""

    codes = "HIIfff"

    blocks: int = 0
    length: int = 0
    singles: int = 0
    #: The mean head, its variance, and the mean of the likely tails.
    mean: float = 0.0
    variance: float = 0.0
    tail: float = 0.0

    @classmethod
    def of(cls, tally: Tally) -> "Heads":
        return cls(
            1, tally.length, tally.singles, tally.head(), tally.variance(), tally.likely_tail()
        )

    @property
    def usual_length(self) -> float:
        return self.length / max(self.blocks, 1)

    def is_outweighed_by(self, length: int) -> bool:
        """Whether one block is worth more alone than these, whose longer tails would burden it."""
        return length * length > 4 * self.usual_length * self.length

    def add(self, tally: Tally) -> None:
        if self.blocks == _MOST_BLOCKS:
            return
        self.blocks += 1
        self.length += tally.length
        self.singles += tally.singles
        new = tally.length / self.length
        old = 1 - new
        self.mean = as_stored("f", old * self.mean + new * tally.head())
        self.variance = as_stored("f", old * old * self.variance + new * new * tally.variance())
        self.tail = as_stored("f", old * self.tail + new * tally.likely_tail())

    def bounds(self, k: int, z: float, unseen: float) -> Bounds:
        """``unseen`` is the most samples that a class can be expected to have, yet have none."""

        def tail_limit(singles: float) -> float:
            # Jensen's inequality: on average, a single's share times its wait is at most k.
            share = min(singles / self.length, 1)
            return share and share * math.log1p(k / (share * (self.usual_length - 0.5)))

        # There may be more singles than it seems, each with a longer tail and the highest score.
        more = unseen + z * math.sqrt(self.singles)
        farthest = max(math.log(self.usual_length) + 0.6 - self.mean, 0)
        limit = tail_limit(self.singles)
        doubt = tail_limit(self.singles + more) - limit + farthest * more / self.length
        noise = z * math.sqrt(self.variance)
        # The likely tail passes the limit where k is too small, and then k is not believed.
        upper = self.mean + max(limit, self.tail) + math.hypot(noise, doubt)
        return Bounds(self.mean + self.tail, self.mean - noise, upper)
