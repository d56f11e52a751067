"""The transforms give the same answers on every engine. Each engine runs all cases as one job."""

import functools
from collections import defaultdict

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.runners.runner import PipelineState
from scipy.stats import entropy

from beam_entropy import Description, Divergence, EntropyEstimate, InformationEstimate
from beam_entropy.transforms.sampling.shuffle import BUCKET_LENGTH
from tests.cli.support import estimate
from tests.runners import conformance, split_files
from tests.runners.conformance import EPSILON, SKEWED
from tests.runners.engines.service import TIMEOUT
from tests.runners.recording import recorded

#: Whether each engine gets bounded input. FnApiRunner has no unbounded mode.
BOUNDED = {
    "fn_api-batch": True,
    "prism-batch": True,
    "prism-streaming": False,
    "flink-batch": True,
    "flink-streaming": False,
    "flink-streaming-bounded": True,
}


def on_every_engine(cases):
    return pytest.mark.parametrize(
        ("engine", "case"),
        [
            pytest.param(engine, case, id=f"{engine}-{case.id}")
            for engine, bounded in BOUNDED.items()
            for case in cases
            if case.works_on(bounded)
        ],
    )


@pytest.fixture(scope="session")
def output_of(request, tmp_path_factory):
    """A function from an engine to the folder of its results. A failed job is not run again."""

    @functools.cache
    def attempt(engine):
        folder = tmp_path_factory.mktemp(engine)
        try:
            _run(engine, folder, request.getfixturevalue)
        except Exception as error:
            return error
        return folder

    def output(engine):
        if isinstance(attempt(engine), Exception):
            raise RuntimeError(f"the job failed on {engine}") from attempt(engine)
        return attempt(engine)

    return output


def _run(engine, folder, fixture):
    flags = ["--streaming"] if "streaming" in engine else []
    if engine.startswith("flink"):
        flags += fixture("cluster").flags()
    elif engine.startswith("prism"):
        flags += fixture("prism_flags")
    runner = FnApiRunner() if engine.startswith("fn_api") else None
    pipeline = beam.Pipeline(runner, PipelineOptions(flags))
    conformance.build(pipeline, BOUNDED[engine], folder)
    if engine in split_files.ENGINES:
        split_files.build(pipeline, folder)
    if engine.startswith("flink"):
        with fixture("cluster").submitted(pipeline) as job:
            job.wait_until_finished()
            assert max(vertex["parallelism"] for vertex in job.rest()["vertices"]) == 2
    else:
        assert pipeline.run().wait_until_finish(1000 * TIMEOUT) == PipelineState.DONE


@pytest.fixture
def rows(output_of, engine, case):
    """The case's estimates in sequence, by ``(key, window's start)``."""
    found = defaultdict(list)
    for start, (key, estimates) in recorded(output_of(engine) / case.id):
        found[key, start] += map(EntropyEstimate._make, estimates)
    assert found.keys() == case.counts().keys()
    return {place: sorted(found[place], key=lambda row: row.sequence) for place in found}


def bits(counts):
    return entropy([count for symbol, count in counts.items() if symbol is not None], base=2)


@on_every_engine(conformance.ESTIMATE_CASES + conformance.SKETCH_CASES)
def test_every_element_is_counted_once(rows, case):
    for place, counts in case.counts().items():
        assert sum(row.missing for row in rows[place]) == counts[None], place
        assert sum(row.samples + row.missing for row in rows[place]) == counts.total(), place
        assert [row.sequence for row in rows[place]] == list(range(len(rows[place]))), place


@on_every_engine(conformance.ESTIMATE_CASES)
def test_estimates_meet_their_bounds_and_the_rest_is_incomplete(rows, case):
    errors = []
    for (key, start), (*finished, last) in rows.items():
        if key not in ("hot", "large"):
            assert (finished, last.status) == ([], "incomplete"), (key, start)
            continue
        truth = entropy(SKEWED, base=2) if key == "hot" else bits(case.counts()[key, start])
        # Blocks finishes at the end of a batch, and so may leave no rest.
        finished += [] if last.status == "incomplete" else [last]
        assert finished
        assert "incomplete" not in [row.status for row in finished]
        errors += [abs(row.entropy - truth) if row.status == "ok" else None for row in finished]
        assert last.samples == 0 or last.lower - EPSILON <= truth <= last.upper + EPSILON
    # Engines order the elements differently, and each order has its small chance of a miss.
    misses = [error for error in errors if error is None or error > EPSILON]
    assert len(misses) <= 1 + len(errors) // 25, errors
    assert len(misses) < len(errors)


