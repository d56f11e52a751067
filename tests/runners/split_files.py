"""``ReadRecords`` on a text file and Parquet, both split, as steps of the conformance job."""

from unittest import mock

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq

from beam_entropy import SketchEntropy
from beam_entropy.io import ReadRecords, pieces
from tests.runners.recording import Record

ENGINES = ("prism-batch", "flink-batch")
ROWS = [(1_706_710_500_000 + 100 * n, f"k{n % 2}", f"v{n * n % 97}") for n in range(3000)]
FILES = ("a.tsv", "a.parquet")


def build(pipeline, folder):
    """Write the files, and record the length of each table, the results and the malformed line."""
    lines = "".join(f"{ts}\t{key}\t{value}\n" for ts, key, value in ROWS)
    (folder / "a.tsv").write_text(f"ts\tkey\tvalue\n{lines}cut\n")
    table = pa.table(list(zip(*ROWS, strict=True)), ["ts", "key", "value"])
    pq.write_table(table, folder / "a.parquet", row_group_size=500)
    with mock.patch.object(pieces, "PIECE_BYTES", 6000):
        assert (folder / "a.parquet").stat().st_size > 3 * pieces.PIECE_BYTES
        text, letters = pipeline | ReadRecords(folder / "a.tsv", quote="none").with_dead_letters()
        parquet = pipeline | ReadRecords(folder / "a.parquet")
    _ = letters | "Line" >> beam.Map(_line) | "RecordLine" >> Record(folder / "malformed")
    _ = text | "Length" >> beam.Map(len) | "RecordLength" >> Record(folder / "lengths")
    for name, tables in zip(FILES, (text, parquet), strict=True):
        _ = (
            tables
            | name >> SketchEntropy().on_rows("value", "key", "ts", 60)
            | f"Fields of {name}" >> beam.Map(_as_dict)
            | f"Record {name}" >> Record(folder / f"{name}.rows")
        )


def _line(letter):
    return letter.element.line


def _as_dict(row):
    return row.as_dict()
