"""A window's numbers by their ranks among the field's past numbers.

The detector learns from shares of fixed cells. Ranks give it cells that always fit the field:
they need no training, and follow a field that drifts with the seasons.
"""

import numpy as np

from beam_entropy.sketch.draws import Floats
from beam_entropy.sketch.weights import Total
from beam_entropy.tables.histogram import Histogram, numbers_of
from beam_entropy.tables.ranges import Ranges, quantiles

#: More would show a narrow spike sooner, and a shift of the whole field later.
_QUANTILES = quantiles(12)
#: One for each range of ranks, and on either side one for just outside the past and one for far.
CELLS = len(_QUANTILES) + 1 + 4
#: The size of sketch whose histograms are as small as the past's.
PAST_SIZE = 1024
#: A bin is forgotten once it has faded to this share, so that old outliers leave the past.
_FORGOTTEN = 1e-6


def rank_weights(past: Histogram, window: Histogram) -> Floats:
    """The window's weight in each cell. A bin that spans several cells is spread over them."""
    level, bins, _, (before, after) = Ranges.of(past, window)
    first, last = np.flatnonzero(before)[[0, -1]]
    inside = slice(first, last + 1)
    ranks, weights = (np.append(0.0, side[inside].cumsum()) for side in (before, after))
    up_to = np.interp(_QUANTILES * ranks[-1], ranks, weights)
    within = np.diff(np.concatenate(([0.0], up_to, weights[-1:])))

    # Far is further from the past than the past is wide.
    numbers = numbers_of(bins << level).clip(-1e300, 1e300)
    low, high = numbers[first], numbers[last]
    edges = numbers.searchsorted(2 * low - high), numbers.searchsorted(2 * high - low, "right")
    far_below, below, _, above, far_above = np.split(after, [edges[0], first, last + 1, edges[1]])
    outside = [part.sum() for part in (far_below, below, above, far_above)]
    return np.concatenate((within, outside))


def faded_plus(past: Histogram | None, window: Histogram, kept: float) -> Histogram:
    """The past with ``kept`` of its weight, and the window."""
    both = window if past is None else past._replace(weights=past.weights * kept).plus(window)
    stays = both.weights > _FORGOTTEN * both.weights.sum()
    total = Total(0, float(both.weights[stays].sum()))
    return Histogram(both.level, both.bins[stays], both.weights[stays], total).within(PAST_SIZE)
