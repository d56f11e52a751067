"""What could be misread is told, and the advice, when followed, gives the right cells."""

import pytest

from tests.cli.support import estimate, write
from tests.io.direct import advice, read, refusal

ABC = ["a", "b", "c"]


@pytest.mark.parametrize(
    ("name", "content", "flag"),
    [
        ("a.tsv", 'k\tv\n"x\ta\nx\tb\n5"\tc\n', "--quote"),
        ("a.tsv", 'k\tv\tw\n"x\ta\t5"\nx\tb\ty\nx\tc\ty\n', "--quote"),
        ("a.csv", 'k,v\nx,a\n"x" y,b\nx,c\n', "--quote"),
        ("a.csv", "k,w,v\nx,y,a\nx,y,b\nx,y,c\n\nSummary\nrows,3\n", "--footer-lines"),
        ("a.csv", "k,v\nx,a\nx,b\nx,c\nTotal,3\n", "--footer-lines"),
    ],
)
def test_refusal(name, content, flag):
    write(name, content)
    assert read(name, "--value=v", *advice(refusal(name, "--value=v"), flag)[0]).cells == ABC


def test_quotes_that_may_swallow_rows():
    name = write("a.tsv", 'k\tv\nx\t"a\nx\tb"\n')
    plain, quoting = advice(refusal(name, "--bad-rows=skip"), "--quote")
    assert (read(name, *plain).cells, read(name, *quoting).cells) == (['"a', 'b"'], ["a\nx\tb"])
    found = read(write("a.csv", 'k,v\nx,"a\nx,b"\n'))
    assert found.cells == ["a\nx,b"]
    assert read("a.csv", *advice(found.notes, "--quote")[0]).cells == ['"a', 'b"']
    assert read(write("b.tsv", 'k\tv\nx\t"a\nb"\n')).notes == ""


@pytest.mark.parametrize(
    ("cell", "value"),
    [(r'"say \"a, b\""', 'say "a, b"'), (r'"15\""', '15"'), (r"a\,b", "a,b"), ("a\\\nb", "a\nb")],
)
def test_backslash_escapes_are_found_or_advised(cell, value):
    rows, cells = f'{cell},1\n\\N,2\n"c:\\\\",3\n', [value, None, "c:\\"]
    found = read(write("a.csv", f"v,w\n{rows}"), "--value=v")
    assert found.cells == cells
    assert "--escape none" in found.notes
    late = write("b.csv", "v,w\n" + f"{'x' * 2000},0\n" * 600 + rows)
    [flags] = advice(refusal(late, "--value=v"), "--escape")
    assert read(late, "--value=v", *flags).cells[600:] == cells


def test_backslash_that_ends_a_windows_path_is_no_escape():
    found = read(write("a.csv", 'v,w\n"c:\\",1\nd:\\,2\n'), "--value=v")
    assert (found.cells, found.notes) == (["c:\\", "d:\\"], "")


def test_delimiter_inside_quotes_of_a_log():
    name = write("a.log", "".join(f'GET {cell} "Bot (x, y)" 3ms\n' for cell in ABC))
    flags = ["--no-header", "--value=#2"]
    assert read(name, *flags, *advice(refusal(name, *flags), "--delimiter")[0]).cells == ABC


def test_delimiter_inside_the_time_of_a_log():
    name = write("a.log", "".join(f"10:00:00,123 {cell} went home now\n" for cell in ABC))
    flags = ["--no-header", "--value=#2"]
    assert read(name, *flags, *advice(read(name, *flags).notes, "--delimiter")[0]).cells == ABC


def test_table_named_as_a_log():
    found = read(write("a.log", "k,v\nx,a\nx,b\nx,c\n"))
    assert read("a.log", *advice(found.notes, "--input-format")[-1]).cells == ABC


@pytest.mark.parametrize("others", [0, 5])
def test_extra_cell_behind_an_empty_last_one(others):
    top = "who,v,w\n" + "Lee,1,\n" * others
    message = refusal(write("a.csv", top + "Lee, Ann,1,\n" * 2))
    assert f"line {others + 2}: 4 cells" in message
    assert "must be in quotes" in message
    notes = read(write("a.csv", top + "1,000,1,\n" * 2)).notes
    assert f"line {others + 2} has more cells than the header" in notes
    assert "2 rows in all" in notes


def test_separator_that_ends_the_header_too_needs_no_note():
    assert read(write("a.csv", "k,v,\nx,1,\ny,2,\n")).notes == ""


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "k,v\nx,80\nx,-\nx,NA\nx,?\n"),
        ("a.jsonl", '{"v": "80"}\n{"v": "-"}\n{}\n{"v": "?"}\n'),
        ("a.jsonl", '{"v": 80}\n{"v": "-"}\n{}\n{"v": "?"}\n'),
    ],
)
def test_placeholders_among_numbers(name, content):
    notes = read(write(name, content), "--value=v").notes
    [line] = [line for line in notes.split("\n") if "among numbers" in line]
    found = read(name, "--value=v", *(word for flag in advice(line, "--na") for word in flag))
    assert (found.cells[1:], found.notes) == ([None] * 3, "")


def test_dash_among_words_needs_no_note():
    assert read(write("a.csv", "v\n+\n-\n1\n")).notes == ""


@pytest.mark.parametrize("flags", [[], ["--time=k", "--window=1d"]], ids=["cells", "times"])
def test_skipping_is_not_advised_or_allowed_where_most_rows_are_bad(flags):
    bad = "soon,b\n" if flags else "x,b,b\n"
    name = write("a.csv", "k,v\n2024-01-31,a\n" + bad * 2)
    assert "--bad-rows" not in refusal(name, "--header-line=1", *flags)
    flags += ["--header-line=1", "--value=v", "--bad-rows=skip"]
    outcome = estimate(name, *flags)
    outcome.assert_refused("too many rows are malformed", "2 of 3", "a.csv, line 3")
    assert read(name, *flags, *advice(outcome.err, "--max-bad-rows")[0]).cells == ["a"]


def test_one_bad_file_is_not_hidden_by_the_good_ones():
    write("t/1.jsonl", '{"v": 1}\n' * 9)
    write("t/2.jsonl", "x\ny\n")
    assert "2 of 2; the first is t/2.jsonl" in refusal("t", "--bad-rows=skip")


@pytest.mark.parametrize(
    "flags",
    [
        ["--pattern=(?P<v>.)", "--input-format=csv"],
        ["--pattern=(?P<v>.)", "--delimiter=,"],
        ["--input-format=csv", "--records=a"],
        ["--input-format=lines", "--no-header"],
        ["--max-bad-rows=1%"],
        ["--escape=backslash", "--quote=\\"],
        ["--year=2024", "--time-format=seconds", "--time=k", "--window=1d"],
    ],
    ids=" ".join,
)
def test_flags_that_contradict_each_other(flags):
    outcome = estimate(write("a.csv", "k,v\n1,a\n"), *flags)
    outcome.assert_refused(status=2)
    assert any(flag.partition("=")[0] in outcome.err for flag in flags)
