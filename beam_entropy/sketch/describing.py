"""The distinct count, the singletons and the heaviest values of a tally."""

import math

import numpy as np

from beam_entropy.estimate import MAX_COUNT, EntropyEstimate
from beam_entropy.parameters import NATS_PER_UNIT, two_sided_z
from beam_entropy.sketch.names import SURE_NAMES
from beam_entropy.sketch.rows import Description, HeavyValue
from beam_entropy.sketch.sample import Sample
from beam_entropy.sketch.settings import Settings
from beam_entropy.sketch.tally import SymbolTally
from beam_entropy.sketch.weights import Total


def describe(tally: SymbolTally, seen: Total, estimate: EntropyEstimate) -> Description:
    """Return a settled tally's estimate with its distinct count and heaviest values."""
    if estimate.entropy is None:
        return Description(*estimate, 0, 0, 0, None, None, [])
    top, once = _top(tally, seen.as_float()), 0.0
    if tally.summary is None:
        weights = list(tally.few.values()) if tally.few else tally.exact().weights.tolist()
        distinct = lower = upper = len(weights)
        once = weights.count(1.0)
    elif (sample := tally.summary.sample) is None:
        return Description(*estimate, None, None, None, None, None, top)
    else:
        most = MAX_COUNT if seen.rest else seen.whole
        distinct, lower, upper = (min(count, most) for count in _distinct(sample, tally.settings))
        once = int(np.count_nonzero(sample.weights == 1)) / sample.rate
    widest = math.log(max(distinct, 1)) / NATS_PER_UNIT[estimate.unit]
    normalized = min(estimate.entropy / widest, 1.0) if widest else 0.0
    singletons = None if seen.rest else min(once / seen.whole, 1.0)
    return Description(*estimate, distinct, lower, upper, normalized, singletons, top)


def _distinct(sample: Sample, settings: Settings) -> tuple[int, int, int]:
    """The bottom-k estimate of the distinct count, and its bounds.

    The smallest hash outside the sample has about a gamma distribution.
    """
    held, rate = len(sample.weights), sample.rate
    if rate == 1:
        return held, held, held
    # Wilson and Hilferty's approximation of gamma quantiles, with a finite population correction.
    shape = held + 1
    spread = two_sided_z(settings.delta) * math.sqrt((1 - rate) / shape) / 3
    lower, upper = (shape * (1 - 1 / (9 * shape) + side * spread) ** 3 / rate for side in (-1, 1))
    least = max(held, settings.capacity) + 1
    counts = round(held / rate), math.floor(min(lower, held / rate)), math.ceil(upper)
    return max(counts[0], least), max(counts[1], least), max(counts[2], least)


def _top(tally: SymbolTally, total: float) -> list[HeavyValue]:
    name, few = tally.names.get, tally.few
    if few:
        symbols = sorted(sorted(few), key=few.__getitem__, reverse=True)[:SURE_NAMES]
        shares = most = [few[symbol] / total if few[symbol] < total else 1.0 for symbol in symbols]
    else:
        fingerprints, weights, slack, ceiling = tally.heaviest()
        ranks = weights + slack
        # List a symbol only if it outweighs all that the table dropped, or may have 1/32 of all.
        listed = np.flatnonzero((weights > ceiling) | (ranks > total / SURE_NAMES))
        listed = listed[np.argsort(-ranks[listed], kind="stable")[:SURE_NAMES]]
        listed = listed[np.argsort(-weights[listed], kind="stable")]
        symbols = fingerprints[listed].tolist()
        shares, most = (np.minimum((weights[listed], ranks[listed]), total) / total).tolist()
    return list(map(HeavyValue._make, zip(map(name, symbols), shares, shares, most, strict=True)))
