"""Events produced to Kafka come out of monitor.py on Flink as rows, with the attacks flagged."""

import json

import psutil
import pytest

from pipelines import monitor
from pipelines.monitoring import generator
from tests.pipelines.test_monitor import ESTIMATE, assert_only_the_attacks_are_flagged, window_of

#: The events are old, so the clock then closes an empty window for each key.
ROWS = (generator.WINDOWS + 1) * len(generator.CLIENTS)
DEAD_LETTERS = generator.WINDOWS * len(generator.MALFORMED)
TRAFFIC = generator.Traffic()


@pytest.fixture(scope="module")
def events(broker):
    topic = broker.new_topic()
    for window in range(generator.WINDOWS):
        broker.produce(topic, TRAFFIC.messages(window))
    return topic


@pytest.mark.parametrize("transform", [[], ESTIMATE], ids=["sketch", "estimate"])
def test_the_flood_and_the_scan_are_flagged(cluster, broker, events, tmp_path, transform):
    output = broker.new_topic()
    pipeline = monitor.build(
        [
            f"--input=kafka://{broker.address}/{events}",
            f"--output=kafka://{broker.address}/{output}",
            f"--dead_letters={tmp_path}",
            "--kafka_property=auto.offset.reset=earliest",
            f"--kafka_expansion_service={cluster.expansion_service}",
            # So often that one falls inside a bundle as a window closes, which can lose elements.
            "--checkpointing_interval=200",
            *transform,
            *cluster.flags(),
        ]
    )

    def dead_letters():
        return [line for path in tmp_path.glob("*.jsonl") for line in path.read_text().splitlines()]

    with broker.reader(output) as read, cluster.submitted(pipeline) as job:
        job.wait_until("the rows", lambda: len(read()) >= ROWS)
        job.wait_until("the dead letters", lambda: len(dead_letters()) >= DEAD_LETTERS)
        assert_engines_listen_on_loopback_only()
        job.drain()
        rows = [json.loads(value) for value in read()]

    silent = [(row["key"], window_of(row)) for row in rows if row["verdict"] == "silent"]
    assert sorted(silent) == [(key, generator.WINDOWS) for key in sorted(generator.CLIENTS)]
    rows = [row for row in rows if row["verdict"] != "silent"]
    assert_only_the_attacks_are_flagged(rows)
    if not transform:
        assert {row["samples"] for row in rows} == {TRAFFIC.events}
    quoted = [json.loads(line)["event"].encode() for line in dead_letters()]
    assert sorted(quoted) == sorted(generator.MALFORMED * generator.WINDOWS)


def assert_engines_listen_on_loopback_only():
    addresses = {
        connection.laddr.ip.removeprefix("::ffff:")
        for child in psutil.Process().children()
        for connection in child.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    assert addresses == {"127.0.0.1"}
