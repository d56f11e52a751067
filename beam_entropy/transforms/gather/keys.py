"""Keys: their type, their checks, and the form in which Beam can group by them."""

import dataclasses
import datetime as dt
import reprlib
from decimal import Decimal
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.options.pipeline_options import TypeOptions
from apache_beam.typehints import native_type_compatibility, row_type, typehints

from beam_entropy.rows.keys import as_python
from beam_entropy.transforms.gather.buffer import PLAIN

_NO_KEY = object()
_WAY_OUT = "use a str, bytes, a number, a date or a tuple of those"

# Beam groups by a frozen dataclass, but by no date, time, span or decimal. These subclasses are
# both. Running jobs hold their names and fields. Python 3.10 cannot make one with no docstring.
_groupable = dataclasses.dataclass(frozen=True, init=False, repr=False, eq=False)


@dataclasses.dataclass(frozen=True)
class Utc(dt.tzinfo):
    def utcoffset(self, _: dt.datetime | None) -> dt.timedelta:
        return dt.timedelta()

    dst = utcoffset

    def tzname(self, _: dt.datetime | None) -> str:
        return "UTC"


@_groupable
class Date(dt.date):
    """A date as a key."""

    year: int
    month: int
    day: int


@_groupable
class Datetime(dt.datetime):
    """A datetime, naive or in UTC, as a key."""

    year: int
    month: int
    day: int
    hour: int
    minute: int
    second: int
    microsecond: int
    tzinfo: dt.tzinfo | None


@_groupable
class Time(dt.time):
    """A time of day as a key."""

    hour: int
    minute: int
    second: int
    microsecond: int


@_groupable
class Timedelta(dt.timedelta):
    """A span as a key."""

    days: int
    seconds: int
    microseconds: int


@_groupable
class Number(Decimal):
    """A finite decimal as a key."""

    #: One spelling for all that are equal, such as 1.5 and 1.50.
    text: str = property(lambda self: _spelled(self))  # type: ignore[assignment]


def _spelled(number: Decimal) -> str:
    text = f"{number:f}" if number else "0"
    return text.rstrip("0").rstrip(".") if "." in text else text


def plain_key(key: Any) -> Any:
    """Return an equal key that Beam can code: no NumPy scalar, and no bare date or time."""
    if type(key) in PLAIN:
        return key
    if type(key) is tuple:
        return tuple(map(plain_key, key))
    key = as_python(key)
    if isinstance(key, dt.datetime):
        zone = None if key.utcoffset() is None else Utc()
        key = key if zone is None else key.astimezone(dt.timezone.utc)
        return Datetime.combine(key.date(), key.time(), zone)
    if isinstance(key, dt.date):
        return Date(key.year, key.month, key.day)
    if isinstance(key, dt.time) and key.tzinfo is None:
        return Time(key.hour, key.minute, key.second, key.microsecond)
    if isinstance(key, dt.timedelta):
        return Timedelta(key.days, key.seconds, key.microseconds)
    return Number(key) if isinstance(key, Decimal) and key.is_finite() else key


def key_coder(hint: Any, pipeline: beam.Pipeline) -> Any:
    """The coder by whose bytes Beam groups keys of this type."""
    coder = beam.coders.registry.get_coder(hint)
    if pipeline.options.view_as(TypeOptions).allow_non_deterministic_key_coders:
        return coder
    return coder.as_deterministic_coder("the key")


class KeyCheck:
    """Turns a key into the one to group by, or raises where the grouping would."""

    def __init__(self, hint: Any, pipeline: beam.Pipeline) -> None:
        self._hint = hint
        self._coder = key_coder(hint, pipeline)

    def __call__(self, key: Any) -> Any:
        if type(key) in PLAIN or (type(key) is tuple and PLAIN.issuperset(map(type, key))):
            return key
        return self.coded(plain_key(key))

    def coded(self, key: Any) -> Any:
        """Return a plain key once it is known to be hashable, and to fit the keys' coder."""
        try:
            hash(key)
        except TypeError:
            raise TypeError(f"the key {reprlib.repr(key)} is not hashable; {_WAY_OUT}") from None
        try:
            self._coder.encode(key)
        except (TypeError, ValueError, AttributeError, OverflowError):
            raise TypeError(
                f"Beam cannot group by the key {reprlib.repr(key)} as a {self._hint}; {_WAY_OUT}"
            ) from None
        return key


def unkeyed_message(transform: str, found: str) -> str:
    return (
        f"{transform} takes (key, symbol) pairs but its input is {found}; "
        f"add keys with beam.WithKeys, or use {transform}.Globally() for one estimate of it all, "
        "or .on_rows(value=..., key=...) for rows with named fields"
    )


def key_type(pcoll: beam.PCollection, transform: str) -> Any:
    """Return the type of the input's keys, or raise if the input is known to have none."""
    hint = typehints.normalize(pcoll.element_type or Any)
    options = hint.union_types if isinstance(hint, typehints.UnionConstraint) else [hint]
    keys = [_key_of(option) for option in options]
    if all(key is _NO_KEY for key in keys):
        raise TypeError(unkeyed_message(transform, f"of type {hint}"))
    return plain_type(keys[0]) if len(keys) == 1 else typehints.Any


def declares_plain_keys(pcoll: beam.PCollection) -> bool:
    """Whether the input's type promises pairs whose keys Beam can code as they are."""
    hint = pcoll.element_type
    is_pair = isinstance(hint, typehints.TupleConstraint)
    return is_pair and any(hint.tuple_types[0] is plain for plain in PLAIN)


def _key_of(hint: Any) -> Any:
    if isinstance(hint, typehints.TupleConstraint):
        return hint.tuple_types[0] if len(hint.tuple_types) == 2 else _NO_KEY
    if isinstance(hint, row_type.RowTypeConstraint):
        hint = hint.user_type
    if native_type_compatibility.match_is_named_tuple(hint):
        return typehints.Any if len(hint._fields) == 2 else _NO_KEY
    if isinstance(hint, (typehints.AnyTypeConstraint, typehints.TupleSequenceConstraint)):
        return typehints.Any
    return typehints.Any if hint in (tuple, object) else _NO_KEY


def plain_type(hint: Any) -> Any:
    """The type of ``plain_key(key)`` for keys of type ``hint``."""
    if isinstance(hint, typehints.TupleConstraint):
        return typehints.Tuple[tuple(map(plain_type, hint.tuple_types))]
    options = hint.union_types if isinstance(hint, typehints.UnionConstraint) else [hint]
    changes = any(
        isinstance(option, type)
        and (issubclass(option, np.generic) or option.__module__.startswith("pandas"))
        for option in options
    )
    return typehints.Any if changes else hint
