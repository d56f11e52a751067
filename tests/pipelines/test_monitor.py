"""monitor.py as a whole, on FnApiRunner."""

import json
import subprocess
import sys
from collections import Counter
from datetime import datetime, timezone

import apache_beam as beam
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.transforms.window import TimestampedValue
from scipy.stats import entropy

from beam_entropy import EntropyEstimate
from pipelines import monitor
from pipelines.monitoring import generator
from tests.transforms.harness import FN_API

ESTIMATE = ["--transform=estimate", "--k=32", "--epsilon=0.5"]
FLOODER = "198.18.0.255"
RELEASED_FIELDS = {
    *("key", "window_start", "window_end", "flagged", "verdict", "expected_lower"),
    *("expected_upper", *EntropyEstimate._fields),
}


def window_of(row):
    start = datetime.strptime(row["window_start"], "%Y-%m-%dT%H:%M:%SZ")
    return (start.replace(tzinfo=timezone.utc).timestamp() - generator.Traffic().start_of(0)) / 60


def assert_only_the_attacks_are_flagged(rows):
    verdicts = {(row["key"], window_of(row)): row["verdict"] for row in rows}
    expected = {
        (key, window): "learning" if window < 8 else "normal"
        for key in generator.CLIENTS
        for window in range(generator.WINDOWS)
    }
    assert verdicts == expected | {generator.FLOOD: "low", generator.SCAN: "high"}
    assert len(rows) == len(verdicts)
    assert all(row["flagged"] == (row["verdict"] in ("low", "high")) for row in rows)


def lines_in(folder):
    return [json.loads(line) for path in folder.glob("*.jsonl") for line in path.open()]


def test_the_script_with_no_flags_prints_true_entropies_and_flags_the_attacks(tmp_path):
    done = subprocess.run(
        [sys.executable, monitor.__file__], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    assert_only_the_attacks_are_flagged(rows)
    [flood] = [row for row in rows if (row["key"], window_of(row)) == generator.FLOOD]
    assert flood["movers"][0]["value"] == FLOODER
    assert flood["movers"][0]["after"] == pytest.approx(0.9, abs=0.03)
    assert all(row.keys() >= RELEASED_FIELDS for row in rows)
    assert done.stderr.count('{"reason": ') == generator.WINDOWS * len(generator.MALFORMED)
    for key, window in (generator.FLOOD, generator.SCAN, ("ssh", 0)):
        messages = [message for _, message in generator.Traffic().messages(window)]
        events = [json.loads(message) for message in messages if message not in generator.MALFORMED]
        counts = Counter(event["source"] for event in events if event["service"] == key)
        [row] = [row for row in rows if (row["key"], window_of(row)) == (key, window)]
        assert row["lower"] - 1e-9 <= entropy([*counts.values()], base=2) <= row["upper"] + 1e-9
        assert row["samples"] == counts.total()


def test_the_estimator_flags_the_attacks_and_writes_files(tmp_path):
    monitor.main([*ESTIMATE, f"--output={tmp_path}/rows", f"--dead_letters={tmp_path}/letters"])
    rows = lines_in(tmp_path / "rows")
    assert_only_the_attacks_are_flagged(rows)
    assert {row["method"] for row in rows} == {"recurrence"}
    assert len(lines_in(tmp_path / "letters")) == generator.WINDOWS * len(generator.MALFORMED)


def check(flags, arrivals, fields, expected_rows, expected_reasons=()):
    """Runs ``(second of arrival, event)`` through, and compares the given fields of each row."""
    args = monitor.argument_parser().parse_args(flags)
    with beam.Pipeline(FnApiRunner()) as pipeline:
        messages = (
            pipeline
            | beam.Create(arrivals)
            | beam.MapTuple(lambda at, event: TimestampedValue(json.dumps(event).encode(), at))
        )
        rows, letters = monitor.monitor(messages, args)
        rows |= beam.Map(lambda line: tuple(json.loads(line)[name] for name in fields))
        letters |= beam.Map(lambda line: json.loads(line)["reason"].partition(":")[0])
        assert_that(rows, equal_to(expected_rows), label="rows")
        assert_that(letters, equal_to(expected_reasons), label="letters")


def test_fields_are_taken_by_name_and_the_time_field_picks_the_window():
    def event(tenant, host, port, milliseconds):
        return {"tenant": tenant, "to": {"host": host, "port": port}, "ms": milliseconds}

    flags = "--key_field=tenant --value_field=to.host,to.port --time_field=ms --time_unit=ms"
    check(
        flags.split(),
        [
            (1, event(7, "a", 80, 1_000)),
            (69, event(7, "a", 443, 59_999)),  # Delayed, but in time.
            (70, event(7, "b", 80, 59_999)),  # Too late.
            (55, event(7, "a", 80, 60_000)),  # From a clock that runs ahead.
            (1, event("7", "a", 80, 1_000)),
        ],
        ["key", "window_start", "window_end", "entropy", "samples"],
        [
            (7, "1970-01-01T00:00:00Z", "1970-01-01T00:01:00Z", 1.0, 2),
            (7, "1970-01-01T00:01:00Z", "1970-01-01T00:02:00Z", 0.0, 1),
            ("7", "1970-01-01T00:00:00Z", "1970-01-01T00:01:00Z", 0.0, 1),
        ],
        ["late"],
    )


def test_windows_are_judged_in_order_across_gaps_and_a_long_silence_is_forgotten():
    verdicts = {0: "learning", 2: "learning", 3: "learning", 6: "normal", 11: "high"}
    verdicts |= {17: "learning", 18: "learning"}
    arrivals = [
        (second, {"service": "web", "source": source})
        for second in reversed(verdicts)
        for source in range(2 if second < 11 else 8)
    ]
    verdicts |= {4: "silent", 7: "silent", 12: "silent"}
    check(
        ["--time_field=", "--window=1", "--max_delay=0", "--warm_up=3", "--forget_after=5"],
        arrivals,
        ["window_start", "verdict"],
        [(f"1970-01-01T00:00:{second:02}Z", verdict) for second, verdict in verdicts.items()],
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--window=0", "must be from 1"),
        ("--k=10", "--k is for --transform=estimate"),
        ("--transform=estimate", "needs --k"),
        ("--epsilon=-1", "epsilon"),
        ("--warm_up=2", "warm_up must be"),
        ("--sigmas=nan", "sigmas must be"),
        ("--min_change=-1", "min_change must be"),
        ("--kafka_property=acks", "NAME=VALUE"),
        ("--input=kafka://127.0.0.1:1/events", "give --runner"),
        ("--input=events.json --runner=BundleBasedDirectRunner", "--input must be"),
        (
            "--input=kafka://127.0.0.1:1/events --runner=BundleBasedDirectRunner",
            "cannot read Kafka",
        ),
        *(
            (f"--input=pubsub://projects/p/topics/t --runner={runner}", "cannot read Pub/Sub")
            for runner in ("FlinkRunner", "PortableRunner", "PrismRunner", "SparkRunner", FN_API)
        ),
        ("--silent_after=9 --forget_after=8", "at most forget_after"),
        ("--kafka_properties_file=absent.properties", "cannot read Kafka's properties"),
        ("--output=kafka://127.0.0.1:1", "/TOPIC"),
        ("--output=pubsub://rows", "projects/"),
    ],
)
def test_bad_flags_are_refused_before_anything_runs(flags, message, capsys):
    with pytest.raises(SystemExit) as stopped:
        monitor.main(flags.split())
    assert stopped.value.code == 2
    assert message in capsys.readouterr().err
