"""Jensen-Shannon divergence, in nats, and total variation. docs/sketch.md has the method."""

import math
from typing import NamedTuple

import numpy as np

from beam_entropy.sketch.buckets import Projector
from beam_entropy.sketch.draws import REGISTERS, Floats
from beam_entropy.sketch.reading import terms

#: An estimate, its lower bound and its upper bound.
Reading = tuple[float, float, float]

_PAIRS = REGISTERS // 2
#: The mean of the geometric mean of `_PAIRS` standard Cauchy magnitudes, and its squared
#: coefficient of variation. Both follow from E |C|^s = 1 / cos(s pi / 2).
_CAUCHY_MEAN = math.cos(math.pi / REGISTERS) ** -_PAIRS
_CAUCHY_SPREAD = math.cos(math.pi / _PAIRS) ** -_PAIRS / _CAUCHY_MEAN**2 - 1
#: The most error that rounding the stored registers adds to each measure, per unit of weight.
_JS_ROUNDING, _VARIATION_ROUNDING = 1e-4, 5e-4
#: A symbol is a control variate if its hidden weight is at most this much of what is known.
_CONTROLLED = 0.5
#: Coefficients of the divergence's upper bound, fitted so that it covers simulated errors.
_SKEW, _ONE_DRAW, _BESIDE = 0.08, 0.035, 0.22
_TINY = 1e-300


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
    """The least that each symbol's share has changed, whatever weight it has in the buckets."""
    change = known[1] - known[0]
    certain: Floats = np.maximum(np.abs(change) - np.where(change > 0, hidden[0], hidden[1]), 0.0)
    return certain


def jensen_shannon(sides: Sides, projector: Projector, z: float) -> Reading:
    """The Jensen-Shannon divergence and its bounds, at the normal quantile ``z``.

    A symbol with no weight in the buckets counts exactly, and the others are estimated through
    their buckets. Those whose weight is mostly known serve as control variates: their own estimate
    is subtracted, and their exact terms are added. That choice depends on the weights and never on
    the draws, so it adds no bias.
    """
    hidden = sides.hidden.sum(axis=0)
    unsure = hidden > 0
    control = unsure & (hidden <= _CONTROLLED * sides.known.sum(axis=0))
    totals, sums = projector.sums(sides.known * unsure)
    totals += sides.totals
    readings = _js_readings(totals, sums + sides.sums)
    alone = np.zeros_like(totals)
    if control.any():
        alone, sums = projector.sums(sides.known * control)
        filled = np.flatnonzero(alone.any(axis=0))
        readings[:, filled] -= _js_readings(alone[:, filled], sums[:, :, filled])
    centre = float(js_terms(*sides.known)[control | ~unsure].sum() + readings[0].sum())
    variances = (REGISTERS - 1) * readings[1:].var(axis=0)  # By the jackknife.
    rest = np.maximum(totals - alone, _TINY)
    rounding = _JS_ROUNDING * float(rest.sum()) / 2
    below = z * math.sqrt(variances.sum())
    above = _reach_above(float(readings[0].sum()), variances, alone, rest, z)
    return centre, centre - below - rounding, centre + above + rounding


def _reach_above(read: float, variances: Floats, alone: Floats, rest: Floats, z: float) -> float:
    """The distance from the estimate ``read`` to its upper bound.

    ``alone`` is each bucket's share in control variates, and ``rest`` its other share. Much of a
    small divergence comes from rare, very negative draws. An estimate that had too few of them is
    low, and its jackknife variance is low too. So this allows for more of them, as the upper bound
    of a Poisson count does, and most of all beside a heavy symbol, where they are rarest.
    """
    heavy, light = alone.sum(axis=0) + _TINY, rest.mean(axis=0)
    overall = math.sqrt(min(max(read / light.sum(), 0.0), 1.0))
    tilt = np.maximum(np.abs(alone[1] - alone[0]) / heavy, overall)
    facing = (alone / heavy * rest[::-1]).sum(axis=0)
    beside = _BESIDE * tilt * facing * np.log1p(heavy / light)
    deviation = math.sqrt(np.maximum(variances, beside**2).sum())
    return z * deviation + z**2 * (_SKEW * deviation + _ONE_DRAW * float(light @ light))


def _js_readings(totals: Floats, sums: Floats) -> Floats:
    """Each bucket's part of the divergence, and then its jackknife replicates.

    A replicate leaves one register out. The entropies are those of ``sketch.reading``, without the
    bias constant, which cancels.
    """
    totals = np.concatenate((totals, (totals[:1] + totals[1:]) / 2))
    registers = np.concatenate((sums, (sums[:1] + sums[1:]) / 2))
    registers /= np.where(totals > 0, totals, 1.0)[:, None]
    top = registers.max(axis=1, keepdims=True)
    registers -= top
    powers = np.exp(np.maximum(registers, -30.0, out=registers), out=registers)
    total = powers.sum(axis=1, keepdims=True)
    logs = np.log(np.concatenate((total, total - powers), axis=1))
    logs += top
    first, second, middle = terms(totals)[:, None] - totals[:, None] * logs
    parts: Floats = middle - (first + second) / 2
    return parts


def total_variation(sides: Sides, projector: Projector, z: float) -> Reading:
    """The part of a change that is certain counts exactly, and the rest is read in its bucket.

    Two registers' changes differ by a Cauchy variable, of scale pi times the bucket's L1 distance.
    """
    change = sides.known[1] - sides.known[0]
    certain = certain_change(sides.known, sides.hidden)
    _, (sums,) = projector.sums((change - np.sign(change) * certain)[None])
    sums += sides.sums[1] - sides.sums[0]
    gaps = np.abs(sums[:_PAIRS] - sums[_PAIRS:])
    distances = np.exp(np.log(np.maximum(gaps, _TINY)).mean(axis=0)) / (math.pi * _CAUCHY_MEAN)
    read = float(distances.sum())
    spread = math.sqrt(_CAUCHY_SPREAD * float(((distances / read) ** 2).sum()))
    exact, rounding = float(certain.sum()), _VARIATION_ROUNDING * float(sides.totals.sum())
    lower = max(read * math.exp(-z * spread) - rounding, 0.0)
    upper = read * math.exp(z * spread) + rounding
    return (exact + read) / 2, (exact + lower) / 2, (exact + upper) / 2
