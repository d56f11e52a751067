"""What makes two cells the same symbol, in each format."""

import datetime as dt
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq

from beam_entropy import EntropySketch
from tests.cli.support import assert_measures, estimate, json_lines, write
from tests.io.direct import read


def column(*cells):
    return write("a.csv", "k,v\n" + "".join(f"x,{cell}\n" for cell in cells))


def test_csv_cells_are_text():
    cells = ["7", "007", "7.0", '"7"', "true", "True", "9007199254740993", "9007199254740992"]
    assert_measures(estimate(column(*cells), "--value=v").row, "abcadefg")


def test_missing_markers_are_told_and_can_be_values():
    name = column("NA", "", "NULL", "None", "US", "-")
    outcome = estimate(name, "--value=v")
    assert_measures(outcome.row, "abc", missing=3)
    assert "'NA', 'NULL' counts as missing in 2 cells of v" in outcome.err
    assert_measures(estimate(name, "--value=v", "--na=").row, "abcde", missing=1)
    assert_measures(estimate(name, "--value=v", "--na=-").row, "abcd", missing=2)
    assert_measures(estimate(name, "--value=v", "--missing=symbol").row, "mmmabc")


def test_spaces_go_in_csv_and_stay_in_json_and_either_is_told():
    words = ["the", " the", "the "]
    table, log = column(*words), write("a.jsonl", json_lines({"v": word} for word in words))
    for name, default, flag, other in [(table, "aaa", "exact", "abc"), (log, "abc", "tidy", "aaa")]:
        outcome = estimate(name, "--value=v")
        assert_measures(outcome.row, default)
        assert f"--cells {flag}" in outcome.err
        assert_measures(estimate(name, "--value=v", "--cells", flag).row, other)


def test_json_values_keep_their_types():
    values = [1, 1.0, "1", True, "NA", "", 2**64, 2**64 + 1, [1], [1.0], "\ud800"]
    values += [{"a": 1, "b": 2}, {"b": 2, "a": 1}, None, float("nan")]
    records = [*({"v": value} for value in values), {}]
    outcome = estimate(write("a.jsonl", json_lines(records)), "--value=v")
    assert_measures(outcome.row, "aabcdefghhijj", missing=3)
    assert "both numbers and text in v" in outcome.err


def test_json_symbol_does_not_depend_on_its_neighbours():
    for name, values in enumerate([[1, 2], [1.0, 2.5], ["1"], [1, "1", 2.5], [True], [True, 2]]):
        write(f"{name}.jsonl", json_lines({"v": value} for value in values))
    assert_measures(estimate("*.jsonl", "--value=v").row, "abacdadceeb")


def test_keys_of_each_type_are_apart_and_in_order():
    keys = ["b", None, 10, "10", 9, 9.0, True, "a"]
    name = write("a.jsonl", json_lines({"k": key, "v": 0} for key in keys))
    found = [(row["key"], row["samples"]) for row in estimate(name, "--key=k", "--value=v").rows]
    assert found == [(True, 1), (9, 2), ("10", 1), (10, 1), ("a", 1), ("b", 1), (None, 1)]


def test_several_keys():
    write("a.csv", "j,k,v\nx,10,a\nx,9,a\nx,9,b\n,9,c\n")
    found = [(row["key"], row["entropy"]) for row in estimate("a.csv", "--key=j", "--key=k").rows]
    assert found == [(["x", "9"], 1), (["x", "10"], 0), ([None, "9"], 0)]


def test_joint_entropy_is_that_of_tuples_in_the_library():
    pairs = [("a", "bc"), ("ab", "c"), ("a", None), (None, "a")]
    pairs += [(str(number), str(number % 7)) for number in range(3000)]
    write("a.csv", "v,w\n" + "".join(f"{v or ''},{w or ''}\n" for v, w in pairs))
    sketch = EntropySketch()
    sketch.update(pairs)
    outcome = estimate("a.csv", "--value=v", "--value=w")
    assert outcome.row["samples"] == len(pairs)
    assert abs(outcome.row["entropy"] - sketch.result().entropy) < 1e-4
    assert "missing in 2 rows" in outcome.err


def test_parquet_types():
    day, instant = dt.date(2024, 1, 31), 1_706_692_500 * 10**9
    table = {
        "text": pa.array(["NA", "", "", None]).dictionary_encode(),
        "real": [0.5, 0.0, -0.0, float("nan")],
        "money": [Decimal("1.50"), Decimal("2.00"), Decimal("2.00"), None],
        "day": [day, day.replace(day=1), day.replace(day=1), None],
        "time": pa.array([instant + 1, instant, instant, None], pa.timestamp("ns", "UTC")),
        "raw": [b"\xff", b"a", b"a", None],
        "list": [[1, 2], [2, 1], [2, 1], None],
        "clock": pa.array([1, 2, 2, None], pa.time64("ns")),
        "client": [{"ip": "a"}, {"ip": "b"}, {"ip": "b"}, None],
    }
    pq.write_table(pa.table(table), "a.parquet")
    rows = estimate("a.parquet").rows
    assert [row["column"] for row in rows] == [*list(table)[:-1], "client.ip"]
    for row in rows:
        assert_measures(row, "abb", missing=1)
    rows = estimate("a.parquet", "--value=client", *(f"--key={name}" for name in table)).rows
    assert [row["samples"] for row in rows] == [2, 1, 0]
    assert rows[1]["key"] == [
        *("NA", 0.5, "1.5", "2024-01-31", "2024-01-31T09:15:00.000000001+00:00", "ff"),
        *([1, 2], "00:00:00.000000001", {"ip": "a"}),
    ]


def test_files_whose_values_cannot_be_equal_are_refused():
    pq.write_table(pa.table({"v": [1]}), "1.parquet")
    pq.write_table(pa.table({"v": [1.0]}), "2.parquet")
    assert_measures(estimate("*.parquet").row, "aa")
    pq.write_table(pa.table({"v": ["1"]}), "3.parquet")
    estimate("*.parquet").assert_refused("numbers in 1.parquet and text in 3.parquet")
    estimate(column(1), "1.parquet").assert_refused("a.csv is CSV and 1.parquet is Parquet")


def test_dash_among_words_is_told():
    name = column("dns", "-", "NA", "ssh", "-")
    found = read(name, "--value=v")
    assert "'-' counts as a value in 2 cells of v" in found.notes
    assert "pass --na='-' --na='NA'" in found.notes
    assert read(name, "--value=v", "--na=-", "--na=NA").cells == ["dns", None, None, "ssh", None]
    assert read(name, "--value=v", "--na=").notes == ""
