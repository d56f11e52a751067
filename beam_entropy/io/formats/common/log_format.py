"""From an Apache ``LogFormat`` or an nginx ``log_format`` to the pattern of the lines it writes."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from beam_entropy.io.formats.common import log_variables as known
from beam_entropy.io.formats.common.shapes import QUOTED, looks_like
from beam_entropy.io.model import Cells
from beam_entropy.rows.messages import UsageError, quoted

MAX_VARIABLES = 200

_COMMON = '%h %l %u %t "%r" %>s %b'
_AGENT = ' "%{Referer}i" "%{User-Agent}i"'
_NICKNAMES = {
    "common": _COMMON,
    "combined": _COMMON + _AGENT,
    "vhost_common": f"%v {_COMMON}",
    "vhost_combined": f"%v:%p {_COMMON}{_AGENT}",
}

_STRING = rf""""{QUOTED}"|'[^'\\]*(?:\\.[^'\\]*)*'"""
_STATEMENT = re.compile(
    r"(?:(?i:LogFormat)\s+|(?i:CustomLog)\s+(?:\"[^\"]*\"|\S+)\s+|(?:log_format\s+)?[\w.-]+\s+)?"
    r"(?:escape=(?P<escape>\w+)\s+)?"
    rf"(?P<strings>(?:(?:{_STRING})(?:\s|\#.*\n)*)+)"
    r"(?:[\w.-]+\s*)?(?:(?:env|expr)=.*)?;?\s*(?:\#.*)?"
)
_UNQUOTED_STATEMENT = re.compile(r"log_format\s+\S+\s+(?P<strings>[^\s'\"]+);")
_NGINX_VARIABLE = re.compile(r"\$(?:\{([\w-]+)\}|(\w+))")
_APACHE_VARIABLE = re.compile(r"%([<>!,\d]*)(?:\{([^}]*)\})?([<>]?)(\^..|.?)")
_BACKSLASHED = {"t": "\t", "n": "\n", "r": "\r"}


class _Variable(NamedTuple):
    name: str
    written: str
    look: str | None = None


#: Literal texts, with a variable between each two.
_Parts = list[str | _Variable]


class LogFormat(NamedTuple):
    """What a format says of its lines."""

    #: The pattern of each literal text and variable, and how the format writes it.
    steps: list[tuple[str, str]]
    names: list[str]
    #: The variables whose columns have another name, and that name.
    aliases: dict[str, str]
    has_escapes: bool

    @property
    def pattern(self) -> str:
        return "".join(pattern for pattern, _ in self.steps) + r"[ \t]*"

    def departure(self, line: Cells) -> str:
        """Where a line, which is a column of one, stops fitting."""
        start, last = "", "its start"
        for pattern, written in self.steps:
            start += pattern
            last = quoted(written) if written.strip() else last
            if not looks_like(line, f"{start}.*").all():
                return f"at {last}"
        return "at its end, where the line goes on"


def readings(text: str) -> list[LogFormat]:
    """What the text may mean: a statement of a config file, or else the bare format.

    >>> readings('LogFormat "%h %{X-Real-IP}i %>s" brief')[0].names
    ['client', 'x_real_ip', 'status']
    >>> readings("log_format brief '$remote_addr ' '$request_time';")[0].names
    ['client', 'request_time']
    """
    text = re.sub(r"\\\r?\n", "", text).strip()
    text = _NICKNAMES.get(text.lower(), text)
    formats, has_escapes = [text], True
    if statement := _STATEMENT.fullmatch(text):
        strings = re.findall(rf"({_STRING})|\#.*", statement["strings"])
        is_config = "\n" in text or re.match("(?i:LogFormat|CustomLog|log_format) ", text)
        formats = ["".join(string[1:-1] for string in strings), *([] if is_config else [text])]
        has_escapes = statement["escape"] != "none"
    elif statement := _UNQUOTED_STATEMENT.fullmatch(text):
        formats = [statement["strings"]]
    parsed = [_parse(one) for one in formats]
    if len(parsed[-1]) == 1:
        raise UsageError(
            "`log_format` has no variable such as %h or $remote_addr; in a shell, put it in single "
            f"quotes. The formats known by name are {', '.join(_NICKNAMES)}"
        )
    if len(parsed[-1]) > 2 * MAX_VARIABLES + 1:
        raise UsageError(f"`log_format` has more variables than the limit of {MAX_VARIABLES}")
    return [_compile(parts, has_escapes) for parts in parsed if len(parts) > 1]


def group_name(column: str) -> str:
    return column.replace("-", "__")


def _parse(text: str) -> _Parts:
    text = re.sub(r"""\\(["'\\tnr])""", lambda found: _BACKSLASHED.get(found[1], found[1]), text)
    text = text.strip("\r\n")
    if "\n" in text:
        raise UsageError("`log_format` has a line break in it, and a row must be one line")
    is_nginx = len(_NGINX_VARIABLE.findall(text)) >= max(1, len(re.findall("%[a-zA-Z{>]", text)))
    parts: _Parts = [""]
    end = 0
    for found in (_NGINX_VARIABLE if is_nginx else _APACHE_VARIABLE).finditer(text):
        parts[-1] = f"{parts[-1]}{text[end : found.start()]}"
        end = found.end()
        if found[0] == "%%":
            parts[-1] = f"{parts[-1]}%"
        elif is_nginx:
            parts += [_Variable((found[1] or found[2]).lower(), found[0]), ""]
        else:
            _add_apache_variable(parts, found, has_final_status="%>s" in text)
    parts[-1] = f"{parts[-1]}{text[end:]}".rstrip(" \t")
    return parts


def _add_apache_variable(parts: _Parts, found: re.Match[str], has_final_status: bool) -> None:
    written, (before, argument, after, letter) = found[0], found.groups()
    look = None
    if letter == "t" and argument not in (None, "", "begin", "end"):
        name, look = "time_by_pattern", known.look_of_time(argument)
        last = parts[-2] if len(parts) > 1 else ""
        if isinstance(last, _Variable) and last.name == name and parts[-1] in ("", " ", ".", "T"):
            # One time may be written in pieces, as in %{%T}t.%{msec_frac}t.
            look = f"{last.look}{known.literal(str(parts[-1]))}{look}"
            del parts[-2:]
    elif letter == "s" and has_final_status and ">" not in before + after:
        name = "original_status"
    elif argument and letter in known.APACHE_PREFIXES:
        name = known.APACHE_PREFIXES[letter] + re.sub(r"\W", "_", argument.lower(), flags=re.ASCII)
    elif letter in known.APACHE_LETTERS:
        name = known.APACHE_ARGUMENTS.get(f"{{{argument}}}{letter}", known.APACHE_LETTERS[letter])
    else:
        raise UsageError(f"`log_format` has {quoted(written)}, which Apache's LogFormat does not")
    parts += [_Variable(name, written, look), ""]


def _compile(parts: _Parts, has_escapes: bool) -> LogFormat:
    texts = [part for part in parts if isinstance(part, str)]
    variables = [part for part in parts if isinstance(part, _Variable)]
    names = list(_column_names([variable.name for variable in variables]))
    steps = [(known.literal(texts[0]), texts[0])]
    aliases: dict[str, str] = {}
    for at, (variable, name) in enumerate(zip(variables, names, strict=True)):
        before, after = texts[at : at + 2]
        is_last = at + 1 == len(variables)
        look = _look(variable, after[:1] or (before[-1:] if is_last else ""), has_escapes)
        group = f"(?P<{group_name(name)}>{look})"
        if variable.name == "time_in_brackets":
            group = rf"\[{group}\]"
        elif variable.name == "query_with_mark":
            group = rf"(?:\?{group})?"
        steps += [(group, variable.written), (known.literal(after), after)]
        for alias in variable.name, variable.name.removeprefix("http_"):
            if alias not in names:
                aliases.setdefault(alias, name)
    return LogFormat(steps, names, aliases, has_escapes)


def _column_names(variables: list[str]) -> Iterator[str]:
    """A usual column goes by its usual name, a header by its own, and any other as nginx has it."""
    usual = {}
    for column, choices in known.USUAL_COLUMNS.items():
        if found := [variable for variable in choices if variable in variables]:
            usual[variables.index(found[0])] = column
    taken = list(usual.values())
    for at, variable in enumerate(variables):
        if at in usual:
            yield usual[at]
            continue
        short = variable.removeprefix("http_")
        name = variable if short in variables or short in known.USUAL_COLUMNS else short
        taken.append(name)
        yield name if taken.count(name) == 1 else f"{name}_{taken.count(name)}"


def _look(variable: _Variable, separator: str, has_escapes: bool) -> str:
    """The pattern of a value. ``separator`` is the character that sets it off, if any does."""
    if look := variable.look or known.look_of(variable.name):
        # With no quotes around it, an empty value would let a line with fewer fields fit.
        return f"{look}|-" + "|" * (separator != " ")
    if separator == '"':
        return QUOTED if has_escapes else ".*?"
    if known.is_free_text(variable.name):
        return r'(?:[^"\\\t]|\\.)*?' if has_escapes else r"[^\t]*?"
    if separator and separator in "\t|;,])'":
        return f"[^{known.literal(separator)}]*"
    if variable.name in known.USUAL_COLUMNS["vhost"]:  # A path may follow at once.
        return r'[^\s"/]*'
    return r"\S*?"
