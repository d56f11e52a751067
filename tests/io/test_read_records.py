"""The public reader: the command's rows, its types, and malformed rows."""

import datetime as dt
import inspect
import json
import logging
from collections import defaultdict
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.yaml import yaml_provider, yaml_transform

import beam_entropy.transforms
from beam_entropy import SketchEntropy
from beam_entropy.cli import arguments, reading_flags
from beam_entropy.io import ReadRecords, blocks, pieces
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.model import FilePiece
from beam_entropy.io.read_files import clean_columns
from beam_entropy.io.yaml_reader import YamlReadRecords
from beam_entropy.rows.messages import InputError
from beam_entropy.tables import TableSketch
from tests.cli.support import entropy, estimate, json_lines, write
from tests.io import samples
from tests.io.samples import SAMPLES
from tests.io.test_inputs import ShelfFileSystem

UTC = dt.timezone.utc
TIME = dt.datetime(2024, 1, 31, 14, 15, tzinfo=UTC)
ROWS = list(samples.rows(150, lambda number: f"é{number % 13 % 5}"))
_KEPT = defaultdict(list)  # FnApiRunner runs its steps in this process.


def _keep(element, name):
    _KEPT[name].append(element)


def run(build):
    """Run on FnApiRunner. ``build`` gives PCollections by name, and this returns their elements."""
    _KEPT.clear()
    with beam.Pipeline(FnApiRunner()) as pipeline:
        for name, output in build(pipeline).items():
            _ = output | f"Keep {name}" >> beam.Map(_keep, name)
    return _KEPT


def cells_of(*paths, **arguments):
    """Each column's cells, read by the transform's own plan but with no pipeline."""
    read = ReadRecords(list(paths), **arguments)
    [(plan, make_tables)] = read._read_files().readers
    columns = defaultdict(list)
    for source in plan.sources:
        piece = FilePiece(source)
        diagnostics = Diagnostics(piece, plan.request)
        for batch in clean_columns(piece, plan, diagnostics):
            for table in make_tables(batch, diagnostics):
                table.validate(full=True)
                for name, column in table.to_pydict().items():
                    columns[name] += column
    return dict(columns)


def test_every_format_gives_the_rows_of_the_command(monkeypatch):
    """``test_formats`` holds the command to the same groups. Only Beam can open these paths."""
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 400)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 1600)
    needs = {
        "w3c": {"time": ["date", "time"]},
        "syslog": {"year": samples.YEAR},
        "pattern": {"pattern": samples.PATTERN},
    }

    def build(pipeline):
        outputs = {}
        for kind, sample in SAMPLES.items():
            with open(f"{kind}.1", "wb") as file:
                sample.write(file, ROWS)
            measure = SketchEntropy().on_rows(sample.value, sample.key, sample.time[0], 60)
            read = ReadRecords(f"{ShelfFileSystem.scheme()}://{kind}.*", **needs.get(kind, {}))
            outputs[kind] = pipeline | read | kind >> measure
        return outputs

    groups = defaultdict(list)
    for time, key, value in ROWS:
        groups[key, f"{time:%Y-%m-%dT%H:%M}:00Z"].append(value)
    expected = {at: (len(one), pytest.approx(entropy(one))) for at, one in groups.items()}
    found = run(build)
    for kind in SAMPLES:
        rows = {(next(iter(r)), r.window_start): (r.samples, r.entropy) for r in found[kind]}
        assert (rows, len(found[kind])) == (expected, len(expected)), kind


def test_tabs_and_plain_text_give_the_rows_of_the_command():
    write("a.txt", "v\tw\nab\tc\nab\td d\n\nab\tc\n")
    columns = {"tsv": "w", "lines": "lines", "words": "words", "bytes": "bytes"}
    found = run(
        lambda p: {
            kind: p
            | f"Read {kind}" >> ReadRecords("a.txt", input_format=kind)
            | kind >> SketchEntropy().on_rows(column)
            for kind, column in columns.items()
        }
    )
    for kind in columns:
        theirs = estimate("a.txt", f"--input-format={kind}").rows[-1]
        [row] = found[kind]
        assert (row.samples, row.entropy) == (theirs["samples"], pytest.approx(theirs["entropy"]))


