"""A flood: a window far larger than any before, because of one value.

Shares alone understate it. A value that goes from 85% to 95% of the rows has hardly moved, yet it
has grown more than three times as much as the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from beam_entropy.shifts.exemplars import LOG_TOTAL, WINDOWS, Exemplars, roots_of
from beam_entropy.shifts.window import Window

#: The least deviations of the logs of two ratios. Four are a growth by half, and twice the odds.
_GROWTH_DEVIATION, _ODDS_DEVIATION = math.log(1.5) / 4, math.log(2) / 4


class Flood(NamedTuple):
    """The value that has most of a window, with its usual share and its share now.

    ``score`` is the lower of two: how far the window is above the largest past one, and how far
    the value's odds are above its usual odds. So growth with the usual mix is no flood.
    """

    score: float
    value: str | None
    before: float
    after: float


def flood_in(window: Window, past: Exemplars) -> Flood | None:
    log_sizes, windows = (past.facts[:, fact].astype(np.float64) for fact in (LOG_TOTAL, WINDOWS))
    growth = window.log_total - float(log_sizes.max())
    if growth <= 0 or window.shares.max(initial=0.0) <= 0.5:
        return None
    heaviest = int(window.shares.argmax())
    fingerprint, after = int(window.fingerprints[heaviest]), min(window.shares.item(heaviest), 1.0)
    usual = windows @ roots_of(past.roots) ** 2 / windows.sum()
    own, rest = np.split(usual, [len(past.tracked.names)])
    before = own[past.tracked.fingerprints == fingerprint].sum() + rest[window.places[heaviest]]
    before = min(float(before), 1.0)

    # The log of an odds ratio, with Haldane's half added to each count, and Woolf's variance.
    events = window.weight / window.event
    largest = events * math.exp(-growth)
    counts = np.array([[after, 1 - after], [before, 1 - before]]) * [[events], [largest]] + 0.5
    rise = float((np.log(counts) * [[1, -1], [-1, 1]]).sum())
    if before + 0.5 / (largest + 0.5) >= after:
        return None  # The halves alone would raise the odds of a value that always has every row.
    score = min(
        growth / max(_GROWTH_DEVIATION, (largest + 0.5) ** -0.5),
        rise / max(_ODDS_DEVIATION, math.sqrt((1 / counts).sum())),
    )
    return Flood(score, window.names.get(fingerprint), before, after)
