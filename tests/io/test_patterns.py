"""`pattern` finds what Python's ``re.search`` does, and always ends."""

import random
import re
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest

from beam_entropy.io.formats import pattern
from beam_entropy.io.formats.common import backtracking
from tests.cli.support import write
from tests.io.direct import read, refusal

ATOMS = [*"ab é1.^$", *(f"\\{char}" for char in "wWdDsSbBZ"), "[^a]", r"[\W\d]", "[à-ÿ]", "(?i:É)"]
REPEATS = ["", "", "", "*", "+", "?", "*?", "+?", "{,2}", "{2}"]


def made_up(rng, depth=2):
    parts = []
    for _ in range(rng.randint(1, 3)):
        atom = rng.choice(ATOMS)
        if depth and rng.random() < 0.4:
            kind = rng.choice(["", "?:", f"?P<é{rng.getrandbits(32)}>"])
            choices = (made_up(rng, depth - 1) for _ in range(rng.randint(1, 2)))
            atom = f"({kind}{'|'.join(choices)})"
        is_anchor = atom in ("^", "$", r"\b", r"\B", r"\Z")
        parts.append(atom + ("" if is_anchor else rng.choice(REPEATS)))
    return "".join(parts)


def by_python(text, lines):
    found = map(re.compile(text).search, lines)
    return [one and tuple(one.groupdict("").values()) for one in found]


def test_re2_finds_what_python_does(monkeypatch):
    asked = []
    monkeypatch.setattr(
        backtracking, "search", lambda *args: asked.append(args) or by_python(*args)
    )
    rng = random.Random(0)
    for _ in range(500):
        text = f"{rng.choice(['', '(?i)', '(?a)'])}(?P<all>{made_up(rng)})"
        letters = rng.choice(["aAb 1-\x1c", "ab éÉ1٣\xa0ſ😀"])  # noqa: RUF001
        lines = ["".join(rng.choices(letters, k=rng.randint(1, 4))) for _ in range(20)]
        found = pattern.search(text, "a", pa.array(lines)).to_pylist()
        assert [row and tuple(row.values()) for row in found] == by_python(text, lines), text
    assert len(asked) < 200


@pytest.mark.parametrize("text", [r"^(\w+\s?)+=(?P<v>\d)", r"^(\w*\s*)*=(?P<v>\d)"])
def test_pattern_that_would_backtrack_for_ever(text):
    name = write("a.log", "né=1\n" + "word " * 2000 + "\nb=2\n")
    assert read(name, f"--pattern={text}", "--bad-rows=skip").cells == ["1", "2"]


@pytest.mark.parametrize(
    "text", [r"(?<==)(?P<v>\d)(?P<w>x)?", r"(.)\1=(?P<v>\d)", r"\bé+=(?P<v>\d)", "(?P<v>1{1,2000})"]
)
def test_pattern_that_needs_pythons_engine(text):
    name = write("a.log", "éé=1\nnone\n")
    assert read(name, f"--pattern={text}", "--value=v", "--bad-rows=skip").cells == ["1"]


def test_pythons_engine_has_a_limit_in_any_thread(monkeypatch):
    monkeypatch.setattr(backtracking, "MAX_SECONDS", 0.2)
    name = write("a.log", "a=1\n" + "b" * 50 + "\n")
    with ThreadPoolExecutor() as pool:
        message = pool.submit(refusal, name, r"--pattern=^(\w+)+(?==)=(?P<v>\d)").result()
    assert "--pattern passed the limit of 0.2 seconds" in message
    assert "'bbbb" in message
    assert "lookahead" in message
