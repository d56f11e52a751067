"""What ``on_rows`` puts out goes through Beam's sinks, and reads back equal."""

import json

import apache_beam as beam
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.io.gcp.bigquery_tools import RowAsDictJsonCoder

from beam_entropy import EstimateEntropy, MutualInformation, SketchEntropy
from tests.transforms.harness import Output, pipeline, run

#: Beam's own sinks fail under its runtime type check, and with its type inference off.
UNCHECKED = {"runtime_type_check": False}
ROWS = [
    {"service": [None, "web"][n % 2], "port": 443, "source": n % 3 or None, "time": 10 * n}
    for n in range(9)
] + [{"service": "idle", "port": 22, "source": None, "time": 0}]
TRANSFORMS = {
    "estimate": (EstimateEntropy(), "source"),
    "sketch": (SketchEntropy(), "source"),
    "describe": (SketchEntropy(describe=True), "source"),
    "information": (MutualInformation(), ["source", "time"]),
}


class Typed(beam.PTransform):
    def expand(self, rows):
        kinds = {"service": beam.typehints.Optional[str], "port": int, "time": int}
        hint = beam.typehints.row_type.RowTypeConstraint.from_fields(
            [*kinds.items(), ("source", beam.typehints.Optional[int])]
        )
        return rows | beam.Map(lambda row: beam.Row(**row)).with_output_types(hint)


def ordered(rows):
    return sorted(rows, key=lambda row: (str(row["service"]), row["window_start"]))


@pytest.mark.parametrize(
    ("name", "key"),
    [
        *((name, {"service": str, "port": int}) for name in TRANSFORMS),
        ("sketch", "service"),
        ("sketch", ["service", "port"]),
    ],
    ids=str,
)
def test_files_and_bigquery_get_the_same_rows(name, key, tmp_path):
    transform, value = TRANSFORMS[name]
    with pipeline(**UNCHECKED) as root:
        rows = root | beam.Create(ROWS)
        rows = rows | Typed() if isinstance(key, list) else rows
        rows |= transform.on_rows(value, key, time="time", window=60)
        output = Output(rows)
        rows |= beam.WindowInto(beam.window.GlobalWindows())
        rows | beam.io.WriteToParquet(f"{tmp_path}/parquet")
        rows | beam.io.WriteToCsv(f"{tmp_path}/csv")
        rows | beam.io.WriteToJson(f"{tmp_path}/json", lines=True, double_precision=15)
    expected = ordered(row.as_dict() for row in output.values)
    assert len(expected) == 5 and expected[0]["window_end"] == "1970-01-01T00:01:00Z"

    def files(kind):
        return sorted(tmp_path.glob(f"{kind}*"))

    assert ordered(pq.read_table(files("parquet")).to_pylist()) == expected
    coder = RowAsDictJsonCoder()
    assert [coder.decode(coder.encode(row)) for row in expected] == expected
    written = [json.loads(line) for path in files("json") for line in path.read_text().splitlines()]
    frame = pd.concat(pd.read_csv(path, float_precision="round_trip") for path in files("csv"))
    in_csv = frame.astype(object).where(frame.notna(), None).to_dict("records")
    for wanted, from_json, from_csv in zip(
        expected, ordered(written), ordered(in_csv), strict=True
    ):
        if "top" in wanted:
            top = [list(item.values()) for item in wanted.pop("top")]
            assert from_json.pop("top") == [pytest.approx(item) for item in top]
            assert json.loads(from_csv.pop("top")) == top
        assert from_json == pytest.approx(wanted, abs=1e-14)
        assert from_csv == wanted


def test_parquet_with_a_schema_gets_values_and_not_nulls(tmp_path):
    schema = pa.schema([("port", pa.int32()), ("samples", pa.int64())])
    with pipeline(**UNCHECKED) as root:
        rows = root | beam.Create(ROWS) | SketchEntropy().on_rows("time", key="port")
        rows | beam.Reshuffle() | beam.io.WriteToParquet(f"{tmp_path}/out", schema)
    table = pq.read_table(sorted(tmp_path.glob("out*"))).sort_by("port")
    assert table.to_pydict() == {"port": [22, 443], "samples": [1, 9]}


def test_a_frame_of_flat_rows_has_their_fields_names():
    rows = [{"k": key, "v": n % 2} for key in "ab" for n in range(4)]
    results = run(rows, SketchEntropy(describe=True).on_rows("v", key="k")).values
    frame = pd.DataFrame(results).set_index("k")
    assert list(frame) == list(results[0].as_dict())[1:]
    assert frame.entropy.to_dict() == {"a": 1, "b": 1}
    assert frame.top["a"][0].share == 0.5
