"""Lengths of time, sizes and whole numbers, as they are typed after a flag."""

import argparse
import contextlib
import re
from fractions import Fraction

_MICROSECONDS = {
    "ms": 10**3,
    **dict.fromkeys(("s", "sec", "second", "seconds"), 10**6),
    **dict.fromkeys(("m", "min", "minute", "minutes"), 60 * 10**6),
    **dict.fromkeys(("h", "hour", "hours"), 3600 * 10**6),
    **dict.fromkeys(("d", "day", "days"), 86_400 * 10**6),
    **dict.fromkeys(("w", "week", "weeks"), 7 * 86_400 * 10**6),
}


def _scaled(text: str, units: dict[str, int]) -> int | None:
    found = re.fullmatch(r"(\d{1,20}(?:\.\d{1,9})?) ?([A-Za-z]*)", text.strip(), re.ASCII)
    if not found or found[2] not in units:
        return None
    amount = Fraction(found[1]) * units[found[2]]
    return int(amount) if amount.denominator == 1 else None


def duration(text: str) -> int:
    """
    >>> duration("1.5m") // 10**6
    90
    """
    # A capital M is left alone, and so refused: it may mean months.
    length = _scaled(text if text.endswith("M") else text.lower(), _MICROSECONDS)
    if length is None or not _MICROSECONDS["ms"] <= length <= 366 * _MICROSECONDS["d"]:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a length from 1ms to 366d; use a number and ms, s, m, h, d or w"
        )
    return length


def size(text: str) -> int:
    units = {"": 1, "b": 1, "k": 2**10, "kib": 2**10, "m": 2**20, "mib": 2**20}
    count = _scaled(text.lower(), {**units, "kb": 10**3, "mb": 10**6})
    if count is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 4096, 64KiB or 1MiB")
    return count


def whole_number(text: str) -> int:
    """
    >>> whole_number("1e6"), whole_number("1_000")
    (1000000, 1000)
    """
    found = re.fullmatch(r"(-?\d{1,30}(\.\d{1,9})?(e\+?\d\d?)?)", text.replace("_", "").lower())
    if not found or Fraction(found[1]).denominator != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(Fraction(found[1]))


def threshold(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= float(text) <= 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a divergence from 0 to 1")
