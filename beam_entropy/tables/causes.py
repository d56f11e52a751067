"""Why a field was flagged, and which of its values or ranges did it."""

import sys

import numpy as np

from beam_entropy.shifts.comparison import Mix
from beam_entropy.shifts.movers import movers
from beam_entropy.shifts.shift import MISSING
from beam_entropy.sketch.draws import Floats
from beam_entropy.sketch.names import MISSING_NAME
from beam_entropy.tables.comparing import structural_reason
from beam_entropy.tables.field_past import FieldFinding, View
from beam_entropy.tables.histogram import range_names
from beam_entropy.tables.kinds import MEASUREMENT
from beam_entropy.tables.ranges import Ranges
from beam_entropy.tables.ranks import PAST_SIZE
from beam_entropy.tables.rows import VALUES, Cause

#: A range is named if its share moved by at least this part of the largest such move.
_NAMED_PART = 0.5
#: A loss counts a little less than a gain, so that of two values the gainer is named.
_LOSS_COUNTS = 0.9

#: A value or a range, with its usual share of the rows that have a value, and its share now.
Move = tuple[str, float, float]


def reasons_of(found: FieldFinding, sigmas: float) -> set[str]:
    """For a field that was flagged."""
    if structural := structural_reason(found.past.kinds, found.field.kinds):
        return {structural}
    reasons = {reason for view in found.views for reason in _reasons(view, sigmas)}
    return {MISSING if reason == MISSING else VALUES for reason in reasons} or {VALUES}


def causes_of(found: FieldFinding, sigmas: float) -> list[Cause]:
    """For a field that was flagged: the largest change first, and a gain before an equal loss."""
    view = max(found.views, key=lambda view: view.score)
    if view.finding is None:
        return []
    missing = view.finding.comparison.reference.missing_share, view.window.missing_share
    # A value that would be flagged alone says more than a range that holds it.
    moves = [move for each in found.views for move in _values(each, sigmas)]
    if not moves and (flood := found.flood) and flood.score > sigmas and flood.value is not None:
        moves = [(flood.value, flood.before, flood.after)]
    if not moves and found.by_rank is not None and _reasons(found.by_rank, sigmas) - {MISSING}:
        moves = _ranges(found, found.by_rank)
    if not moves and _reasons(view, sigmas) - {MISSING}:
        # A broad change may have no value that would be flagged alone. Half as much names it.
        moves = _values(view, sigmas / 2) or _values(view, sigmas, at_least_one=True)
    causes = [
        Cause(
            found.name,
            value,
            round(before * (1 - missing[0]), 5),
            round(after * (1 - missing[1]), 5),
        )
        for value, before, after in dict.fromkeys(moves)
    ]
    if MISSING in _reasons(view, sigmas):
        causes.append(Cause(found.name, MISSING_NAME, round(missing[0], 5), round(missing[1], 5)))
    return sorted(
        causes,
        key=lambda cause: (-round(abs(cause.after - cause.before), 4), cause.after < cause.before),
    )


def _reasons(view: View, sigmas: float) -> set[str]:
    return set(view.finding.reasons(sigmas)) if view.judged and view.finding else set()


def _values(view: View, sigmas: float, at_least_one: bool = False) -> list[Move]:
    """The named values that moved."""
    if not (view.judged and view.finding and (mix := view.finding.comparison.mix)):
        return []
    tracked, least = view.profile.exemplars.tracked, view.finding.least_surprise(sigmas)
    found = movers(view.window, mix, tracked, least)
    if found or at_least_one:
        # An erratic value may flood unsurprisingly, and push the steady ones aside. If it
        # accounts for any of those, it is the cause.
        led = movers(view.window, _led_by_largest(mix), tracked, min(least, sys.float_info.max))
        found = found if found and set(found) <= set(led) else led
    return [(value, before, after) for value, before, after, _ in found if value is not None]


def _led_by_largest(mix: Mix) -> Mix:
    """Make the value that moved furthest against all the others the most surprising."""
    before, after, unplaced, _, surprises = mix.values
    angles = _angles(np.array([before, before + unplaced, after]))
    moves = np.maximum(angles[2] - angles[1], _LOSS_COUNTS * (angles[0] - angles[2]))
    surprises = np.where(np.arange(len(moves)) == moves.argmax(), np.inf, surprises)
    return mix._replace(values=mix.values._replace(surprises=surprises))


def _ranges(found: FieldFinding, view: View) -> list[Move]:
    """The range that gained most on all the past numbers, and the one that lost most."""
    past, now = found.past.numbers, found.field.histogram
    if past is None or now is None:
        return []
    level, bins, _, weights = Ranges.of(past, now.within(PAST_SIZE))
    shares = weights / [[past.total.as_float()], [view.window.weight]]
    ends = shares.cumsum(axis=1)
    # The shares of every range, by its first bin and its last.
    before, after = np.triu(ends[:, None, :] - (ends - shares)[:, :, None])
    gains = _angles(after) - _angles(before)
    whole, moves = not (found.past.kinds | found.field.kinds) & MEASUREMENT, []
    for side, moved in ((1, gains), (0, -gains)):
        if moved.max() >= _NAMED_PART * np.abs(gains).max() > 0:
            first, last = divmod(int(moved.argmax()), len(bins))
            held = bins[first : last + 1][weights[side, first : last + 1] > 0]
            (name,) = range_names(held[:1], held[-1:], level, whole)
            moves.append((name, before.item(first, last), after.item(first, last)))
    return moves


def _angles(shares: Floats) -> Floats:
    """On this scale, sampling moves every share by the same amount."""
    angles: Floats = np.arcsin(np.sqrt(shares.clip(0.0, 1.0)))
    return angles
