"""``EntropySketch``, and the package's own functions on its private state."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_entropy.estimate import EXACT, OK, EntropyEstimate
from beam_entropy.parameters import NATS_PER_UNIT
from beam_entropy.sketch import codec, describing, reading
from beam_entropy.sketch.chance import Census, census
from beam_entropy.sketch.comparing import SketchPair
from beam_entropy.sketch.counting import Counts
from beam_entropy.sketch.draws import Floats
from beam_entropy.sketch.names import Names, ValueAt, chunks_with_values, heavy_names
from beam_entropy.sketch.rows import Description, Divergence
from beam_entropy.sketch.settings import DEFAULT_SIZE, Settings, checked
from beam_entropy.sketch.table import Table, aligned
from beam_entropy.sketch.tally import SymbolTally
from beam_entropy.sketch.weights import Total, WeightReader, total_of
from beam_entropy.symbols import Fingerprints, fingerprint_chunks

_NOTHING = Total()
_NAMES_IN_UPDATE = 2**14
_LEAST_SCALED = 1e-250
_LOGARITHMS = {"bits": math.log2, "nats": math.log}


class EntropySketch:
    """The Shannon entropy of the symbols seen, in any order, in a fixed number of bytes.

    The result is exact up to ``(size - 80) // 16`` distinct symbols, 1,019 by default. Past
    that it is an unbiased estimate with bounds, from Clifford and Cosma's stable projections
    split into buckets, beside a table of the heaviest symbols. At the default size the
    standard error is under 0.07 bit on any stream that was chosen without knowing the seed.

    Examples:
        >>> sketch = EntropySketch()
        >>> sketch.update(["a", "b"], weights=[3, 1])
        >>> round(sketch.result().entropy, 6), sketch.result().status
        (0.811278, 'exact')
        >>> wide = EntropySketch()
        >>> wide.update([*range(2**16)] * 2)
        >>> row = EntropySketch.from_bytes(wide.to_bytes()).result()
        >>> row.lower < 16 < row.upper, row.status
        (True, 'ok')

    Args:
        size: The most bytes that ``to_bytes`` returns, from 256 to 16 MiB.
        epsilon: Pick the size instead, so that on any stream the error is within this, in
            ``unit``, with probability ``1 - delta``. 0.1 bit takes 32 KiB.
        delta: The probability that the true entropy lies outside the bounds.
        unit: ``"bits"`` or ``"nats"``.
        missing: What ``None`` and NaN are: ``"skip"`` or one ``"symbol"``.
        seed: Picks the pseudo-random draws. Sketches merge only if it is the same.
        describe: Also keep what ``describe`` needs, in at most 9 KiB beyond ``size``. That
            puts the text of the heaviest values into the sketch and its bytes.
    """

    __slots__ = ("_seen", "_skipped", "_tally")

    def __init__(
        self,
        *,
        size: int = DEFAULT_SIZE,
        epsilon: float | None = None,
        delta: float = 0.05,
        unit: str = "bits",
        missing: str = "skip",
        seed: int = 0,
        describe: bool = False,
    ) -> None:
        self._tally = SymbolTally(checked(size, epsilon, delta, unit, missing, seed, describe))
        self._seen = self._skipped = _NOTHING

    @property
    def size(self) -> int:
        """The most bytes that ``to_bytes`` returns, not counting what ``describe=True`` adds."""
        return self._tally.settings.size

    @property
    def seed(self) -> int:
        """The seed of the pseudo-random draws."""
        return self._tally.settings.seed

    def update(self, symbols: Iterable[Any], weights: Iterable[Any] | None = None) -> None:
        """Count symbols, from any iterable, NumPy array or Arrow array.

        ``weights`` has one finite number, zero or more, for each symbol. If this raises,
        the sketch is as it was.
        """
        settings = self._tally.settings
        added = empty_sketch(settings)
        reader = None if weights is None else WeightReader(weights)
        if settings.describe:
            for (fingerprints, absent), value_at in chunks_with_values(symbols):
                added._add_chunk(fingerprints, absent, reader, value_at)
        else:
            for fingerprints, absent in fingerprint_chunks(symbols):
                added._add_chunk(fingerprints, absent, reader, None)
        if reader is not None:
            reader.finish()
        self.merge(added)

    def _add_chunk(
        self,
        fingerprints: Fingerprints,
        absent: NDArray[np.bool_] | None,
        reader: WeightReader | None,
        value_at: ValueAt | None,
    ) -> None:
        weights = None if reader is None else reader.take(len(fingerprints))
        skipped, names, present = _NOTHING, None, None
        if absent is not None and self._tally.settings.missing == "skip":
            present = np.flatnonzero(~absent)
            fingerprints = fingerprints[present]
            if weights is None:
                skipped = Total(len(absent) - len(present))
            else:
                skipped, weights = skipped.plus(*total_of(weights[absent])), weights[present]
        if value_at is not None:
            at = value_at if present is None else lambda index: value_at(int(present[index]))
            names = heavy_names(fingerprints, weights, at)
        self._add(fingerprints, weights, skipped, names)
        if len(self._tally.names) > _NAMES_IN_UPDATE:
            self._tally.settle()

    def _add(
        self,
        fingerprints: Fingerprints,
        weights: NDArray[Any] | None,
        skipped: Total,
        names: Names | None,
    ) -> None:
        tally = self._tally
        if weights is None:
            seen = self._seen.plus(len(fingerprints))
        else:
            seen = self._seen.plus(*total_of(weights))
            weights = weights.astype(np.float64, copy=False)
            if not weights.all():
                fingerprints, weights = fingerprints[weights > 0], weights[weights > 0]
        if skipped != _NOTHING:
            self._skipped = self._skipped.plus(*skipped)
        self._seen = seen
        if names and tally.settings.describe:
            tally.names.update(names)
        tally.add(fingerprints, weights)

    def merge(self, other: "EntropySketch") -> None:
        """Add what ``other`` has seen, and leave ``other`` as it is.

        Both must have the same ``size``, ``seed`` and ``missing``. This sketch keeps its own
        ``unit``, ``delta`` and ``describe``. If this raises, the sketch is as it was.
        """
        self._check_mergeable(other)
        seen, skipped = self._seen.plus(*other._seen), self._skipped.plus(*other._skipped)
        self._tally.merge(other._tally)
        self._seen, self._skipped = seen, skipped

    def _check_mergeable(self, other: Any) -> None:
        if not isinstance(other, EntropySketch):
            raise TypeError(
                f"can only merge or compare with an EntropySketch, not {type(other).__name__}; "
                "read stored bytes with EntropySketch.from_bytes"
            )
        if other._tally.settings is not self._tally.settings:
            self._tally.settings.check_mergeable(other._tally.settings)

    def result(self) -> EntropyEstimate:
        """Return the entropy of all that was seen. The sketch can go on afterwards."""
        tally, seen = self._tally, self._seen
        tally.settle()
        settings, summary = tally.settings, tally.summary
        nats_per_unit = NATS_PER_UNIT[settings.unit]
        # Whole weights have no more symbols than their sum. Fractional ones may have any number.
        most = math.inf if seen.rest else _LOGARITHMS[settings.unit](seen.whole or 1)
        entropy = lower = upper = None
        if summary is not None:
            in_nats = reading.read(summary.table, summary.buckets, settings.seed, settings.delta)
            entropy, lower, upper = (min(value / nats_per_unit, most) for value in in_nats)
        elif tally.few or tally.counts:
            weights = tally.few.values() or tally.exact().weights.tolist()
            entropy = lower = upper = min(reading.exact_entropy(weights) / nats_per_unit, most)
        return EntropyEstimate(
            entropy,
            lower,
            upper,
            settings.unit,
            seen.as_count(),
            self._skipped.as_count(),
            "sketch",
            EXACT if summary is None else OK,
            weight=seen.as_float(),
        )

    def describe(self) -> Description:
        """Return ``result()`` with the distinct count and the heaviest values.

        Without ``describe=True`` the values have no names, and the distinct count is known
        only while the sketch is exact.

        Examples:
            >>> sketch = EntropySketch(describe=True)
            >>> sketch.update(["GET", "GET", "GET", "PUT"])
            >>> row = sketch.describe()
            >>> row.distinct, row.singletons, row.top[0].value, row.top[0].share
            (2, 0.25, 'GET', 0.75)
        """
        return describing.describe(self._tally, self._seen, self.result())

    def compare(self, after: "EntropySketch") -> Divergence:
        """Return how far ``after`` is from this sketch, and which values moved most.

        The two must be able to merge, and are left as they are. The result has this sketch's
        ``unit`` and ``delta``.

        Examples:
            >>> before, after = EntropySketch(describe=True), EntropySketch(describe=True)
            >>> before.update("aabb"), after.update("abcc")
            (None, None)
            >>> change = before.compare(after)
            >>> change.total_variation, change.movers[0][:3]
            (0.5, ('c', 0.0, 0.5))
        """
        return comparison(self, after).row()

    def to_bytes(self) -> bytes:
        """Return at most ``size`` bytes, 9 KiB more if it describes. Later releases read them."""
        self._tally.settle()
        return codec.encode(self._tally, self._seen, self._skipped)

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> "EntropySketch":
        """Read the result of ``to_bytes``. Raise ``ValueError`` if it is cut or damaged."""
        sketch = cls.__new__(cls)
        sketch._tally, sketch._seen, sketch._skipped = codec.decode(data)
        return sketch

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        return f"<EntropySketch size={self.size} seed={self.seed} samples={self._seen.as_count()}>"


def empty_sketch(settings: Settings) -> EntropySketch:
    """Return a new sketch without checking the arguments again."""
    sketch = EntropySketch.__new__(EntropySketch)
    sketch._tally = SymbolTally(settings)
    sketch._seen = sketch._skipped = _NOTHING
    return sketch


def sketch_of_counts(
    settings: Settings, counts: Counts, seen: Total, names: Names
) -> EntropySketch:
    """Return a sketch of symbols that are counted already. It keeps ``counts`` and ``names``."""
    sketch = empty_sketch(settings)
    sketch._seen = seen
    sketch._tally.fill(counts, names)
    return sketch


def settings_of(sketch: EntropySketch) -> Settings:
    return sketch._tally.settings


def seen_by(sketch: EntropySketch) -> Total:
    """The weight of all that a sketch has counted."""
    return sketch._seen


def add_fingerprints(
    sketch: EntropySketch,
    fingerprints: Fingerprints,
    weights: NDArray[Any] | None,
    skipped: Total,
    names: Names | None,
) -> None:
    """Count a batch that is checked already. If this raises, the sketch is as it was.

    Args:
        sketch: The sketch to add to. It keeps no reference to the arrays.
        fingerprints: An int64 array, without the values that are skipped as missing.
        weights: One for each fingerprint, as ``WeightReader.take`` gives them.
        skipped: The weight of the values that were skipped.
        names: The result of ``heavy_names`` for this batch, if the sketch describes.
    """
    sketch._add(fingerprints, weights, skipped, names)
    sketch._tally.rest()


def scaled(sketch: EntropySketch, factor: float) -> EntropySketch:
    """Return a copy with every weight, skipped ones too, multiplied by a positive factor.

    The total stops shrinking at 1e-250, so that the shares survive any number of rounds.
    """
    if not 0 < factor < math.inf:
        raise ValueError(f"the factor must be positive and finite; got {factor!r}")
    if total := sketch._seen.as_float():
        factor = max(factor, min(_LEAST_SCALED / total, 1.0))
    copy = EntropySketch.__new__(EntropySketch)
    copy._seen, copy._skipped = sketch._seen.scaled(factor), sketch._skipped.scaled(factor)
    copy._tally = sketch._tally.scaled(factor)
    return copy


def comparison(before: EntropySketch, after: EntropySketch) -> SketchPair:
    """Set two sketches side by side, for a caller that needs only a part of ``compare``."""
    before._check_mergeable(after)
    before._tally.settle()
    after._tally.settle()
    return SketchPair((before._tally, after._tally), (before._seen, after._seen))


def census_of(sketch: EntropySketch) -> Census | None:
    """The counts of a sketch's symbols, or of a sample. ``None`` if it has neither."""
    sketch._tally.settle()
    return census([sketch._tally], aligned([sketch._tally.heaviest()]))


def held_weights(sketch: EntropySketch) -> Floats:
    """The weight of every symbol while the sketch is exact, and then of those in its table."""
    return held_table(sketch).weights


def held_table(sketch: EntropySketch) -> Table:
    """Every symbol while the sketch is exact, and then the heaviest."""
    sketch._tally.settle()
    return sketch._tally.table()
