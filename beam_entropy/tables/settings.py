"""A table sketch's arguments, checked once, and its limits."""

import reprlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from beam_entropy.sketch.settings import Settings
from beam_entropy.tables import kinds

MAX_FIELDS = 1000
MAX_NAME_LENGTH = 1000


class TableSettings(NamedTuple):
    """Checked arguments. Make them with ``checked_table``.

    Attributes:
        sketch: The settings of each field's ``EntropySketch``.
        fields: The fields to count, or ``None`` for all.
        measurements: The fields whose numbers always go into bins.
        codes: The fields whose numbers never do.
    """

    sketch: Settings
    fields: tuple[str, ...] | None = None
    measurements: tuple[str, ...] = ()
    codes: tuple[str, ...] = ()

    def declared(self, name: str) -> int:
        """The kind that the user gave a field, or the nearest field that it is nested in; or 0."""
        while name and (self.measurements or self.codes):
            if name in self.measurements:
                return kinds.MEASUREMENT
            if name in self.codes:
                return kinds.CODE
            name = name.rpartition(".")[0]
        return 0

    def check_mergeable(self, other: "TableSettings") -> None:
        self.sketch.check_mergeable(other.sketch)
        if (self.fields is None) != (other.fields is None) or (
            set(self.fields or ()) != set(other.fields or ())
        ):
            raise _mismatch("fields", self.fields, other.fields)
        self.check_comparable(other)

    def check_comparable(self, other: "TableSettings") -> None:
        self.sketch.check_mergeable(other.sketch)
        if self.measurements != other.measurements:
            raise _mismatch("measurements", self.measurements, other.measurements)
        if self.codes != other.codes:
            raise _mismatch("codes", self.codes, other.codes)


def checked_table(sketch: Settings, fields: Any, measurements: Any, codes: Any) -> TableSettings:
    named = None if fields is None else checked_names("fields", fields)
    if named == ():
        raise ValueError("fields is empty; name at least one, or give None for every field")
    binned = tuple(sorted(checked_names("measurements", measurements)))
    by_value = tuple(sorted(checked_names("codes", codes)))
    if both := set(binned) & set(by_value):
        raise ValueError(f"{min(both)!r} is in both measurements and codes; put it in one")
    if unknown := [name for name in (*binned, *by_value) if not is_on_the_way(name, named)]:
        raise ValueError(f"{min(unknown)!r} is in measurements or codes, but not in fields")
    return TableSettings(sketch, named, binned, by_value)


def is_chosen(path: str, fields: Sequence[str] | None) -> bool:
    """Whether a field is one of ``fields``, or is nested under one."""
    return fields is None or path in fields or any(path.startswith(f"{name}.") for name in fields)


def is_on_the_way(path: str, fields: Sequence[str] | None) -> bool:
    """Whether a field is chosen, or one that is nested under it is."""
    return is_chosen(path, fields) or any(name.startswith(f"{path}.") for name in fields or ())


def check_names(names: Collection[str]) -> None:
    """Refuse too many fields, or a name that is too long."""
    if len(names) > MAX_FIELDS:
        raise ValueError(
            f"a table may have at most {MAX_FIELDS:,} fields; got {len(names):,}. "
            "Name those to watch in fields"
        )
    if len(longest := max(names, key=len, default="")) > MAX_NAME_LENGTH:
        raise ValueError(
            f"a field's name may have at most {MAX_NAME_LENGTH:,} characters; "
            f"{reprlib.repr(longest)} has {len(longest):,}"
        )


def checked_names(argument: str, names: Any) -> tuple[str, ...]:
    if names is None:
        return ()
    if isinstance(names, str):
        names = [names]
    if isinstance(names, (bytes, Mapping)) or not isinstance(names, Iterable):
        raise TypeError(f"{argument} must be a list of field names; got {reprlib.repr(names)}")
    names = list(names)
    for name in names:
        if not isinstance(name, str):
            raise TypeError(f"{argument} must be a list of field names; got {reprlib.repr(name)}")
    distinct = tuple(dict.fromkeys(map(str, names)))
    check_names(distinct)
    return distinct


def _mismatch(argument: str, ours: Any, theirs: Any) -> ValueError:
    return ValueError(
        f"cannot merge or compare a table sketch with {argument}={reprlib.repr(theirs)} and one "
        f"with {argument}={reprlib.repr(ours)}; make both with the same {argument}"
    )
