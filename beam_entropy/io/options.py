"""The arguments that bear on reading, checked once. Only the standard library loads here."""

import codecs
import re
import zoneinfo
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from beam_entropy.io.model import MAX_FOOTER_LINES, PLAIN, Request
from beam_entropy.io.notes import note
from beam_entropy.rows.messages import UsageError

CHOICES = {
    "input_format": (
        *("csv", "tsv", "jsonl", "json", "parquet", "arrow", "avro"),
        *("zeek", "w3c", "vpc-flow", "access", "syslog", "logfmt", *PLAIN),
    ),
    "compression": ("none", "gzip", "bzip2", "xz", "zstd", "lz4", "deflate", "zip"),
    "escape": ("backslash", "none"),
    "cells": ("tidy", "exact"),
    "date_order": ("dmy", "mdy", "ymd"),
    "bad_rows": ("error", "skip"),
}
TIME_FORMATS = (
    *("seconds", "milliseconds", "microseconds", "nanoseconds"),
    *("excel", "filetime", "webkit", "ticks"),
)


def make_request(given: Mapping[str, Any]) -> Request:
    """Check the entries of ``given`` that ``OPTIONS`` names. ``None`` leaves one to the file."""
    checked: dict[str, Any] = dict.fromkeys(OPTIONS)
    for name in OPTIONS:
        if given.get(name) is not None:
            try:
                checked[name] = check(name, given[name])
            except UsageError as error:
                raise UsageError(f"`{name}`: {error}") from None
    _check_together(checked)
    time, *rest_of_time = dict.fromkeys(checked.pop("time") or [None])
    pattern, log_format, input_format, quote, escape, bad_rows, most_bad = map(
        checked.pop,
        ("pattern", "log_format", "input_format", "quote", "escape", "bad_rows", "max_bad_rows"),
    )
    return Request(
        time=time,
        rest_of_time=tuple(rest_of_time),
        input_format="pattern" if pattern else "access" if log_format else input_format,
        pattern=pattern or "",
        log_format=log_format or "",
        quote={None: '"', "none": ""}.get(quote, quote),
        is_quote_stated=quote is not None,
        escapes=escape and escape == "backslash",
        missing_texts=checked.pop("na"),
        skip_bad_rows=bad_rows == "skip",
        most_bad_percent=float(most_bad[:-1]) if most_bad else Request.most_bad_percent,
        **checked,
    )


def check(name: str, value: Any) -> Any:
    """Return one option's value in its usual spelling."""
    if name in CHOICES:
        if value not in CHOICES[name]:
            raise UsageError(f"{value!r} is not one of {', '.join(CHOICES[name])}")
        return value
    kind, checker = _CHECKS[name]
    if kind and (not isinstance(value, kind) or isinstance(value, bool)):
        raise UsageError(f"{value!r} is not {'text' if kind is str else 'a whole number'}")
    return checker(value)


def _check_together(checked: Mapping[str, Any]) -> None:
    pattern, time_format, delimiter = map(checked.get, ("pattern", "time_format", "delimiter"))
    if pattern and checked["input_format"]:
        raise UsageError("`pattern` is a format of its own, so it cannot go with `input_format`")
    if checked["log_format"] and (pattern or checked["input_format"] not in (None, "access")):
        raise UsageError(
            "`log_format` is for access logs, so it cannot go with `pattern` or another "
            "`input_format`"
        )
    if time_format and checked["date_order"]:
        note("`date_order` has no effect with `time_format`")
    if checked["year"] is not None and re.search("%[Yy]|^[a-z]+$", time_format or ""):
        raise UsageError(f"`year` cannot go with `time_format={time_format!r}`, which has one")
    quote = checked["quote"] or '"'
    if quote in (delimiter or ",;|"):
        raise UsageError("`quote` and the delimiter must differ")
    if checked["escape"] == "backslash" and "\\" in (quote, delimiter):
        raise UsageError(
            "with `escape='backslash'`, a backslash cannot be the quote or the delimiter"
        )


