"""Time zones by their abbreviations and their spelled-out names. All names are in lower case."""

import datetime as dt
import functools
import re
import zoneinfo

#: Hours east of UTC, for the abbreviations that have one meaning. CST, IST and PST have several.
_OFFSETS = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("coordinated universal time", "greenwich mean time"), 0),
    "west": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "hkt": 8,
    "sgt": 8,
    "jst": 9,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "edt": -4,
    "mdt": -6,
    "pdt": -7,
}
#: What stands before "Standard Time" and the like, as Windows and Java write it.
_REGIONS = {
    "America/Los_Angeles": ("pacific",),
    "America/Denver": ("mountain",),
    "America/Phoenix": ("us mountain",),
    "America/Chicago": ("central",),
    "America/New_York": ("eastern",),
    "America/Halifax": ("atlantic",),
    "America/Anchorage": ("alaska", "alaskan"),
    "Pacific/Honolulu": ("hawaii", "hawaiian"),
    "America/Sao_Paulo": ("e. south america", "brasilia"),
    "Europe/London": ("gmt", "british"),
    "Europe/Lisbon": ("western european",),
    "Europe/Berlin": ("w. europe", "romance", "central europe", "central european"),
    "Europe/Helsinki": ("fle", "gtb", "eastern european"),
    "Europe/Moscow": ("russian", "moscow"),
    "Africa/Johannesburg": ("south africa",),
    "Asia/Kolkata": ("india",),
    "Asia/Shanghai": ("china",),
    "Asia/Singapore": ("singapore",),
    "Asia/Tokyo": ("tokyo", "japan"),
    "Asia/Seoul": ("korea", "korean"),
    "Australia/Sydney": ("aus eastern", "australian eastern"),
    "Pacific/Auckland": ("new zealand",),
}
_SPELLED = re.compile(r"(.+?)(?: (standard|daylight|summer))? time")
_FOREIGN = re.compile(r"(hora|heure|ora) \D+|\D+zeit")
_SUMMER = re.compile(r"daylight|summer|sommer|verano|été|legale")


class ZoneError(Exception):
    """The argument says what to do."""


class Zones:
    """Places times in named zones. ``own`` is the zone of `timezone`, if it is a ``ZoneInfo``."""

    def __init__(self, own: dt.tzinfo) -> None:
        self._own = own
        #: The unknown names that were taken to mean ``own``.
        self.assumed: set[str] = set()

    @staticmethod
    def is_spelled_out(name: str) -> bool:
        is_key = re.fullmatch(r"[a-z]+(/[a-z_-]+)+", name)
        return bool(is_key or _SPELLED.fullmatch(name) or _FOREIGN.fullmatch(name))

    def place(self, time: dt.datetime, name: str) -> dt.datetime:
        for local in _folds(time, self._own):
            if (local.tzname() or "").lower() == name:
                return local
        if name in _OFFSETS:
            return time.replace(tzinfo=dt.timezone(dt.timedelta(hours=_OFFSETS[name])))
        if "/" in name and name in _keys():
            first, second = _folds(time, zoneinfo.ZoneInfo(_keys()[name]))
            if first.utcoffset() != second.utcoffset():
                raise ZoneError("its clocks changed at that time")
            return first
        if self.is_spelled_out(name):
            return self._in_region(time, name)
        users = (key for key in _REGIONS if _abbreviation(time, key) == name)
        choices = " or ".join(f"`timezone={key!r}`" for key in users)
        raise ZoneError(
            "name a zone that uses it at that time"
            + (f", as in {choices}" if choices else " with `timezone`")
        )

    def _in_region(self, time: dt.datetime, name: str) -> dt.datetime:
        spelled = _SPELLED.fullmatch(name)
        region, season = spelled.groups() if spelled else (None, None)
        key = next((key for key, regions in _REGIONS.items() if region in regions), None)
        is_summer = bool(_SUMMER.search(name))
        for local in _folds(time, zoneinfo.ZoneInfo(key)) if key else ():
            if not season or bool(local.dst()) == is_summer:
                return local
        # "Mountain Standard Time" in July is Arizona's time to Java, and Denver's to .NET.
        if not isinstance(self._own, zoneinfo.ZoneInfo):
            raise ZoneError("name it with `timezone`" + (f", as in `timezone={key!r}`" * bool(key)))
        self.assumed.add(name)
        return time.replace(tzinfo=self._own, fold=int(not is_summer))


def _folds(time: dt.datetime, zone: dt.tzinfo) -> list[dt.datetime]:
    return [time.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]


def _abbreviation(time: dt.datetime, key: str) -> str:
    return (time.replace(tzinfo=zoneinfo.ZoneInfo(key)).tzname() or "").lower()


@functools.cache
def _keys() -> dict[str, str]:
    return {key.lower(): key for key in zoneinfo.available_timezones()}
