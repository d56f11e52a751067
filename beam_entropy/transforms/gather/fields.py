"""Which fields of a row are its key, value, time and weight, and how to get them out of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from apache_beam.typehints import row_type, schemas, typehints

from beam_entropy.rows.paths import first_step
from beam_entropy.transforms.gather.schedule import Schedule


@dataclass(frozen=True)
class Fields:
    """The checked arguments of ``on_rows`` or ``on_fields``."""

    #: For each symbol of an element, the fields that make it up. ``on_fields`` has none.
    values: tuple[tuple[str, ...], ...]
    keys: tuple[str, ...] = ()
    time: str | None = None
    weight: str | None = None
    schedule: Schedule | None = None
    #: The types that the user gave for key fields.
    declared: Mapping[str, Any] = field(default_factory=dict)
    #: The fields that ``on_fields`` was given, which a row may lack.
    watched: tuple[str, ...] = ()

    @classmethod
    def checked(
        cls,
        width: int,
        value: Any,
        key: Any,
        time: Any,
        window: Any,
        weight: Any,
        max_delay: Any,
        timezone: Any,
    ) -> "Fields":
        if width > 1 and (not isinstance(value, (list, tuple)) or len(value) != width):
            raise ValueError(f"value must list two fields, x and y, not {value!r}")
        if window is None and time is not None:
            raise ValueError(f"time={time!r} places rows in windows, so it needs window")
        if time is None and max_delay:
            raise ValueError("max_delay is how far a row's time may lag, so it needs time")
        if window is None and timezone is not None:
            raise ValueError("timezone is the zone of the windows, so it needs window")
        declared = dict(key) if isinstance(key, Mapping) else {}
        return cls(
            tuple(_names("value", side) for side in ([value] * width if width < 2 else value)),
            () if key is None else _names("key", list(declared) or key),
            None if time is None else _names("time", [time])[0],
            None if weight is None else _names("weight", [weight])[0],
            None if window is None else Schedule.checked(window, max_delay, timezone),
            declared,
        )

    @property
    def names(self) -> tuple[str, ...]:
        """Every field that the user named."""
        return (*self.watched, *self.required)

    @property
    def required(self) -> tuple[str, ...]:
        """Those that each row must have: the keys, the values, then any weight and time."""
        others = [name for name in (self.weight, self.time) if name is not None]
        return (*self.keys, *(name for side in self.values for name in side), *others)

    def symbols(self, cells: Sequence[Any], join: Callable[[Any], Any] = tuple) -> list[Any]:
        """Pick the symbols from cells in the order of ``required``. Several fields are joined."""
        symbols, start = [], len(self.keys)
        for side in self.values:
            stop = start + len(side)
            symbols.append(cells[start] if len(side) == 1 else join(cells[start:stop]))
            start = stop
        return symbols

    def weight_in(self, cells: Sequence[Any]) -> Any:
        return None if self.weight is None else cells[-1 if self.time is None else -2]

    def key_types(self, element_type: Any) -> dict[str, Any]:
        """Check the names against the input's schema, if any. Return the known keys' types."""
        found = {name: _type_of(element_type, name) for name in self.names}
        found |= {name: typehints.Optional[kind] for name, kind in self.declared.items()}
        return {name: found[name] for name in self.keys if found[name] is not None}


def _names(argument: str, given: Any) -> tuple[str, ...]:
    names = (given,) if isinstance(given, str) else given
    if (
        not isinstance(names, (list, tuple))
        or not names
        or not all(isinstance(name, str) for name in names)
        or len(set(names)) < len(names)
    ):
        raise ValueError(f"{argument} must name one field or list different ones, not {given!r}")
    return tuple(names)


def _type_of(hint: Any, name: str) -> Any:
    """The type of a field, or ``None`` where there is no schema to tell."""
    hint = typehints.normalize(hint or Any)
    optional = typehints.is_nullable(hint)
    hint = typehints.get_concrete_type_from_nullable(hint) if optional else hint
    hint = row_type.RowTypeConstraint.from_user_type(hint) or hint
    if not isinstance(hint, row_type.RowTypeConstraint):
        return None
    fields = dict(schemas.named_fields_from_element_type(hint))
    head, rest = first_step(name, fields)
    kind = _type_of(fields[head], rest) if rest else fields[head]
    return typehints.Optional[kind] if optional and kind is not None else kind
