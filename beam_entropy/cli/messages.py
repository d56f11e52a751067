"""Errors and notes for the user, and the escaping that keeps a file's text from acting."""

import os
import sys
import unicodedata

PROGRAM = "beam-entropy"
ERASE_LINE = "\r\x1b[K"
_JOINERS = "\u200c\u200d"  # Part of the spelling of Persian, Indic scripts and emoji.


class InputError(Exception):
    """The input cannot be used. The message is all that the user sees."""

    exit_status = 1


class UsageError(InputError):
    """The flags are wrong."""

    exit_status = 2


def printable(text: str) -> str:
    r"""Spell out the characters that a terminal would obey or hide.

    >>> print(printable("\x1b[2Jcafé\n"))
    \x1b[2Jcafé\n
    """
    if text.isprintable():
        return text
    return "".join(ascii(char)[1:-1] if _acts(char) else char for char in text)


def _acts(char: str) -> bool:
    return char not in _JOINERS and unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp")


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


def note(text: str) -> None:
    erase = ERASE_LINE if is_terminal() else ""  # The progress line may be showing.
    sys.stderr.write(f"{erase}note: {printable(text)}\n")


def report_failure(message: str) -> None:
    print(f"{PROGRAM}: {printable(message)}", file=sys.stderr)


def is_terminal() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
