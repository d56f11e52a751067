r"""From a regular expression of Python to one of RE2 that finds the same groups.

The two read some texts differently. RE2's ``\w`` and ``\d`` are ASCII, for one, and it takes
``{,3}`` literally. So Python parses the expression, and says which of the characters at hand each
class holds.
"""

import functools
import importlib
import re
import sys
from collections.abc import Iterable
from typing import Any

import pyarrow.compute as pc

from beam_entropy.io.model import Cells

# Python has no public parser. Whatever a later one yields that is unknown here goes to its engine.
_parser = importlib.import_module("re._parser" if sys.version_info >= (3, 11) else "sre_parse")

_ASCII = "".join(map(chr, range(128)))
_ANCHORS = {
    "AT_BEGINNING": "^",
    "AT_BEGINNING_STRING": "^",
    "AT_END": "$",
    "AT_END_STRING": "$",
    "AT_BOUNDARY": r"\b",
    "AT_NON_BOUNDARY": r"\B",
}
_CATEGORIES = {
    "CATEGORY_DIGIT": r"\d",
    "CATEGORY_SPACE": r"\s",
    "CATEGORY_WORD": r"\w",
    "CATEGORY_NOT_DIGIT": r"\D",
    "CATEGORY_NOT_SPACE": r"\S",
    "CATEGORY_NOT_WORD": r"\W",
}
_CAUSES = {
    **dict.fromkeys(("ASSERT", "ASSERT_NOT", "FAILURE"), "a lookahead or lookbehind"),
    **dict.fromkeys(("GROUPREF", "GROUPREF_EXISTS"), "a reference to a group"),
}


class NeedsBacktrackingError(Exception):
    """RE2 cannot match the expression. The exception's argument says which part of it."""


def translate(pattern: str, lines: Cells) -> str:
    r"""The expression for these lines, which hold no line break.

    >>> import pyarrow as pa
    >>> print(translate(r"(?P<n>\d{,2})", pa.array(["7"])))
    (?P<g1>(?:[\x{30}-\x{39}]){0,2})
    """
    others = lines.filter(pc.invert(pc.string_is_ascii(lines))).to_pylist()
    return _translated(pattern, "".join(sorted(set(_ASCII).union(*others))))


def group_name(number: int) -> str:
    return f"g{number}"


@functools.lru_cache(16)
def _translated(pattern: str, alphabet: str) -> str:
    tree = _parser.parse(pattern)
    return _Writer(alphabet, tree.state.groupdict.values()).sequence(tree, tree.state.flags)


class _Writer:
    def __init__(self, alphabet: str, named: Iterable[int]) -> None:
        self._alphabet = alphabet
        self._named = set(named)

    def sequence(self, nodes: Any, flags: int) -> str:
        return "".join(self._node(str(kind), value, flags) for kind, value in nodes)

    def _node(self, kind: str, value: Any, flags: int) -> str:
        match kind:
            case "ANY":
                return "."
            case "LITERAL" | "NOT_LITERAL":
                negate = [("NEGATE", None)] * (kind == "NOT_LITERAL")
                return self._class([*negate, ("LITERAL", value)], flags)
            case "IN":
                return self._class(value, flags)
            case "AT":
                return self._anchor(_ANCHORS[str(value)], flags)
            case "BRANCH":
                return f"(?:{'|'.join(self.sequence(choice, flags) for choice in value[1])})"
            case "SUBPATTERN":
                number, added, removed, body = value
                if added & (re.ASCII | re.UNICODE):
                    flags &= ~(re.ASCII | re.UNICODE)
                name = f"P<{group_name(number)}>" if number in self._named else ":"
                return f"(?{name}{self.sequence(body, (flags | added) & ~removed)})"
            case "MAX_REPEAT" | "MIN_REPEAT":
                least, most, body = value
                return self._repeat(least, most, body, flags) + "?" * (kind == "MIN_REPEAT")
        raise NeedsBacktrackingError(_CAUSES.get(kind, "an atomic group or a possessive repeat"))

    def _repeat(self, least: int, most: int, body: Any, flags: int) -> str:
        inner = self.sequence(body, flags)
        # Python ends a loop at a turn that matches nothing, and RE2 looks for another turn. That
        # shows if there is a choice, a lazy repeat or a column inside.
        if most > 1 and not body.getwidth()[0] and re.search(r"\||\}\?|\?P", inner):
            raise NeedsBacktrackingError("a repeat of something that may be empty")
        limit = "" if most == _parser.MAXREPEAT else most
        return f"(?:{inner}){{{least},{limit}}}"

    def _anchor(self, anchor: str, flags: int) -> str:
        others = self._alphabet[len(_ASCII) :]
        # RE2 finds \B between the bytes of one character, too.
        differs = others if anchor == r"\B" else anchor == r"\b" and re.search(r"\w", others, flags)
        if differs:
            raise NeedsBacktrackingError(f"{anchor} in text that is not ASCII")
        return anchor

    def _class(self, items: Any, flags: int) -> str:
        members = "".join(_member(str(kind), value) for kind, value in items)
        runs = re.findall(f"[{members}]+", self._alphabet, flags & (re.IGNORECASE | re.ASCII))
        ranges = "".join(rf"\x{{{ord(run[0]):x}}}-\x{{{ord(run[-1]):x}}}" for run in runs)
        return f"[{ranges}]" if ranges else r"\n"  # No line has that.


def _member(kind: str, value: Any) -> str:
    """A part of a class, in Python's syntax."""
    if kind == "NEGATE":
        return "^"
    if kind == "CATEGORY":
        return _CATEGORIES[str(value)]
    return "-".join(rf"\U{point:08x}" for point in (value if kind == "RANGE" else [value]))
