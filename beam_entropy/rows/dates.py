"""One time, as people and programs spell it."""

import contextlib
import datetime as dt
import math
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from beam_entropy.rows.messages import quoted
from beam_entropy.rows.zones import ZoneError, Zones

UTC = dt.timezone.utc
EPOCH = dt.datetime(1970, 1, 1, tzinfo=UTC)
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
#: Units of epoch times, by how many make a second.
EPOCH_UNITS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
#: A number with no stated unit must fall between these seconds: the years 1973 to 2286.
PLAUSIBLE_SECONDS = (10**8, 10**10)

_EXCEL_EPOCH = dt.datetime(1899, 12, 30)
# Not from the calendar module, whose names follow the locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *")
NUMBER = re.compile(r"[-+]?\d{1,20}(\.\d{0,20})?(e[-+]?\d{1,2})?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t_ -]?(\d\d)(\d\d)(\d\d)?([.,]\d+)?(.*))?")
_CLOCK = re.compile(
    r"(?:^|,? +(?:at +)?|(?<=\d)[t_]|(?<=/\d{4}):)"
    r"(\d{1,2}):(\d\d)(?::(\d\d)([.,]\d+)?)?(?: *([ap])\.?m\b\.?)?"
)
_ZONE = re.compile(r"([a-z]{1,5})? *(?:([-+])(\d{1,2}):?(\d\d)?)?(?: +[a-z]{2,5}| *[(\[].*)?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")


class Epoch(NamedTuple):
    """A way to count time that is not Unix's."""

    title: str
    per_second: int
    seconds_before: int  # From its zero to 1970.
    is_utc: bool = True


OTHER_EPOCHS = {
    "filetime": Epoch("Windows file times", 10**7, 11_644_473_600),
    "webkit": Epoch("WebKit's microseconds after 1601", 10**6, 11_644_473_600),
    "ticks": Epoch(".NET ticks", 10**7, 62_135_596_800, is_utc=False),
}


class BadTimeError(ValueError):
    """The cell is not a time, so its row is malformed. ``advice`` names arguments for files."""

    def __init__(self, problem: str, advice: str = "") -> None:
        super().__init__(f"{problem}; {advice}" if advice else problem)
        self.problem = problem


class AmbiguousTimeError(BadTimeError):
    """The cell could be several times. Setting such rows aside would skew the rest."""


