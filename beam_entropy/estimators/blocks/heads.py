"""Bounds on the entropy from blocks' counts alone: the pooled head, plus a bound on the tail."""

import math
from dataclasses import dataclass

from beam_entropy.estimators.blocks.tally import Tally
from beam_entropy.estimators.machine import Bounds
from beam_entropy.estimators.maths import scaled_exponential_integral
from beam_entropy.estimators.recurrence import DEFAULT_K
from beam_entropy.estimators.state import as_stored

#: More blocks would gain little, and be lost in the rounding of the stored means.
_MOST_BLOCKS = 1024


@dataclass
class Heads:
    """The mean of several blocks' heads, weighted by length.

    Which blocks are pooled depends only on their lengths, so the choice adds no bias.
    """

    #: How the fields are stored, in the codes of ``state.Layout``.
    codes = "HIIIff"

    blocks: int = 0
    length: int = 0
    singles: int = 0
    doubles: int = 0
    #: The mean head, and its variance.
    mean: float = 0.0
    variance: float = 0.0

    @classmethod
    def of(cls, tally: Tally) -> "Heads":
        return cls(1, tally.length, tally.singles, tally.doubles, tally.head(), tally.variance())

    @property
    def usual_length(self) -> float:
        return self.length / max(self.blocks, 1)

    def is_outweighed_by(self, length: int) -> bool:
        """Whether to start again from one long block, since short blocks leave a larger tail."""
        return length * length > 4 * self.usual_length * self.length

    def add(self, tally: Tally) -> None:
        if self.blocks == _MOST_BLOCKS:
            return
        self.blocks += 1
        self.length += tally.length
        self.singles += tally.singles
        self.doubles += tally.doubles
        new = tally.length / self.length
        old = 1 - new
        self.mean = as_stored("f", old * self.mean + new * tally.head())
        self.variance = as_stored("f", old * old * self.variance + new * new * tally.variance())

    def likely_tail(self) -> float:
        """Chao, Wang and Jost's estimate of the tail, as if rare symbols had one probability A."""
        length = self.usual_length
        if length < 2 or self.singles < (1 if self.doubles else 2):
            return 0.0
        odds = self.doubles / self.singles if self.doubles else 1 / (self.singles - 1)
        decay = math.log1p(2 * odds / (length - 1))  # -ln(1 - A)
        # The sum over j >= 1 of (1 - A)^j / (B - 1 + j), as an integral from 1/2.
        terms = math.exp(-decay / 2) * scaled_exponential_integral(decay * (length - 0.5))
        return terms * self.singles / self.length

    def tail_limit(self, k: int, more: float = 0) -> float:
        """An upper bound on the tail for ``k`` symbols, supposing ``more`` singles than were seen.

        The share of singles times their wait has a mean of at most k; Jensen's inequality does the
        rest.
        """
        share = min((self.singles + more) / self.length, 1)
        return share and share * math.log1p(k / (share * (self.usual_length - 0.5)))

    def bounds(self, k: int, z: float, unseen: float) -> Bounds:
        """The estimate and its bounds, at the normal quantile ``z``.

        ``unseen`` is the largest expected count at which a set of symbols may, within delta, still
        have been missed altogether.
        """
        tail = self.likely_tail()
        if tail > self.tail_limit(k):
            k = max(k, DEFAULT_K)  # There are too few doubles for k, so it is not relied on.
        limit = self.tail_limit(k)
        # There may be more singles than it seems, each with a longer tail and the highest score.
        more = unseen + z * math.sqrt(self.singles)
        farthest = max(math.log(self.usual_length) + 0.6 - self.mean, 0)
        doubt = self.tail_limit(k, more) - limit + farthest * more / self.length
        noise = z * math.sqrt(self.variance)
        upper = self.mean + max(limit, tail) + math.hypot(noise, doubt)
        return Bounds(self.mean + tail, self.mean - noise, upper)
