"""Kafka's settings, with no broker. tests/runners has the rest."""

import json

import pytest

from pipelines import monitor
from pipelines.monitoring import kafka
from pipelines.monitoring.flags import kafka_settings


def settings(*flags):
    return kafka_settings(monitor.argument_parser().parse_args(flags))


def test_a_properties_file_is_read_as_java_reads_it_and_flags_override_it(tmp_path):
    path = tmp_path / "client.properties"
    path.write_bytes(
        b"\xef\xbb\xbf# A comment \\\r\n! Another\r\n\r\nacks = 1\r\nclient.id:caf\\u00e9\n"
        b'sasl.jaas.config=Module required \\\n    user="a" password="b=#\\\\";\n'
        b"folder=C:\\\\\nlinger.ms=5"
    )
    assert settings(f"--kafka_properties_file={path}", "--kafka_property=acks=all").properties == {
        "acks": "all",
        "client.id": "café",
        "sasl.jaas.config": 'Module required user="a" password="b=#\\";',
        "folder": "C:\\",
        "linger.ms": "5",
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"a=1\nsecret", "line 2 of"), (b"\xff", "cannot read"), (b"#" * 2**21, "over the limit")],
    ids=["line", "encoding", "size"],
)
def test_a_bad_properties_file_is_refused_and_not_quoted(tmp_path, content, message):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(ValueError, match=message) as refused:
        kafka.read_properties(str(tmp_path / "bad"))
    assert "secret" not in str(refused.value)


def test_a_job_shares_its_group_with_its_successors_alone():
    group = settings().group
    assert settings("--window=5", "--epsilon=0.2", "--transform=estimate").group == group
    others = ["--output=elsewhere", "--key_field=tenant", "--value_field=port"]
    assert len({group, *(settings(flag).group for flag in others)}) == 4


@pytest.mark.parametrize(
    ("flags", "group"),
    [
        ([], settings().group),
        (["--kafka_property=group.id=mine"], "mine"),
        (["--kafka_property=group.id="], None),
    ],
)
def test_offsets_are_committed_unless_the_group_is_empty(monkeypatch, flags, group):
    monkeypatch.setattr(kafka, "ReadFromKafka", lambda consumer, _, **rest: consumer | rest)
    source = settings(*flags).source("kafka://127.0.0.1:1/events")
    assert source.get("group.id") == group
    assert source["commit_offset_in_finalize"] == (group is not None)


@pytest.mark.parametrize(
    ("key", "expected"), [("café", "café".encode()), (7, b"7"), ("\ud800", b"\\ud800")]
)
def test_a_rows_record_has_its_key(key, expected):
    line = json.dumps({"key": key})
    assert kafka.record(line) == (expected, line.encode())


def test_dead_letters_do_not_share_a_key():
    assert len({kafka.record(json.dumps({"event": str(n)}))[0] for n in range(9)}) == 9
