"""All that a table sketch holds of one field."""

import numpy as np

from beam_entropy.sketch.counting import Counts
from beam_entropy.sketch.entropy_sketch import (
    EntropySketch,
    add_fingerprints,
    empty_sketch,
    seen_by,
    sketch_of_counts,
)
from beam_entropy.sketch.names import MISSING_NAME, heaviest_places
from beam_entropy.sketch.settings import Settings
from beam_entropy.sketch.weights import Total
from beam_entropy.symbols import MISSING, Fingerprints, fingerprint, joint_fingerprints
from beam_entropy.tables.histogram import EXACT_WHOLE, STANDARD_LEVEL, Bins, Histogram, range_names
from beam_entropy.tables.kinds import MEASUREMENT

NOTHING = Total()
_BIN_TAG = fingerprint("bin")
_NO_FINGERPRINTS = np.zeros(0, np.int64)


class FieldSketch:
    """A field's symbols by value, its numbers in a histogram, and its missing values.

    Attributes:
        kinds: The kinds of value seen, as in ``kinds``.
        missing: The weight of the rows with no value.
        symbols: The values that are not in the histogram.
        histogram: The whole numbers and the measurements.
        integers: The histogram's numbers by value, if all are whole and its bins are wider
            than one number. Until then the histogram itself has them by value.
    """

    __slots__ = ("histogram", "integers", "kinds", "missing", "symbols")

    def __init__(self, kinds: int = 0, missing: Total = NOTHING) -> None:
        self.kinds, self.missing = kinds, missing
        self.symbols: EntropySketch | None = None
        self.histogram: Histogram | None = None
        self.integers: EntropySketch | None = None

    @property
    def is_measurement(self) -> bool:
        return bool(self.kinds & MEASUREMENT)

    def present(self) -> Total:
        """The weight of the rows that have a value."""
        numbers = NOTHING if self.histogram is None else self.histogram.total
        return numbers if self.symbols is None else numbers.plus(*seen_by(self.symbols))

    def set_numbers(self, exact: Histogram, settings: Settings) -> None:
        """Hold these numbers and no others, given one bin for each."""
        self.histogram = exact.within(settings.size)
        if self.histogram.level and not self.is_measurement:
            self.integers = _by_value(exact, settings)

    def merge(self, other: "FieldSketch", settings: Settings) -> None:
        """Add another field, and share nothing with it that can change."""
        self.kinds |= other.kinds
        if other.missing != NOTHING:
            self.missing = self.missing.plus(*other.missing)
        if other.symbols is not None:
            self.symbols = self.symbols or empty_sketch(settings)
            self.symbols.merge(other.symbols)
        if other.histogram is None:
            return
        both = other.histogram if self.histogram is None else self.histogram.plus(other.histogram)
        if not both.level:
            self.set_numbers(both, settings)
            return
        if self.is_measurement:
            self.integers = None
        else:
            self.integers = self._integers(settings)
            self.integers.merge(other._integers(settings))
        self.histogram = both.within(settings.size)

    def entropy_sketch(self, settings: Settings, count_missing: bool) -> EntropySketch:
        """A new sketch of every value, with measurements in the standard bins."""
        if self.histogram is not None and self.is_measurement:
            numbers = _by_bin(self.histogram.at(STANDARD_LEVEL), settings)
        else:
            numbers = self._integers(settings)
        return self.with_numbers(numbers, settings, count_missing)

    def with_numbers(
        self, numbers: EntropySketch, settings: Settings, count_missing: bool
    ) -> EntropySketch:
        """A new sketch of the symbols, the missing values, and some view of the numbers."""
        sketch = empty_sketch(settings)
        sketch.merge(numbers)
        if self.symbols is not None:
            sketch.merge(self.symbols)
        if not count_missing:
            add_fingerprints(sketch, _NO_FINGERPRINTS, None, self.missing, None)
        elif self.missing != NOTHING:
            counts = Counts(np.array([MISSING]), np.array([self.missing.as_float()]))
            sketch.merge(sketch_of_counts(settings, counts, self.missing, {MISSING: MISSING_NAME}))
        return sketch

    def _integers(self, settings: Settings) -> EntropySketch:
        if self.integers is not None:
            return self.integers
        if self.histogram is None:
            return empty_sketch(settings)
        return _by_value(self.histogram, settings)


def bin_fingerprints(bins: Bins, level: int) -> Fingerprints:
    """Those of the tuples ``("bin", level, bin)``."""
    return joint_fingerprints([np.full(len(bins), _BIN_TAG), np.full(len(bins), level), bins])


def _by_value(exact: Histogram, settings: Settings) -> EntropySketch:
    # A whole number is its own fingerprint.
    values = exact.lows().clip(-EXACT_WHOLE, EXACT_WHOLE).astype(np.int64)
    named = values[heaviest_places(exact.weights)].tolist() if settings.describe else []
    names = dict(zip(named, map(str, named), strict=True))
    return sketch_of_counts(settings, Counts(values, exact.weights), exact.total, names)


def _by_bin(histogram: Histogram, settings: Settings) -> EntropySketch:
    level, bins, weights, total = histogram
    symbols, names = bin_fingerprints(bins, level), {}
    if settings.describe:
        named = heaviest_places(weights)
        texts = range_names(bins[named], bins[named], level)
        names = dict(zip(symbols[named].tolist(), texts, strict=True))
    order = symbols.argsort()
    return sketch_of_counts(settings, Counts(symbols[order], weights[order]), total, names)
