"""How a window differs from the past windows that are most like it. This learns nothing.

A *residual* is a difference between square roots of shares, whose sampling variance is the same
for every share. A *surprise* is a squared residual over its variance.
"""

import math
from typing import NamedTuple

import numpy as np

from beam_entropy.shifts import sampling
from beam_entropy.shifts.exemplars import LOG_TOTAL, Exemplars, Reference
from beam_entropy.shifts.window import LN2, Window
from beam_entropy.sketch.buckets import Places
from beam_entropy.sketch.divergence import js_terms
from beam_entropy.sketch.draws import Floats

#: The least deviation of a residual, so that a huge, steady key is not flagged for a trifle.
#: Four of them are a share that goes from 0 to 0.1%, or from 50% to 55%.
LEAST_DEVIATION = 0.008
#: Exemplars whose distances differ by less than this many variances are equally near.
_AS_NEAR = 16
#: A value with a mean count under 1 is one that some windows lack. This leaves room for rounding.
_SELDOM = 0.9
#: The part of an event that makes the square root of a count unbiased. Without it, a fall to no
#: events at all is overstated.
_CONTINUITY = 1 / 4


class Values(NamedTuple):
    """The tracked values, and then all of the window's. A tracked one has its numbers in the first.

    ``before`` may be too low by ``unplaced``, the share of its bucket that has no column.
    """

    before: Floats
    after: Floats
    unplaced: Floats
    places: Places
    surprises: Floats


class Mix(NamedTuple):
    """How the values of a window differ from those of its reference.

    Attributes:
        before: The reference's share of each bucket.
        variances: Those of each bucket's residual.
        excess: How far each bucket's squared residual is above sampling, at the usual size.
        surprise: The sum of the buckets' surprises.
        by_chance: What sampling alone gives for that sum.
        usual_distance: The sum of the squared residuals that a normal window has.
        entropy: That of a normal window of this size, in nats.
        entropy_range: Where the size of the window alone could put it.
        entropy_variance: What sampling alone gives for the entropy.
        thinness: How many times the variance of a usual window this one has, for being small.
    """

    values: Values
    before: Floats
    variances: Floats
    excess: Floats
    surprise: float
    by_chance: float
    usual_distance: float
    entropy: float
    entropy_range: tuple[float, float]
    entropy_variance: float
    thinness: float


class Comparison(NamedTuple):
    """A window beside its reference.

    Attributes:
        mix: ``None`` if either has only missing values.
        missing_surprise: That of the share of missing values.
        missing_excess: As ``Mix.excess``.
        size_gap: The log of the ratio to the nearest size that windows with such a mix have had.
    """

    window: Window
    reference: Reference
    mix: Mix | None
    missing_surprise: float
    missing_excess: float
    size_gap: float

    def divergence(self) -> tuple[float, float] | None:
        """The Jensen-Shannon divergence over the buckets, and a normal window's, in nats."""
        if self.mix is None:
            return None
        found = float(js_terms(self.mix.before, self.window.buckets).sum())
        return min(found, LN2), min(self.mix.usual_distance / 2, LN2)


def compare(exemplars: Exemplars, spread: Floats, window: Window) -> Comparison:
    """``spread`` is the variance beyond sampling of each bucket, and then of the missing share."""
    known, columns = exemplars.tracked.find(window)
    row = exemplars.tracked.row(window, known, columns)
    reference = exemplars.nearest(row, window.missing_share)
    mix = None
    if window.weight and reference.missing_share < 1 and reference.row.any():
        mix = _mix(exemplars, spread[:-1], window, reference, row, known)

    noise, thinness = _noise(window, window.total, reference.log_total, reference.windows)
    square = (_angle(window.missing_share) - _angle(reference.missing_share)) ** 2
    variance = noise + spread.item(-1) * thinness + LEAST_DEVIATION**2
    slack = _AS_NEAR * (variance if mix is None else float(mix.variances.max()))
    alike = reference.distances <= 2 * reference.distances.min() + slack
    gap = float(np.abs(exemplars.facts[alike, LOG_TOTAL] - window.log_total).min())
    excess = max(square - noise, 0.0) / thinness
    return Comparison(window, reference, mix, square / variance, excess, gap)


def _angle(share: float) -> float:
    """Like the square root for a small share, and as sensitive near 1 as near 0."""
    return math.asin(math.sqrt(share))


def _noise(window: Window, weight: float, log_usual: float, windows: float) -> tuple[float, float]:
    """The sampling variance of a residual, and the window's thinness."""
    ratio = math.exp(min(max(log_usual - math.log(weight), -100), 100))
    noise = 0.25 * window.event / weight * (1 + 1 / (ratio * max(windows, 1)))
    return min(noise, 1.0), max(ratio, 1.0)


def _mix(
    exemplars: Exemplars,
    spread: Floats,
    window: Window,
    reference: Reference,
    row: Floats,
    known: Places,
) -> Mix:
    tracked, count = exemplars.tracked, len(exemplars.tracked.names)
    own, rest = reference.row[:count], reference.row[count:]
    before = rest + np.bincount(tracked.places, own, len(rest))
    log_usual = reference.log_total + math.log1p(-reference.missing_share)
    noise, thinness = _noise(window, window.weight, log_usual, reference.windows)
    spread = spread * thinness
    variances = spread + (noise + LEAST_DEVIATION**2)
    squares = (np.sqrt(window.buckets) - np.sqrt(before)) ** 2

    # A value counts only for the change that no other value of its bucket can account for.
    after = np.concatenate((row[:count], window.shares))
    after[count + known] = 0.0
    was = np.concatenate((own, np.zeros(len(window.shares))))
    places = np.concatenate((tracked.places, window.places))
    unplaced = rest[places]
    moves = certain_squares(was, after, unplaced, window)
    values = Values(was, after, unplaced, places, moves / variances[places])
    np.maximum.at(squares, places, moves)

    chance = noise * sampling.scatter(before * min(window.weight / window.event, 1e20))
    log_ratio = math.log(window.weight) - log_usual
    expected, ends = reference.entropy, (reference.entropy, reference.entropy)
    if abs(log_ratio) > 1e-5:
        # Only values that a window may well lack can make its entropy depend on its size.
        seldom = _SELDOM * math.exp(min(-log_usual, 0))
        rare = np.where(own < seldom, own, spread[tracked.places] + LEAST_DEVIATION**2)
        most = log_ratio * float(rest.sum() + np.minimum(own, rare).sum())
        log_events = log_usual - math.log(window.event)
        gain = sampling.entropy_gain(own[own > 0], expected, log_events, log_ratio)
        ends = expected + min(most, gain, 0.0), expected + max(most, gain, 0.0)
        expected = max(expected + gain, 0.0)
    return Mix(
        values,
        before,
        variances,
        excess=np.maximum(squares - noise, 0.0) / thinness,
        surprise=float((squares / variances).sum()),
        by_chance=float((chance / variances).sum()),
        usual_distance=float(chance.sum() + spread.sum()),
        entropy=expected,
        entropy_range=ends,
        entropy_variance=sampling.log_variance(before) * window.event / window.weight,
        thinness=thinness,
    )


def certain_squares(before: Floats, after: Floats, unplaced: Floats, window: Window) -> Floats:
    """Squared residuals, if ``before`` may be low by ``unplaced``, and ``after`` as a sketch's."""
    rise = np.sqrt(after) - np.sqrt(before + unplaced)
    fall = np.sqrt(before) - np.sqrt(
        after + (window.hidden + _CONTINUITY * window.event / window.weight)
    )
    squares: Floats = np.maximum(np.maximum(rise, fall), 0.0) ** 2
    return squares
