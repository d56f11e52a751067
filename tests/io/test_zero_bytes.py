"""Runs of zero bytes in text."""

import gzip

import pytest

from beam_entropy.io import blocks, pieces
from tests.cli.support import write
from tests.io.direct import read, refusal

LINES = {"csv": "1,{}\n", "jsonl": '{{"v": "{}"}}\n', "log": "k=1 v={}\n"}


@pytest.mark.parametrize("length", [1, 9, 5000, 30000])
@pytest.mark.parametrize("place", [0, 2, 3])
@pytest.mark.parametrize("suffix", LINES)
def test_run_between_lines(monkeypatch, suffix, place, length):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2**10)
    monkeypatch.setattr(blocks, "MAX_RECORD_BYTES", 2**12)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 2**11)
    lines = ["k,v\n" * (suffix == "csv") + LINES[suffix].format("a")]
    lines += map(LINES[suffix].format, "ba")
    lines.insert(place, "\0" * length)
    for name, pack in (f"a.{suffix}", bytes), (f"a.{suffix}.gz", gzip.compress):
        found = read(write(name, pack("".join(lines).encode())), "--value=v")
        assert found.cells == ["a", "b", "a"]
        assert "zero (NUL) bytes" in found.notes


def test_line_that_a_run_cuts_is_malformed():
    name = write("a.log", "k=1 v=ann\nk=2 v=an" + "\0" * 99 + "k=3 v=ann\n")
    assert "line 2: 'k=2 v=an' is cut short by a run of zero (NUL)" in refusal(name, "--value=v")
    assert read(name, "--value=k", "--bad-rows=skip").cells == ["1", "3"]


def test_zeros_that_pad_a_cell_do_not_cut_its_row():
    name = write("a.csv", "k,v\n" + "a" + "\0" * 20 + ",1\n")
    assert read(name, "--value=v").cells == ["1"]


def test_short_run_inside_a_line_is_kept_and_told():
    found = read(write("a.log", "k=1 v=ann\n" * 20 + "k=2 v=an\0\0n\n"), "--value=v")
    assert found.cells[-1] == "an\0\0n"
    assert "line 21 has zero (NUL) bytes inside it" in found.notes


@pytest.mark.parametrize("length", [1, 40])
def test_messages_that_end_in_zeros_are_not_taken_for_one(length):
    name = write("a.log", f"<13>Jul  5 01:02:03 a b: {'x' * length}\0" * 9)
    assert "zero (NUL) bytes" in refusal(name, "--value=host")


def test_binary_data_stays_refused():
    assert "only zero (NUL) bytes" in refusal(write("a", bytes(9000)))
    assert "binary data" in refusal(write("a", bytes(9000) + bytes(range(256))))