def test_awkward_values_give_the_rows_of_the_command():
    odd = [1, 1.0, "1", True, False, 0, [1], {"a": 1}, 2**70, 2**70 + 1, 2.5, None, "\ud800"]
    records = [
        {"ts": 1706710500000 + 700 * n, "k": [200, "x"][n % 2], "v": odd[n % 13]}
        for n in range(260)
    ]
    write("a.jsonl", json_lines(records))
    # Too many for exact counts, so the estimates are equal only if the symbols are.
    lines = (f"{1706710500 + n / 100:.2f},{200 + n % 2},{n % 5003}\n" for n in range(12_000))
    write("a.csv", "ts,k,v\n" + "".join(lines))
    measure = SketchEntropy().on_rows("v", "k", "ts", 600)
    files = ("a.jsonl", "a.csv")
    found = run(lambda p: {file: p | ReadRecords(file) | file >> measure for file in files})
    for file in files:
        theirs = estimate(file, "--value=v", "--key=k", "--time=ts", "--window=10m").rows
        fields = ("window_start", "entropy", "samples", "missing", "status")
        assert {str(row.k): [getattr(row, name) for name in fields] for row in found[file]} == {
            str(row["key"]): pytest.approx([row[name] for name in fields]) for row in theirs
        }


@pytest.mark.parametrize(
    ("name", "cell", "arguments", "expected"),
    [
        ("ts", "1706710500.12", {}, TIME.replace(microsecond=120_000)),
        ("eventTime", "1706710500000", {}, TIME),
        ("x", "1706710500000000000", {}, TIME),
        ("seen", "133511841000000000", {}, TIME),
        ("day", "31/01/2024 14:15", {}, TIME.replace(tzinfo=None)),
        ("day", "01/02/2024", {"date_order": "mdy"}, dt.datetime(2024, 1, 2)),
        ("x", "Jan 31 15:15:00", {"year": 2024, "timezone": "Europe/Paris"}, TIME),
        ("x", "2024-01-31 15:15", {"timezone": "Europe/Paris"}, TIME),
        ("x", "31.1.24 14h15", {"time_format": "%d.%m.%y %Hh%M"}, TIME.replace(tzinfo=None)),
        ("user_id", "1706710500", {"time": "user_id"}, TIME),
        ("x", "2024-01-31T14:15:00Z", {}, None),
        ("day", "01/02/2024", {}, None),
        ("user_id", "1706710500", {}, None),
        ("ts", "1706710500", {"time": []}, None),
        ("response_time", "250", {}, None),
    ],
)
def test_times(name, cell, arguments, expected):
    found = cells_of(write("a.csv", f"{name},v\n{cell},a\n"), **arguments)
    assert found == {name: [expected or cell], "v": ["a"]}


def test_a_guessed_time_loses_no_row_and_a_named_one_is_checked():
    write("a.csv", "ts,v\n1706710500,a\n1706710500,b\nsoon,c\n,d\n")
    assert cells_of("a.csv")["ts"] == [TIME, TIME, "soon", None]
    with pytest.raises(InputError, match=r"a.csv, line 4: 'soon' is not a time"):
        cells_of("a.csv", time="ts")


def test_times_with_no_offset_are_left_for_a_later_zone():
    write("a.csv", "t,v\n2024-01-31 14:15,a\n2024-01-31T14:15Z,b\n")
    assert cells_of("a.csv", time="t")["t"] == [TIME.replace(tzinfo=None), TIME]


def test_numbers():
    write("a.csv", "ms,port,zip,version\n1.50,80,02134,1.1\n2,443,10001,1.10\n-,80,10001,2.5\n")
    texts = cells_of("a.csv", numbers=False)
    assert texts["ms"] == ["1.50", "2", "-"]
    assert cells_of("a.csv") == texts | {"ms": [1.5, 2, "-"]}
    assert cells_of("a.csv", numbers="port") == texts | {"port": [80, 443, 80]}
    every = cells_of("a.csv", numbers=True)
    assert (every["port"], every["zip"]) == ([80, 443, 80], texts["zip"])


def test_a_few_stray_texts_do_not_hide_a_measurement():
    numbers = [n + 0.5 for n in range(40)]
    write("a.csv", "ms\n<0.1\n>99\n" + "".join(f"{number}\n" for number in numbers))
    assert cells_of("a.csv") == {"ms": ["<0.1", ">99", *numbers]}


def test_a_measurement_in_text_goes_into_bins():
    sketches = []
    for factor in (1, 3):
        lines = (f"{factor * (10 + n / 997):.6f}\n" for n in range(2000))
        sketches.append(TableSketch())
        sketches[-1].update(pa.table(cells_of(write("a.csv", "ms\n" + "".join(lines)))))
    [change] = sketches[0].compare(sketches[1])
    assert change.changed


def test_files_whose_columns_differ(caplog):
    write("logs/day=1/a.csv", "Client IP,v\nx,a\n")
    write("logs/day=2/b.csv", "w,client_ip\nb,y\n")
    assert cells_of("logs") == {
        "Client IP": ["x", "y"],
        "v": ["a", None],
        "w": [None, "b"],
        "day": ["1", "2"],
    }
    assert "the files differ in their columns" in caplog.text
    assert cells_of("logs", columns="client-ip") == {"client-ip": ["x", "y"]}
    with pytest.raises(InputError, match=r"b\.csv has no column 'v'"):
        cells_of("logs", columns="v")


