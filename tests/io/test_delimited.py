"""Headers, footers and malformed rows of CSV."""

import json
from pathlib import Path

import pytest

from tests.cli.support import assert_measures, estimate, write


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("z", "1 cell where the table has 2 columns"),
        ("z,y,x", "3 cells where"),
        ('z,"open', "--quote none"),
        ('z,"a"b', "--quote none"),
        ("k,v", "repeats the header"),
    ],
)
def test_malformed_row_is_refused_by_line_or_set_aside(row, cause):
    write("a.csv", f'k,v\r\n"x\r\ny",a\r\n\r\nx,b\r\n{row}\r\nx,c\r\nx,c\r\n')
    estimate("a.csv", "--value=v").assert_refused("a.csv, line 6", cause, "--bad-rows skip")
    outcome = estimate("a.csv", "--value=v", "--bad-rows-output=bad.jsonl")
    assert_measures(outcome.row, "abcc")
    assert "set aside 1 row" in outcome.err
    bad = json.loads(Path("bad.jsonl").read_text())
    assert (bad["file"], bad["line"], bad["text"]) == ("a.csv", 6, row)


def test_quotes_as_ordinary_characters():
    write("a.tsv", 'k\tv\nx\t5" pipe\nx\t"a\nx\tb\n')
    assert_measures(estimate("a.tsv", "--value=v", "--quote=none").row, "abc")


def test_header_with_too_few_names_is_not_taken_for_a_title():
    write("a.csv", "k,v\n1,x,a\n2,x,b\n3,y,b\n")
    estimate("a.csv").assert_refused("line 2", "3 cells")


def test_a_value_spelled_like_the_column_asked_for_is_not_a_header():
    write("a.csv", "colour,shape\nblue,round\nred,flat\nblue,flat\n")
    estimate("a.csv", "--value=red").assert_refused("no column 'red'")


def test_details_above_a_narrow_table():
    rows = estimate(write("a.csv", "Exported,2024-01-31\n\nk,v\nx,1\ny,2\n")).rows
    assert [row["column"] for row in rows] == ["k", "v"]


def test_one_column_whose_values_hold_another_delimiter():
    write("a.csv", "agent\n" + "".join(f"Mozilla (X11; {name})\n" for name in "abbc"))
    assert_measures(estimate("a.csv", "--value=agent").row, "abbc")


def test_ambiguous_delimiter():
    write("a.csv", "a,b;c\n1,5;2\n3,5;2\n")
    estimate("a.csv").assert_refused("--delimiter")
    assert [row["column"] for row in estimate("a.csv", "--delimiter=;").rows] == ["a,b", "c"]


def test_no_header():
    write("a.csv", "1,a\n2,a\n3,b\n")
    assert "--no-header" in estimate("a.csv").err
    assert_measures(estimate("a.csv", "--no-header", "--value=#2").row, "aab")


def test_totals_row_needs_a_decision():
    write("a.csv", "k,v\nx,1\ny,1\nTotal,2\n\n")
    estimate("a.csv").assert_refused("line 4", "--footer-lines 1")
    assert_measures(estimate("a.csv", "--value=v", "--footer-lines=1").row, "11")
    assert_measures(estimate("a.csv", "--value=v", "--footer-lines=0").row, "112")


def test_duplicate_and_absent_names():
    write("a.csv", ",v,v\n0,a,x\n1,b,x\n")
    estimate("a.csv", "--value=v").assert_refused("2 columns named 'v'", "'#2' or '#3'")
    found = [(row["column"], row["entropy"]) for row in estimate("a.csv").rows]
    assert found == [("#1", 1), ("v #2", 1), ("v #3", 0)]


def test_exact_spelling_wins_over_another_case():
    assert_measures(estimate(write("a.csv", "V,v\nx,a\nx,b\n"), "--value=v").row, "ab")


def test_files_are_matched_by_name_not_by_position():
    write("1.csv", "k,v\nx,a\nx,b\n")
    write("2.csv", "V;K\nb;x\nc;x\n")
    keys, values = estimate("*.csv").rows
    assert_measures(keys, "xxxx")
    assert_measures(values, "abbc")
    write("3.csv", "k,w\nx,a\n")
    estimate("*.csv", "--value=v").assert_refused("3.csv has no column 'v'")
    estimate("*.csv").assert_refused("1.csv and 3.csv have different columns")
