"""Errors about the user's input, and the wording that their messages share.

A message names an argument in backticks, as Python takes it: `na`, or `date_order='dmy'`. The
command shows each as its own flag.
"""


class InputError(Exception):
    """The input cannot be used. The message is all that the user sees."""

    exit_status = 1


class UsageError(InputError, ValueError):
    """The arguments are wrong."""

    exit_status = 2


def quoted(value: object, limit: int = 60) -> str:
    """A value from a file, short enough to stand in a message."""
    text = str(value)
    return f"'{text}'" if len(text) <= limit else f"'{text[:limit]}...'"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def byte_size(count: float) -> str:
    """
    >>> byte_size(160), byte_size(16384), byte_size(1_600_000)
    ('160 B', '16 KiB', '1.5 MiB')
    """
    units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"]
    while count >= 1024 and len(units) > 1:
        count /= 1024
        del units[0]
    return f"{count:,.1f}".removesuffix(".0") + f" {units[0]}"