@on_every_engine(conformance.ONCE_CASES)
def test_without_repeat_a_key_and_window_has_one_row(rows, case):
    for (key, start), (row,) in rows.items():
        total = case.counts()[key, start].total()
        if key == "hot":
            assert row.status != "incomplete"
            assert 0 < row.samples < total
        else:
            assert (row.status, row.samples) == ("incomplete", total)


@on_every_engine(conformance.SKETCH_CASES)
def test_sketches_are_exact_while_small_and_within_bounds_after(rows, case):
    for (key, start), (row,) in rows.items():
        truth = bits(case.counts()[key, start])
        if key == "wide":
            assert row.status == "ok"
            assert row.lower <= truth <= row.upper < row.lower + 0.5
        else:
            assert (row.status, row.entropy) == ("exact", pytest.approx(truth, abs=1e-9))


@on_every_engine([case for case in conformance.CASES if case.source is conformance.with_unusable])
def test_unusable_elements_become_dead_letters(output_of, engine, case):
    letters = [letter for _, letter in recorded(output_of(engine) / f"{case.id}.letters")]
    assert [tuple(element) for element, _ in letters] == [
        conformance.UNUSABLE
    ] * conformance.SECONDS
    assert all("dict" in reason for _, reason in letters)


def only_rows(folder, case, kind):
    """Each key and window's counts, and its one row."""
    found = {(key, start): rows for start, (key, rows) in recorded(folder / case.id)}
    assert found.keys() == case.counts().keys()
    return [(case.counts()[place], kind._make(row)) for place, (row,) in found.items()]


@on_every_engine(conformance.FINISHED_CASES)
def test_blocks_finishes_what_the_default_method_cannot(output_of, engine, case):
    for counts, row in only_rows(output_of(engine), case, EntropyEstimate):
        assert (row.method, row.status, row.samples) == ("blocks", "ok", counts.total())
        assert row.lower <= bits(counts) <= row.upper


@on_every_engine(conformance.DESCRIBE_CASES)
def test_descriptions_count_and_name_the_values(output_of, engine, case):
    for counts, row in only_rows(output_of(engine), case, Description):
        seen = {str(symbol): count for symbol, count in counts.items() if symbol is not None}
        assert (row.samples, row.missing) == (sum(seen.values()), counts[None])
        assert row.distinct_lower <= len(seen) <= row.distinct_upper
        heavy = {name for name, count in seen.items() if count > row.samples / 32}
        assert heavy <= {value for value, *_ in row.top}


@on_every_engine(conformance.INFORMATION_CASES)
def test_a_symbol_tells_all_of_itself(output_of, engine, case):
    for counts, row in only_rows(output_of(engine), case, InformationEstimate):
        assert (row.samples + row.missing, row.missing) == (counts.total(), counts[None])
        assert row.lower - 1e-9 <= bits(counts) <= row.upper + 1e-9 < row.lower + 1


@on_every_engine(conformance.COMPARE_CASES)
def test_a_sketch_does_not_differ_from_itself(output_of, engine, case):
    for _, row in only_rows(output_of(engine), case, Divergence):
        assert (row.js, row.total_variation) == pytest.approx((0, 0), abs=1e-6)


@pytest.mark.parametrize("engine", split_files.ENGINES)
def test_read_records_gives_the_rows_of_the_command(output_of, engine):
    folder = output_of(engine)
    flags = ["--key=key", "--value=value", "--time=ts", "--window=1m"]
    expected = estimate(folder / "a.parquet", *flags).rows
    assert len(expected) == 10
    for name in split_files.FILES:
        found = [row for _, row in recorded(folder / f"{name}.rows")]
        found.sort(key=lambda row: (row["key"], row["window_start"]))
        assert found == list(map(pytest.approx, expected)), name
    assert len(recorded(folder / "lengths")) > 3  # Unsplit, the text is one table.
    assert recorded(folder / "malformed") == [[None, len(split_files.ROWS) + 2]]


def test_the_large_key_fills_more_than_one_shuffle_bucket():
    cases = [case for case in conformance.CASES if case.name == "buckets"]
    assert min(c.total() for case in cases for c in case.counts().values()) > 1.1 * BUCKET_LENGTH
