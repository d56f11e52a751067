"""Which fields only tell the time. Their values are new in every batch, so that is no change."""

import re
from collections.abc import Sequence

from beam_entropy.sketch.entropy_sketch import held_table
from beam_entropy.tables import kinds
from beam_entropy.tables.encoding import DATE_DIGITS
from beam_entropy.tables.field import FieldSketch

#: Unix times of the years 2001 to 2099, in seconds. They may also be in ms, µs or ns.
_EPOCH_SECONDS = 1e9, 4.1e9
#: Numbers in that range may be sizes too. Times differ by less than this ratio: about five years.
_EPOCH_SPREAD = 1.1
_CALENDAR_WORDS = frozenset(
    ("year", "quarter", "month", "week", "day", "hour", "minute", "date", "dt", "ds")
) | {"weekday", "dayofweek", "dow"}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
#: A batch that straddles midnight has two dates.
_MOST_OWN_DATES = 2


def is_clock(name: str, sides: Sequence[FieldSketch]) -> bool:
    """Whether a field holds times, or a batch's own date, on every side that has a value."""
    sides = [side for side in sides if side.kinds]
    return bool(sides) and (
        all(are_times(side.kinds) for side in sides)
        or all(is_own_date(name, side) for side in sides)
        or are_unix_times(sides)
    )


def are_times(kinds_seen: int) -> bool:
    """Whether a field has had nothing but dates and times, typed or as text."""
    return not kinds_seen & ~(kinds.TIME | kinds.TIME_TEXT)


def is_own_date(name: str, field: FieldSketch) -> bool:
    """Whether a field such as ``month`` or ``orderDate``, or of 20260301, is a batch's date."""
    numbers = 0 if field.histogram is None else len(field.histogram.bins)
    if numbers > _MOST_OWN_DATES:
        return False
    if not _names_a_date(name):
        return field.kinds == kinds.WHOLE and all(
            re.fullmatch(DATE_DIGITS, f"{number:.0f}") for number in span_of(field)
        )
    symbols = 0 if field.symbols is None else len(held_table(field.symbols).weights)
    return numbers + symbols <= _MOST_OWN_DATES


def _names_a_date(name: str) -> bool:
    words = _WORD.findall(name.rpartition(".")[2])
    return bool(words) and words[-1].lower() in _CALENDAR_WORDS


def are_unix_times(sides: Sequence[FieldSketch]) -> bool:
    """Whether all the values could be the Unix times of a few years."""
    spans = [span_of(side) for side in sides]
    least, most = min(low for low, _ in spans), max(high for _, high in spans)
    return most < least * _EPOCH_SPREAD and any(
        _EPOCH_SECONDS[0] * unit <= least < _EPOCH_SECONDS[1] * unit for unit in (1, 1e3, 1e6, 1e9)
    )


def span_of(field: FieldSketch) -> tuple[float, float]:
    """About the least and the largest number of a field of numbers; zeros for any other."""
    if field.histogram is not None and field.symbols is None:
        lows = field.histogram.lows()
        return float(lows[0]), float(lows[-1])
    if field.kinds == kinds.CODE and field.symbols is not None:
        # Nanoseconds are too large for the histogram. A whole number is its own fingerprint.
        held = held_table(field.symbols).fingerprints
        return float(held[0]), float(held[-1])
    return 0.0, 0.0
