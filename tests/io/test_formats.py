"""What holds for every format."""

import gzip
from collections import defaultdict
from pathlib import Path

import pytest

from beam_entropy.cli import reading_flags as flags
from beam_entropy.io import blocks, pieces
from beam_entropy.io.formats import FORMATS
from beam_entropy.io.model import PLAIN
from tests.cli.support import assert_measures, estimate, write
from tests.io import samples
from tests.io.direct import read, refusal
from tests.io.samples import SAMPLES

ROWS = list(samples.rows(150, lambda number: f"é{number % 13 % 5}"))
EXPECTED = [[key for _, key, _ in ROWS], [time.isoformat() for time, *_ in ROWS]]
EXPECTED.append([value for *_, value in ROWS])
TEXT = [kind for kind in SAMPLES if not FORMATS[kind].is_binary]


def written(kind):
    """Write the file ``a``, and return the flags that name its columns."""
    sample = SAMPLES[kind]
    with open("a", "wb") as file:
        sample.write(file, ROWS)
    times = [f"--time={name}" for name in sample.time]
    names = [f"--key={sample.key}", f"--value={sample.value}", *times]
    return [*names, "--window=1m", f"--year={samples.YEAR}", *sample.flags]


def test_each_format_has_a_flag_and_a_sample():
    assert set(FORMATS) == {*flags.INPUT_FORMATS, "pattern"} == {*SAMPLES, *PLAIN, "tsv"}


@pytest.mark.parametrize("kind", SAMPLES)
def test_the_command_measures_it_with_no_name_to_go_by(kind):
    outcome = estimate("a", *written(kind))
    groups = defaultdict(list)
    for time, key, value in ROWS:
        groups[key, f"{time:%Y-%m-%dT%H:%M}:00Z"].append(value)
    assert [(row["key"], row["window_start"]) for row in outcome.rows] == sorted(groups)
    for row in outcome.rows:
        assert_measures(row, groups[row["key"], row["window_start"]])
    assert outcome.err == ""


@pytest.mark.parametrize("kind", SAMPLES)
def test_compressed(kind):
    names = written(kind)
    found = read(write("b.gz", gzip.compress(Path("a").read_bytes())), *names)
    assert (found.format, list(found.columns.values())) == (kind, EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("kind", TEXT)
def test_as_saved_on_windows(kind, encoding):
    names = written(kind)
    text = Path("a").read_text("utf-8").replace("\n", "\r\n\r\n")
    assert list(read(write("b", text.encode(encoding)), *names).columns.values()) == EXPECTED


@pytest.mark.parametrize("kind", SAMPLES)
def test_small_blocks_and_pieces(monkeypatch, kind):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 200)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 800)
    found = read("a", *written(kind))
    assert list(found.columns.values()) == EXPECTED
    assert (found.pieces > 1) == (kind in TEXT and kind != "json")


@pytest.mark.parametrize("kind", [kind for kind in TEXT if kind != "json"])
def test_malformed_line_is_refused_by_its_number_or_set_aside(monkeypatch, kind):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 200)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 800)
    names = written(kind)
    lines = Path("a").read_bytes().split(b"\n")
    write("a", b"\n".join([*lines[:119], b"", b"Traceback", *lines[119:]]))
    message = refusal("a", *names)
    assert message.startswith("a, line 121: ")
    assert "--bad-rows skip" in message
    found = read("a", *names, "--bad-rows=skip")
    assert list(found.columns.values()) == EXPECTED
    assert "set aside 1 row" in found.notes


@pytest.mark.parametrize("kind", TEXT)
def test_row_past_the_limit(monkeypatch, kind):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2**10)
    monkeypatch.setattr(blocks, "MAX_RECORD_BYTES", 2**12)
    names = written(kind)
    before, _, after = Path("a").read_bytes().rpartition("é".encode())
    write("a", before + b"x," * 2**12 + after)
    assert "limit of 4 KiB" in refusal("a", *names, "--bad-rows=skip")


@pytest.mark.parametrize("kind", ["json", "parquet", "arrow", "avro"])
def test_cut_short(kind):
    names = written(kind)
    whole = Path("a").read_bytes()
    for length in (12, len(whole) // 2, len(whole) - 1):
        assert "cut short" in refusal(write("b", whole[:length]), *names, "--bad-rows=skip")


@pytest.mark.parametrize("kind", ["jsonl", "parquet", "avro", "pattern"])
def test_flag_of_another_format(kind):
    assert "--footer-lines is for CSV" in refusal("a", *written(kind), "--footer-lines=1")