def texts(value: Any) -> tuple[str, ...]:
    """One text, or a list of them."""
    listed = [value] if isinstance(value, str) else value
    if not isinstance(listed, Sequence) or not all(isinstance(text, str) for text in listed):
        raise UsageError(f"{value!r} is not a text or a list of texts")
    return tuple(listed)


def _header_line(line: int) -> int:
    if not 0 <= line <= 10**6:
        raise UsageError("lines count from 1; for no header, pass `header_line=0`")
    return line


def _footer_lines(lines: int) -> int:
    if not 0 <= lines <= MAX_FOOTER_LINES:
        raise UsageError(f"a footer has from 0 to {MAX_FOOTER_LINES} lines")
    return lines


def _year(year: int) -> int:
    if not 1000 <= year <= 9997:
        raise UsageError(f"'{year}' is not a year of four digits")
    return year


def _percent(share: Any) -> str:
    is_percent = isinstance(share, str) and re.fullmatch(r"\d{1,3}(\.\d+)?%", share)
    if not is_percent or float(share[:-1]) > 100:
        raise UsageError(f"{share!r} is not a share from 0% to 100%, with its sign")
    return str(share)


def _pattern(text: str) -> str:
    r"""Also takes ``(?<name>...)``, as most other tools spell a named group.

    >>> print(_pattern(r"(?<=id )(?<id>\d+)"))
    (?<=id )(?P<id>\d+)
    """
    pattern = re.sub(r"(\\.)|\(\?<(?![=!])", lambda found: found[1] or "(?P<", text)
    try:
        names = re.compile(pattern).groupindex
    except (re.error, OverflowError, RecursionError) as error:
        raise UsageError(f"not a regular expression: {error}") from None
    if not names:
        raise UsageError("name each column as a group, as in (?P<status>\\d+)")
    return pattern


def _encoding(text: str) -> str:
    try:
        "a".encode(text, "replace")  # Refuses the codecs that are not for text, such as hex.
    except (LookupError, ValueError):
        raise UsageError(f"{text!r} is not a known encoding") from None
    return codecs.lookup(text).name


def _delimiter(text: str) -> str:
    char = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(char) != 1 or not char.isascii() or char in "\r\n\0":
        raise UsageError(f"{text!r} is not one ASCII character, tab or space")
    return char


def _quote(text: str) -> str:
    if text != "none" and not re.fullmatch(r"[!-~]", text):
        raise UsageError(f"{text!r} is not one ASCII character or none")
    return text


def _time_format(text: str) -> str:
    if text not in TIME_FORMATS and "%" not in text:
        raise UsageError(
            f"{text!r} is not a pattern such as '%d/%m/%Y %H:%M', "
            f"or one of {', '.join(TIME_FORMATS)}"
        )
    # strptime reads %Z and then forgets it, and cannot take a directive twice.
    directives = re.findall(r"%(.?)", text.replace("%%", ""))
    if "Z" in directives or len(set(directives)) < len(directives):
        raise UsageError("a pattern takes each directive once, and %z for a zone rather than %Z")
    return text


def _timezone(text: str) -> str:
    try:
        zoneinfo.ZoneInfo(text)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise UsageError(f"{text!r} is not a known zone such as UTC or America/New_York") from None
    return text


#: The type that each option must have, unless its own check sees to that, and that check.
_CHECKS: dict[str, tuple[type | None, Callable[[Any], Any]]] = {
    "time": (None, texts),
    "pattern": (str, _pattern),
    "log_format": (str, str),
    "records": (str, str),
    "encoding": (str, _encoding),
    "delimiter": (str, _delimiter),
    "quote": (str, _quote),
    "header_line": (int, _header_line),
    "footer_lines": (int, _footer_lines),
    "na": (None, texts),
    "time_format": (str, _time_format),
    "year": (int, _year),
    "timezone": (str, _timezone),
    "max_bad_rows": (None, _percent),
}
OPTIONS = (*CHOICES, *_CHECKS)
