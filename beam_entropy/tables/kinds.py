"""The kinds of value that a field has held, as bits, so that merging is a bitwise or."""

# The bits are part of the byte format.
WHOLE = 1  # A whole number that the user has called neither a code nor a measurement.
MEASUREMENT = 2
CODE = 4  # A number that is counted by value alone.
TEXT = 8
TIME_TEXT = 16  # Text that is a date or a time.
TIME = 32
BOOLEAN = 64
BYTES = 128
LIST = 256
OTHER = 512
ALL = 2 * OTHER - 1

#: The kinds that go into a histogram. The others are counted by their fingerprints.
BINNED = WHOLE | MEASUREMENT

# A column of integers turns into floats with its first NaN, so all numbers are of one type.
_TYPES = {
    "number": WHOLE | MEASUREMENT | CODE,
    "text": TEXT,
    "time as text": TIME_TEXT,
    "time": TIME,
    "boolean": BOOLEAN,
    "bytes": BYTES,
    "list": LIST,
    "other": OTHER,
}


def types_of(kinds: int) -> list[str]:
    """The names of the types that these kinds belong to."""
    return [name for name, bits in _TYPES.items() if kinds & bits]


def type_name(kinds: int) -> str | None:
    """Such as ``"number"`` or ``"number, text"``; ``None`` for a field with no value."""
    return ", ".join(types_of(kinds)) or None


def type_changed(before: int, after: int) -> bool:
    """Whether both sides have values, and no type in common."""
    return bool(before and after) and not any(
        before & bits and after & bits for bits in _TYPES.values()
    )
