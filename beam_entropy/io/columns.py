"""Finding the column that the user means, and telling what kind of values it holds."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa

from beam_entropy.rows.messages import InputError, quoted

#: The most columns that one run profiles.
MAX_COLUMNS = 2000


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def squashed(name: str) -> str:
    """
    >>> squashed(" Client IP ") == squashed("client_ip")
    True
    """
    return re.sub(r"[\s_-]+", "", _plain(name))


_SPELLINGS: tuple[Callable[[str], str], ...] = (str.strip, _plain, squashed)


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that are closest to being spelled as ``wanted``."""
    for spell in _SPELLINGS:
        target = spell(wanted)
        found = [place for place, name in enumerate(names) if name and spell(name) == target]
        if found:
            return found
    return []


def position(wanted: str) -> int | None:
    """The place, from 0, that a name such as ``#3`` stands for."""
    return int(wanted[1:]) - 1 if re.fullmatch(r"#[1-9][0-9]{0,8}", wanted) else None


def is_index(step: str) -> bool:
    return step.isascii() and step.isdigit() and len(step) < 10


def dotted(wanted: str) -> str:
    """
    >>> dotted("answers[0].ttl")
    'answers.0.ttl'
    """
    return re.sub(r"\[([0-9]+)\]", r".\1", wanted)


def place_of(wanted: str, names: Sequence[str]) -> int | None:
    """The first column that has this name, or else this position."""
    place = position(wanted)
    by_position = place if place is not None and place < len(names) else None
    return next(iter(matches(wanted, names)), by_position)


def find_column(wanted: str, names: Sequence[str], file: str, hint: str = "") -> int:
    found = matches(wanted, names)
    place = place_of(wanted, names)
    if place is None:
        raise unknown_column(wanted, names, file, hint)
    if len(found) > 1:
        places = " or ".join(f"'#{place + 1}'" for place in found[:5])
        raise InputError(
            f"{file} has {len(found)} columns named {quoted(wanted)}; "
            f"pick one by position: {places}"
        )
    return place


def unknown_column(wanted: str, names: Sequence[str], file: str, hint: str = "") -> InputError:
    shown = labels(names)
    by_spelling = {squashed(name): name for name in shown}
    target = squashed(wanted)
    close = difflib.get_close_matches(target, by_spelling, n=3)
    close += [name for name in by_spelling if len(target) > 1 and target in name]
    if "," in wanted and all(matches(part, names) for part in wanted.split(",")):
        advice = "for several columns, give a list"
    elif array := _array_passed_through(wanted, shown):
        item = f"{array}.0{wanted.removeprefix(array)}"
        advice = f"if {quoted(array)} is an array, pick an item, as in {quoted(item)}"
    elif close:
        near = [quoted(by_spelling[name]) for name in dict.fromkeys(close)]
        advice = f"did you mean {' or '.join(near[:3])}?"
    else:
        more = f" and {len(shown) - 20:,} more" if len(shown) > 20 else ""
        advice = f"it has {', '.join(quoted(name, 30) for name in shown[:20])}{more}{hint}"
    return InputError(f"{file} has no column {quoted(wanted)}; {advice}")


def _array_passed_through(wanted: str, names: Sequence[str]) -> str | None:
    """A column with no fields of its own, into which the name goes on with no index."""
    name = max((name for name in names if wanted.startswith(f"{name}.")), key=len, default=None)
    if name is None or any(other.startswith(f"{name}.") for other in names):
        return None
    return None if is_index(wanted[len(name) + 1 :].partition(".")[0]) else name


def labels(names: Sequence[str]) -> list[str]:
    """A name of its own for each column.

    >>> labels(["", "id", "x", "id"])
    ['#1', 'id #2', 'x', 'id #4']
    """
    uses = Counter(names)
    return [
        name if name and uses[name] == 1 else f"{name} #{place}".lstrip()
        for place, name in enumerate(names, 1)
    ]


def check_column_count(count: int, file: str) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"{file} has more than {MAX_COLUMNS:,} columns, the most that one run profiles; "
            "name a column with `columns`"
        )


def family(kind: Any) -> str:
    """What a type's values can equal: an int32 can be a double, but no text is a number."""
    if pa.types.is_dictionary(kind):
        return family(kind.value_type)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return "numbers"
    if pa.types.is_timestamp(kind):
        return "times without a zone" if kind.tz is None else "times with a zone"
    name = str(kind).removeprefix("large_").removesuffix("_view")
    return "text" if name == "string" else name.partition("<")[0].partition("[")[0]
