import base64
import json
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from beam_entropy import EntropySketch
from beam_entropy.sketch.stored import pack_sketches, unpack_sketches
from benchmarks.fuzz_sketch import damaged, opens, samples, sealed
from benchmarks.sketch_accuracy import sketch_of

FOLDER = Path(__file__).parents[1] / "fixtures"
FIXTURES = json.loads((FOLDER / "sketch-v2.json").read_text("utf-8"))
GROUP = base64.b64decode(json.loads((FOLDER / "sketch-group-v1.json").read_text())["bytes"])
CORPORA = samples(describe=False), samples(describe=True)
NAMED = sketch_of([1, 2, 2], describe=True).to_bytes()
SAMPLED = sketch_of(range(12), size=256, describe=True).to_bytes()
#: Where the description of SAMPLED starts: after the length of its plain form, less the checksum.
AFTER_BODY = len(sketch_of(range(12), size=256).to_bytes()) - 4


@pytest.mark.parametrize("name", FIXTURES)
def test_stored_bytes_open_and_merge_with_new_sketches(name):
    fixture = FIXTURES[name]
    data = base64.b64decode(fixture["bytes"])
    sketch = EntropySketch.from_bytes(data)
    row = sketch.describe()
    assert row[:-1] == pytest.approx(fixture["description"], abs=1e-5)
    assert [item.value for item in row.top] == fixture["names"]
    assert sketch.to_bytes() == data
    # With other hashes than were stored, the same symbols would count twice.
    sketch.update([f"é{i}" for i in range(fixture["distinct"])])
    assert sketch.describe().distinct == row.distinct


def test_the_documented_layout():
    header = struct.pack("<4sBBIQd", b"BESK", 2, 0, 16_384, 0, 0.05)
    body = struct.pack("<4B2q2B", 0, 3, 0, 2, 1, 2, 1, 2)
    assert sealed(header + body + struct.pack("<B2q2B", 2, 1, 2, 1, 1) + b"12") == NAMED


@pytest.mark.parametrize("data", [NAMED, SAMPLED], ids=len)
def test_every_truncation_and_every_flipped_bit_is_refused(data):
    broken = [data[:length] for length in range(len(data))] + [data + b"\0"]
    broken += [sealed(data[:length]) for length in range(len(data) - 4)] + [sealed(data)]
    number = int.from_bytes(data, "big")
    broken += [(number ^ 1 << bit).to_bytes(len(data), "big") for bit in range(8 * len(data))]
    assert not any(map(opens, broken))


@pytest.mark.parametrize(
    ("data", "offset", "patch", "message"),
    [
        (NAMED, 4, b"\x01", "shorter than it has"),
        (NAMED, 49, bytes(16), "names a symbol twice"),
        (NAMED, 65, b"\x41\x01" + bytes(66), "too long"),
        (NAMED, 67, b"\xff", "not UTF-8"),
        (SAMPLED, AFTER_BODY, b"\xff\x7f", "where its size allows"),
        (SAMPLED, AFTER_BODY + 1, b"\x21", "where its size allows"),
        (SAMPLED, AFTER_BODY + 2, bytes(8), "above its limit"),
        (SAMPLED, AFTER_BODY + 2, b"\xfe", "not full"),
        (SAMPLED, AFTER_BODY + 10, b"\xff" * 8, "out of order"),
        (SAMPLED, AFTER_BODY + 106, bytes(8), "weight of zero"),
        (SAMPLED, AFTER_BODY + 106, struct.pack("<d", 99), "more weight than its body"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_false_description_is_named(data, offset, patch, message):
    with pytest.raises(ValueError, match=message):
        EntropySketch.from_bytes(sealed(data[:offset] + patch + data[:-4][offset + len(patch) :]))


@pytest.mark.filterwarnings("error")
@settings(max_examples=600)
@given(st.sampled_from(CORPORA), st.randoms(use_true_random=True))
def test_bytes_that_pass_the_checksum_are_refused_or_usable(corpus, random):
    event("opened" if opens(damaged(corpus, random)) else "refused")  # `opens` asserts the rest.


@pytest.mark.filterwarnings("error")
def test_a_false_ceiling_gives_no_share_above_one():
    data = sketch_of(range(12), np.full(12, 1e-300), size=256).to_bytes()
    assert opens(sealed(data[:46] + struct.pack("<d", 1e300) + data[54:-4]))


def test_a_stored_group_opens():
    sketches = unpack_sketches(GROUP)
    assert [sketch.result().entropy for sketch in sketches] == [1, 1.5, 1.5]
    assert pack_sketches(sketches) == GROUP


def test_a_damaged_group_is_refused():
    number = int.from_bytes(GROUP, "big")
    broken = [(number ^ 1 << bit).to_bytes(len(GROUP), "big") for bit in range(8 * len(GROUP))]
    for data in [*broken, *(GROUP[:length] for length in range(len(GROUP))), GROUP + b"\0"]:
        with pytest.raises(ValueError, match="not a valid"):
            unpack_sketches(data)
