"""Finding a row's fields by name, where a dot goes into a nested field."""

import operator
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def first_step(name: str, present: Iterable[Any]) -> tuple[str, str]:
    """Split a dotted name into the longest start that is present, and the rest."""
    known = list(present)
    head = name
    while head not in known:
        if "." not in head:
            listed = ", ".join(map(str, known[:30])) + ", ..." * (len(known) > 30)
            raise ValueError(f"the input has no field {name!r}; it has {listed or 'none'}")
        head = head.rpartition(".")[0]
    return head, name[len(head) + 1 :]


class RowReader:
    """Gets a row's cells, in the order of ``Fields.names``."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        # A getter of one name returns no tuple, so a lone cell comes twice.
        asked = names if len(names) > 1 else [*names, *names]
        self._items = operator.itemgetter(*asked) if asked else _no_cells
        self._attributes = operator.attrgetter(*asked) if asked else _no_cells
        # Not for a name such as "count", which would find a tuple's method.
        self._by_attribute = not any(
            hasattr(kind, part)
            for name in names
            for part in name.split(".")
            for kind in (tuple, dict)
        )

    def read(self, row: Any) -> tuple[Any, ...]:
        try:
            if type(row) is dict:
                return self._items(row)  # type: ignore[no-any-return]
            is_record = hasattr(row, "_asdict") or hasattr(row, "__dataclass_fields__")
            if is_record and self._by_attribute:
                return self._attributes(row)
        except (KeyError, AttributeError):
            pass
        return tuple(cell_at(row, name) for name in self._names)


def _no_cells(_: Any) -> Any:
    return ()


def fields_of(row: Any) -> Mapping[str, Any] | None:
    """A row's cells by name, or ``None`` for what is no row."""
    if isinstance(row, Mapping):
        return row
    if hasattr(row, "_asdict"):
        return dict(row._asdict())
    if hasattr(row, "__dataclass_fields__"):
        return {name: getattr(row, name) for name in row.__dataclass_fields__}
    return None


def cell_at(row: Any, name: str) -> Any:
    """One field of a row. Every field under a ``None`` is ``None``."""
    if (fields := fields_of(row)) is None:
        raise TypeError(
            f"{reprlib.repr(row)} has no field {name!r}; on_rows takes Beam rows, "
            "NamedTuples, dataclasses, dicts, Arrow tables and pandas frames"
        )
    head, rest = first_step(name, fields)
    cell = fields[head]
    return cell_at(cell, rest) if rest and cell is not None else cell
