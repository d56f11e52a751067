"""A Flink job that reads Kafka loses nothing and counts nothing twice when it is interrupted."""

import json
import tempfile
import time
from collections import Counter
from pathlib import Path

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.io.kafka import ReadFromKafka
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.window import FixedWindows
from scipy.stats import entropy

from beam_entropy import (
    DetectShifts,
    EntropyEstimate,
    EstimateEntropy,
    Estimator,
    Shift,
    SketchEntropy,
)
from tests.runners.recording import Record, recorded

#: Events take turns by key, so each key keeps to one of the two partitions, and to its order.
ALPHABETS = {"a": 4, "b": 6, "c": 8, "d": 10}
PART = 2500
ARGUMENTS = {"epsilon": 0.4, "delta": 0.01, "repeat": True}
DAY = 86_400
SHARDS = 3
TABLE_WINDOW = 600
#: The outputs that only a drain fills.
FINAL = ("committed", "blocks", "sketched", "packed", "packed-sketch", "packed-shifts", "tables")


def _as_row(event, timestamp=beam.DoFn.TimestampParam):
    _, key, symbol = event
    return {"key": key, "time": timestamp, "symbol": symbol, "third": symbol / 3}


class Stream:
    """Three parts of ``PART`` symbols for each key, and a job that reads them."""

    def __init__(self, cluster, broker, folder):
        self._cluster, self._broker, self._folder = cluster, broker, folder
        self._topic = broker.new_topic()
        self._start = int(time.time()) - DAY
        random = np.random.default_rng(0)
        self.symbols = {key: random.integers(k, size=3 * PART) for key, k in ALPHABETS.items()}

    def produce(self, part):
        events = [
            [part, key, int(symbols[index])]
            for index in range(part * PART, (part + 1) * PART)
            for key, symbols in self.symbols.items()
        ]
        # The first part is old, so that the tables' windows over it close at once.
        now, step = time.time(), 0 if part else 5 * TABLE_WINDOW / len(events)
        times = (now - 2 * step * len(events) + step * place for place in range(len(events)))
        self._broker.produce(self._topic, [(next(times), json.dumps(e).encode()) for e in events])

    def job(self, *flags, shards=SHARDS):
        flags = [
            *self._cluster.flags(),
            "--streaming",
            # So long that the test alone decides when a checkpoint is taken.
            f"--checkpointing_interval={1000 * 1000 * DAY}",
            *flags,
        ]
        # A cancelled job may close its windows on the way out, so each has its own final results.
        self._results = Path(tempfile.mkdtemp(dir=self._folder))
        pipeline = beam.Pipeline(options=PipelineOptions(flags))
        source = ReadFromKafka(
            {"bootstrap.servers": self._broker.address, "auto.offset.reset": "earliest"},
            [self._topic],
            timestamp_policy=ReadFromKafka.create_time_policy,
            expansion_service=self._cluster.expansion_service,
        )
        events = pipeline | "Read" >> source | "Parse" >> beam.MapTuple(lambda _, v: json.loads(v))
        events | "Part" >> beam.Map(lambda e: e[0]) | "Seen" >> Record(self._folder / "seen")
        pairs = (
            events
            | "Pair" >> beam.Map(lambda event: tuple(event[1:])).with_output_types(tuple[str, int])
            | "Window" >> beam.WindowInto(FixedWindows(3 * DAY, offset=self._start))
        )
        estimates = pairs | "Estimate" >> EstimateEntropy(**ARGUMENTS)
        estimates | "Emitted" >> Record(self._folder / "emitted")
        # Rows wait in Flink's checkpointed state until the job is drained, as they would in a
        # transactional sink. Only these are committed.
        estimates | "Hold" >> beam.GroupByKey() | "Committed" >> Record(self._results / "committed")
        blocks = pairs | "Blocks" >> EstimateEntropy(**ARGUMENTS, method="blocks")
        blocks | "HoldBlocks" >> beam.GroupByKey() | "Blocked" >> Record(self._results / "blocks")
        pairs | "Sketch" >> SketchEntropy() | "Sketched" >> Record(self._results / "sketched")
        packed = pairs | "Packed" >> EstimateEntropy(**ARGUMENTS).with_packed_keys(
            shards, max_wait=1
        )
        packed | "EmittedPacked" >> Record(self._folder / "emitted-packed")
        packed | "HoldPacked" >> beam.GroupByKey() | "Kept" >> Record(self._results / "packed")
        for name, kind in (("packed-sketch", SketchEntropy), ("packed-shifts", DetectShifts)):
            rows = pairs | name >> kind().with_packed_keys(shards)
            rows | f"Record {name}" >> Record(self._results / name)
        watch = DetectShifts(warm_up=3, silent_after=100).on_fields(
            key="key", time="time", window=TABLE_WINDOW, max_delay=TABLE_WINDOW
        )
        tables = (
            events
            | "Row" >> beam.Map(_as_row)
            | "Watch" >> watch
            | "Cells" >> beam.Map(lambda r: (r.key, (r.window_start, r.verdict, r.samples)))
            | "OneWindow" >> beam.WindowInto(FixedWindows(3 * DAY, offset=self._start))
        )
        tables | "Watched" >> Record(self._folder / "watched")
        tables | "HoldTables" >> beam.GroupByKey() | "Tables" >> Record(self._results / "tables")
        return self._cluster.submitted(pipeline)

    def output(self, name):
        folder = self._results if name in FINAL else self._folder
        return [element for _, element in recorded(folder / name)]

    def times_read(self):
        counts = Counter(self.output("seen"))
        return [counts[part] / (PART * len(ALPHABETS)) for part in range(3)]

    def uninterrupted(self, key, parts=3):
        """The estimates of one pass over the key's first parts, the one in progress last."""
        estimator = Estimator(**ARGUMENTS)
        return [*estimator.update(self.symbols[key][: parts * PART]), estimator.result()]

    def wait_for_estimates(self, job, parts):
        expected = sum(len(self.uninterrupted(key, parts)) - 1 for key in ALPHABETS)
        job.wait_until("the estimates", lambda: len(self.output("emitted")) >= expected)
        # No log is long enough to be folded, so these come by max_wait alone.
        job.wait_until("packed estimates", lambda: len(self.output("emitted-packed")) >= expected)

    def wait_for_first_part(self, job):
        job.wait_until("the first part", lambda: self.times_read() == [1, 0, 0])
        job.wait_until("the warm-up", lambda: len(self.output("watched")) >= 3 * len(ALPHABETS))

    def assert_mid_estimate(self, parts):
        for key in ALPHABETS:
            in_progress = self.uninterrupted(key, parts)[-1]
            assert in_progress.status == "incomplete"
            assert in_progress.samples > 0

    def assert_results_are_those_of_one_pass(self):
        committed, sketched = self.output("committed"), self.output("sketched")
        assert (
            sorted(key for key, _ in committed) == sorted(key for key, _ in sketched) == [*"abcd"]
        )
        assert sorted(self.output("packed-sketch")) == sorted(sketched)
        assert sorted(
            (key, Shift._make(row).samples) for key, row in self.output("packed-shifts")
        ) == [(key, 3 * PART) for key in ALPHABETS]
        assert sorted(key for key, _ in self.output("packed")) == [*"abcd"]
        for key, fields in committed + self.output("packed"):
            rows = sorted(map(EntropyEstimate._make, fields), key=lambda row: row.sequence)
            assert sum(row.samples for row in rows) == 3 * PART
            assert all(row.lower <= np.log2(ALPHABETS[key]) <= row.upper for row in rows)
            assert rows == self.uninterrupted(key)
        assert sorted(key for key, _ in self.output("blocks")) == [*"abcd"]
        for key, fields in self.output("blocks"):
            # Its rows depend on how the engine cuts the stream, but no element may be lost.
            rows = list(map(EntropyEstimate._make, fields))
            assert sum(row.samples for row in rows) == 3 * PART
            assert sorted(row.sequence for row in rows) == list(range(len(rows)))
            assert all(row.lower <= np.log2(ALPHABETS[key]) <= row.upper for row in rows)
        assert sorted(key for key, _ in self.output("tables")) == [*"abcd"]
        for _, windows in self.output("tables"):
            _, verdicts, samples = zip(*sorted(windows), strict=True)
            assert sum(samples) == 3 * PART
            assert [place for place, one in enumerate(verdicts) if one == "learning"] == [0, 1, 2]
        for key, fields in sketched:
            row = EntropyEstimate._make(fields)
            assert (row.status, row.samples) == ("exact", 3 * PART)
            assert row.entropy == pytest.approx(entropy(np.bincount(self.symbols[key]), base=2))


