import io
import random
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_entropy.io import blocks
from tests.cli.support import compare, divergence, json_lines, run, write


def table(name, **columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return write(name, "".join(",".join(row) + "\n" for row in rows))


def test_columns_are_ranked_and_movers_named():
    table("a.csv", same="aabb", little="aabb", wholly="aabb")
    table("b.csv", Wholly="cccccccc", same="abababab", little="aaaaaabb")
    rows = compare("a.csv", "b.csv").rows
    assert [(row["column"], row["js"]) for row in rows] == [
        ("wholly", 1),
        ("little", pytest.approx(divergence("aabb", "aaab"))),
        ("same", 0),
    ]
    assert (rows[1]["samples_before"], rows[1]["samples_after"]) == (4, 8)
    assert (rows[0]["entropy_before"], rows[0]["entropy_after"]) == (1, 0)
    lines = run("compare", "a.csv", "b.csv").out.splitlines()
    assert lines[0].split()[:5] == ["column", "js", "lower", "upper", "chance"]
    assert "exact   c 0% -> 100%; " in lines[1]


def test_keys_and_the_exit_status():
    table("a.csv", k="xxyy", v="abab")
    table("b.csv", k="xxyy", v="abaa")
    flags = ["a.csv", "b.csv", "--key=k", "--value=v"]
    assert [row["key"] for row in compare(*flags, "--fail-above=0.32").rows] == ["y", "x"]
    failed = compare(*flags, "--fail-above=0.31")
    assert (failed.status, failed.out) == (3, compare(*flags).out)
    assert "1 row of 2 failed --fail-above 0.31; the first is y (js 0.3113)" in failed.err


def test_equal_shares_pass_the_strictest_check():
    table("a.csv", v="abbcccccccd")
    table("b.csv", v="abbcccccccd" * 7)
    assert compare("a.csv", "a.csv", "--fail-above=0").row["js"] == 0
    assert compare("a.csv", "b.csv", "--fail-above=0").row["js"] == 0


def test_what_one_side_lacks_is_shown_and_fails_the_check():
    table("a.csv", kept="ab", dropped="ab", emptied="ab", never=["", ""])
    table("b.csv", kept="ab", added="ab", emptied=["", ""], never=["", ""])
    rows = compare("a.csv", "b.csv").rows
    assert [(row["column"], row["js"], row["status"]) for row in rows] == [
        ("kept", 0, "exact"),
        ("dropped", None, "only before"),
        ("emptied", None, "only before"),
        ("never", None, "exact"),
        ("added", None, "only after"),
    ]
    failed = compare("a.csv", "b.csv", "--fail-above=1")
    assert (failed.status, "3 rows of 5 failed" in failed.err) == (3, True)


def test_the_advice_on_missing_values_leads_to_the_change():
    table("a.csv", k="xxxx", v="abab")
    table("b.csv", k="xxxx", v=["a", "b", "", ""])
    outcome = compare("a.csv", "b.csv", "--value=v")
    assert outcome.row["js"] == 0
    assert "in v: 0% -> 50%; js leaves them out, unless --missing symbol" in outcome.err
    row = compare("a.csv", "b.csv", "--value=v", "--missing=symbol").row
    assert row["js"] == pytest.approx(divergence("abab", "ab--"))


def test_values_that_can_never_be_equal():
    pq.write_table(pa.table({"v": [1, 2]}), "numbers.parquet")
    pq.write_table(pa.table({"v": [1.0, 2.0]}), "floats.parquet")
    pq.write_table(pa.table({"v": ["1", "2"]}), "text.parquet")
    outcome = compare("numbers.parquet", "floats.parquet")
    assert (outcome.row["js"], outcome.err) == (0, "")
    assert (
        "'v' held numbers before and holds text" in compare("numbers.parquet", "text.parquet").err
    )
    compare(table("a.csv", v="12"), "numbers.parquet").assert_refused("a.csv", "numbers.parquet")


def test_a_glob_against_standard_input(monkeypatch):
    write("day/1.jsonl", json_lines([{"v": "a"}]))
    write("day/2.jsonl", json_lines([{"v": "b"}]))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b'{"v": "a"}\n')))
    assert compare("day/*", "-").row["js"] == pytest.approx(divergence("ab", "a"))


def test_the_folders_that_choose_the_sides_are_no_change():
    for day, hours in ((1, (0, 1)), (2, (0,))):
        for hour in hours:
            table(f"logs/day={day}/hour={hour}/part.csv", v="ab")
    assert compare("logs/day=1", "logs/day=2", "--fail-above=0").row["column"] == "v"
    row = compare("logs/day=1", "logs/day=2", "--value=hour").row
    assert row["js"] == pytest.approx(divergence("01", "0"))


