"""A detector as bytes."""

import pickle
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest

from beam_entropy import EntropySketch
from beam_entropy.shifts import ShiftDetector
from beam_entropy.shifts.history import LENGTH
from benchmarks.shift_cases import daily_cycle, sketch_of, zipf
from tests.shifts.support import flooded, judged, quiet, runs, warm


def stored(version):
    """Written by the first release of each format, from the windows that its test describes."""
    return (Path(__file__).parents[1] / "fixtures" / f"detector-v{version}.bin").read_bytes()


def stored_window(number):
    """Made without random numbers, which a release of NumPy may change."""
    values = [f"host {value}" for value in range(1, 101) for _ in range(400 // value + number % 3)]
    return [*values, *[None] * 100]


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_opens_whole(version):
    """Twenty windows in sketches of 1 KiB and nats, three floods, and a silence."""
    data = stored(version)
    detector = ShiftDetector.from_bytes(data)
    assert (detector.to_bytes() == data) == (version == 2)
    assert "warm_up=5 memory=12 sigmas=3.5 min_change=0.2 max_width=1.5" in repr(detector)
    silence = detector.silence()
    assert (silence.flagged, silence.unit, silence.expected_samples) == (False, "nats", 2135)
    flood = [*stored_window(0), *["flood"] * 20_000]
    shifts = judged([flood] * 10, detector, size=1024, unit="nats")
    assert runs(shifts) == [("low", 9), ("learning", 1)]
    assert shifts[0].movers[0].value == "flood"
    [usual] = judged([stored_window(1)], ShiftDetector.from_bytes(data), size=1024, unit="nats")
    assert (usual.verdict, usual.expected_missing) == ("normal", pytest.approx(100, rel=0.02))


def test_version_1_carries_on_with_no_warm_up():
    def next_rows(windows):
        migrated = ShiftDetector.from_bytes(ShiftDetector.from_bytes(stored(1)).to_bytes())
        return judged(windows, migrated, size=1024, unit="nats")

    assert runs(next_rows(map(stored_window, range(30)))) == [("normal", 30)]
    [newcomer] = next_rows([[*stored_window(1), *["guest"] * 130]])
    assert [mover.value for mover in newcomer.movers] == ["guest"]
    [renamed] = next_rows([[value and value.upper() for value in stored_window(1)]])
    assert "divergence" in renamed.reasons


def test_version_1_of_a_key_with_a_daily_cycle_raises_no_alarm_and_sees_a_flood():
    """It was stored after the first three of these days."""
    later = list(daily_cycle(zipf(1.1, 100), 24, 120, seed=0))[72:]
    assert runs(judged(later, ShiftDetector.from_bytes(stored("1-daily")))) == [("normal", 48)]
    [flood] = judged([flooded(later[0], 0.3)], ShiftDetector.from_bytes(stored("1-daily")))
    assert flood.movers[0].value == "-1"


def test_storing_after_every_window_changes_no_row():
    windows = quiet(14, 3000, zipf(1, 5000))
    windows[10:12] = flooded(windows[10]), []
    detector, rows = ShiftDetector(3, once=True, volume=True), []
    for values in windows:
        rows += judged([values], detector)
        detector = pickle.loads(pickle.dumps(detector))
    assert rows == judged(windows, ShiftDetector(3, once=True, volume=True))


def test_resume_keeps_the_past_and_takes_the_new_arguments():
    window = flooded(quiet(1, seed=1)[0], 0.002)
    template = ShiftDetector(2)
    [before], [after] = (
        judged([window], warm()),
        judged([window], template.resume(warm().to_bytes())),
    )
    assert (before.flagged, after.flagged, after.divergence) == (False, True, before.divergence)
    assert template.to_bytes() == ShiftDetector(2).to_bytes()


def test_the_state_stays_within_44_kib():
    """Every window has all of many long names, and some raise alarms of different kinds."""
    detector, random = ShiftDetector(), np.random.default_rng(0)
    names = [f"{value:064}" for value in range(800)]
    for window in range(LENGTH + 20):
        sketch, counts = EntropySketch(describe=True), random.integers(50, 60, len(names))
        counts[window] += 5000 * (window % 15 == 14)
        sketch.update(names, counts)
        detector.update(sketch)
    assert 30 * 1024 < len(detector.to_bytes()) <= 44 * 1024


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
        (lambda data: resealed(data[:4] + b"\x03" + data[5:-4]), "version 3.*upgrade"),
    ],
)
@pytest.mark.parametrize("version", [1, 2])
def test_damaged_bytes_are_refused(damage, message, version):
    with pytest.raises(ValueError, match=message):
        ShiftDetector.from_bytes(damage(stored(version)))


def test_text_is_refused():
    with pytest.raises(TypeError, match="must be bytes, not str"):
        ShiftDetector().resume("[1, 8, 5.0]")
