"""One stream with every kind of gap, and the rows that any engine must make of it."""

import time

import apache_beam as beam
import numpy as np
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms.window import FixedWindows, TimestampedValue

from beam_entropy import DetectShifts
from tests.runners.recording import Record, recorded

LENGTH = 10
EVENTS = 200
ARGUMENTS = {"warm_up": 3, "forget_after": 4}
#: A letter for each window: learning, normal, a flood ("v") or silent. The input has none of a
#: key's events under "s" or a dot.
VERDICTS = {
    "steady": "LLLnnnnnnnnnnnnn",
    "floods": "LLLnnnnnvnnnnnnn",
    "pauses": "LLLnns..nnsnnnnn",
    "stops ": "LLLnnnnnnns.....",
    "leaves": "LLLns...LLLnnnnn",
    "brief ": "LL..............",
    "sparse": "L.L..Lnnnnnnnnnn",
    "cut   ": "LLLnnnnnnnnnnnn.",
}
#: The windows that arrive between moves of the watermark, each group out of order.
_ARRIVALS = [[2, 0, 1], [3], [9, 8, 7, 6, 5, 4], [11, 10], [12], [14, 13], [15]]


def symbols(letter):
    values = np.arange(EVENTS) % 8
    return [f"host{value}" for value in values] if letter != "v" else ["flood"] * EVENTS


def _elements(window):
    for key, letters in VERDICTS.items():
        if letters[window] not in "s.":
            yield from ((key, symbol) for symbol in symbols(letters[window]))


def _has_silence(path):
    return any(key == "stops " and row[0][0] == "silent" for _, (key, row) in recorded(path))


def _once_silence_is_reported(window, path):
    """Holds back the last window: Flink would take the watermark's last moves as one."""
    deadline = time.monotonic() + 120
    while window == 15 and time.monotonic() < deadline:
        if all(_has_silence(path.with_suffix(f".{way}")) for way in _ways(bounded=False)):
            break
        time.sleep(0.1)
    return window


def _windows(pipeline, bounded):
    if bounded:
        windows = pipeline | beam.Create([window for group in _ARRIVALS for window in group])
        return windows | beam.Map(lambda window: TimestampedValue(window, LENGTH * window))
    stream = TestStream(coder=beam.coders.BytesCoder()).with_output_types(bytes)
    for group in _ARRIVALS:
        stream.advance_watermark_to(LENGTH * min(group))
        stream.add_elements([TimestampedValue(bytes([w]), LENGTH * w) for w in group])
    return pipeline | stream.advance_watermark_to_infinity() | beam.Map(ord)


def build(pipeline, bounded, path, *, gated=False, grouped=True):
    windows = _windows(pipeline, bounded)
    if gated:
        windows |= beam.Map(_once_silence_is_reported, path)
    pairs = (
        windows
        | beam.FlatMap(_elements).with_output_types(tuple[str, str])
        | beam.WindowInto(FixedWindows(LENGTH))
    )
    for way in _ways(bounded):
        detect = DetectShifts(**ARGUMENTS)
        detect = detect.with_packed_keys(3) if "packed" in way else detect
        detect = _on_fields(detect) if "fields" in way else detect
        pairs | way >> _judged(detect, grouped, path.with_suffix(f".{way}"))


def _ways(bounded):
    """Bounded input is judged in one way, packed or not."""
    return ["pairs", "fields"] + ["packed", "packed-fields"] * (not bounded)


@beam.ptransform_fn
def _on_fields(pairs, detect):
    rows = pairs | beam.MapTuple(lambda key, host: {"key": key, "host": host, "steady": 1.5})
    return rows | detect.on_fields(key="key") | beam.Map(lambda row: (row.key, row))


@beam.ptransform_fn
def _judged(pairs, detect, grouped, path):
    rows = (
        pairs | detect | beam.MapTuple(lambda k, row: (k, (row.verdict, row.flagged, row.samples)))
    )
    # Grouping loses any row that is stamped behind the watermark.
    rows |= beam.GroupByKey() if grouped else beam.MapTuple(lambda key, row: (key, [row]))
    return rows | Record(path)


def assert_rows(path, bounded):
    for way in _ways(bounded):
        _assert_rows(path.with_suffix(f".{way}"), "changed" if "fields" in way else "low")


def _assert_rows(path, flood):
    letters = {"learning": "L", "normal": "n", flood: "v", "silent": "s"}
    found = {key: ["."] * len(expected) for key, expected in VERDICTS.items()}
    for start, (key, [(verdict, flagged, samples)]) in recorded(path):
        assert found[key][start // LENGTH] == ".", f"{key} has two rows at {start}"
        assert flagged == (verdict in (flood, "silent")), (key, start, verdict)
        assert samples == (0 if verdict == "silent" else EVENTS), (key, start, samples)
        found[key][start // LENGTH] = letters[verdict]
    found = {key: "".join(row) for key, row in found.items()}
    assert found == VERDICTS, found
