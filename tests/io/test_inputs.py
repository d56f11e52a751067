"""Where input comes from, plain text, and input that cannot be used."""

import gzip
import io
import os
import random
import sys
import threading
from pathlib import Path

import pytest
from apache_beam.io.localfilesystem import LocalFileSystem

from beam_entropy.io.blocks import MAX_RECORD_BYTES
from tests.cli.support import assert_measures, estimate, write

TABLE = "k,v\nx,a\nx,b\nx,b\n"
JUNK = random.Random(0).randbytes(5000)


class ShelfFileSystem(LocalFileSystem):
    """The working folder under a scheme of its own, which only Beam can open."""

    @classmethod
    def scheme(cls):
        return "shelf"

    def _path_open(self, path, *arguments):
        return super()._path_open(path.removeprefix("shelf://"), *arguments)

    def create(self, path, *arguments):
        return self._path_open(path, "wb", *arguments)

    def _list(self, prefix):
        for file in super()._list("."):
            file.path = "shelf://" + file.path.removeprefix("./")
            yield file


def test_beam_file_system():
    write("logs/1.csv", TABLE)
    write("logs/2.csv.gz", gzip.compress(TABLE.encode()))
    assert estimate("shelf://logs/*", "--value=v", "--output=shelf://out.json").status == 0
    assert '"samples": 6' in Path("out.json").read_text()
    write("logs/_SUCCESS", "done")
    assert estimate("shelf://logs", "--value=v").row["samples"] == 6
    estimate("shelf://none/*").assert_refused("no file matches")
    estimate("nosuch://a.csv").assert_refused("no file system")


@pytest.mark.parametrize("paths", [[], ["-"]])
def test_standard_input(monkeypatch, paths):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TABLE.encode()))))
    assert_measures(estimate(*paths).rows[1], "abb")


def test_named_pipe():
    os.mkfifo("pipe")
    threading.Thread(target=write, args=("pipe", TABLE), daemon=True).start()
    assert_measures(estimate("pipe", "--value=v").row, "abb")


def test_names_with_brackets_repeats_and_empty_files():
    name = write("data [2]/a.CSV", TABLE)
    write("data [2]/b.csv", "")
    outcome = estimate(name, "--value=v", "**/*.*")
    assert_measures(outcome.row, "abb")
    assert "is read once" in outcome.err
    assert "1 empty file" in outcome.err


def test_lines_words_and_bytes():
    text = "to be\r\n\r\nNA\r\nto be \r\nor\tto"
    name = write("a.txt.gz", gzip.compress(text.encode()))
    assert_measures(estimate(name).row, "abac")
    assert_measures(estimate(name, "--input-format=words").row, text.split())
    assert_measures(estimate(name, "--input-format=bytes").row, text)
    packed = estimate(name, "--input-format=bytes", "--compression=none")
    assert_measures(packed.row, Path(name).read_bytes())


def test_missing_input():
    estimate("nothing.csv").assert_refused("nothing.csv: no such file")
    estimate("*.csv").assert_refused("no file matches")
    estimate(".").assert_refused("is a folder")


def test_unknown_column():
    name = write("a.csv", "origin,dest,distance\nx,y,1\n")
    estimate(name, "--value=dset").assert_refused("no column 'dset'", "did you mean 'dest'")
    estimate(name, "--key=zzz").assert_refused("it has 'origin', 'dest', 'distance'")
    estimate(name, "--value=origin,dest").assert_refused("repeat the flag")


@pytest.mark.parametrize("content", [b"", b"\n \r\n", b"\xef\xbb\xbf", gzip.compress(b"", mtime=0)])
def test_empty_file(content):
    estimate(write("a.csv", content)).assert_refused("a.csv is empty")


def test_header_alone():
    estimate(write("a.csv", "k,v\n")).assert_refused("a.csv has no rows of data")


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.parquet", "a.txt", "a.gz", "a"])
def test_binary_junk(name):
    estimate(write(name, JUNK)).assert_refused("binary", "--input-format bytes")


def test_damaged_parquet():
    estimate(write("a.parquet", b"PAR1\x15" + JUNK)).assert_refused("not Parquet, or is cut short")


@pytest.mark.parametrize(
    ("name", "line"), [("a.csv", "x,y\n"), ("a.jsonl", '{"x": 1}\n'), ("a.log", "x\n")]
)
def test_line_past_the_limit(name, line):
    write(name, line * 2 + "x" * (MAX_RECORD_BYTES + 10) + "\n" + line)
    estimate(name, "--bad-rows=skip").assert_refused(f"{name}, line 3", "limit of 16 MiB")


def test_quote_that_never_closes_is_refused_at_the_limit():
    write("a.csv", 'k,v\nx,y\nx,"open\n' + f"x,{'y' * 1022}\n" * (MAX_RECORD_BYTES // 1000))
    estimate("a.csv").assert_refused("line 3", "16 MiB", "--quote none")


def test_words_need_no_line_ends():
    name = write("a.txt", f"{'a' * 999} {'b' * 999} " * 9000)
    assert_measures(estimate(name, "--input-format=words").row, "ab" * 9000)
