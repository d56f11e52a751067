"""What the tests of the monitor on Kafka and Flink share."""

import json
import time

from pipelines import monitor
from pipelines.monitoring import generator
from pipelines.monitoring.flags import kafka_settings

#: So long that the test alone decides when a checkpoint is taken.
NO_CHECKPOINTS = f"--checkpointing_interval={10**11}"
FROM_THE_START = "--kafka_property=auto.offset.reset=earliest"


def kafka_flags(cluster, broker, events):
    return [
        f"--input=kafka://{broker.address}/{events}",
        f"--kafka_expansion_service={cluster.expansion_service}",
    ]


def submitted(cluster, *flags):
    return cluster.submitted(monitor.build([*cluster.flags(), *flags]))


def moved(window, start, length, events=500):
    """A window of the generator's traffic as ``(seconds, message)``, moved to start then."""
    traffic = generator.Traffic(length, events)
    for at, message in traffic.messages(window):
        if message not in generator.MALFORMED:
            at += start - traffic.start_of(window)
            yield at, json.dumps({**json.loads(message), "time": at}).encode()


def produced_now(records):
    return [(time.time(), message) for _, message in records]


def rows_of(values):
    return [json.loads(value) for value in values]


def latest(rows):
    """The last row for each key and window, as docs/deploy.md tells consumers to keep."""
    return {(row["key"], row["window_start"]): row for row in rows}


def wait_until_read(job, records):
    """Until the job has taken this many records from Kafka since it last started."""

    def read():
        [source] = [v["id"] for v in job.rest()["vertices"] if v["name"].startswith("Source")]
        path = f"/vertices/{source}/subtasks/metrics"
        names = [m["id"] for m in job.rest(path) if m["id"].startswith("Source")]
        names = [name for name in names if name.endswith(".numRecordsOut")]
        return names and sum(m["sum"] for m in job.rest(f"{path}?get={names[0]}")) >= records

    job.wait_until(f"{records} records", read)


def wait_until_committed(job, broker, flags, topic, records):
    """Takes checkpoints until the monitor with these flags has committed this many records."""
    group = kafka_settings(monitor.argument_parser().parse_known_args(flags)[0]).group

    def committed():
        job.checkpoint()
        return broker.committed(group, topic) == records

    job.wait_until("the offsets", committed)
