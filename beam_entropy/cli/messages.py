"""Errors and notes for the user, and the escaping that keeps a file's text from acting."""

import os
import re
import sys
import unicodedata

PROGRAM = "beam-entropy"
ERASE_LINE = "\r\x1b[K"
_JOINERS = "\u200c\u200d"  # Part of the spelling of Persian, Indic scripts and emoji.
_ARGUMENT = re.compile(r"`([a-z_]+)(?:=([^`]*))?`")
_BARE_WORD = r"'[\w/.+-]+'"
_SPELLED_OTHERWISE = {
    "`header_line=0`": "--no-header",
    "`time=['DATE', 'TIME']`": "--time DATE --time TIME",
}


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


def with_flags(message: str) -> str:
    """Turn each argument that the library's message names into the command's flag for it.

    >>> print(with_flags("pass `date_order='dmy'`, `time_format='%d %b'` or `header_line=0`"))
    pass --date-order dmy, --time-format '%d %b' or --no-header
    """
    return _ARGUMENT.sub(_flag, message)


def _flag(found: re.Match[str]) -> str:
    name, value = found.groups()
    if found[0] in _SPELLED_OTHERWISE:
        return _SPELLED_OTHERWISE[found[0]]
    flag = f"--{name.replace('_', '-')}"
    if value is None:
        return flag
    return f"{flag} {value[1:-1] if re.fullmatch(_BARE_WORD, value) else value}"


def note(text: str) -> None:
    erase = ERASE_LINE if is_terminal() else ""  # The progress line may be showing.
    sys.stderr.write(f"{erase}note: {printable(with_flags(text))}\n")


def report_failure(message: str) -> None:
    print(f"{PROGRAM}: {printable(with_flags(message))}", file=sys.stderr)


def is_terminal() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
