"""The CombineFns around ``EntropySketch``, and the coder of their accumulator.

Running jobs hold the accumulator and its coder as pickles, so those two stay in this module.
"""

import copy
import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import Any

import apache_beam as beam
import numpy as np

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.sketch import stored
from beam_entropy.sketch.entropy_sketch import (
    EntropySketch,
    add_fingerprints,
    empty_sketch,
    settings_of,
)
from beam_entropy.sketch.information import information
from beam_entropy.sketch.rows import Description, InformationEstimate
from beam_entropy.sketch.settings import DEFAULT_SIZE, Settings, checked
from beam_entropy.sketch.weights import Total
from beam_entropy.symbols import is_batch, joint_fingerprints, packed
from beam_entropy.symbols.patterns import REMEMBERED, TINY, pattern_of
from beam_entropy.tables import TableSketch
from beam_entropy.tables import codec as table_codec
from beam_entropy.transforms.gather import Batch, Shape
from beam_entropy.transforms.gather.buffer import PLAIN, one_batch

#: Single elements that an accumulator holds before it fingerprints them in one call.
WAITING_LENGTH = 256
#: A key's first fingerprints are held as they are, up to this many bytes. For so few, making and
#: storing a sketch at each stage would cost more than all the rest.
_FEW_BYTES = 512
#: Version 1 of their stored form: this, then little-endian int64. No sketch starts so.
_FEW_MAGIC = b"BEF\x01"
_NOTHING = Total()


class Accumulator:
    """Sketches, none until one is needed, and what waits to join them."""

    __slots__ = ("combiner", "few", "sketches", "waiting")

    def __init__(self, sketches: Sequence[Any] = (), few: bytes = b"") -> None:
        #: Of ``EntropySketch``, or one ``TableSketch``.
        self.sketches = sketches
        #: Only while there is no sketch.
        self.few = few
        #: Single elements, and the combiner that left them waiting.
        self.waiting: list[Any] | None = None
        self.combiner: SketchCombiner | None = None

    def settle(self) -> "Accumulator":
        """Take in the single elements."""
        if self.waiting and self.combiner is not None:
            self.combiner.add_waiting(self)
        return self

    def to_bytes(self) -> bytes:
        if self.settle().few:
            return _FEW_MAGIC + self.few
        if len(self.sketches) == 1:
            return bytes(self.sketches[0].to_bytes())
        return stored.pack_sketches(self.sketches) if self.sketches else b""

    @classmethod
    def from_bytes(cls, data: bytes) -> "Accumulator":
        if data.startswith(_FEW_MAGIC):
            return cls((), data[len(_FEW_MAGIC) :])
        if data.startswith(stored.MAGIC):
            return cls(stored.unpack_sketches(data))
        if data.startswith(table_codec.MAGIC):
            return cls([TableSketch.from_bytes(data)])
        return cls([EntropySketch.from_bytes(data)] if data else [])

    def __reduce__(self) -> tuple[Any, ...]:
        # For `aggregate_field`, which drops the coder.
        return Accumulator.from_bytes, (self.to_bytes(),)


class AccumulatorCoder(beam.coders.Coder):
    """Versioned bytes. It holds no argument, since a coder is part of a running job's identity."""

    def encode(self, accumulator: Accumulator) -> bytes:
        return accumulator.to_bytes()

    def decode(self, encoded: bytes) -> Accumulator:
        return Accumulator.from_bytes(encoded)

    def to_type_hint(self) -> type:
        return Accumulator


