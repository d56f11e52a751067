"""Jensen-Shannon divergence, in nats, and total variation. docs/comparing.md has the method."""

import math
from typing import NamedTuple

import numpy as np

from beam_entropy.sketch.draws import REGISTERS, Floats, Projector
from beam_entropy.sketch.reading import terms

#: An estimate, its lower bound and its upper bound.
Reading = tuple[float, float, float]

_PAIRS = REGISTERS // 2
#: The mean of the geometric mean of `_PAIRS` standard Cauchy magnitudes, and its squared
#: coefficient of variation. Both follow from E |C|^s = 1 / cos(s pi / 2).
_CAUCHY_MEAN = math.cos(math.pi / REGISTERS) ** -_PAIRS
_CAUCHY_SPREAD = math.cos(math.pi / _PAIRS) ** -_PAIRS / _CAUCHY_MEAN**2 - 1
#: What the rounding of stored registers may add to either measure, for all the weight.
_ROUNDING = 5e-4
#: A symbol is a control variate if at most this share of its weight may be hidden.
_CONTROLLED = 0.5


class Sides(NamedTuple):
    """Two sketches, each scaled to a total of 1. The first axis of every array is the side.

    Attributes:
        known: The share that the table holds, for each symbol of either table.
        hidden: The most that each of those symbols can have in the buckets.
        totals: The share in each bucket.
        sums: Each register times its bucket's share.
    """

    known: Floats
    hidden: Floats
    totals: Floats
    sums: Floats


def js_terms(first: Floats, second: Floats) -> Floats:
    """Each symbol's part of the divergence, from its two shares. Precise where they are close."""
    total = first + second
    tilt = np.abs(first - second) / np.where(total > 0, total, 1.0)
    near = np.where(tilt < 1, tilt, 0.0)
    parts: Floats = (1 + tilt) * np.log1p(tilt) + (1 - near) * np.log1p(-near)
    return np.maximum(parts, 0.0) * (total / 4)


def certain_change(known: Floats, hidden: Floats) -> Floats:
    """How much of each symbol's change of share no hidden weight can undo."""
    change = known[1] - known[0]
    certain: Floats = np.maximum(np.abs(change) - np.where(change > 0, hidden[0], hidden[1]), 0.0)
    return certain


def jensen_shannon(sides: Sides, projector: Projector, z: float) -> Reading:
    hidden = sides.hidden.sum(axis=0)
    unsure = hidden > 0
    control = unsure & (hidden <= _CONTROLLED * sides.known.sum(axis=0))
    totals, sums = _projected(sides.known * unsure, projector)
    readings = _js_readings(totals + sides.totals, sums + sides.sums)
    readings -= _js_readings(*_projected(sides.known * control, projector))
    exact = js_terms(*sides.known)[control | ~unsure].sum()
    centre = float(exact + readings[0].sum())
    variances = (REGISTERS - 1) * readings[1:].var(axis=0)
    margin = z * math.sqrt(variances.sum()) + _ROUNDING * float(sides.totals.sum()) / 2
    return centre, centre - margin, centre + margin


def _projected(shares: Floats, projector: Projector) -> tuple[Floats, Floats]:
    return np.array(list(map(projector.totals, shares))), np.array(
        list(map(projector.sums, shares))
    )


def _js_readings(totals: Floats, sums: Floats) -> Floats:
    """Each bucket's part of the divergence, and then the same with each register left out."""
    totals = np.concatenate((totals, totals.mean(axis=0)[None]))
    registers = np.concatenate((sums, sums.mean(axis=0)[None]))
    registers /= np.where(totals > 0, totals, 1.0)[:, None]
    top = registers.max(axis=1, keepdims=True)
    powers = np.exp(np.maximum(registers - top, -30.0))
    total = powers.sum(axis=1, keepdims=True)
    logs = top + np.log(np.concatenate((total, total - powers), axis=1))
    first, second, middle = terms(totals)[:, None] - totals[:, None] * logs
    parts: Floats = middle - (first + second) / 2
    return parts


def total_variation(sides: Sides, projector: Projector, z: float) -> Reading:
    change = sides.known[1] - sides.known[0]
    certain = certain_change(sides.known, sides.hidden)
    sums = projector.sums(change - np.sign(change) * certain) + sides.sums[1] - sides.sums[0]
    gaps = np.abs(sums[:_PAIRS] - sums[_PAIRS:])
    distances = np.exp(np.log(np.maximum(gaps, 1e-300)).mean(axis=0)) / (math.pi * _CAUCHY_MEAN)
    read = float(distances.sum())
    spread = math.sqrt(_CAUCHY_SPREAD * float(((distances / read) ** 2).sum()))
    exact, rounding = float(certain.sum()), _ROUNDING * float(sides.totals.sum())
    lower = max(read * math.exp(-z * spread) - rounding, 0.0)
    upper = read * math.exp(z * spread) + rounding
    return (exact + read) / 2, (exact + lower) / 2, (exact + upper) / 2
