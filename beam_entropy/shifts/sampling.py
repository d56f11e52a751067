"""What the size of a window alone does to its entropy and its distance from its source.

Each effect is a sum over values of a function of the value's expected count, taken as Poisson.
"""

import math

import numpy as np

from beam_entropy.sketch.draws import Floats

#: A tail with less of the weight than this is only the rounding of the shares.
_LEAST_TAIL = 1e-3


def _x_log_x(values: Floats) -> Floats:
    return values * np.log(np.where(values > 0, values, 1.0))


def _tabulate() -> tuple[Floats, Floats, Floats]:
    logs = np.linspace(-16, 4, 81)
    means, counts = np.exp(logs), np.arange(150.0)[:, None]
    log_factorials = np.cumsum(np.log(np.maximum(counts, 1)), axis=0)
    chances = np.exp(counts * logs - means - log_factorials)
    lost = (chances * _x_log_x(counts)).sum(axis=0) / means - logs
    scatter = 4 * (chances * (np.sqrt(counts) - np.sqrt(means)) ** 2).sum(axis=0)
    return (
        np.append(logs, [6, 50]),
        np.append(lost, [lost[-1] / math.e**2, 0]),
        np.append(scatter, [1, 1]),
    )


#: For each log of an expected count: the entropy that a unit of share loses in a sample, in nats,
#: and the mean squared error of the count's square root over its limit of a quarter.
_LOG_COUNTS, _LOST, _SCATTER = _tabulate()
_COUNTS = np.exp(_LOG_COUNTS)
#: The mean over events of the log of their value's count.
_MEAN_LOG_COUNT = _LOG_COUNTS + _LOST


def scatter(expected_counts: Floats) -> Floats:
    """Each count's squared residual, on square roots, as a multiple of a large count's."""
    return np.interp(expected_counts, _COUNTS, _SCATTER, left=0.0)


def log_variance(shares: Floats) -> float:
    """The variance over events of the log of their share: that of the entropy, for one event.

    It is taken as at least a quarter, since for equal shares the next term of the series counts.
    """
    logs = np.log(shares + 1e-300)
    terms = shares * logs
    return max(float(terms @ logs) - float(terms.sum()) ** 2, 0.25)


def entropy_gain(shares: Floats, entropy: float, log_events: float, log_ratio: float) -> float:
    """How much entropy samples gain when they grow by a ratio, in nats.

    Args:
        shares: The positive shares of the heaviest values. The others are taken as equally
            likely, and as many as give the rest of the entropy.
        entropy: That of samples of the present size.
        log_events: The log of the present size.
        log_ratio: The log of the ratio.
    """
    logs, tail = np.log(shares), 1 - float(shares.sum())
    log_counts = logs + log_events
    lost = np.interp(log_counts, _LOG_COUNTS, _LOST)
    gain = float(shares @ (lost - np.interp(log_counts + log_ratio, _LOG_COUNTS, _LOST)))
    if tail < _LEAST_TAIL:
        return gain
    of_tail = (entropy + float(shares @ (logs + lost))) / tail
    log_count = np.interp(log_events - of_tail, _MEAN_LOG_COUNT, _LOG_COUNTS)
    before, after = np.interp((log_count, log_count + log_ratio), _LOG_COUNTS, _LOST)
    return gain + tail * float(before - after)