class SketchCombiner(beam.CombineFn):
    """Combines gathered batches, or the values that they are made of."""

    def __init__(self, settings: Settings, weighted: bool = False, width: int = 1) -> None:
        super().__init__()
        self.settings = settings
        self.shape = Shape(width, weighted, settings.missing == "skip", settings.describe)
        self._holds_few = width == 1 and not settings.describe
        self._few_bytes = min(_FEW_BYTES, settings.size - len(_FEW_MAGIC))
        #: Whether the output is the sketch's bytes.
        self.as_bytes = False

    def holding(self, few_bytes: int) -> "SketchCombiner":
        """Return a copy that holds this many bytes of fingerprints before it makes a sketch."""
        combiner = copy.copy(self)
        combiner._few_bytes = few_bytes
        return combiner

    def result_type(self) -> type:
        if self.as_bytes:
            return bytes
        return Description if self.settings.describe else EntropyEstimate

    def create_accumulator(self) -> Accumulator:
        return Accumulator()

    def add_input(self, accumulator: Accumulator, value: Any) -> Accumulator:
        if type(value) is Batch:
            self._take(accumulator, value)
        elif type(value) not in PLAIN and is_batch((parts := self.shape.split(value))[0][0]):
            self._take(accumulator, one_batch(self.shape, *parts))
        elif accumulator.waiting is None:
            accumulator.combiner, accumulator.waiting = self, [value]
        else:
            accumulator.waiting.append(value)
            if len(accumulator.waiting) >= WAITING_LENGTH:
                self.add_waiting(accumulator)
        return accumulator

    def add_waiting(self, accumulator: Accumulator) -> None:
        columns, weights = self.shape.columns(accumulator.waiting or [])
        self._take(accumulator, one_batch(self.shape, columns, weights))
        accumulator.waiting = None

    def merge_accumulators(self, accumulators: Iterable[Accumulator]) -> Accumulator:
        others = iter(accumulators)
        first = next(others, None) or self.create_accumulator()
        for other in others:
            if other.settle().few:
                self._take(first, _as_batch(other.few))
            elif other.sketches:
                self._merge(first, other.sketches)
        return first

    def compact(self, accumulator: Accumulator) -> Accumulator:
        return accumulator.settle()

    def extract_output(self, accumulator: Accumulator) -> Any:
        few = accumulator.settle().few
        is_tiny = 0 < len(few) // 8 <= min(TINY, self.settings.capacity)
        if is_tiny and self.result_type() is EntropyEstimate:
            return _exact_result(self.settings, pattern_of(packed.from_bytes(few)))
        # Sketches made here are not kept, so that the accumulator is left as small as it was.
        sketches = accumulator.sketches or self._sketches(Accumulator((), few))
        return Accumulator(sketches).to_bytes() if self.as_bytes else self._result(sketches)

    def get_accumulator_coder(self) -> AccumulatorCoder:
        return AccumulatorCoder()

    def _empty(self) -> list[EntropySketch]:
        return [empty_sketch(self.settings)]

    def _sketches(self, accumulator: Accumulator) -> Sequence[EntropySketch]:
        if not accumulator.sketches:
            accumulator.sketches, few, accumulator.few = self._empty(), accumulator.few, b""
            if few:
                self._add_batch(accumulator, _as_batch(few))
        return accumulator.sketches

    def _take(self, accumulator: Accumulator, batch: Batch) -> None:
        fingerprints, weights, skipped, _ = batch
        if (
            len(accumulator.few) + fingerprints.nbytes <= self._few_bytes
            and self._holds_few
            and weights is None
            and skipped == _NOTHING
            and not accumulator.sketches
        ):
            accumulator.few += packed.to_bytes(fingerprints)
        else:
            self._add_batch(accumulator, batch)

    def _add_batch(self, accumulator: Accumulator, batch: Batch) -> None:
        add_fingerprints(self._sketches(accumulator)[0], *batch)

    def _merge(self, accumulator: Accumulator, sketches: Sequence[Any]) -> None:
        for ours, theirs in zip(self._sketches(accumulator), sketches, strict=True):
            ours.merge(theirs)

    def _result(self, sketches: Sequence[EntropySketch]) -> Any:
        return sketches[0].describe() if self.settings.describe else sketches[0].result()


class InformationCombiner(SketchCombiner):
    """Keeps three sketches of the same rows: of x, of y and of both."""

    def __init__(self, settings: Settings, weighted: bool) -> None:
        super().__init__(settings, weighted, width=2)

    def result_type(self) -> type:
        return InformationEstimate

    def _empty(self) -> list[EntropySketch]:
        return [empty_sketch(self.settings) for _ in range(3)]

    def _add_batch(self, accumulator: Accumulator, batch: Batch) -> None:
        sides = list(batch.fingerprints.T.copy())
        columns = [*sides, joint_fingerprints(sides)]
        for sketch, column in zip(self._sketches(accumulator), columns, strict=True):
            add_fingerprints(sketch, column, batch.weights, batch.skipped, None)

    def _result(self, sketches: Sequence[EntropySketch]) -> Any:
        return information(*sketches)


class MergeSketches(SketchCombiner):
    """Combines sketches or their bytes. A ``unit`` or ``delta`` of ``None`` is theirs."""

    def __init__(self, unit: str | None, delta: float | None, describe: bool) -> None:
        given: dict[str, Any] = {"unit": unit, "delta": delta}
        chosen = {name: value for name, value in given.items() if value is not None}
        arguments = {"delta": 0.05, "unit": "bits", "describe": describe, **chosen}
        super().__init__(checked(DEFAULT_SIZE, None, missing="skip", seed=0, **arguments))
        self.overrides = {name: getattr(self.settings, name) for name in chosen}

    def add_input(self, accumulator: Accumulator, value: Any) -> Accumulator:
        self._merge(accumulator, [as_sketch(value)])
        return accumulator

    def _merge(self, accumulator: Accumulator, sketches: Sequence[EntropySketch]) -> None:
        theirs = settings_of(sketches[0])
        ours = settings_of(accumulator.sketches[0]) if accumulator.sketches else theirs
        for name in ("unit", "delta"):
            values = getattr(ours, name), getattr(theirs, name)
            if values[0] != values[1] and name not in self.overrides:
                raise ValueError(
                    f"the sketches differ in {name} ({values[0]!r} and {values[1]!r}); "
                    f"choose one with SketchEntropy.Merge({name}=...)"
                )
        # The result describes if any part does, whichever came first.
        if not accumulator.sketches or theirs.describe > ours.describe:
            sketches = [*accumulator.sketches, *sketches]
            accumulator.sketches = [empty_sketch(dataclasses.replace(theirs, **self.overrides))]
        for sketch in sketches:
            accumulator.sketches[0].merge(sketch)


@functools.lru_cache(REMEMBERED)
def _exact_result(settings: Settings, counts: tuple[int, ...]) -> EntropyEstimate:
    sketch = empty_sketch(settings)
    add_fingerprints(
        sketch, np.arange(len(counts), dtype=np.int64).repeat(counts), None, _NOTHING, None
    )
    return sketch.result()


def _as_batch(few: bytes) -> Batch:
    return Batch(packed.from_bytes(few), None, _NOTHING, None)


def as_sketch(value: Any) -> EntropySketch:
    return value if isinstance(value, EntropySketch) else EntropySketch.from_bytes(value)
