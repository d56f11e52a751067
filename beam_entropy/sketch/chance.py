"""The divergence, in nats, that two samples of one source would have by chance.

It is the mean under a permutation of the elements between the two sides, so weights must count
elements. It is a sum of one bounded term for each distinct symbol, so a sample of the symbols
estimates it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beam_entropy.sketch.divergence import certain_change, js_terms
from beam_entropy.sketch.draws import Floats, sampling_hashes
from beam_entropy.sketch.sample import sample_of
from beam_entropy.sketch.table import Aligned
from beam_entropy.sketch.tally import SymbolTally

#: From this mean on, a binomial count is taken as normal. Below it, it stays within `_COUNTS`.
_NORMAL_MEAN = 12.0
_COUNTS = np.arange(36.0)[:, None]
#: A heavy symbol is counted directly, not through the sample, if its weight in the buckets is at
#: most this share of its weight in the table.
_WELL_KNOWN = 0.2


class Census(NamedTuple):
    """The heavy symbols whose weights are well known, then a sample of all the others.

    Attributes:
        weights: Each symbol's weight, with a row for each side.
        slack: The most by which each weight is too low.
        stands_for: How many symbols each stands for: 1 over its chance to be here.
    """

    weights: Floats
    slack: Floats
    stands_for: Floats


def census(tallies: Sequence[SymbolTally], heavy: Aligned) -> Census | None:
    """The census of settled tallies, or ``None`` if one has lost its sample."""
    if all(tally.summary is None for tally in tallies):
        return Census(heavy.weights, heavy.slack, np.ones(len(heavy.fingerprints)))
    settings, samples = tallies[0].settings, []
    for tally in tallies:
        if tally.summary is None:
            samples.append(sample_of(tally.exact(), settings.seed, settings.capacity))
        elif tally.summary.sample is None:
            return None
        else:
            samples.append(tally.summary.sample)
    sample = samples[0]
    for other in samples[1:]:
        sample = sample.merged(other, 2 * settings.sampled + settings.capacity)
    sampled = np.zeros((len(samples), len(sample.hashes)))
    for row, (hashes, weights, _) in zip(sampled, samples, strict=True):
        within = hashes <= np.uint64(sample.limit)
        row[sample.hashes.searchsorted(hashes[within])] = weights[within]
    alone = (heavy.slack.sum(axis=0) <= _WELL_KNOWN * heavy.weights.sum(axis=0)) & (sample.rate < 1)
    others = ~np.isin(sample.hashes, sampling_hashes(heavy.fingerprints[alone], settings.seed))
    sampled = sampled[:, others]
    return Census(
        np.hstack((heavy.weights[:, alone], sampled)),
        np.hstack((heavy.slack[:, alone], np.zeros_like(sampled))),
        np.repeat([1.0, 1 / sample.rate], [int(alone.sum()), sampled.shape[1]]),
    )


def js_when_dealt(symbols: Census, first: float, second: float) -> float:
    """The expected divergence if the elements are split at random into sides of these totals."""
    means = _moments(symbols.weights.sum(axis=0), first, second)[0]
    return min(float(means @ symbols.stands_for), math.log(2))


def excess(symbols: Census, first: float, second: float) -> tuple[float, float]:
    """The divergence less what chance gives, and that as a standard normal score.

    Both sums are over the same symbols, so most of the sample's error cancels. Where no value
    comes twice, as with ids, the excess is 0.
    """
    weights, slack, stands_for = symbols
    totals, pooled = np.array([[first], [second]]), weights.sum(axis=0)
    shares = weights / totals
    higher = shares.max(axis=0)
    # Use only the part of each change that is certain, whatever weight lies in the buckets.
    terms = js_terms(higher, np.maximum(higher - certain_change(shares, slack / totals), 0.0))
    means, variances, covariances = _moments(pooled, first, second)

    # Over all symbols, the smaller side's counts add up to its total: a control variate.
    chance, squares = min(first, second) / (first + second), stands_for**2
    surplus = weights[int(second < first)] - chance * pooled
    slope = float(covariances @ squares) / (chance * (1 - chance) * float(pooled @ squares))
    nats = float((terms - means - slope * surplus) @ stands_for)
    variance = max(float((variances - slope * covariances) @ squares), 0.0)

    # The sum is taken as a scaled chi-square, made normal by Wilson and Hilferty's cube root.
    scale = (1 / first + 1 / second) / 8 * float(stands_for.max())
    freedom = max(variance / (2 * scale**2), 1.0)
    ratio, spread = max(1 + nats / scale / freedom, 0.0), 2 / (9 * freedom)
    return min(nats, math.log(2)), (ratio ** (1 / 3) - 1 + spread) / math.sqrt(spread)


def _moments(pooled: Floats, first: float, second: float) -> tuple[Floats, Floats, Floats]:
    """The moments of each symbol's term of the divergence, given its count on both sides together.

    Returns the mean, the variance, and the covariance with the count on the smaller side.
    """
    small, large = sorted((first, second))
    total, chance = small + large, small / (small + large)
    counts, places = np.unique(pooled, return_inverse=True)
    means = np.full(len(counts), (1 / small + 1 / large) / 8)
    variances, covariances = 2 * means**2, np.zeros(len(counts))
    rare = counts[counts * chance < _NORMAL_MEAN]
    others = np.maximum(rare - _COUNTS, 0)
    steps = others / (_COUNTS + 1) * (small / large)
    law = np.cumprod(np.concatenate((np.exp(rare * math.log1p(-chance))[None], steps[:-1])), axis=0)
    terms = js_terms(_COUNTS / small, others / large)
    means[: len(rare)] = (law * terms).sum(axis=0)
    deviations = terms - means[: len(rare)]
    variances[: len(rare)] = (law * deviations**2).sum(axis=0)
    covariances[: len(rare)] = (law * deviations * _COUNTS).sum(axis=0)
    # A finite population correction, since the two totals are fixed.
    room = np.maximum(total - counts, 0) / (total - 1)
    return (means * room)[places], variances[places], covariances[places]
