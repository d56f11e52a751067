import io
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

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


def test_refusals():
    table("a.csv", v="ab")
    compare("a.csv").assert_refused("two inputs", status=2)
    compare("a.csv", "a.csv", "a.csv").assert_refused("glob in quotes", status=2)
    compare("a.csv", "a.csv", "--time=t").assert_refused("for estimate and shifts", status=2)
    compare("-", "-").assert_refused("standard input", status=2)
    compare("a.csv", "a.csv", "--fail-above=nan").assert_refused("from 0 to 1", status=2)
    compare("a.csv", "a.csv", "--fail-abov=1").assert_refused("--fail-above?", status=2)
    compare("a.csv", write("b.csv", "")).assert_refused("b.csv is empty")
    compare(write("b.csv", "v\n"), "a.csv").assert_refused("b.csv has no rows")
    compare("a.csv", table("b.csv", w="a"), "--value=v").assert_refused("b.csv has no column 'v'")
