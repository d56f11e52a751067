"""Errors and notes for the user, and the escaping of control characters in a file's text."""

import os
import re
import sys
import unicodedata

PROGRAM = "beam-entropy"
ERASE_LINE = "\r\x1b[K"
_JOINERS = "\u200c\u200d"  # Part of the spelling of Persian, Indic scripts and emoji.
_ARGUMENT = re.compile(r"`([a-z_]+)(?:=([^`]*))?`")
_LISTED_TEXT = re.compile(r"'.*?'(?=, '|\]$)")
_BARE_WORD = r"'([\w/.+-]+|\d+%)'"
_SPELLED_OTHERWISE = {
    "`header_line=0`": "--no-header",
    "`time=['DATE', 'TIME']`": "--time DATE --time TIME",
    "`columns`": "--value",
    "`with_dead_letters()`": "--bad-rows skip",
    "several columns, give a list": "several columns, repeat the flag",
    "add it to a list in `time`": "add it with a second --time",
    "the unit with that argument": "the unit with that flag",
    "the arguments for CSV": "the flags for CSV",
}


def printable(text: str) -> str:
    r"""Spell out the characters that a terminal would obey or hide.

    >>> print(printable("\x1b[2Jcafé\n"))
    \x1b[2Jcafé\n
    """
    if text.isprintable():
        return text
    return "".join(ascii(char)[1:-1] if _is_control(char) else char for char in text)


def _is_control(char: str) -> bool:
    return char not in _JOINERS and unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp")


def with_flags(message: str) -> str:
    """Turn each argument that the library's message names into the command's flag for it.

    >>> print(with_flags("pass `date_order='dmy'`, `time_format='%d %b'` or `header_line=0`"))
    pass --date-order dmy, --time-format '%d %b' or --no-header
    """
    for library, command in _SPELLED_OTHERWISE.items():
        message = message.replace(library, command)
    return _ARGUMENT.sub(_flag, message)


def _flag(found: re.Match[str]) -> str:
    name, value = found.groups()
    flag = f"--{name.replace('_', '-')}"
    if value is None:
        return flag
    if value.startswith("["):
        return " ".join(f"{flag}={text}" for text in _LISTED_TEXT.findall(value))
    return f"{flag} {value[1:-1] if re.fullmatch(_BARE_WORD, value) else value}"


def note(text: str) -> None:
    erase = ERASE_LINE if is_terminal() else ""  # The progress line may be showing.
    sys.stderr.write(f"{erase}note: {printable(with_flags(text))}\n")


def report_failure(message: str) -> None:
    print(f"{PROGRAM}: {printable(with_flags(message))}", file=sys.stderr)


def is_terminal() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
