"""Walking through JSON of any size. Python's own decoder reads each value that is asked for."""

import json
import re
from collections.abc import Iterator
from typing import Any, NoReturn

from beam_entropy.io import blocks
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.model import FilePiece, Origin
from beam_entropy.rows.messages import InputError, byte_size, quoted

#: How many objects deep an array of rows may lie.
MAX_WRAPPERS = 8

_SPACE = re.compile(r"[ \t\n\x1e]*")  # With the record separator of RFC 7464.


class NotJsonError(InputError):
    """A syntax error. It stops the run, since the start of the next row cannot be found."""


class Scanner:
    def __init__(self, piece: FilePiece, diagnostics: Diagnostics) -> None:
        self._blocks = blocks.read_blocks(piece, diagnostics, _after_last_token)
        self._diagnostics = diagnostics
        self._decode = json.JSONDecoder().raw_decode
        self._text = ""
        self._at = 0
        self._dropped = 0
        self._line, self._counted_to = 1, 0

    def close(self) -> None:
        self._blocks.close()

    @property
    def position(self) -> int:
        """How many characters have been read."""
        return self._dropped + self._at

    @property
    def line(self) -> int:
        self._line += self._text.count("\n", self._counted_to, self._at)
        self._counted_to = self._at
        return self._line

    def peek(self) -> str:
        """Pass over white space, and return the next character, or nothing at the end."""
        while True:
            space = _SPACE.match(self._text, self._at)
            assert space
            self._at = space.end()
            if self._at < len(self._text) or not self._fill():
                return self._text[self._at : self._at + 1]

    def takes(self, char: str) -> bool:
        """Pass over the next character if it is this one."""
        found = self.peek() == char
        self._at += found
        return found

    def value(self) -> tuple[Any, Origin]:
        self.peek()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
                break
            except json.JSONDecodeError as error:
                is_cut = error.pos >= len(self._text) or error.msg.startswith("Unterminated")
                self._check_size(len(self._text) if is_cut else error.pos)
                if not is_cut or not self._fill():
                    self._at = len(self._text) if is_cut else error.pos
                    self._fail(error.msg.removesuffix(" at"))
            except (ValueError, RecursionError):
                self._fail("it is nested too deeply, or a number is too long")
        self._check_size(end)
        origin = Origin(self.line, self._text[self._at : end])
        self._at = end
        return value, origin

    def items(self) -> Iterator[None]:
        """Stop before each item of the next array. The caller must read it."""
        return self._parts("[", "]")

    def leaves(self, prefix: str = "", depth: int = 1) -> Iterator[str]:
        """Stop before each value of the next object, with its dotted name, going into objects."""
        for _ in self._parts("{", "}"):
            if self.peek() != '"':
                self._fail("Expecting a name in double quotes")
            name = prefix + self.value()[0]
            if not self.takes(":"):
                self._fail("Expecting ':'")
            if self.peek() == "{" and depth < MAX_WRAPPERS:
                yield from self.leaves(f"{name}.", depth + 1)
            else:
                yield name

    def _parts(self, opening: str, closing: str) -> Iterator[None]:
        self.takes(opening)
        if self.takes(closing):
            return
        yield
        while self.takes(","):
            yield
        if not self.takes(closing):
            self._fail(f"Expecting ',' or '{closing}'")

    def _fill(self) -> bool:
        block = next(self._blocks, None)
        if block is None:
            return False
        if block.damaged:
            raise InputError(
                f"{self._diagnostics.source.name}: {blocks.undecodable(self._diagnostics)}"
            )
        self._line, self._counted_to = self.line, 0
        self._dropped += self._at
        self._text, self._at = self._text[self._at :] + block.data.decode(), 0
        return True

    def _check_size(self, end: int) -> None:
        if end - self._at > blocks.MAX_RECORD_BYTES:
            raise InputError(
                f"{self._diagnostics.place(self.line)}: a JSON value is longer than the limit of "
                f"{byte_size(blocks.MAX_RECORD_BYTES)}; if the rows are in an array inside it, "
                "name that with `records`"
            )

    def _fail(self, cause: str) -> NoReturn:
        rest = self._text[self._at : self._at + 40].strip()
        cause = f"not JSON: {cause} at {quoted(rest, 30)}" if rest else "the JSON is cut short"
        raise NotJsonError(f"{self._diagnostics.place(self.line)}: {cause}")


def _after_last_token(data: bytes) -> int:
    """The last place at which a cut splits no number, keyword or UTF-8 character."""
    return max(map(data.rfind, (b",", b"}", b"\n"))) + 1
