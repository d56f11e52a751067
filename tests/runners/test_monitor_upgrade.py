"""A savepoint that a release's monitor took in mid-window resumes on today's code."""

import time
from collections import Counter

import pytest
from scipy.stats import entropy

from pipelines.monitoring import generator
from pipelines.monitoring.events import Fields
from tests.pipelines.test_monitor import ESTIMATE
from tests.runners import monitoring
from tests.runners.monitoring import FROM_THE_START, NO_CHECKPOINTS

DAY = 86_400
EVENTS = 1000
KEYS = len(generator.CLIENTS)
_, FLOOD = generator.FLOOD


@pytest.mark.parametrize("transform", [[], ESTIMATE], ids=["sketch", "estimate"])
def test_every_event_counts_once_and_baselines_are_kept(
    cluster, broker, released, tmp_path, transform
):
    # Windows close by the clock, --max_delay late: here, all before the flood's, and no more.
    now = int(time.time())
    start = (now // DAY - 20) * DAY
    max_delay = now - (start + FLOOD * DAY) - DAY // 2
    windows = [
        [*monitoring.moved(window, start + window * DAY, DAY, EVENTS)]
        for window in range(generator.WINDOWS)
    ]
    before = [record for window in windows[:FLOOD] for record in window]
    cut = len(windows[FLOOD]) // 10
    events, old_rows, new_rows = (broker.new_topic() for _ in range(3))
    flags = [
        *monitoring.kafka_flags(cluster, broker, events),
        *(f"--window={DAY}", f"--max_delay={max_delay}", f"--dead_letters={tmp_path}"),
        *(FROM_THE_START, NO_CHECKPOINTS, *transform),
    ]

    broker.produce(events, before)
    broker.produce(events, monitoring.produced_now(windows[FLOOD][:cut]))
    output = f"--output=kafka://{broker.address}/{old_rows}"
    with (
        broker.reader(old_rows) as read,
        released.submitted("pipelines/monitor.py", output, *flags) as job,
    ):
        job.wait_until("the closed windows", lambda: len(read()) >= KEYS * FLOOD)
        monitoring.wait_until_read(job, len(before) + cut)
        old = monitoring.rows_of(read())
        savepoint = job.stop_with_savepoint()
    assert len(old) == KEYS * FLOOD
    has_reasons = released.commit != "a5838cd"
    assert {"reasons" in row for row in old} == {has_reasons}, "these are not the release's rows"

    after = [*windows[FLOOD][cut:], *(r for window in windows[FLOOD + 1 :] for r in window)]
    broker.produce(events, monitoring.produced_now(after))
    flags += [f"--output=kafka://{broker.address}/{new_rows}", f"--savepoint_path={savepoint}"]
    with broker.reader(new_rows) as read, monitoring.submitted(cluster, *flags) as job:
        monitoring.wait_until_read(job, len(after))
        job.drain()
        expected = KEYS * (generator.WINDOWS - FLOOD)
        job.wait_until("the other windows", lambda: len(read()) >= expected)
        new = monitoring.rows_of(read())

    starts = sorted({row["window_start"] for row in new})
    rows = {(row["key"], FLOOD + starts.index(row["window_start"])): row for row in new}
    assert len(rows) == len(new) == expected
    # With no baseline, all of these would be "learning".
    verdicts = {place: row["verdict"] for place, row in rows.items() if row["verdict"] != "normal"}
    assert verdicts == {generator.FLOOD: "low", generator.SCAN: "high"}
    assert [*tmp_path.glob("*.jsonl")] == []
    if transform:
        return
    assert {row["samples"] for row in new} == {EVENTS}
    pairs = [Fields("service", ("source",), None).read(message) for _, message in windows[FLOOD]]
    counts = Counter(source for key, source, _ in pairs if key == '"web"')
    assert rows[generator.FLOOD]["entropy"] == pytest.approx(entropy([*counts.values()], base=2))
