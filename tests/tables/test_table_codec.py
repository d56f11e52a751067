import base64
import contextlib
import datetime as dt
import json
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest

from beam_entropy import TableSketch

FIXTURES = json.loads((Path(__file__).parents[1] / "fixtures/table-sketch-v1.json").read_text())
ARGUMENTS = {
    "plain": {},
    "small": {"size": 256, "missing": "symbol", "unit": "nats", "seed": 7},
    "named": {"fields": ["whole", "real", "absent"], "measurements": ["whole"], "codes": ["real"]},
}


def made(name, count=400):
    rows = [
        {
            "text": None if n % 9 == 0 else f"é{n % 20}",
            "whole": n * n % 1009,
            "real": (n % 300 - 40) / 7,
            "mixed": [n % 3, "x", True, b"b", [1], dt.date(2026, 3, 1)][n % 6],
        }
        for n in range(count)
    ]
    sketch = TableSketch(**ARGUMENTS[name])
    sketch.update(rows, [0.25 + n % 2 for n in range(count)] if name == "named" else None)
    return sketch


@pytest.mark.parametrize("name", ARGUMENTS)
def test_stored_bytes_open_and_merge_with_new_sketches(name):
    data = base64.b64decode(FIXTURES[name]["bytes"])
    stored = TableSketch.from_bytes(data)
    assert stored.to_bytes() == data
    entropies = {field: row.entropy for field, row in stored.describe().items()}
    assert entropies == pytest.approx(FIXTURES[name]["entropies"])
    assert max(change.js for change in stored.compare(made(name))) < 1e-3
    stored.merge(made(name))
    assert stored.samples == 2 * made(name).samples


def test_cut_or_damaged_bytes_are_refused():
    data = made("plain", 12).to_bytes()
    for length in range(len(data)):
        with pytest.raises(ValueError, match="not a valid TableSketch"):
            TableSketch.from_bytes(data[:length])
    with pytest.raises(ValueError, match="version 2 needs a newer beam-entropy"):
        TableSketch.from_bytes(data[:4] + b"\2" + data[5:])
    with pytest.raises(ValueError, match="starts with b'BESK'"):
        TableSketch.from_bytes(made("plain").sketch("text").to_bytes())
    with pytest.raises(TypeError, match="must be bytes, not str"):
        TableSketch.from_bytes("BETS")


def test_damage_under_a_right_checksum_is_refused_or_harmless():
    random, refused = np.random.default_rng(0), 0
    content = made("plain", 12).to_bytes()[:-4]
    for place in range(5, len(content)):
        damaged = bytearray(content)
        damaged[place] ^= int(random.integers(1, 256))
        refused += 1
        with contextlib.suppress(ValueError):
            sketch = TableSketch.from_bytes(damaged + struct.pack("<I", zlib.crc32(damaged)))
            refused -= 1
            assert all(row.samples + row.missing == 12 for row in sketch.describe().values())
    assert refused > len(content) / 2
