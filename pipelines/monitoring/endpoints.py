"""Where messages come from and where lines of JSON go: Kafka, Pub/Sub, files or the terminal."""

import secrets
import sys
from datetime import datetime, timezone

import apache_beam as beam
from apache_beam.io import fileio
from apache_beam.io.gcp.pubsub import ReadFromPubSub, WriteToPubSub
from apache_beam.transforms.window import FixedWindows

from pipelines.monitoring.kafka import KAFKA, Kafka, record

__all__ = ["KAFKA", "PUBSUB", "STDERR", "STDOUT", "Kafka", "Write", "read"]

PUBSUB = "pubsub://"
STDOUT = "stdout"
STDERR = "stderr"


def read(pipeline: beam.Pipeline, address: str, kafka: Kafka) -> beam.PCollection:
    """Unbounded messages as bytes, each stamped with the broker's time for it."""
    if address.startswith(KAFKA):
        _refuse(pipeline, {"FnApiRunner", "BundleBasedDirectRunner"}, "Kafka", "Flink or Dataflow")
        return pipeline | "ReadKafka" >> kafka.source(address) | "DropKafkaKeys" >> beam.Values()
    if address.startswith(PUBSUB):
        # Flink's, Spark's and Prism's runners are all PortableRunners.
        able = "DataflowRunner, or BundleBasedDirectRunner to try it out"
        _refuse(pipeline, {"FnApiRunner", "PortableRunner"}, "Pub/Sub", able)
        path = address.removeprefix(PUBSUB)
        kind = "topic" if "/topics/" in path else "subscription"
        return pipeline | "ReadPubSub" >> ReadFromPubSub(**{kind: path})
    raise ValueError(f"--input must be generator, {KAFKA}... or {PUBSUB}..., not {address!r}")


def _refuse(pipeline: beam.Pipeline, unable: set[str], source: str, able: str) -> None:
    runner = type(pipeline.runner)
    if unable & {base.__name__ for base in runner.__mro__}:
        raise ValueError(f"{runner.__name__} cannot read {source} from Python; use {able}")


class Write(beam.PTransform):
    """Writes lines of JSON. An unbounded pipeline starts a new file every ``period`` seconds."""

    def __init__(self, address: str, kafka: Kafka, period: int | None) -> None:
        super().__init__()
        self._address = address
        self._kafka = kafka
        self._period = period

    def expand(self, lines: beam.PCollection) -> beam.PCollection:
        address = self._address
        if address in (STDOUT, STDERR):
            return lines | "Print" >> beam.Map(_print, address)
        if address.startswith(KAFKA):
            return lines | "Encode" >> beam.Map(record) | "Kafka" >> self._kafka.sink(address)
        if address.startswith(PUBSUB):
            sink = WriteToPubSub(address.removeprefix(PUBSUB))
            return lines | "Encode" >> beam.Map(_encode) | "PubSub" >> sink
        suffix = ".jsonl"
        if self._period is not None:
            lines = lines | "Window" >> beam.WindowInto(FixedWindows(self._period))
            # The job before this one may have written files for the same windows.
            suffix = f"-{datetime.now(timezone.utc):%Y%m%dT%H%M%SZ}-{secrets.token_hex(4)}{suffix}"
        # With no writers per bundle, Beam groups each window's lines into one file.
        return lines | "Files" >> fileio.WriteToFiles(
            address,
            file_naming=fileio.default_file_naming("part", suffix),
            shards=1,
            max_writers_per_bundle=0,
        )


def _print(line: str, stream: str) -> None:
    # One write, so that the lines of several threads do not mix.
    print(line + "\n", end="", file=getattr(sys, stream), flush=True)


def _encode(line: str) -> bytes:
    return line.encode()
