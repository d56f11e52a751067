"""The divergence that chance alone gives two sides, in nats. Weights count elements here.

It is a sum over the distinct symbols of a term that is bounded, so a sample of them gives it.
"""

import math
from collections.abc import Sequence

import numpy as np

from beam_entropy.sketch.divergence import js_terms
from beam_entropy.sketch.draws import Floats, sampling_hashes
from beam_entropy.sketch.sample import sample_of
from beam_entropy.sketch.table import Aligned
from beam_entropy.sketch.tally import Tally

#: From this mean on, a count is as good as normal. Below it, `_COUNTS` holds all of its law.
_NORMAL_MEAN = 12.0
_COUNTS = np.arange(36.0)[:, None]
#: A table's symbol stands for itself if at most this share of its weight may be elsewhere.
_WELL_KNOWN = 0.2


def census(tallies: Sequence[Tally], heavy: Aligned) -> tuple[Floats, Floats] | None:
    """Pooled counts of symbols, and how many of all the symbols each stands for.

    They are the ``heavy`` symbols that are well known, and a sample of the others. The result is
    ``None`` if a tally has lost its sample.
    """
    summaries = [tally.summary for tally in tallies if tally.summary is not None]
    samples = [summary.sample for summary in summaries if summary.sample is not None]
    if len(samples) < len(summaries):
        return None
    pooled = heavy.weights.sum(axis=0)
    if not samples:
        return pooled, np.ones(len(pooled))
    settings = tallies[0].settings
    samples += [
        sample_of(tally.exact(), settings.seed, settings.capacity)
        for tally in tallies
        if tally.summary is None
    ]
    sample = samples[0].merged(samples[1], 2 * settings.sampled + settings.capacity)
    alone = (heavy.slack.sum(axis=0) <= _WELL_KNOWN * pooled) & (sample.rate < 1)
    others = ~np.isin(sample.hashes, sampling_hashes(heavy.fingerprints[alone], settings.seed))
    parts = pooled[alone], sample.weights[others]
    return np.concatenate(parts), np.repeat([1.0, 1 / sample.rate], list(map(len, parts)))


def js_when_dealt(pooled: Floats, stands_for: Floats, first: float, second: float) -> float:
    """The divergence expected when pooled counts are dealt at random to sides of these totals."""
    small, large = sorted((first, second))
    total, chance = small + large, small / (small + large)
    counts, places = np.unique(pooled, return_inverse=True)
    means = np.full(len(counts), (1 / small + 1 / large) / 8)
    rare = counts[counts * chance < _NORMAL_MEAN]
    others = np.maximum(rare - _COUNTS, 0)
    steps = others / (_COUNTS + 1) * (small / large)
    law = np.cumprod(np.concatenate((np.exp(rare * math.log1p(-chance))[None], steps[:-1])), axis=0)
    means[: len(rare)] = (law * js_terms(_COUNTS / small, others / large)).sum(axis=0)
    # The totals are fixed, so a symbol that makes up most of them has less room to vary.
    room = np.maximum(total - counts, 0) / (total - 1)
    return min(float((means * room)[places] @ stands_for), math.log(2))
