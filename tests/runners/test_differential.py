"""A fixed sample of the generated pipelines, on the real engines. Each runs them as one job."""

import itertools
from collections import Counter

import apache_beam as beam
import pytest
from apache_beam.metrics import MetricsFilter
from apache_beam.options.pipeline_options import GoogleCloudOptions, PipelineOptions
from apache_beam.runners.runner import PipelineState

from beam_entropy.transforms.engines import quirks
from tests.runners.engines.service import TIMEOUT
from tests.transforms import differential
from tests.transforms.differential import TRANSFORMS, Case

GROUPINGS = ("distinct", "grouping", "combining", "batches", "stamped after grouping")
BEHIND_A_GROUPING = [
    Case(True, transform, upstream, grouped_after=True)
    for transform, upstream in itertools.product(TRANSFORMS, GROUPINGS)
]
BOUNDED = [
    Case(True, "sketch", "distinct", max_delay=45, grouped_after=True),
    Case(True, "sketch", "grouping", grouped_after=True, packed=True, on_fields=True),
    Case(True, "estimate", "batches", timezone="Asia/Kolkata", grouped_after=True),
    Case(True, "shifts", "stamped after grouping", grouped_after=True),
]
UNBOUNDED = [
    Case(False, "sketch", "batches", grouped_after=True),
    Case(False, "estimate", "tables", most_lag=100, grouped_after=True),
    Case(False, "shifts", "grouping", 20, 45, "Asia/Kolkata", grouped_after=True),
    Case(False, "sketch", trigger="late", accumulates=True, lateness=500, most_lag=100),
    Case(False, "sketch", most_lag=100, dead_letters=True, grouped_after=True),
    Case(
        False,
        "shifts",
        "tables",
        20,
        45,
        "Asia/Kolkata",
        most_lag=100,
        grouped_after=True,
        packed=True,
    ),
]


def generated(bounded, count):
    cases = (Case.generated(seed, bounded) for seed in range(count))
    return [case for case in cases if not differential.is_refused(case)]


SAMPLES = {
    "prism-batch": BEHIND_A_GROUPING + BOUNDED + generated(True, 6),
    "prism-streaming": UNBOUNDED + generated(False, 12),
    "flink-batch": BOUNDED,
    "flink-streaming-bounded": BOUNDED,
    "flink-streaming": UNBOUNDED,
}


@pytest.mark.parametrize("engine", SAMPLES)
def test_against_plain_counting(engine, request, tmp_path):
    cases, flags = SAMPLES[engine], ["--streaming"] * ("streaming" in engine)
    cluster = request.getfixturevalue("cluster") if "flink" in engine else None
    flags += cluster.flags() if cluster else request.getfixturevalue("prism_flags")
    pipeline = beam.Pipeline(options=PipelineOptions(flags))
    steps = differential.steps(pipeline, cases[0].bounded)
    for place, case in enumerate(cases):
        (tmp_path / str(place)).mkdir()
        steps | f"Case{place}x" >> differential.Run(case, tmp_path / str(place))
    result = pipeline.run()
    if cluster:
        with cluster.job(pipeline.options.view_as(GoogleCloudOptions).job_name, result) as job:
            job.wait_until_finished()
    assert result.wait_until_finish(1000 * TIMEOUT) == PipelineState.DONE
    reported = result.metrics().query(MetricsFilter().with_namespace("beam_entropy"))["counters"]
    assert reported
    failures = []
    for place, case in enumerate(cases):
        counters = Counter()
        for counter in reported:
            if f"Case{place}x" in (counter.key.step or ""):
                counters[counter.key.metric.name] += counter.committed or counter.attempted or 0
        try:
            differential.check(case, tmp_path / str(place), counters, exact=False)
        except AssertionError as error:
            failures.append(f"{case}, with {dict(counters)}: {error}")
    assert not failures, "\n".join(failures)


def test_the_check_fails_if_nothing_holds_the_watermark(request, monkeypatch, tmp_path):
    monkeypatch.setitem(SAMPLES, "prism-batch", BOUNDED[:1])
    monkeypatch.setattr(quirks, "drops_late_bounded_data", lambda _: False)
    with pytest.raises(AssertionError, match="upstream='distinct'"):
        test_against_plain_counting("prism-batch", request, tmp_path)
