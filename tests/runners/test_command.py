"""The command on an engine that runs as a server."""

import json

import pytest

from beam_entropy.cli import main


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
