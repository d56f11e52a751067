"""The same rows, of a time, a key and a value, written in each format that has columns."""

import datetime as dt
import itertools
from collections.abc import Callable
from typing import NamedTuple

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq

YEAR = 2024
PATTERN = r"\[(?P<time>.*?)\] (?P<key>\S+) asked for (?P<value>\S+)"

_NAMES = ("time", "key", "value")
_CHUNK_ROWS = 50_000


class Sample(NamedTuple):
    write: Callable  # Takes a binary file and the rows, which it goes through once.
    time: tuple[str, ...] = ("time",)
    key: str = "key"
    value: str = "value"
    flags: tuple[str, ...] = ()


def _chunks(rows):
    rows = iter(rows)
    while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
        yield chunk


def _text(template, before="", between="", after=""):
    def write(file, rows):
        file.write(before.encode())
        for place, chunk in enumerate(_chunks(rows)):
            lines = (template.format(t=t, s=int(t.timestamp()), k=k, v=v) for t, k, v in chunk)
            file.write(((between if place else "") + between.join(lines)).encode())
        file.write(after.encode())

    return write


def _tables(open_writer):
    schema = pa.schema(
        zip(_NAMES, [pa.timestamp("s", "UTC"), pa.string(), pa.string()], strict=True)
    )

    def write(file, rows):
        with open_writer(file, schema) as writer:
            for chunk in _chunks(rows):
                writer.write_table(pa.table(list(zip(*chunk, strict=True)), schema=schema))

    return write


def _avro(file, rows):
    types = [{"type": "long", "logicalType": "timestamp-millis"}, "string", ["null", "string"]]
    fields = [{"name": name, "type": kind} for name, kind in zip(_NAMES, types, strict=True)]
    records = (dict(zip(_NAMES, row, strict=True)) for row in rows)
    fastavro.writer(file, {"type": "record", "name": "Row", "fields": fields}, records, "deflate")


_OBJECT = '{{"time": {s}, "key": "{k}", "value": "{v}"}}'

SAMPLES = {
    "csv": Sample(_text("{s},{k},{v}\n", "time,key,value\n")),
    "jsonl": Sample(_text(f"{_OBJECT}\n")),
    "json": Sample(_text(_OBJECT, '{"Records": [', ",", "]}")),
    "parquet": Sample(_tables(pq.ParquetWriter)),
    "arrow": Sample(_tables(pa.ipc.new_file)),
    "avro": Sample(_avro),
    "zeek": Sample(
        _text(
            "{s}.000000\t{k}\t-\t{v}\n",
            "#separator \\x09\n#unset_field\t-\n#fields\tts\tid.orig_h\trcode\tquery\n",
            after="#close\t2024-06-01-00-00-00\n",
        ),
        *(("ts",), "id.orig_h", "query"),
    ),
    "w3c": Sample(
        _text("{t:%Y-%m-%d %H:%M:%S} {k} {v} -\n", "#Fields: date time c-ip cs-uri cs(Referer)\n"),
        *(("date", "time"), "c-ip", "cs-uri"),
    ),
    "vpc-flow": Sample(
        _text("{k} {v} {s} OK\n", "interface-id srcaddr start log-status\n"),
        *(("start",), "interface-id", "srcaddr"),
    ),
    "access": Sample(
        _text('{k} - - [{t:%d/%b/%Y:%H:%M:%S %z}] "GET {v} HTTP/2.0" 200 12 "-" "Bot (a, b)"\n'),
        *(("time",), "client", "path"),
    ),
    "syslog": Sample(
        _text("{t:%b %d %H:%M:%S} {k} cron[7]: {v}\n"), *(("time",), "host", "message")
    ),
    "logfmt": Sample(_text('time={t:%Y-%m-%dT%H:%M:%SZ} key={k} value="{v}"\n')),
    "pattern": Sample(_text("[{t}] {k} asked for {v}\n"), flags=(f"--pattern={PATTERN}",)),
}


def rows(count, value_of):
    """Rows one second apart, with four keys."""
    start = dt.datetime(YEAR, 3, 1, tzinfo=dt.timezone.utc)
    for number in range(count):
        yield start + dt.timedelta(seconds=number), f"k{number % 4}", value_of(number)
