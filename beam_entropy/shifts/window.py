"""One window, as the rule reads it from a sketch."""

import math
from typing import NamedTuple

import numpy as np

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.parameters import NATS_PER_UNIT
from beam_entropy.sketch import EntropySketch
from beam_entropy.sketch.buckets import Places
from beam_entropy.sketch.draws import Floats
from beam_entropy.sketch.hashed import Hashing, hashed
from beam_entropy.sketch.names import Names
from beam_entropy.symbols import Fingerprints

LN2 = NATS_PER_UNIT["bits"]


class Window(NamedTuple):
    """Shares are of ``weight``, which leaves out the missing values.

    Attributes:
        buckets: The share of each hashed bucket.
        fingerprints: The values that the sketch holds one by one, in increasing order.
        shares: The share that it holds of each.
        places: The bucket of each.
        hidden: The most by which any value's share is too low. Zero while the sketch is exact.
        entropy: In nats, like its bounds ``lower`` and ``upper``. Zero if there are no values.
        event: The weight that counts as one event: 1, or the lightest value's if that is less.
    """

    hashing: Hashing
    buckets: Floats
    fingerprints: Fingerprints
    shares: Floats
    places: Places
    hidden: float
    names: Names
    weight: float
    missing: float
    entropy: float
    lower: float
    upper: float
    event: float

    @classmethod
    def of(cls, sketch: EntropySketch, result: EntropyEstimate) -> "Window":
        """Read a sketch that is not empty, given its ``result()``."""
        hashing, table, places, rest, names = hashed(sketch)
        weight, unit = result.weight or 0.0, NATS_PER_UNIT[result.unit]
        entropy, lower, upper = ((each or 0.0) * unit for each in result[:3])
        divisor = weight or 1.0
        shares = table.weights / divisor
        buckets = np.bincount(places, shares, hashing.buckets).astype(np.float64, copy=False)
        if rest is not None:
            buckets += rest / divisor
        return cls(
            *(hashing, buckets, table.fingerprints, shares, places, table.ceiling / divisor, names),
            *(weight, result.missing, entropy, lower, upper),
            event=float(table.weights.min(initial=1.0)),
        )

    @property
    def total(self) -> float:
        return self.weight + self.missing

    @property
    def log_total(self) -> float:
        return math.log(self.total)

    @property
    def missing_share(self) -> float:
        return self.missing / self.total
