"""What the size of a window alone does to its entropy and its divergence, in nats.

A small sample has less entropy than its source, and differs from it. Both effects are sums over
the source's symbols of a function of the symbol's expected count, which is taken as Poisson.
"""

from typing import NamedTuple

import numpy as np

from beam_entropy.sketch.draws import Floats

_TAIL_STEPS = np.linspace(-1, 1, 16)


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
    log_shares: Floats
    masses: Floats

    @classmethod
    def of(cls, held: Floats, entropy: float) -> "Source":
        """Model a sketch from the shares that it holds symbol by symbol, and its entropy.

        The rest is taken for the tail of a Zipf law that has the rest of the entropy. On a tail
        whose symbols are equally likely, that comes down to the uniform law.
        """
        held = held[held > 0]
        logs, tail = np.log(held), 1 - held.sum()
        if tail < 1e-6:
            return cls(entropy, logs, held)
        middle = min(-(entropy + held @ logs) / tail, 0.0)
        reach = max(np.median(logs) - middle, 0.0)
        masses = np.full(len(_TAIL_STEPS), tail / len(_TAIL_STEPS))
        return cls(entropy, np.append(logs, middle + reach * _TAIL_STEPS), np.append(held, masses))

    def entropy_at(self, log_samples: float) -> float:
        """The expected entropy of a sample."""
        return max(self.entropy - self._effect(_LOG_LOST, log_samples), 0.0)

    def divergence_at(self, log_samples: float) -> float:
        """The expected Jensen-Shannon divergence of a sample from this source."""
        return self._effect(_LOG_DIVERGENCE, log_samples)

    def rare_at(self, log_samples: float) -> float:
        """The share of a sample whose symbols come once in it."""
        return float(self.masses @ np.exp(-np.exp(self.log_shares + log_samples)))

    def _effect(self, table: Floats, log_samples: float) -> float:
        each = np.exp(np.interp(self.log_shares + log_samples, _LOG_COUNTS, table))
        # Poisson counts have a total that varies too, which is no part of either effect.
        whole = np.exp(np.interp(log_samples, _LOG_COUNTS, table))
        return max(float(self.masses @ each - whole), 0.0)
