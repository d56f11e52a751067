"""However a file is cut into blocks and pieces, the same rows come out."""

import csv
import io
import os
import re
from unittest import mock

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_entropy.io import blocks, pieces
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.model import CsvLayout, Request, SourceFile
from tests.cli.support import assert_measures, estimate, json_lines, write

REQUEST = Request(cells="exact", skip_bad_rows=True, keep_bad_rows=True)


def read_in_pieces(text, block_bytes, escapes=False):
    """Return the rows, the lines of the bad rows, and the number of pieces."""
    write("a.csv", "k,v\n" + text)
    layout = CsvLayout(",", ("k", "v"), 1, 2, escapes=escapes)
    size = os.path.getsize("a.csv")
    source = SourceFile("a.csv", "a.csv", size, format="csv", layout=layout, fields=(0, 1))
    rows, bad = [], []
    with (
        mock.patch.object(blocks, "BLOCK_BYTES", block_bytes),
        mock.patch.object(pieces, "PIECE_BYTES", 2 * block_bytes),
    ):
        parts = pieces.split(source, REQUEST)
        for piece in parts:
            diagnostics = Diagnostics(piece, REQUEST)
            for batch in pieces.read(piece, REQUEST, diagnostics):
                assert len(batch.origins()) == len(batch.columns[0])
                rows += zip(*(column.to_pylist() for column in batch.columns), strict=True)
            bad += [row.line for row in diagnostics.bad_rows]
    return rows, bad, len(parts)


CELLS = st.text('ab,"\n é\0', max_size=6)
ROWS = st.lists(st.tuples(CELLS, CELLS).filter(lambda row: "".join(row).strip(" ")), max_size=25)


@settings(max_examples=200)
@given(ROWS, st.sampled_from(["\n", "\r\n", "\r"]), st.integers(2, 40), st.booleans())
def test_written_rows_come_back(rows, line_end, block_bytes, quote_all):
    def spelled(cell):  # A quote inside a bare cell is left bare, as many programs do.
        bare = not quote_all and not cell.startswith('"') and not set(cell) & set(",\n")
        return cell if bare else '"' + cell.replace('"', '""') + '"'

    text = "".join(",".join(map(spelled, row)) + "\n" for row in rows).replace("\n", line_end)
    assert read_in_pieces(text, block_bytes)[:2] == (rows, [])


ESCAPED = st.text('aN,"\n\\', min_size=1, max_size=5)


@settings(max_examples=200)
@given(st.lists(st.tuples(ESCAPED, ESCAPED), max_size=15), st.integers(2, 40), st.booleans())
def test_escaped_rows_come_back(rows, block_bytes, in_quotes):
    def spelled(cell):
        escaped = re.sub(r'["\\]' if in_quotes else r'[",\n\\]', r"\\\g<0>", cell)
        return f'"{escaped}"' if in_quotes else escaped

    text = "".join(",".join(map(spelled, row)) + "\r\n" for row in rows)
    assert read_in_pieces(text, block_bytes, escapes=True)[:2] == (rows, [])


@settings(max_examples=300)
@given(st.text('aa,,"\n', max_size=30), st.integers(2, 40))
def test_any_text_is_read_as_the_csv_module_does_or_has_a_bad_row(text, block_bytes):
    rows, bad, _ = read_in_pieces(text, block_bytes)
    try:
        parsed = [row for row in csv.reader(io.StringIO(text), strict=True) if any(row)]
    except csv.Error:
        assert bad
        return
    expected = [tuple(row[:2]) for row in parsed if len(row) > 1 and not any(row[2:])]
    assert (rows, len(bad)) == (expected, len(parsed) - len(expected))


def test_cuts_avoid_quoted_text_that_looks_like_rows():
    cell = "x,y\n" * 20
    rows, bad, count = read_in_pieces(f'a,"{cell}"\n' * 30 + "short\n", 16)
    assert (rows, bad) == ([("a", cell)] * 30, [2 + 30 * 21])
    assert count > 20


@pytest.mark.parametrize("kind", ["csv", "jsonl", "parquet", "lines", "words", "bytes"])
def test_several_workers(monkeypatch, kind):
    values = [f"v{number % 37 % 11}" for number in range(600)]
    text = "\r\n".join(values)
    if kind == "parquet":
        pq.write_table(pa.table({"v": values}), "a", row_group_size=50)
    else:
        write(
            "a",
            {"csv": f"v\n{text}", "jsonl": json_lines({"v": v} for v in values)}.get(kind, text),
        )
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 64)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 256)
    with mock.patch.object(pieces, "read", wraps=pieces.read) as read:
        outcome = estimate("a", "--input-format", kind, "--direct_num_workers", "2")
    assert_measures(outcome.row, text if kind == "bytes" else values)
    assert len({call.args[0].start for call in read.call_args_list}) > 5


def test_bad_row_in_a_later_piece_has_its_line_in_the_file(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 64)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 256)
    name = write("a.jsonl", '{"v": 1}\r\n' * 200 + "oops\r\n" + '{"v": 1}\r\n' * 50)
    estimate(name, "--value=v", "--direct_num_workers=2").assert_refused("a.jsonl, line 201:")
