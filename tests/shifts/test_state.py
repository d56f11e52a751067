"""A detector as bytes."""

import pickle
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest

from beam_entropy.shifts import ShiftDetector
from beam_entropy.shifts.history import COLUMNS, LENGTH
from beam_entropy.sketch.settings import DEFAULT_SIZE, DESCRIPTION_BYTES
from benchmarks.shift_cases import sketch_of, zipf
from tests.shifts.support import flooded, judged, quiet, runs, warm

#: Written by the first release of the format, from the windows that its test describes.
STORED = Path(__file__).parents[1] / "fixtures" / "detector-v1.bin"


def stored_window(number):
    """Made without random numbers, which a release of NumPy may change."""
    values = [f"host {value}" for value in range(1, 101) for _ in range(400 // value + number % 3)]
    return [*values, *[None] * 100]


def test_version_1_opens_whole():
    """Twenty windows in sketches of 1 KiB and nats, three floods, and a silence."""
    data = STORED.read_bytes()
    detector = ShiftDetector.from_bytes(data)
    assert detector.to_bytes() == data
    assert "warm_up=5 memory=12 sigmas=3.5 min_change=0.2 max_width=1.5" in repr(detector)
    silence = detector.silence()
    assert (silence.flagged, silence.unit, silence.expected_samples) == (False, "nats", 2135)
    flood = [*stored_window(0), *["flood"] * 20_000]
    shifts = judged([flood] * 10, detector, size=1024, unit="nats")
    assert runs(shifts) == [("low", 9), ("learning", 1)]
    assert [mover.value for mover in shifts[0].movers[:2]] == ["flood", "host 1"]
    [usual] = judged([stored_window(1)], ShiftDetector.from_bytes(data), size=1024, unit="nats")
    assert (usual.verdict, usual.expected_missing) == ("normal", pytest.approx(100, rel=0.02))


def test_storing_after_every_window_changes_no_row():
    windows = quiet(14, 3000, zipf(1, 5000))
    windows[10:12] = flooded(windows[10]), []
    detector, rows = ShiftDetector(3), []
    for values in windows:
        rows += judged([values], detector)
        detector = pickle.loads(pickle.dumps(detector))
    assert rows == judged(windows, ShiftDetector(3))


def test_resume_keeps_the_past_and_takes_the_new_arguments():
    window = flooded(quiet(1, seed=1)[0], 0.02)
    template = ShiftDetector(2)
    [before], [after] = (
        judged([window], warm()),
        judged([window], template.resume(warm().to_bytes())),
    )
    assert (before.flagged, after.flagged, after.movers) == (False, True, before.movers)
    assert template.to_bytes() == ShiftDetector(2).to_bytes()


def test_the_state_stays_within_64_kib():
    largest = len(ShiftDetector().to_bytes()) + 2 * (DEFAULT_SIZE + DESCRIPTION_BYTES)
    largest += 4 * LENGTH * COLUMNS
    assert largest <= 64 * 1024
    detector = ShiftDetector()
    for window in range(LENGTH + 20):
        fresh = np.arange(1200) + 1200 * window
        detector.update(sketch_of([f"{value:064}" for value in [*fresh, *[*range(40)] * 30]]))
    assert 0.9 * largest < len(detector.to_bytes()) <= largest


def resealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "not the result of ShiftDetector.to_bytes"),
        (lambda data: sketch_of("ab").to_bytes(), "not the result of ShiftDetector.to_bytes"),
        (lambda data: data[:5], "checksum"),
        (lambda data: data[:-1], "checksum"),
        (lambda data: data[:200] + bytes([data[200] ^ 1]) + data[201:], "checksum"),
        (lambda data: resealed(data[:50]), "length"),
        (lambda data: resealed(data[:-8]), "length"),
        (lambda data: resealed(data[:4] + b"\x02" + data[5:-4]), "version 2.*upgrade"),
    ],
)
def test_damaged_bytes_are_refused(damage, message):
    with pytest.raises(ValueError, match=message):
        ShiftDetector.from_bytes(damage(STORED.read_bytes()))


def test_text_is_refused():
    with pytest.raises(TypeError, match="must be bytes, not str"):
        ShiftDetector().resume("[1, 8, 5.0]")
