import pytest

from tests.cli.support import assert_measures, estimate, json_lines, write


def test_dotted_names_reach_nested_and_flat_fields():
    records = [{"client": {"ip": "a"}}, {"client.ip": "a"}, {"client": {"ip": "b"}}]
    name = write("a.log", json_lines([*records, {"client": None}]))
    assert_measures(estimate(name, "--value=Client.IP").row, "aab", missing=1)
    assert [row["column"] for row in estimate(name).rows] == ["client.ip"]
    estimate(name, "--value=ip").assert_refused("did you mean 'client.ip'")


def test_field_that_first_appears_late():
    name = write("a.jsonl", json_lines([{"pad": "x" * 1000}] * 2200 + [{"late": 1}, {"late": 2}]))
    assert_measures(estimate(name, "--value=late").row, "ab", missing=2200)
    assert_measures(estimate(name).rows[1], "ab", missing=2200)


def test_file_that_lacks_the_field_is_told():
    write("1.jsonl", '{"v": 1}\n')
    write("2.jsonl", '{"w": 1}\n')
    outcome = estimate("*.jsonl", "--value=v")
    assert_measures(outcome.row, "a", missing=1)
    assert "2.jsonl" in outcome.err


@pytest.mark.parametrize("line", ['{"v": 1', "[1]", "[" * 100_000, '{"v": 1} {"v": 2}'], ids=len)
def test_malformed_line(line):
    name = write("a.jsonl", f'{{"v": 1}}\r\n\r\n{line}\r\n{{"v": 2}}'.encode("utf-16"))
    estimate(name).assert_refused("a.jsonl, line 3")
    outcome = estimate(name, "--bad-rows=skip")
    assert_measures(outcome.row, "ab")
    assert "set aside 1 row" in outcome.err


def test_line_separator_inside_a_string_is_not_a_line_end():
    assert_measures(estimate(write("a.jsonl", '{"v": "a\u2028b\x85c"}\n')).row, "a")


@pytest.mark.parametrize("content", ['[{"v": 1}]', '[\n{"v": 1}\n]', '{\n"v": 1\n}'])
def test_json_document_named_as_lines_is_refused_with_the_way_out(content):
    name = write("a.json", content)
    estimate(name, "--input-format=jsonl").assert_refused("--input-format json")
    assert_measures(estimate(name, "--input-format=json").row, "a")


def test_limits_of_nesting_and_of_columns():
    deep = write("a.jsonl", '{"v": ' + "[" * 100 + "]" * 100 + "}")
    estimate(deep).assert_refused("nested more than 32")
    wide = write("b.jsonl", json_lines({f"k{number}": 1} for number in range(2001)))
    estimate(wide).assert_refused("more than 2,000 columns")
    assert_measures(estimate(wide, "--value=k2000").row, "a", missing=2000)
