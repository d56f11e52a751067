"""The mutual information that two unrelated fields would have, given the counts of each.

It is the mean over all ways to pair the two columns' values, as in Vinh, Epps and Bailey (2010):
each pair's count is then hypergeometric.
"""

import math

import numpy as np

from beam_entropy.sketch.chance import Census
from beam_entropy.sketch.draws import Floats

#: With more distinct counts than this, those within `_CLASS_RATIO` of each other are taken as one.
_MOST_COUNTS, _CLASS_RATIO = 64, 1.1
#: From this standard deviation on, a Taylor series in the moments replaces the exact sum.
_WIDE = 6.0
#: The counts that are summed over: seven standard deviations on either side of the mean.
_STEPS = np.arange(14 * _WIDE + 1)[:, None]


def information_by_chance(x: Census, y: Census, total: float) -> float:
    """In nats, from the census of each field over the same ``total`` rows."""
    if total < 2:
        return 0.0
    (of_x, x_symbols), (of_y, y_symbols) = _classes(x, total), _classes(y, total)
    first, second = (grid.ravel() for grid in np.meshgrid(of_x, of_y, indexing="ij"))
    terms = _expected_terms(first, second, total).reshape(len(of_x), len(of_y))
    return max(float(x_symbols @ terms @ y_symbols) / total, 0.0)


def _classes(symbols: Census, total: float) -> tuple[Floats, Floats]:
    """The distinct counts of a field's symbols, and how many symbols have each."""
    counts, number = symbols.weights[0], symbols.stands_for
    sampled = number > 1
    if sampled.any():
        # The total is known, so the sample is scaled to what the heavy symbols leave of it.
        left = max(total - counts[~sampled].sum(), 0.0)
        number = np.where(sampled, left / counts[sampled].sum(), number)
    distinct, places = np.unique(counts, return_inverse=True)
    if len(distinct) > _MOST_COUNTS:
        places = np.unique(np.log(counts) // math.log(_CLASS_RATIO), return_inverse=True)[1]
    sizes = np.bincount(places, number)
    held = sizes > 0
    means = np.round(np.bincount(places, number * counts)[held] / sizes[held])
    return means, np.bincount(places, number * counts)[held] / means


def _expected_terms(first: Floats, second: Floats, total: float) -> Floats:
    """E[n log(n / mean)], for the count n of a pair whose two values have these counts."""
    mean = first * second / total
    variance = mean * (1 - first / total) * (total - second) / (total - 1)
    third = variance * (1 - 2 * first / total) * (1 - 2 * second / total)
    terms: Floats = variance / (2 * mean) - third / (6 * mean**2) + variance**2 / (4 * mean**3)
    narrow = variance < _WIDE**2
    first, second, mean = first[narrow], second[narrow], mean[narrow]

    rest = total - first - second
    counts = np.maximum(np.maximum(-rest, 0), np.floor(mean - 7 * _WIDE)) + _STEPS
    ratios = np.maximum(first - counts, 0) * np.maximum(second - counts, 0)
    ratios /= (counts + 1) * np.maximum(rest + counts + 1, 1)
    with np.errstate(divide="ignore"):
        logs = np.vstack((np.zeros(len(mean)), np.log(ratios[:-1]).cumsum(axis=0)))
    law = np.exp(logs - logs.max(axis=0))
    # Less `counts - mean`, whose mean is 0, each term is positive and nothing large cancels.
    each = counts * np.log(np.maximum(counts, 1) / mean) - (counts - mean)
    terms[narrow] = (law * each).sum(axis=0) / law.sum(axis=0)
    return terms
