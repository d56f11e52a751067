"""``estimate --describe`` and ``estimate --given``."""

import csv
import io
import json
import math
import random

import pytest

from beam_entropy import AdjustedInformation, Description
from tests.cli.support import entropy, estimate, json_lines, run, write


def shares(row):
    return {item["value"]: item["share"] for item in row["top"]}


def test_description():
    write("a.csv", "k,v\n" + "x,007\n" * 5 + "x,1e3\n" * 2 + "x,c\nx,\ny,\n")
    full, empty = estimate("a.csv", "--key=k", "--value=v", "--describe").rows
    assert list(full) == ["key", *Description._fields]
    assert (full["distinct"], full["singletons"], full["missing"]) == (3, 1 / 8, 1)
    assert full["normalized"] == pytest.approx(entropy("aaaaabbc") / math.log2(3))
    assert list(shares(full).items()) == [("007", 5 / 8), ("1e3", 2 / 8), ("c", 1 / 8)]
    assert (empty["entropy"], empty["top"]) == (None, [])
    table = run("estimate", "a.csv", "--key=k", "--value=v", "--describe").out.splitlines()
    assert table[0].endswith("status  distinct  normalized  top")
    assert table[1].endswith("exact          3      0.8194  007 62.5%; 1e3 25%; c 12.5%")


def test_an_estimated_count_is_marked_and_the_flood_is_named():
    name = write("a.txt", "\n".join([*map(str, range(9000)), *["flood"] * 1000]))
    cells = run("estimate", name, "--describe").out.splitlines()[1].split()
    assert cells[7].startswith("~")
    assert int(cells[7][1:].replace(",", "")) == pytest.approx(9001, rel=0.15)
    assert cells[9:] == ["flood", "10%"]


def test_values_are_named_as_the_file_has_them():
    values = [True] * 4 + [{"b": [1, None], "a": "é"}] * 3 + [2.5] * 2 + [None]
    write("a.jsonl", json_lines({"v": value, "w": "x"} for value in values))
    row = estimate("a.jsonl", "--value=v", "--describe", "--missing=symbol").row
    assert list(shares(row)) == ["true", '{"a": "é", "b": [1, null]}', "2.5", "<missing>"]
    row = estimate("a.jsonl", "--value=w", "--value=v", "--describe").row
    assert row["top"][0]["value"] == "(x, true)"


def test_values_stay_text():
    values = ["=1+1"] * 4 + ["\x1b[2J"] * 3 + ["a;=1+1"] * 2
    write("a.jsonl", json_lines({"v": value} for value in values))
    table = run("estimate", "a.jsonl", "--describe").out
    assert table.endswith('=1+1 44.4%; \\x1b[2J 33.3%; "a;=1+1" 22.2%\n')
    text = run("estimate", "a.jsonl", "--describe", "--format=csv").out
    [row] = csv.DictReader(io.StringIO(text))
    assert [item["value"] for item in json.loads(row["top"])] == ["=1+1", "\x1b[2J", "a;'=1+1"]


def related():
    rng = random.Random(0)
    rows = [(rng.choice("ab"), rng.randrange(6), rng.randrange(2)) for _ in range(300)]
    rows = [(key, x, x // 2, noise) for key, x, noise in rows]
    lines = "".join(",".join(map(str, row)) + "\n" for row in rows)
    return write("a.csv", f"k,x,half,noise\n{lines}a,,1,1\na,1,,1\n"), rows


def test_given_by_key():
    name, rows = related()
    found = estimate(name, "--key=k", "--value=x", "--given=half").rows
    for row, key, missing in zip(found, "ab", (2, 0), strict=True):
        _, xs, ys, _ = zip(*(row for row in rows if row[0] == key), strict=True)
        assert (row["key"], row["samples"], row["missing"]) == (key, len(xs), missing)
        assert row["entropy_x_given_y"] == pytest.approx(entropy(xs) - entropy(ys))
        assert row["mutual_information"] == pytest.approx(entropy(ys))
        assert row["theils_u_y_given_x"] == pytest.approx(1)


def test_given_profiles_the_other_columns_and_may_be_joint():
    name, _ = related()
    table = [line.split() for line in run("estimate", name, "--given=x").out.splitlines()]
    assert table[0][:7] == [
        "column",
        "entropy",
        "conditional",
        "information",
        "lower",
        "upper",
        "explained",
    ]
    assert [line[0] for line in table[1:]] == ["k", "half", "noise"]
    assert (table[2][2], table[2][6]) == ("0.0000", "1.0000")
    write("b.csv", "a,b,xor\n0,0,0\n0,1,1\n1,0,1\n1,1,0\n")
    assert estimate("b.csv", "--value=xor", "--given=a").row["mutual_information"] == 0
    assert estimate("b.csv", "--given=a", "--given=b").row["mutual_information"] == 1


def test_given_in_windows_with_a_plot():
    write("a.csv", "t,x,y\n2024-01-01,a,a\n2024-01-01,b,b\n2024-01-02,a,a\n2024-01-02,b,a\n")
    flags = ["--value=x", "--given=y", "--time=t", "--window=1d", "--plot=a.png"]
    assert [row["mutual_information"] for row in estimate("a.csv", *flags).rows] == [1, 0]


def test_information_that_chance_could_give_is_pointed_out():
    rng = random.Random(0)
    lines = "".join(f"{rng.randrange(200)},{rng.randrange(200)}\n" for _ in range(400))
    outcome = estimate(write("a.csv", f"x,y\n{lines}"), "--value=x", "--given=y")
    assert outcome.row["mutual_information"] > 5
    assert "chance alone" in outcome.err
    assert "exact, sparse" in run("estimate", "a.csv", "--value=x", "--given=y").out
    assert "chance" not in estimate(related()[0], "--value=x", "--given=half").err


def test_chance_ranks_a_real_link_above_a_wide_column():
    rng = random.Random(0)
    rows = [(n % 2, rng.randrange(8), rng.randrange(500)) for n in range(400)]
    write("a.csv", "k,x,wide,odd\n" + "".join(f"{k},{x},{w},{x % 2}\n" for k, x, w in rows))
    flags = ["a.csv", "--key=k", "--given=x", "--chance"]
    outcome = estimate(*flags, "--plot=a.png")
    order = [(key, column) for key in "01" for column in ("odd", "wide")]
    assert [(row["key"], row["column"]) for row in outcome.rows] == order
    odd, wide, *_ = outcome.rows
    assert list(odd) == ["key", "column", *AdjustedInformation._fields]
    assert wide["mutual_information"] > 2 * odd["mutual_information"]
    assert (odd["above_chance"], wide["above_chance"]) == pytest.approx((1, 0), abs=0.1)
    assert outcome.err == ""


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--describe --method=recurrence", "--describe has no meaning"),
        ("--given=k --method=recurrence", "--given cannot go with --method"),
        ("--chance", "--chance needs --given"),
        ("--given=k --describe", "--given cannot go with --describe"),
    ],
)
def test_wrong_flags(flags, words):
    estimate(write("a.csv", "k,v\nx,a\n"), *flags.split()).assert_refused(words, status=2)
