"""A sketch's weight in hashed buckets that are the same whether or not it is still exact."""

from typing import NamedTuple

import numpy as np

from beam_entropy.sketch.buckets import Places
from beam_entropy.sketch.draws import Floats, buckets_of, states_of
from beam_entropy.sketch.entropy_sketch import EntropySketch, settings_of
from beam_entropy.sketch.names import Names
from beam_entropy.sketch.table import Table

_FEWEST_BUCKETS, _MOST_BUCKETS = 128, 256


class Hashing(NamedTuple):
    """What two sketches must share for their buckets to be compared."""

    sketch_buckets: int
    seed: int
    skips_missing: bool

    @property
    def buckets(self) -> int:
        """From 128 to 256: a small sketch's own buckets are split, and a large one's joined."""
        return -(-self.sketch_buckets * self.split // self.joined)

    @property
    def split(self) -> int:
        return -(-_FEWEST_BUCKETS // self.sketch_buckets)

    @property
    def joined(self) -> int:
        return -(-self.sketch_buckets // _MOST_BUCKETS)


class Hashed(NamedTuple):
    """All of a sketch's weight: a table of values, and what only the buckets hold.

    Attributes:
        places: The bucket of each value of the table.
        rest: Each bucket's weight outside the table. ``None`` while the sketch is exact.
    """

    hashing: Hashing
    table: Table
    places: Places
    rest: Floats | None
    names: Names


def hashed(sketch: EntropySketch) -> Hashed:
    """Read a sketch whose ``result()`` has just been taken, so that its buffer is counted."""
    settings, tally = settings_of(sketch), sketch._tally
    hashing = Hashing(settings.buckets, settings.seed, settings.missing == "skip")
    split, joined, table, rest = hashing.split, hashing.joined, tally.table(), None
    places = buckets_of(states_of(table.fingerprints, settings.seed), settings.buckets * split)
    if tally.summary is not None:
        rest = tally.summary.totals
        if split > 1:
            rest = np.repeat(rest / split, split)
        if joined > 1:
            rest = np.add.reduceat(rest, np.arange(0, len(rest), joined))
    return Hashed(hashing, table, places // joined, rest, tally.names.copy())
