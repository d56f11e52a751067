"""What the stateful DoFn writes to its cell, and what it does with a cell that it cannot read."""

import zlib

import apache_beam as beam
import pytest
from apache_beam.runners.portability.fn_api_runner import worker_handlers
from apache_beam.runners.worker import bundle_processor

from beam_entropy import EstimateEntropy, Estimator
from beam_entropy.transforms.packing.settings import NO_DEFAULT_PACKING
from tests.estimators.cases import stream
from tests.transforms.harness import Output, pipeline, run


@pytest.mark.parametrize("method", ["simple", "two-intervals", "intervals", "recurrence", "blocks"])
@pytest.mark.parametrize("k", [2, 1000, 10**9])
def test_the_bytes_that_reach_the_runner(method, k, monkeypatch):
    writes, append = [], worker_handlers.StateServicer.append_raw

    def record(self, state_key, data):
        if state_key.HasField("bag_user_state"):
            writes.append((state_key.bag_user_state.user_state_id, len(data)))
        return append(self, state_key, data)

    monkeypatch.setattr(worker_handlers.StateServicer, "append_raw", record)
    symbols = beam.Map(lambda key: (key, stream(140_000) % k))
    run(["a"], symbols | EstimateEntropy(k, method=method, repeat=True))
    assert {cell for cell, _ in writes} == {"estimator"}
    assert 100 < max(size for _, size in writes) <= 160


def _newer(data):
    body = b"\x09" + data[1:-4]
    return body + zlib.crc32(body).to_bytes(4, "little")


def _half_done(**arguments):
    estimator = Estimator(**arguments)
    estimator.update(stream(700))
    return estimator.to_bytes()


def _run_after(stored, symbols, monkeypatch):
    """Run as if an earlier job had left these bytes in the cell."""
    cell = bundle_processor.ReadModifyWriteRuntimeState
    read, waiting = cell.read, [stored]
    monkeypatch.setattr(cell, "read", lambda self: waiting.pop() if waiting else read(self))
    with pipeline(experiments=[NO_DEFAULT_PACKING]) as root:  # A state cell a key, as in a stream.
        output = Output(root | beam.Create([("a", symbols)]) | EstimateEntropy(shuffle=False))
    counted = {name: n for name, n in root.counters.items() if name.startswith("state_")}
    return output.by_key()["a"], counted


def test_sound_state_resumes(monkeypatch):
    [expected] = Estimator.from_bytes(_half_done()).update(stream(100_000))
    assert _run_after(_half_done(), stream(100_000), monkeypatch) == (expected, {})


@pytest.mark.parametrize(
    ("stored", "metric"),
    [
        (_half_done()[:-1], "state_damaged"),
        (b"", "state_damaged"),
        (_newer(_half_done()), "state_newer_version"),
        (_half_done(epsilon=0.5), "state_other_parameters"),
    ],
    ids=["cut short", "empty", "newer", "other parameters"],
)
def test_unreadable_state_is_counted_and_the_estimate_restarts(stored, metric, monkeypatch):
    row, counted = _run_after(stored, stream(2), monkeypatch)
    assert (row.samples, counted) == (2, {metric: 1})