@pytest.fixture
def stream(cluster, broker, tmp_path):
    return Stream(cluster, broker, tmp_path)


def test_a_savepoint_resumes_a_half_finished_estimate_at_another_parallelism(stream):
    stream.produce(0)
    with stream.job() as job:
        stream.wait_for_first_part(job)
        savepoint = job.stop_with_savepoint()
    stream.assert_mid_estimate(parts=1)

    stream.produce(1)
    stream.produce(2)
    with stream.job(f"--savepoint_path={savepoint}", "--parallelism=1") as job:
        job.wait_until("the other parts", lambda: min(stream.times_read()) >= 1)
        job.drain()
    assert stream.times_read() == [1, 1, 1]
    stream.assert_results_are_those_of_one_pass()

    flags = f"--savepoint_path={savepoint}", "--number_of_execution_retries=0"
    with (
        pytest.raises(RuntimeError, match=f"written with shards={SHARDS}"),
        stream.job(*flags, shards=64) as job,
    ):
        job.wait_until("its failure", lambda: False)


def test_a_worker_killed_in_the_middle_of_an_estimate_changes_no_result(cluster, stream):
    stream.produce(0)
    with stream.job("--number_of_execution_retries=10", "--execution_retry_delay=1000") as job:
        stream.wait_for_first_part(job)
        checkpoint = job.checkpoint()
        stream.assert_mid_estimate(parts=1)

        # The state moves on past the checkpoint, and that work is lost.
        stream.produce(1)
        job.wait_until("the second part", lambda: stream.times_read() == [1, 1, 0])
        stream.wait_for_estimates(job, parts=2)
        stream.assert_mid_estimate(parts=2)
        cluster.kill_worker()
        cluster.start_worker()

        stream.produce(2)
        job.wait_until("the replay", lambda: stream.times_read()[1:] >= [2, 1])
        assert job.rest("/checkpoints")["latest"]["restored"]["id"] == checkpoint["id"]
        job.drain()
    assert stream.times_read() == [1, 2, 1]
    assert len(stream.output("emitted")) > sum(len(rows) for _, rows in stream.output("committed"))
    stream.assert_results_are_those_of_one_pass()