class TimeParser:
    """Times with no year are of ``year`` from ``first_month`` on, and else of the next."""

    def __init__(
        self,
        time_format: str | None,
        order: str | None,
        zone: dt.tzinfo,
        year: int | None = None,
        first_month: int = 1,
    ) -> None:
        self.time_format = time_format
        self._order = order
        self._year = year
        self._first_month = first_month
        self.zones = Zones(zone)

    def parse(self, cell: Any) -> dt.datetime:
        """Return the time in a cell: naive if the cell does not tell its zone.

        >>> parse = TimeParser(None, None, UTC).parse
        >>> print(parse("[31/Jan/2024:10:15:00 +0100]"), parse(1706692500000), sep=" = ")
        2024-01-31 10:15:00+01:00 = 2024-01-31 09:15:00+00:00
        """
        if type(cell) is str and not self.time_format and (time := _from_iso(cell)):
            return time
        if cell is None or cell == "":
            raise BadTimeError("the time is missing")
        try:
            time = self._parse(cell)
            if not 1 < time.year < 9999:
                raise BadTimeError(f"{quoted(cell)} is not in the years 2 to 9998")
        except BadTimeError:
            raise
        except (ValueError, OverflowError):
            if self.time_format:
                advice = f"it does not fit `time_format={self.time_format!r}`"
            elif self._order and _NUMERIC_DATE.match(str(cell)):
                advice = f"dates are read {ORDERS[self._order]} (see `date_order`)"
            elif _CLOCK.match(_plain(str(cell))):
                advice = (
                    "name the date's column first, as in `time=['DATE', 'TIME']`, "
                    "or give the pattern with `time_format`"
                )
            else:
                advice = "give its pattern with `time_format`, such as '%d.%m.%Y %Hh%M'"
            raise BadTimeError(f"{quoted(cell)} is not a time that can be read", advice) from None
        return time

    def _parse(self, cell: Any) -> dt.datetime:
        if isinstance(cell, dt.datetime):
            return cell
        if isinstance(cell, dt.date):
            return dt.datetime.combine(cell, dt.time())
        if isinstance(cell, bool) or not isinstance(cell, (str, int, float, Decimal)):
            raise ValueError
        if self.time_format and "%" in self.time_format:
            return self._by_pattern(str(cell).strip(), self.time_format)
        text = _plain(str(cell))
        if NUMBER.fullmatch(text):
            return self._from_number(text)
        if self.time_format:
            raise ValueError
        if compact := _COMPACT.fullmatch(text):
            return self._in_zone(_from_compact(compact), compact[8] or "", cell)
        date, clock, zone = _take_apart(text)
        return self._in_zone(
            dt.datetime.combine(self._date(date, cell), dt.time()) + clock, zone, cell
        )

    def _by_pattern(self, text: str, pattern: str) -> dt.datetime:
        if self._year is None or re.search("%[YyGcx]", pattern):
            return dt.datetime.strptime(text, pattern)
        month = dt.datetime.strptime(f"2000 {text}", f"%Y {pattern}").month  # A leap year.
        return dt.datetime.strptime(f"{self._year_of(month, text):04} {text}", f"%Y {pattern}")

    def _year_of(self, month: int, cell: Any) -> int:
        if self._year is None:
            raise BadTimeError(f"{quoted(cell)} has no year", "give the first row's with `year`")
        return self._year + (month < self._first_month)

    def _from_number(self, text: str) -> dt.datetime:
        number = Fraction(Decimal(text))
        if (
            self.time_format == "excel"
        ):  # Rounded, since a serial is a little off the time it shows.
            return _EXCEL_EPOCH + dt.timedelta(seconds=round(number * 86_400))
        if epoch := OTHER_EPOCHS.get(self.time_format or ""):
            time = _after_epoch(number / epoch.per_second - epoch.seconds_before)
            return time if epoch.is_utc else time.replace(tzinfo=None)
        if self.time_format:
            return _after_epoch(number / EPOCH_UNITS[self.time_format])
        if len(text.partition(".")[0]) in (8, 12, 14) and (compact := _COMPACT.fullmatch(text)):
            with contextlib.suppress(ValueError):
                return _from_compact(compact)
        low, high = PLAUSIBLE_SECONDS
        for per_second in EPOCH_UNITS.values():
            if low <= number / per_second < high:
                return _after_epoch(number / per_second)
        raise BadTimeError(
            f"the number {text} is not an epoch time of recent decades",
            "pass `time_format='excel'` for a spreadsheet's day numbers, "
            "or `time_format='seconds'` for seconds from zero",
        )

    def _date(self, text: str, cell: Any) -> dt.date:
        if not _NUMERIC_DATE.fullmatch(text):
            return self._date_with_month_name(text, cell)
        dates = readings(text)
        if self._order and not text[:4].isdigit():
            dates = {order: date for order, date in dates.items() if order == self._order}
        if not dates:
            raise ValueError
        if len(set(dates.values())) > 1:
            choices = " or ".join(
                f"`date_order={order!r}` ({date})" for order, date in dates.items()
            )
            raise AmbiguousTimeError(
                f"the order of day and month in {quoted(cell)} is ambiguous", f"pass {choices}"
            )
        return next(iter(dates.values()))

    def _date_with_month_name(self, text: str, cell: Any) -> dt.date:
        words = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
        numbers = [word for word in words if word.isdigit()]
        names = [word for word in words if not word.isdigit()]
        if len(names) != 1 or len(names[0]) < 3:
            raise ValueError
        month = [name.startswith(names[0]) for name in _MONTHS].index(True) + 1
        if len(numbers) == 1 and len(numbers[0]) <= 2:
            return dt.date(self._year_of(month, cell), month, int(numbers[0]))
        first, second = numbers
        if len(first) == 4 or (self._order == "ymd" and len(second) < 4):
            return _make_date(first, month, second)
        return _make_date(second, month, first)

    def _in_zone(self, time: dt.datetime, text: str, cell: Any) -> dt.datetime:
        text = text.strip()
        zone = _ZONE.fullmatch(text)
        name, sign, hours, minutes = zone.groups() if zone else (None,) * 4
        if sign and int(minutes or 0) < 60 and name in (None, "utc", "gmt"):
            offset = dt.timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
            return time.replace(tzinfo=dt.timezone(-offset if sign == "-" else offset))
        if not text:
            return time
        if not sign and Zones.is_spelled_out(text.strip("[]()")):
            name = text.strip("[]()")
        if sign or not name:
            raise ValueError
        try:
            return self.zones.place(time, name)
        except ZoneError as error:
            shown = name.title() if Zones.is_spelled_out(name) else name.upper()
            raise BadTimeError(
                f"the zone {shown} in {quoted(cell)} is ambiguous", str(error)
            ) from None