def test_nested_fields_and_a_type_that_differs(caplog):
    pq.write_table(pa.table({"a": [{"b": 1, "c": [1, 2]}]}), "1.parquet")
    pq.write_table(pa.table({"a": [{"b": "1", "c": [3]}]}), "2.parquet")
    assert cells_of(Path("1.parquet"), "2.parquet") == {"a.b": [1, "1"], "a.c": ["[1, 2]", "[3]"]}
    assert "'a.b' holds numbers in 1.parquet and text in 2.parquet" in caplog.text


def test_malformed_rows_fail_or_are_dead_letters_and_guesses_are_logged(caplog):
    write("a.csv", "k,v\nx,a\nx,NA\nx,y,z\n")

    def build(pipeline):
        tables, letters = pipeline | ReadRecords("a.csv").with_dead_letters()
        return {"tables": tables, "letters": letters}

    with caplog.at_level(logging.WARNING, "beam_entropy.io"):
        found = run(build)
    [table], [(row, reason)] = found["tables"], found["letters"]
    assert table.to_pydict() == {"k": ["x", "x"], "v": ["a", None]}
    assert (row.file, row.line, row.text, "3 cells" in reason) == ("a.csv", 4, "x,y,z", True)
    assert (
        "'NA' counts as missing in 1 cell of v; if it is a real value, pass `na=''`" in caplog.text
    )
    with pytest.raises(Exception, match=r"a.csv, line 4: .*with_dead_letters\(\)"):
        run(lambda pipeline: {"tables": pipeline | ReadRecords("a.csv")})
    limited = ReadRecords("a.csv", max_bad_rows="10%").with_dead_letters()
    with pytest.raises(Exception, match="too many rows are malformed to set aside, 1 of 3"):
        run(lambda pipeline: {"tables": (pipeline | limited)[0]})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"path": "-"}, "is a pipe"),
        ({"path": []}, "`path` is empty"),
        ({"columns": 3}, "`columns`: 3 is not a text or a list"),
        ({"input_format": "xml"}, "`input_format`: 'xml' is not one of csv"),
        ({"delimiter": "ab"}, "`delimiter`: 'ab' is not one ASCII character"),
        ({"year": "2024"}, "`year`: '2024' is not a whole number"),
        ({"max_bad_rows": 0.5}, "with its sign"),
        ({"max_bad_rows": "5%"}, r"needs `with_dead_letters\(\)`"),
        ({"no_header": True, "header_line": 2}, "contradicts"),
        ({"pattern": "(?P<a>.)", "input_format": "csv"}, "a format of its own"),
        ({"input_format": "lines", "columns": "v"}, "has one column"),
        ({"year": 2024}, "`year` fits the first cells of no column"),
    ],
)
def test_wrong_arguments(arguments, words):
    with pytest.raises(ValueError, match=words):
        ReadRecords(**{"path": write("a.csv", "k,v\nx,a\n")} | arguments)._read_files()


def test_each_reading_flag_is_an_argument_in_python_and_in_yaml():
    parser = arguments.Parser(add_help=False)
    reading_flags.add_time(parser.add_argument)
    reading_flags.add_reading(parser.add_argument)
    names = {flag[2:].replace("-", "_") for flag in arguments.flags_of(parser)}
    names = names - {"bad_rows_output"} | {"path", "columns", "numbers"}
    assert set(inspect.signature(ReadRecords).parameters) == names
    assert set(inspect.signature(YamlReadRecords).parameters) == names | {"error_handling"}


def test_yaml():
    write("a.csv", "ts;v\n1706710500000;a\n1706710501000;b\nbad\n")
    listing = Path(beam_entropy.transforms.__file__).with_name("yaml_provider.yaml")
    providers = yaml_provider.merge_providers(list(yaml_provider.load_providers(str(listing))))
    read = {"path": "a.csv", "delimiter": ";", "error_handling": {"output": "errors"}}
    measure = {"value": "v", "time": "ts", "window": 60}
    spec = {
        "type": "composite",
        "transforms": [
            {"type": "ReadRecords", "config": read},
            {"type": "SketchEntropy", "input": "ReadRecords", "config": measure},
        ],
        "output": {"rows": "SketchEntropy", "errors": "ReadRecords.errors"},
    }
    found = run(lambda p: p | yaml_transform.YamlTransform(json.dumps(spec), providers=providers))
    assert [(row.window_start, row.entropy) for row in found["rows"]] == [
        ("2024-01-31T14:15:00Z", 1)
    ]
    assert [(row.element, row.line) for row in found["errors"]] == [("bad", 4)]
