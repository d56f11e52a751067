"""JSON as arrays, indented, run together or wrapped, and paths into arrays."""

import json
from unittest import mock

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_entropy.io import blocks
from tests.cli.support import json_lines, write
from tests.io.direct import advice, read, refusal

EVENTS = [{"id": 1, "v": "a},{"}, {"id": 2, "v": '"]'}, {"id": 3}]
CELLS = ["a},{", '"]', None]
FORMS = {
    "array": json.dumps,
    "indented array": lambda rows: json.dumps(rows, indent=2),
    "arrays joined": lambda rows: "".join(json.dumps([row]) for row in rows),
    "indented objects": lambda rows: "\n".join(json.dumps(row, indent="\t") for row in rows),
    "run together": lambda rows: "".join(map(json.dumps, rows)),
    "commas": lambda rows: ",\n".join(map(json.dumps, rows)),
    "sequence": lambda rows: "".join(f"\x1e{json.dumps(row)}\n" for row in rows),
    "wrapped": lambda rows: json.dumps({"Records": rows}),
    "wrappers joined": lambda rows: json_lines({"Records": part} for part in ([], rows, [])),
    "wrapped deep": lambda rows: json.dumps({"id": [0], "a": {"b": rows, "more": {}}, "n": 3}),
}
VALUES = st.recursive(
    st.none() | st.integers() | st.floats(0, 9) | st.text('a,}"\\\né', max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just(","), inner),
    max_leaves=4,
)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["a.json", "a"])
def test_form(name, form):
    write(name, FORMS[form](EVENTS))
    assert read(name, "--value=v").cells == CELLS
    assert read(name).columns == {"id": [1, 2, 3], "v": CELLS}


@settings(max_examples=100)
@given(st.lists(VALUES, min_size=2, max_size=5), st.sampled_from(list(FORMS)), st.integers(1, 30))
def test_blocks_may_end_anywhere(values, form, block_bytes):
    write("a.json", FORMS[form]([{"v": value} for value in values]))
    with mock.patch.object(blocks, "BLOCK_BYTES", block_bytes):
        assert read("a.json", "--value=v").cells == values


def test_wrapper_far_longer_than_a_row_may_be(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 100)
    monkeypatch.setattr(blocks, "MAX_RECORD_BYTES", 1000)
    name = write("a.json", json.dumps({"ok": True, "items": EVENTS * 200}))
    assert read(name).cells == CELLS * 200


def test_guessed_wrapper_is_told_and_can_be_undone():
    found = read(write("a.json", json.dumps({"page": 1, "items": EVENTS})))
    assert found.cells == CELLS
    [flags] = advice(found.notes, "--records")
    assert read("a.json", *flags).columns == {"page": [1], "items": [EVENTS]}


def test_lines_that_hold_arrays_of_objects_stay_rows():
    name = write("a.json", json_lines([{"id": 0, "items": EVENTS}] * 2))
    assert read(name).columns == {"id": [0, 0], "items": [EVENTS] * 2}
    assert read(name, "--value=id").cells == [0, 0]
    assert read(name, "--value=id", "--records=items").cells == [1, 2, 3] * 2
    assert read(write("b.jsonl", json_lines([{"items": EVENTS}]))).cells == [EVENTS]


@pytest.mark.parametrize("column", [[1, 2], {"0": 1, "1": 2}])
def test_table_saved_by_columns_is_told(column):
    assert "is one row" in read(write("a.json", json.dumps({"v": column})), "--value=v").notes
    assert read(write("b.json", json_lines([{"v": column}] * 2)), "--value=v").notes == ""


def test_several_arrays_need_a_choice():
    name = write("a.json", json.dumps({"old": EVENTS[:2], "new": EVENTS}))
    old, new = advice(refusal(name, "--value=v"), "--records")
    assert (read(name, *old).cells, read(name, *new).cells) == (CELLS[:2], CELLS)


def test_wrapper_with_no_array_and_item_that_is_no_object_are_malformed():
    name = write("a.json", '{"Records": [{"v": 1},\n7, {"v": 2}, {"v": 3}]}\n{"digest": 1}')
    assert "line 2: '7' is not a JSON object" in refusal(name)
    found = read(name, "--bad-rows=skip")
    assert found.cells == [1, 2, 3]
    assert "set aside 2 rows" in found.notes


@pytest.mark.parametrize("rest", ['{"v": 2} {"v": 3}]', "{'v': 2}]", "]", "[" * 100_000], ids=len)
def test_broken_document_always_stops_the_run(rest):
    message = refusal(write("a.json", f'[{{"v": 1}},\n{rest}'), "--bad-rows=skip")
    assert message.startswith("a.json, line 2: not JSON")


def test_objects_that_run_together_further_down():
    name = write("a", '{"v": 1}\n{"v": 2}{"v": 3}\n{"v": 4}\n')
    [flags] = advice(refusal(name), "--input-format")
    assert read(name, *flags).cells == [1, 2, 3, 4]


@pytest.mark.parametrize("kind", ["jsonl", "parquet"])
def test_path_into_an_array(kind):
    answers = [[{"ttl": 1}, {"ttl": 2}], None, [], [{"ttl": 3}], [None, {"ttl": 4}]]
    records = [{"dns": {"answers": one}} for one in answers]
    if kind == "parquet":
        pq.write_table(pa.Table.from_pylist(records), "a")
    else:
        write("a", json_lines(records))
    assert read("a", "--value=dns.answers[1].ttl").cells == [2, None, None, None, 4]
    better = refusal("a", "--value=dns.answers.ttl").split("'")[-2]
    assert read("a", "--value", better).cells == [1, None, None, 3, None]
    assert "no column" in refusal("a", "--value=dns.answers.0.age")
    assert list(read("a", "--key=dns.answers.0.ttl").columns)[1:] == ["dns.answers"]
