"""Which fields only tell the time. Their values are new in every batch, so that is no change."""

import re
from collections.abc import Sequence

from beam_entropy.sketch.entropy_sketch import held_table, held_weights
from beam_entropy.tables import kinds
from beam_entropy.tables.field import FieldSketch

#: Unix times of the years 2001 to 2099, in seconds. They may also be in ms, µs or ns.
_EPOCH_SECONDS = 1e9, 4.1e9
#: Numbers in that range may be sizes too. Times differ by less than this ratio: about five years.
_EPOCH_SPREAD = 1.1
_CALENDAR_WORDS = frozenset(
    ("year", "quarter", "month", "week", "weekday", "day", "hour", "minute", "date")
) | {"dow", "dayofweek", "dt", "ds"}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
#: A batch that straddles midnight has two dates.
_MOST_OWN_DATES = 2


def is_clock(name: str, sides: Sequence[FieldSketch]) -> bool:
    """Whether a field holds times, or a batch's own date, on every side that has a value."""
    sides = [side for side in sides if side.kinds]
    if not sides:
        return False
    if all(not side.kinds & ~(kinds.TIME | kinds.TIME_TEXT) for side in sides):
        return True
    if all(_distinct(side) <= _MOST_OWN_DATES for side in sides) and _names_a_date(name):
        return True
    spans = [_span(side) for side in sides]
    least, most = min(low for low, _ in spans), max(high for _, high in spans)
    return most < least * _EPOCH_SPREAD and any(
        _EPOCH_SECONDS[0] * unit <= least < _EPOCH_SECONDS[1] * unit for unit in (1, 1e3, 1e6, 1e9)
    )


def _names_a_date(name: str) -> bool:
    words = [word.lower() for word in _WORD.findall(name.rpartition(".")[2])]
    return bool(words) and (
        words[-1] in _CALENDAR_WORDS or words[:2] in (["day", "of"], ["hour", "of"])
    )


def _distinct(field: FieldSketch) -> int:
    count = 0 if field.histogram is None else len(field.histogram.bins)
    return count if field.symbols is None else count + len(held_weights(field.symbols))


def _span(field: FieldSketch) -> tuple[float, float]:
    """The least and the largest number of a field of numbers; zeros for any other."""
    if field.histogram is not None and field.symbols is None:
        lows = field.histogram.lows()
        return float(lows[0]), float(lows[-1])
    if field.kinds == kinds.CODE and field.symbols is not None:
        # Nanoseconds are too large for the histogram. A whole number is its own fingerprint.
        held = held_table(field.symbols).fingerprints
        return float(held[0]), float(held[-1])
    return 0.0, 0.0
