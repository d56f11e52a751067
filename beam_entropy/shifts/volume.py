"""What the size of a window alone does to its entropy and its divergence, in nats.

A small sample has less entropy than its source, and differs from it. Both effects are sums over
the source's symbols of a function of the symbol's expected count, which is taken as Poisson.
"""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beam_entropy.sketch.draws import Floats

_TAIL_STEPS = np.linspace(-1, 1, 16)
#: The logs of the sample sizes that ``log_samples_for`` picks from.
_LOG_SIZES = [step / 10 for step in range(512)]
#: How far a correction for volume is taken to be wrong, as a share of it.
_ERROR = 1 / 3


def _x_log_x(values: Floats) -> Floats:
    return values * np.log(np.where(values > 0, values, 1.0))


def _tabulate() -> tuple[Floats, Floats, Floats]:
    """For each log of an expected count, the logs of both effects for one unit of share."""
    logs = np.linspace(-30, 4, 137)
    means, counts = np.exp(logs), np.arange(150.0)[:, None]
    log_factorials = np.cumsum(np.log(np.maximum(counts, 1)), axis=0)
    chances = np.exp(counts * logs - means - log_factorials)
    lost = (chances * _x_log_x(counts)).sum(axis=0) - _x_log_x(means)
    terms = (_x_log_x(counts) + _x_log_x(means)) / 2 - _x_log_x((counts + means) / 2)
    divergence = (chances * terms).sum(axis=0)
    # Past the table both fall as one over the count, which is a straight line in logs.
    far = 1000.0
    lost, divergence = np.log(lost / means), np.log(divergence / means)
    return (
        np.append(logs, logs[-1] + far),
        np.append(lost, lost[-1] - far),
        np.append(divergence, divergence[-1] - far),
    )


_LOG_COUNTS, _LOG_LOST, _LOG_DIVERGENCE = _tabulate()


class Source(NamedTuple):
    """A distribution without its symbols: ``masses`` of it lie on symbols of ``log_shares``."""

    entropy: float
    log_weight: float
    log_shares: Floats
    masses: Floats

    @classmethod
    def of(cls, held: Floats, weight: float, entropy: float) -> "Source":
        """Model a sketch from the weights that it holds by symbol, its weight and its entropy.

        The rest is taken for the tail of a Zipf law that has the rest of the entropy. On a tail
        whose symbols are equally likely, that comes down to the uniform law.
        """
        held = held / weight
        held = held[held > 0]
        logs, tail = np.log(held), 1 - held.sum()
        if tail < 1e-6:
            return cls(entropy, math.log(weight), logs, held)
        middle = min(-(entropy + held @ logs) / tail, 0.0)
        # The tail starts near the lightest that are held, the very lightest being undercounted.
        reach = max(np.sort(logs)[len(logs) // 4] - middle, 0.0)
        masses = np.full(len(_TAIL_STEPS), tail / len(_TAIL_STEPS))
        logs = np.append(logs, middle + reach * _TAIL_STEPS)
        return cls(entropy, math.log(weight), logs, np.append(held, masses))

    def entropy_at(self, log_samples: float) -> float:
        """The expected entropy of a sample."""
        return max(self.entropy - self._effect(_LOG_LOST, log_samples), 0.0)

    def divergence_at(self, log_samples: float) -> float:
        """The expected Jensen-Shannon divergence of a sample from this source."""
        return self._effect(_LOG_DIVERGENCE, log_samples)

    def log_samples_for(self, entropy: float) -> float:
        """The size of the sample that is expected to have an entropy."""
        return _LOG_SIZES[bisect.bisect(_LOG_SIZES[:-1], entropy, key=self.entropy_at)]

    def unseen_at(self, log_samples: float) -> float:
        """The most entropy that new symbols add to a sample that outweighs the sketch."""
        if log_samples <= self.log_weight:
            return 0.0
        seen_once = self.masses @ np.exp(-np.exp(self.log_shares + self.log_weight))
        return (log_samples - self.log_weight) * float(seen_once)

    def _effect(self, table: Floats, log_samples: float) -> float:
        each = np.exp(np.interp(self.log_shares + log_samples, _LOG_COUNTS, table))
        # Poisson counts have a total that varies too, which is no part of either effect.
        whole = np.exp(np.interp(log_samples, _LOG_COUNTS, table))
        return max(float(self.masses @ each - whole), 0.0)


class Volume(NamedTuple):
    """A window's size beside the key's past. All three are logarithms."""

    log_samples: float
    #: The nearest size that the key is used to. Its past scores show the error of that size.
    familiar: float
    #: The independent draws that a unit of the key's weight acts like: fewer than one for bursts
    #: or for weights in bytes, and more for events that come in turn.
    draws: float

    def doubt(self, effect: Callable[[float], float]) -> tuple[float, float]:
        """How far below and above ``effect(log_samples)`` the truth may be."""
        taken, other = (
            effect(self.log_samples + draws) - effect(self.familiar + draws)
            for draws in (0.0, self.draws)
        )
        ends = [change * (1 + error) for change in (taken, other) for error in (-_ERROR, _ERROR)]
        return taken - min(ends), max(ends) - taken
