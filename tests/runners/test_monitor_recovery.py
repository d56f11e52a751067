"""With a partition empty, a killed worker and a savepoint, the monitor's verdicts are a batch's."""

import json
import time

import apache_beam as beam
import pytest
from apache_beam.transforms.window import TimestampedValue

from pipelines import monitor
from pipelines.monitoring import generator
from tests.pipelines.test_monitor import FLOODER
from tests.runners import monitoring
from tests.runners.monitoring import FROM_THE_START, NO_CHECKPOINTS
from tests.transforms import harness

KEYS = len(generator.CLIENTS)
MAX_DELAY = 1000
WINDOWS = ["--window=1", f"--max_delay={MAX_DELAY}"]
#: The generator's windows that close by the clock as the job runs, and those that stay open.
EARLY, OPEN = range(13), [generator.SCAN[1], generator.FLOOD[1], 14]
#: Seconds in which to produce the early windows, which the broker stamps with its own time.
GRACE = 20


def in_batch(messages, arrival):
    with harness.pipeline() as pipeline:
        stamped = harness.untyped(pipeline, messages) | beam.Map(TimestampedValue, arrival)
        rows, _ = monitor.monitor(stamped, monitor.argument_parser().parse_args(WINDOWS))
        output = harness.Output(rows)
    return monitoring.latest(map(json.loads, output.values))


def test_the_flood_is_named_and_no_interruption_changes_a_verdict(cluster, broker):
    topic, output = broker.new_topic("LogAppendTime"), broker.new_topic()
    now = int(time.time())
    early = [r for w in EARLY for r in monitoring.moved(w, now - MAX_DELAY + GRACE + w, 1, 300)]
    later = [r for at, w in enumerate(OPEN) for r in monitoring.moved(w, now + at, 1, 300)]
    parts = [later[part::4] for part in range(4)]
    flags = [
        *monitoring.kafka_flags(cluster, broker, topic),
        *(f"--output=kafka://{broker.address}/{output}", "--kafka_timestamps=LogAppendTime"),
        *("--number_of_execution_retries=10", "--execution_retry_delay=1000"),
        *(FROM_THE_START, NO_CHECKPOINTS, *WINDOWS),
    ]

    def produce(records):
        broker.produce(topic, records, partitions=[0])

    produce(early + parts[0])
    expected = in_batch([message for _, message in early + later], now)
    closed = KEYS * (len(EARLY) + 1)  # Every key then falls silent.
    with broker.reader(output) as read:

        def rows():
            return monitoring.latest(monitoring.rows_of(read()))

        with monitoring.submitted(cluster, *flags) as job:
            job.wait_until("the first rows", read)
            monitoring.wait_until_read(job, len(early + parts[0]))
            checkpoint = job.checkpoint()
            produce(parts[1])
            monitoring.wait_until_read(job, len(early + parts[0] + parts[1]))
            job.wait_until("the windows that the clock closes", lambda: len(rows()) >= closed)
            assert [row["key"] for row in rows().values() if row["verdict"] == "low"] == ["web"]
            cluster.kill_worker()
            cluster.start_worker()
            produce(parts[2])
            job.wait_until("the restart", lambda: job.rest("/checkpoints")["latest"]["restored"])
            assert job.rest("/checkpoints")["latest"]["restored"]["id"] == checkpoint["id"]
            savepoint = job.stop_with_savepoint()

        produce(parts[3])
        last = len(read())
        with monitoring.submitted(cluster, *flags, f"--savepoint_path={savepoint}") as job:
            monitoring.wait_until_committed(job, broker, flags, topic, len(early + later))
            job.drain()
            job.wait_until("the open windows", lambda: len(read()) >= last + KEYS * len(OPEN))
        found = rows()

    assert found.keys() == expected.keys()
    for place, row in found.items():
        for name in ("verdict", "reasons", "samples"):
            assert row[name] == expected[place][name], (place, name)
        assert row["score"] == pytest.approx(expected[place]["score"], abs=1e-3), place
    flagged = [row for _, row in sorted(found.items()) if row["flagged"]]
    assert [(row["key"], row["verdict"]) for row in flagged] == [
        *(("dns", "silent"), ("dns", "high"), ("ssh", "silent")),
        *(("web", "low"), ("web", "silent"), ("web", "low")),
    ]
    assert {row["movers"][0]["value"] for row in flagged if row["verdict"] == "low"} == {FLOODER}