def _from_iso(text: str) -> dt.datetime | None:
    """The quick way, for the usual spelling."""
    # Python would take the offset of a bare date, as in 2024-01-31-05:00, for a time of day.
    if text[4:5] != "-" or (text[10:11] in ("+", "-") and len(text) <= 16):
        return None
    try:
        time = dt.datetime.fromisoformat(text.replace("Z", "+00:00"))  # Python 3.10 reads no Z.
    except ValueError:
        return None
    return time if 1 < time.year < 9999 else None


def _plain(text: str) -> str:
    text = " ".join(text.lower().split())
    return text[1:-1] if text[:1] == "[" and text[-1:] == "]" else text


def _after_epoch(seconds: Fraction) -> dt.datetime:
    return EPOCH + dt.timedelta(microseconds=math.floor(seconds * 10**6))


def _microseconds(fraction: str | None) -> int:
    return int(fraction[1:7].ljust(6, "0")) if fraction else 0


def _from_compact(found: re.Match[str]) -> dt.datetime:
    year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
    return dt.datetime(year, month, day, hour, minute, second, _microseconds(found[7]))


def _take_apart(text: str) -> tuple[str, dt.timedelta, str]:
    """Split a time into its date, its time of day and its zone."""
    text = _WEEKDAY.sub("", text)
    clock = _CLOCK.search(text)
    if not clock:
        return text, dt.timedelta(), ""
    date, zone = text[: clock.start()], text[clock.end() :]
    if year := re.search(r" \d{4}$", zone):  # As in "Jan 31 10:15:00 UTC 2024".
        date, zone = date + year[0], zone[: year.start()]
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if clock[5] and hour <= 12:
        hour = hour % 12 + (12 if clock[5] == "p" else 0)
    elif clock[5] == "a":
        raise ValueError
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        raise ValueError
    seconds = 3600 * hour + 60 * minute + min(second, 59)  # A leap second stays in its minute.
    return date, dt.timedelta(seconds=seconds, microseconds=_microseconds(clock[4])), zone


def readings(text: str) -> dict[str, dt.date]:
    """The dates that the digits at the start of a cell can be, by the order of their parts.

    >>> list(readings("01/02/2024 10:15")), list(readings("1/31/24")), list(readings("0001-01-01"))
    (['dmy', 'mdy'], ['mdy'], ['ymd'])
    """
    found = _NUMERIC_DATE.match(_WEEKDAY.sub("", _plain(text)))
    if not found:
        return {}
    dates = {}
    for order in ORDERS:
        parts = dict(zip(order, found.group(1, 3, 4), strict=True))
        with contextlib.suppress(ValueError):
            if len(parts["m"]) <= 2:
                dates[order] = _make_date(parts["y"], int(parts["m"]), parts["d"])
    return dates


def _make_date(year: str, month: int, day: str) -> dt.date:
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    return dt.date(century + int(year), month, int(day))
