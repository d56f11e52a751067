import base64
import json
import math
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_entropy import EntropySketch
from beam_entropy.sketch import registers
from beam_entropy.sketch.buckets import Buckets
from benchmarks.sketch_accuracy import sketch_of, stored

FIXTURES = json.loads((Path(__file__).parents[1] / "fixtures" / "sketch-v1.json").read_text())
SAMPLES = [
    EntropySketch().to_bytes(),
    sketch_of("aab").to_bytes(),
    sketch_of(["a", "b", None], [0.5, 2**70, 0.25]).to_bytes(),
    sketch_of(range(300), size=512).to_bytes(),
]


def altered(data, offset, patch):
    """Change bytes and repair the checksum, to reach the checks behind it."""
    content = data[:offset] + patch + data[offset + len(patch) : -4]
    return content + struct.pack("<I", zlib.crc32(content))


@pytest.mark.parametrize("name", FIXTURES)
def test_stored_bytes_open_and_merge_with_new_sketches(name):
    fixture = FIXTURES[name]
    data = base64.b64decode(fixture["bytes"])
    sketch = EntropySketch.from_bytes(data)
    expected = dict(fixture["result"])
    if fixture["weight"] == 1:  # The release that stored it could read more than is possible.
        for name in "entropy", "upper":
            expected[name] = min(expected[name], math.log2(expected["samples"]))
    assert sketch.result()._asdict() == pytest.approx(expected, abs=1e-5)
    assert sketch.to_bytes() == data
    # With other fingerprints or draws than were stored, this would add up to one bit.
    symbols = [None, *(f"s{i}" for i in range(fixture["distinct"]))]
    sketch.merge(sketch_of(symbols, [fixture["weight"]] * len(symbols), **fixture["options"]))
    assert sketch.result().entropy == pytest.approx(fixture["result"]["entropy"], abs=1e-3)


def test_the_documented_layout():
    content = struct.pack("<4sBBIQd4B2q2B", b"BESK", 1, 1, 999, 7, 0.1, 0, 3, 1, 2, -4, 5, 1, 2)
    sketch = sketch_of([5, None, -4, 5], size=999, seed=7, delta=0.1, unit="nats")
    assert sketch.to_bytes() == content + struct.pack("<I", zlib.crc32(content))


@pytest.mark.parametrize("weight", [255, 256, 2**16 - 1, 2**16, 2**32 - 1, 2**32, 0.5])
def test_each_width_of_weight_survives(weight):
    sketch = sketch_of("ab", [1, weight])
    assert stored(sketch).result() == sketch.result()


@pytest.mark.parametrize("data", SAMPLES, ids=len)
def test_every_truncation_and_every_flipped_bit_is_refused(data):
    broken = [data[:length] for length in range(len(data))] + [data + b"\0"]
    number = int.from_bytes(data, "big")
    broken += [(number ^ 1 << bit).to_bytes(len(data), "big") for bit in range(8 * len(data))]
    for damaged in broken:
        with pytest.raises(ValueError, match="not a valid EntropySketch"):
            EntropySketch.from_bytes(damaged)


@pytest.mark.parametrize(
    ("sample", "offset", "patch", "message"),
    [
        (1, 0, b"PK", "starts with"),
        (1, 4, b"\x03", "version 3 needs a newer"),
        (1, 5, b"\x04", "options"),
        (1, 6, struct.pack("<I", 2**32 - 1), "size must be from"),
        (3, 6, struct.pack("<I", 2**24), "calls for a body"),
        (1, 18, struct.pack("<d", math.nan), "delta"),
        (1, 26, b"\x05", "layout"),
        (1, 27, b"\x09", "claims 9"),
        (1, 27, b"\xff" * 12, "longer than 63 bits"),
        (0, 29, b"\xff", "cut short"),
        (1, 29, b"\xff\xff\xff\xff\x7f", "where its size allows"),
        (1, 30, bytes(16), "repeats"),
        (3, 31, bytes(16), "out of order"),
        (3, 71, struct.pack("<d", math.nan), "NaN"),
    ],
)
def test_a_false_header_or_body_is_named(sample, offset, patch, message):
    with pytest.raises(ValueError, match=message):
        EntropySketch.from_bytes(altered(SAMPLES[sample], offset, patch))


@pytest.mark.filterwarnings("error")
@settings(max_examples=1500)
@given(
    st.sampled_from(SAMPLES),
    st.integers(4, 200),
    st.binary(max_size=12) | st.floats().map(struct.Struct("<d").pack),
)
def test_bytes_that_pass_the_checksum_are_refused_or_usable(data, offset, patch):
    try:
        sketch = EntropySketch.from_bytes(altered(data, offset % (len(data) - 4), patch))
    except ValueError as error:
        assert "not a valid EntropySketch" in str(error)
        return
    sketch.update(range(40))
    row = stored(sketch).result()
    assert 0 <= row.lower <= row.entropy <= row.upper < math.inf


def test_other_buffers_open_and_other_types_do_not():
    for data in bytearray(SAMPLES[3]), memoryview(SAMPLES[3]):
        assert EntropySketch.from_bytes(data).to_bytes() == SAMPLES[3]
    with pytest.raises(TypeError, match="must be bytes, not int"):
        EntropySketch.from_bytes(10**12)
    with pytest.raises(ValueError, match="more than the largest size"):
        EntropySketch.from_bytes(bytes(2**24 + 1))


def test_changes_far_below_a_register_step_are_not_swallowed():
    values, change = np.full((16, 100), -12.0), 2.0**-14 / 100
    for step in range(1, 2001):
        values = registers.unpack(registers.pack(Buckets(np.full(100, step), values + change)))
    assert values.mean() + 12 == pytest.approx(2000 * change, rel=0.03)


def test_registers_span_every_draw():
    values = np.linspace(3.9, 0, 16)[:, None] - np.array([0, 1, 1e3, 1e12, 2.0**64])
    again = registers.unpack(registers.pack(Buckets(np.ones(5), values)))
    np.testing.assert_allclose(8 - again, 8 - values, rtol=2.0**-18)