def test_one_input_is_split_at_a_time():
    """The 29th of the month settles the order of the dates. 02:30 comes twice on the 27th."""
    times = ["27/10/2024 02:30", "28/10/2024 23:59", "29/10/2024 00:00", "01/11/2024 12:00"]
    table("logs/part=1/a.csv", ts=times[::2], side="ab", time="ab")
    table("logs/part=2/a.csv", ts=times[1::2], side="ab", time="ba")
    flags = ["logs", "--time=ts", "--timezone=Europe/Paris"]
    rows = compare(*flags, "--split-at=2024-10-28T23:00Z").rows
    assert [(row["column"], row["js"], row["samples_before"]) for row in rows] == [
        ("side", 1, 2),
        ("time", 0, 2),
    ]
    assert "window_start" not in rows[0]
    row = compare(*flags, "--split-at=01/11/2024", "--ignore=Side").row
    assert (row["column"], row["samples_before"], row["samples_after"]) == ("time", 3, 1)
    compare(*flags, "--split-at=2025-01-01").assert_refused("no rows after 2025-01-01")
    compare(*flags, "--split-at=2024-10-27T02:40+02:00").assert_refused("line 2", "twice")
    compare(*flags, "--split-at=soon").assert_refused("--split-at", "'soon'", status=2)


def batch(name, first_id, rng, slowdown=1, **more):
    rows = range(600)
    columns = {
        "id": [str(first_id + n) for n in rows],
        "wide": [f"u{rng.randrange(3000)}" for _ in rows],
        "ms": [f"{slowdown * rng.lognormvariate(3, 0.5):.4f}" for _ in rows],
        "never": [""] * 600,
    }
    return table(name, **columns, **{name: cells * 300 for name, cells in more.items()})


def test_a_wide_column_leads_by_chance_alone_unless_that_is_taken_off():
    rng = random.Random(0)
    batch("a.csv", 0, rng, status=["ok", "ok"])
    batch("b.csv", 600, rng, status=["ok", "error"])
    flags = ["a.csv", "b.csv", "--ignore=id", "--ignore=ms"]
    plain, ranked = compare(*flags).rows, compare(*flags, "--chance").rows
    assert [row["column"] for row in plain] == ["wide", "status", "never"]
    assert [row["column"] for row in ranked] == ["status", "wide", "never"]
    above = ranked[0].pop("above_chance")
    assert (ranked[0], above) == (plain[1], pytest.approx(plain[1]["js"], abs=0.002))
    assert abs(ranked[1]["above_chance"]) < 0.05


def test_bins_show_a_measurement_that_moved_and_pass_over_an_id():
    rng = random.Random(0)
    batch("a.csv", 0, rng, size=["1", "2"], version=["1.1", "1.10"], gone="ab")
    batch("b.csv", 600, rng, slowdown=3, size=["s", "m"], version=["1.1", "1.1"])
    rows = compare("a.csv", "b.csv", "--bins", "--code=version").rows
    found = {row["column"]: row for row in rows}
    assert {name: row["reason"] for name, row in found.items()} == {
        "size": "type",
        "gone": "vanished",
        "ms": "values",
        "version": "values",
        **dict.fromkeys(["id", "wide", "never"]),
    }
    assert [row["changed"] for row in rows] == [True] * 4 + [False] * 3
    assert (found["gone"]["status"], found["gone"]["missing_after"]) == ("only before", 600)
    gain = next(mover for mover in found["ms"]["movers"] if mover["after"] > mover["before"])
    assert 20 < float(gain["value"].partition(" to ")[0]) < 60
    failed = run("compare", "a.csv", "b.csv", "--bins", "--value=size", "--fail-above=1")
    assert failed.out.split()[:2] == ["changed", "above"]
    assert (failed.status, "the first is size (number, then text)" in failed.err) == (3, True)


def test_bins_by_key_and_a_column_that_starts_empty(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 400)
    cells = [""] * 100 + [f"{n % 7}.5" for n in range(500)]
    lines = [f"{1_700_000_000 + n},k{n % 2},{cell}" for n, cell in enumerate(cells)]
    write("a.csv", "\n".join(["ts,k,ms", *lines, "1700000600,new,1.5"]))
    rows = compare("a.csv", "--time=ts", "--split-at=1700000401", "--key=k", "--bins").rows
    assert sorted((row["key"], row["type_after"], row["status"]) for row in rows) == [
        ("k0", "number", "exact"),
        ("k1", "number", "exact"),
        ("new", "number", "only after"),
    ]


def test_refusals():
    table("a.csv", v="ab")
    compare("a.csv").assert_refused("two inputs", status=2)
    compare("a.csv", "a.csv", "a.csv").assert_refused("glob in quotes", status=2)
    compare("a.csv", "a.csv", "--time=t").assert_refused("for estimate and shifts", status=2)
    for flags, words in {
        "--code=v": "need --bins",
        "--bins --value=v --value=v": "no bins",
        "--bins --code=v --measurement=V": "both",
        "--ignore=v": "leaves no column",
        "--ignore=v --value=v": "cannot go with --value",
        "--timezone=UTC": "needs --time and --split-at",
    }.items():
        compare("a.csv", "a.csv", *flags.split()).assert_refused(words, status=2)
    compare("a.csv", "a.csv", "--ignore=vv").assert_refused("no column 'vv'", "'v'")
    compare("-", "-").assert_refused("standard input", status=2)
    compare("a.csv", "a.csv", "--fail-above=nan").assert_refused("from 0 to 1", status=2)
    compare("a.csv", "a.csv", "--fail-abov=1").assert_refused("--fail-above?", status=2)
    compare("a.csv", write("b.csv", "")).assert_refused("b.csv is empty")
    compare(write("b.csv", "v\n"), "a.csv").assert_refused("b.csv has no rows")
    compare("a.csv", table("b.csv", w="a"), "--value=v").assert_refused("b.csv has no column 'v'")
