"""The command, and the reader that it is built on, on engines that run as servers."""

import json

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.options.pipeline_options import PipelineOptions

from beam_entropy import SketchEntropy
from beam_entropy.cli import main
from beam_entropy.io import ReadRecords, pieces
from tests.cli.support import estimate


def test_the_command_on_flink(cluster, tmp_path, capsys):
    for part in range(4):
        rows = (f"{('web', 'mail')[i % 2]},{part}.{i % 16}\n" for i in range(1600))
        (tmp_path / f"part{part}.csv").write_text("service,source\n" + "".join(rows))
    arguments = ["--key", "service", "--value", "source", "--format", "json"]
    scratch = f"--temp_location={tmp_path / 'scratch'}"
    assert main(["estimate", str(tmp_path / "*.csv"), *arguments, scratch, *cluster.flags()]) == 0
    rows = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [(row["key"], row["entropy"], row["samples"]) for row in rows] == [
        ("mail", pytest.approx(5), 3200),
        ("web", pytest.approx(5), 3200),
    ]


def test_compare_and_shifts_on_flink(cluster, tmp_path, capsys):
    quiet = [
        f"{1_700_000_040 + 60 * minute},{i % 16}\n" for minute in range(14) for i in range(160)
    ]
    flood = [f"{1_700_000_040 + 60 * 12},flood\n"] * 480
    (tmp_path / "a.csv").write_text("ts,source\n" + "".join(quiet))
    (tmp_path / "b.csv").write_text("ts,source\n" + "".join(quiet + flood))
    before, after = str(tmp_path / "a.csv"), str(tmp_path / "b.csv")
    shared = ["--value=source", "--format=json", f"--temp_location={tmp_path / 'scratch'}"]
    for words in (["compare", before, after], ["shifts", after, "--time=ts", "--window=1m"]):
        assert main([*words, *shared, *cluster.flags()]) == 0
        [row] = map(json.loads, capsys.readouterr().out.splitlines())
        assert row["movers"][0]["value"] == "flood"


@pytest.mark.parametrize("engine", ["prism", "flink"])
def test_read_records_gives_the_rows_of_the_command(engine, request, tmp_path, monkeypatch):
    flags = (
        request.getfixturevalue("prism_flags")
        if engine == "prism"
        else request.getfixturevalue("cluster").flags()
    )
    rows = [(1_706_710_500_000 + 100 * n, f"k{n % 2}", f"v{n * n % 97}") for n in range(3000)]
    text = "ts,key,value\n" + "".join(f"{ts},{key},{value}\n" for ts, key, value in rows)
    (tmp_path / "a.log").write_text(text.replace(",", "\t") + "cut\n")
    table = pa.table(list(zip(*rows, strict=True)), ["ts", "key", "value"])
    pq.write_table(table, tmp_path / "a.parquet", row_group_size=500)
    names = ["--key=key", "--value=value", "--time=ts", "--window=1m"]
    expected = estimate(tmp_path / "a.parquet", *names).rows

    monkeypatch.setattr(pieces, "PIECE_BYTES", 6000)
    assert (tmp_path / "a.parquet").stat().st_size > 3 * pieces.PIECE_BYTES
    with beam.Pipeline(options=PipelineOptions(flags)) as pipeline:
        reader = ReadRecords(tmp_path / "a.log", delimiter="tab", quote="none")
        from_text, letters = pipeline | reader.with_dead_letters()
        from_parquet = pipeline | ReadRecords(tmp_path / "a.parquet")
        measure = SketchEntropy().on_rows("value", "key", "ts", 60)
        outputs = [
            tables
            | name >> measure
            | f"Label {name}" >> beam.Map(_tagged, name)
            | f"One window of {name}" >> beam.WindowInto(beam.window.GlobalWindows())
            for name, tables in (("text", from_text), ("parquet", from_parquet))
        ]
        lines = letters | beam.Map(lambda letter: json.dumps(["letter", letter.element.line]))
        sizes = from_text | beam.Map(lambda table: json.dumps(["table", len(table)]))
        _ = [*outputs, lines, sizes] | beam.Flatten() | beam.Map(_append, str(tmp_path / "found"))

    found = sorted(map(json.loads, (tmp_path / "found").read_text().splitlines()))
    assert sum(name == "table" for name, *_ in found) > 3  # Unsplit, the text is one block.
    assert [one for one in found if one[0] != "table"] == [["letter", 3002]] + [
        [name, row["key"], row["window_start"], row["samples"], pytest.approx(row["entropy"])]
        for name in ("parquet", "text")
        for row in expected
    ]


def _tagged(row, name):
    return json.dumps([name, row.key, row.window_start, row.samples, row.entropy])


def _append(line, path):
    with open(path, "a") as file:
        file.write(f"{line}\n")
