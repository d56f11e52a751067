"""A histogram as bytes: its first bin, the steps to the others, and the weights."""

import functools
import itertools
import math
import operator
import struct

import numpy as np

from beam_entropy.sketch.wire import FormatError, Reader, total_bytes, varints
from beam_entropy.tables.histogram import EXACT_WHOLE, MAX_LEVEL, Histogram, most_bins

#: The struct codes of whole numbers, narrowest first, and then that of any weight.
_WIDTHS = "BHIQd"
_FLOAT_WIDTH = _WIDTHS.index("d")


def histogram_bytes(histogram: Histogram) -> bytes:
    # A pipeline stores very many histograms of a few bins, where lists beat NumPy's cost a call.
    level, total = histogram.level, histogram.total
    bins, weights = histogram.bins.tolist(), histogram.weights
    steps = list(map(operator.sub, bins[1:], bins))
    if total.rest or total.whole >= EXACT_WHOLE:
        stored, weight_width = weights.tolist(), _FLOAT_WIDTH
    else:
        stored = weights.astype(np.int64).tolist()
        weight_width = _width_for(max(stored))
    layout = len(bins), _width_for(max(steps, default=0)), weight_width
    body = _struct(*layout).pack(bins[0], *steps, *stored)
    return varints(level, *layout) + total_bytes(total) + body


def read_histogram(reader: Reader, size: int) -> Histogram:
    level, count, step_width, weight_width = reader.varints(4)
    if level > MAX_LEVEL or step_width >= _FLOAT_WIDTH or weight_width > _FLOAT_WIDTH:
        raise FormatError("a histogram's layout is unknown")
    if not 0 < count <= most_bins(size):
        raise FormatError(f"a histogram claims {count:,} bins")
    total, layout = reader.total(), _struct(count, step_width, weight_width)
    values = layout.unpack(reader.take(layout.size))
    bins, weights = list(itertools.accumulate(values[:count])), values[count:]
    if 0 in values[1:count] or max(~bins[0], bins[-1]) >> (63 - level) > 0:
        raise FormatError("a histogram's bins repeat or are out of range")
    if not (min(weights) > 0 and math.isclose(sum(weights), total.as_float(), rel_tol=1e-6)):
        raise FormatError("a histogram's weights are not positive, or do not add up to its total")
    return Histogram(level, np.array(bins, np.int64), np.array(weights, np.float64), total)


def _width_for(largest: int) -> int:
    return (largest >= 2**8) + (largest >= 2**16) + (largest >= 2**32)


@functools.lru_cache(maxsize=1024)
def _struct(count: int, step_width: int, weight_width: int) -> struct.Struct:
    return struct.Struct(f"<q{count - 1}{_WIDTHS[step_width]}{count}{_WIDTHS[weight_width]}")
