"""``DetectShifts`` on many small keys, with a watermark that passes each window in turn.

An earlier release runs this file too, so it imports only what that one has.
"""

import math
import zlib

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms.window import FixedWindows, TimestampedValue

from beam_entropy import DetectShifts, EntropySketch, ShiftDetector
from tests.runners.recording import Record

#: Elements of a key in a window, and the window's seconds.
EACH, WINDOW = 10, 60
ALPHABET = 1000


def symbol(number):
    """Zipf, with exponent 1."""
    uniform = zlib.crc32(str(number * 2654435761).encode()) / 2**32
    return f"symbol-{int(math.exp(uniform * math.log(ALPHABET + 1)))}"


def _pair(data, keys):
    return f"key-{int(data) % keys}", symbol(int(data))


def build(flags):
    """The last four flags: where to record, keys, windows, and ``packed`` or ``unpacked``."""
    *flags, path, keys, windows, mode = flags
    length = int(keys) * EACH
    stream = TestStream(coder=beam.coders.BytesCoder()).with_output_types(bytes)
    for window in range(int(windows)):
        numbers = range(window * length, (window + 1) * length)
        stream.advance_watermark_to(window * WINDOW)
        stream.add_elements([TimestampedValue(b"%d" % n, window * WINDOW) for n in numbers])
    pipeline = beam.Pipeline(options=PipelineOptions([*flags, "--streaming"]))
    (
        pipeline
        | stream.advance_watermark_to_infinity()
        | beam.Map(_pair, int(keys)).with_output_types(tuple[str, str])
        | beam.WindowInto(FixedWindows(WINDOW))
        | (DetectShifts().with_packed_keys() if mode == "packed" else DetectShifts())
        | beam.MapTuple(lambda _, shift: shift.samples)
        | Record(path)
    )
    return pipeline


def stored_bytes(windows):
    """The stored size of the detector of one of this job's keys."""
    detector = ShiftDetector()
    for window in range(windows):
        sketch = EntropySketch(describe=True)
        sketch.update([symbol(window * EACH + place) for place in range(EACH)])
        detector.update(sketch)
    return len(detector.to_bytes())
