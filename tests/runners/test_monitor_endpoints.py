"""The monitor's Kafka source and sinks, against a real broker."""

import json
import time
from collections import Counter, defaultdict
from types import SimpleNamespace

import pytest

from pipelines.monitoring import stall
from pipelines.monitoring.events import MAX_KEY_BYTES
from tests.runners import monitoring
from tests.runners.engines import kafka
from tests.runners.monitoring import FROM_THE_START, NO_CHECKPOINTS

DAY = 86_400
KEYS = [f"service {number}" for number in range(20)]
#: JSON makes six bytes of each of these characters, and a row of over 1 MiB of the second.
LONGEST_KEY, HUGE_KEY = "\x01" * MAX_KEY_BYTES, "é" * 180_000


def events(keys, at=None):
    at = at or time.time()
    events = [{"service": key, "source": "a", "time": at} for key in keys]
    return [(at, json.dumps(event, ensure_ascii=False).encode()) for event in events]


@pytest.fixture(scope="module")
def two_jobs(cluster, broker, tmp_path_factory):
    """A job over SASL starts with a partition empty, and is drained. Another takes over."""
    folder, seen = tmp_path_factory.mktemp("endpoints"), SimpleNamespace()
    topic, output = broker.new_topic(), broker.new_topic()
    (folder / "client.properties").write_text(kafka.SASL_PROPERTIES)
    both = [
        f"--input=kafka://{broker.sasl_address}/{topic}",
        f"--output=kafka://{broker.sasl_address}/{output}",
        f"--kafka_properties_file={folder}/client.properties",
        f"--kafka_expansion_service={cluster.expansion_service}",
        *(f"--dead_letters={folder}", f"--window={DAY}", NO_CHECKPOINTS),
    ]
    log = cluster.folder / "python-worker.log"
    logged = log.stat().st_size

    def alarms():
        lines = log.read_bytes()[logged:].decode(errors="replace").splitlines()
        return [line for line in lines if "STALLED" in line]

    old = events([*KEYS, LONGEST_KEY, HUGE_KEY], at=time.time() - 2 * DAY)
    broker.produce(topic, old, partitions=[0])
    with broker.reader(output, whole=True) as read, pytest.MonkeyPatch.context() as patch:
        patch.setattr(stall, "PATIENCE", 1)
        with monitoring.submitted(cluster, *both, FROM_THE_START) as job:
            job.wait_until("a second alarm", lambda: len(alarms()) > 1)
            seen.alarms, seen.rows_while_stalled = alarms(), len(read())
            broker.produce(topic, [(time.time(), b"")], partitions=[1])
            job.wait_until("the old window", lambda: len(read()) > len(KEYS))
            alarms_in_all = len(alarms())

            first = [*events(["before"] * 4), (time.time(), b"first job")]
            broker.produce(topic, first)
            monitoring.wait_until_committed(job, broker, both, topic, len(old) + 1 + len(first))
            job.drain()
            seen.later_alarms = len(alarms()) - alarms_in_all

        between = [*events(["between"] * 6), (time.time(), b"second job")]
        broker.produce(topic, between)
        with monitoring.submitted(cluster, *both) as job:
            monitoring.wait_until_read(job, len(between))
            job.drain()
            job.wait_until("the last row", lambda: any(r.key == b"between" for r in read()))
        seen.records = read()
    seen.rows = monitoring.rows_of(record.value for record in seen.records)
    seen.letters = [json.loads(line) for path in folder.glob("*.jsonl") for line in path.open()]
    return seen


def test_an_empty_partition_raises_an_alarm_until_it_has_a_record(two_jobs):
    assert two_jobs.rows_while_stalled == 0
    assert all("ERROR" in line and stall.ADVICE in line for line in two_jobs.alarms)
    assert two_jobs.later_alarms == 0


def test_a_new_job_reads_on_from_where_the_drained_one_stopped(two_jobs):
    samples = Counter()
    for row in two_jobs.rows:
        samples[row["key"]] += row["samples"]
    assert samples == {**dict.fromkeys([*KEYS, LONGEST_KEY], 1), "before": 4, "between": 6}


def test_a_new_job_keeps_the_files_of_the_old_one(two_jobs):
    assert {"first job", "second job"} <= {letter["event"] for letter in two_jobs.letters}


def test_a_key_too_long_for_a_row_is_a_dead_letter(two_jobs):
    [letter] = [letter for letter in two_jobs.letters if letter["bytes"] > 1000]
    assert "has 360000 bytes, over the limit" in letter["reason"]


def test_rows_are_spread_over_the_partitions_by_key(two_jobs):
    keys = defaultdict(set)
    for record, row in zip(two_jobs.records, two_jobs.rows, strict=True):
        assert record.key.decode() == row["key"]
        keys[record.partition].add(row["key"])
    assert len(keys) == kafka.PARTITIONS


def test_by_processing_time_windows_close_with_a_partition_empty(cluster, broker, tmp_path):
    topic = broker.new_topic()
    broker.produce(topic, events(KEYS), partitions=[0])
    with monitoring.submitted(
        cluster,
        *monitoring.kafka_flags(cluster, broker, topic),
        *("--kafka_timestamps=ProcessingTime", "--time_field=", "--window=1", "--max_delay=0"),
        *(f"--output={tmp_path}", FROM_THE_START, NO_CHECKPOINTS),
    ) as job:

        def keys():
            lines = [line for path in tmp_path.glob("*.jsonl") for line in path.open()]
            return [row["key"] for row in monitoring.rows_of(lines)]

        job.wait_until("the rows", lambda: len(keys()) >= len(KEYS))
        assert sorted(keys()) == sorted(KEYS)
