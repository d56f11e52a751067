"""Feed both versions of the sketch's decoder damaged bytes whose checksum is right.

Run as ``python -m benchmarks.fuzz_sketch [--seconds 600] [--seed 0]``. Bytes must be refused with
a ``ValueError``, or give a sketch that works. It prints any that do neither, and exits with 1.
"""

import argparse
import collections
import math
import random
import struct
import sys
import time
import traceback
import warnings
import zlib

import numpy as np

from beam_entropy import EntropySketch
from beam_entropy.sketch.settings import DESCRIPTION_BYTES
from benchmarks.sketch_accuracy import sketch_of

_FLOATS = (
    0.0,
    -0.0,
    -1.0,
    5e-324,
    1e-300,
    0.5,
    1.0,
    2.0**63,
    1e300,
    2e300,
    1e308,
    math.inf,
    math.nan,
)


def samples(describe: bool) -> list[bytes]:
    """Every layout of one version of the format."""
    wide = np.random.default_rng(0).zipf(1.2, 5000)
    sketches = [
        sketch_of([], describe=describe),
        sketch_of(["a", "é", "a"], describe=describe),
        sketch_of(["a", "b", None], [0.5, 2**70, 0.25], describe=describe),
        sketch_of(range(70), range(300, 370), describe=describe),
        sketch_of(wide[:60], size=256, describe=describe),
        sketch_of(wide[:200], np.full(200, 1e-310), size=512, describe=describe),
        sketch_of(wide, size=4096, describe=describe),
        sketch_of("ab", size=512, describe=describe),
    ]
    sketches[-1].merge(sketch_of(wide, size=512))
    return [sketch.to_bytes() for sketch in sketches]


def sealed(content: bytes) -> bytes:
    return content + struct.pack("<I", zlib.crc32(content))


def opens(data: bytes) -> bool:
    """Whether ``from_bytes`` accepts the bytes. If so, every method of the sketch must work."""
    try:
        sketch = EntropySketch.from_bytes(data)
    except ValueError as error:
        assert "not a valid EntropySketch" in str(error)
        return False
    if sketch.size > 2**17:  # An exact sketch may claim any size. Going on would only be slow.
        return True
    grown = EntropySketch.from_bytes(data)
    grown.update(range(40))
    again = grown.to_bytes()
    assert len(again) <= sketch.size + DESCRIPTION_BYTES * (data[4] == 2)
    grown = EntropySketch.from_bytes(again)
    for row in sketch.describe(), grown.describe():
        if row.entropy is not None:
            assert 0 <= row.lower <= row.entropy <= row.upper < math.inf
        if row.distinct:
            assert 0 < row.distinct_lower <= row.distinct <= row.distinct_upper < 2**63
            assert 0 <= row.normalized <= 1 and 0 <= (row.singletons or 0) <= 1
        assert all(0 <= item.lower <= item.share <= item.upper <= 1 for item in row.top)
    change = sketch.compare(grown)
    if change.js is not None:
        assert 0 <= change.js_lower <= change.js <= change.js_upper <= 1
        assert 0 <= change.total_variation_lower <= change.total_variation
        assert change.total_variation <= change.total_variation_upper <= 1
        assert 0 <= (change.js_by_chance or 0) <= 1
        assert all(0 <= share <= 1 for mover in change.movers for share in mover[1:])
    return True


def damaged(corpus: list[bytes], chance: random.Random) -> bytes:
    data = bytearray(chance.choice(corpus)[:-4])
    for _ in range(chance.choice((1, 1, 1, 2, 4))):
        near = chance.choice((48, 200, len(data), len(data)))
        at = chance.randrange(min(near, len(data)) + 1)
        at = len(data) - at if chance.random() < 0.25 else at
        kind, other = chance.randrange(7), chance.choice(corpus)
        if kind == 0:
            data[at : at + 8] = struct.pack("<d", chance.choice(_FLOATS))
        elif kind == 1:
            data[at : at + 8] = chance.choice((bytes(8), b"\xff" * 8, chance.randbytes(8)))
        elif kind == 2:
            del data[at : at + chance.choice((1, 8, len(data)))]
        elif kind == 3:
            data[at:at] = chance.randbytes(chance.choice((1, 8)))
        elif kind == 4:
            data[at:] = other[chance.choice((at, chance.randrange(len(other)))) : -4]
        elif at < len(data):
            data[at] ^= 1 << chance.randrange(8) if kind == 5 else chance.randrange(256)
    return sealed(bytes(data))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("error")
    chance, end = random.Random(arguments.seed), time.monotonic() + arguments.seconds
    corpora = {1: samples(describe=False), 2: samples(describe=True)}
    outcomes, faults = collections.Counter(), set()
    while time.monotonic() < end:
        version = chance.choice((1, 2))
        data = damaged(corpora[version], chance)
        try:
            outcome = "opened" if opens(data) else "refused"
        except Exception as error:
            outcome, frame = "FAILED", traceback.extract_tb(error.__traceback__)[-1]
            if (place := (frame.filename, frame.lineno)) not in faults:
                faults.add(place)
                print(f"{error!r} at {frame.filename}:{frame.lineno}\n{data.hex()}", flush=True)
        outcomes[version, outcome] += 1
    for (version, outcome), count in sorted(outcomes.items()):
        print(f"version {version}: {count:,} {outcome}")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
