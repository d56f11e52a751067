"""Avro, Arrow and Parquet."""

import datetime as dt
import io
import json
import zlib
from decimal import Decimal
from pathlib import Path

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_entropy.io.formats import arrow, avro
from tests.cli.support import assert_measures, estimate, write
from tests.io.direct import read, refusal

TABLE = pa.table({"n": [1, 2, 3], "v": pa.array(["a", None, "a"]).dictionary_encode()})


def avro_file(schema, items, **options):
    data = io.BytesIO()
    fastavro.writer(data, schema, items, **options)
    return write("a.avro", data.getvalue())


def packed_by_hand(codec, pack, items, schema="string", stated=None):
    """fastavro needs more packages to write Snappy and Zstandard."""
    block, file = io.BytesIO(), io.BytesIO(b"Obj\x01")
    for item in items:
        fastavro.schemaless_writer(block, schema, item)
    file.seek(4)
    header = {"avro.schema": json.dumps(stated or schema).encode(), "avro.codec": codec.encode()}
    fastavro.schemaless_writer(file, {"type": "map", "values": "bytes"}, header)
    file.write(b"s" * 16)
    fastavro.schemaless_writer(file, "long", len(items))
    fastavro.schemaless_writer(file, "bytes", pack(block.getvalue()))
    return write("a.avro", file.getvalue() + b"s" * 16)


def snappy(data):
    return pa.compress(data, "snappy", asbytes=True) + zlib.crc32(data).to_bytes(4, "big")


def zstandard(data):
    return pa.compress(data, "zstd", asbytes=True)


@pytest.mark.parametrize("codec", ["null", "deflate", "bzip2", "xz", "snappy", "zstandard"])
def test_avro_codec_and_the_limit_on_a_block(monkeypatch, codec):
    texts = ["a" * 500, "b", "b"] * 9
    if pack := {"snappy": snappy, "zstandard": zstandard}.get(codec):
        name = packed_by_hand(codec, pack, texts)
    else:
        name = avro_file("string", texts, codec=codec)
    assert read(name).columns == {"value": texts}
    monkeypatch.setattr(avro, "MAX_BLOCK_BYTES", 2**10)
    assert "limit of 1 KiB" in refusal(name)


def test_damaged_avro():
    assert "damaged" in refusal(
        packed_by_hand("snappy", lambda data: snappy(data)[:-1] + b"?", "a")
    )
    assert "damaged" in refusal(packed_by_hand("null", lambda data: data * 2, "a"))
    assert "codec 'brotli'" in refusal(packed_by_hand("brotli", bytes, "a"))
    assert "is not Avro" in refusal(write("b.avro", "v\n1\n"))


def test_avro_types():
    day = dt.date(2024, 1, 31)
    inner = {"type": "record", "name": "Peer", "fields": [{"name": "ip", "type": "string"}]}
    fields = {
        "day": ({"type": "int", "logicalType": "date"}, day, day.replace(day=1)),
        "clock": ({"type": "int", "logicalType": "time-millis"}, dt.time(1), dt.time(2)),
        "money": ({"type": "bytes", "logicalType": "decimal", "precision": 3}, *map(Decimal, "12")),
        "id": ({"type": "string", "logicalType": "uuid"}, "0" * 32, "1" * 32),
        "raw": ("bytes", b"\xff", b"a"),
        "peer": (inner, {"ip": "a"}, {"ip": "b"}),
        "peers": ({"type": "array", "items": "Peer"}, [], [{"ip": "b"}]),
    }
    types = [{"name": name, "type": ["null", kind]} for name, (kind, *_) in fields.items()]
    records = [{name: field[at] for name, field in fields.items()} for at in (1, 2, 2)]
    name = avro_file({"type": "record", "name": "Row", "fields": types}, [*records, {}])
    rows = estimate(name).rows
    assert [row["column"] for row in rows] == [*list(fields)[:5], "peer.ip", "peers"]
    for row in rows:
        assert_measures(row, "abb", missing=1)
    timed = read(name, "--time=day", "--time=clock", "--window=1h", "--bad-rows=skip")
    assert timed.columns["day"][0] == "2024-01-31T01:00:00+00:00"
    assert "a.avro, row 4" in timed.notes


@pytest.mark.parametrize("compression", [None, "lz4", "zstd"])
@pytest.mark.parametrize("open_writer", [pa.ipc.new_file, pa.ipc.new_stream])
def test_arrow_file_and_stream(open_writer, compression):
    options = pa.ipc.IpcWriteOptions(compression=compression)
    with open_writer("a", TABLE.schema, options=options) as writer:
        writer.write_table(TABLE, max_chunksize=2)
    assert read("a", "--key=v", "--value=n").columns == {"v": ["a", None, "a"], "n": [1, 2, 3]}
    assert read("a", "--value=v").cells == ["a", None, "a"]
    assert refusal(write("b", Path("a").read_bytes()[:-30])).startswith(("b ", "b: "))


def test_arrow_batch_past_the_limit(monkeypatch):
    table = pa.table({"v": range(1000)})
    with pa.ipc.new_file("a", table.schema) as writer:
        writer.write_table(table)
    monkeypatch.setattr(arrow, "MAX_BATCH_BYTES", 2**12)
    assert "limit of 4 KiB" in refusal("a")


def test_parquet_footer_that_counts_no_rows():
    pq.write_table(pa.table({"v": [7] * 50}), "a")
    # In Thrift, the footer's count of 50 stands just before its list of one row group.
    before, count, after = Path("a").read_bytes().rpartition(b"\x16\x64\x19\x1c\x19")
    write("a", before + count.replace(b"\x64", b"\0") + after)
    assert pq.read_metadata("a").num_rows == 0
    assert read("a").cells == [7] * 50


@pytest.mark.parametrize(
    ("kind", "odd"),
    [
        ({"type": "long", "logicalType": "timestamp-micros"}, 2**63 - 1),
        ({"type": "long", "logicalType": "local-timestamp-millis"}, -(2**62)),
        ({"type": "int", "logicalType": "date"}, -719_529),
        ({"type": "int", "logicalType": "time-millis"}, 86_400_000),
        ({"type": "string", "logicalType": "uuid"}, "none"),
        ({"type": "bytes", "logicalType": "decimal"}, b"\1"),
        ("string", b"\xff"),
        ({"type": "enum", "name": "State", "symbols": ["new", "in-progress"]}, 1),
    ],
)
def test_avro_value_that_python_has_no_type_for(kind, odd):
    def schema(kind):
        nested = {"type": "map", "values": ["null", kind]}
        fields = [{"name": "v", "type": "string"}, {"name": "odd", "type": nested}]
        return {"type": "record", "name": "Row", "fields": fields}

    stored = {int: "long", str: "string", bytes: "bytes"}[type(odd)]
    stated = schema(kind)
    stated["fields"][0]["default"] = None  # Invalid, and common.
    items = [{"v": "é", "odd": {"x": odd}}] * 2
    name = packed_by_hand("null", bytes, items, schema(stored), stated)
    assert read(name, "--value=v").cells == ["é"] * 2
    [cell] = set(read(name, "--value=odd.x").cells)
    assert cell is not None
    assert "symbols" not in kind or cell == "in-progress"
