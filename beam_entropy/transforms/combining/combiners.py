"""The CombineFns around ``EntropySketch``, and the coder of their accumulator."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import apache_beam as beam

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
from beam_entropy.symbols import is_batch, joint_fingerprints
from beam_entropy.transforms.gather import Batch, Shape
from beam_entropy.transforms.gather.buffer import PLAIN, one_batch

#: Single elements that an accumulator holds before it fingerprints them in one call.
WAITING_LENGTH = 256


class Accumulator:
    """Sketches, none until one is needed, and the single elements that wait to join them."""

    __slots__ = ("combiner", "sketches", "waiting")

    def __init__(self, sketches: list[EntropySketch]) -> None:
        self.sketches = sketches
        self.waiting: list[Any] = []
        #: The combiner that left them waiting.
        self.combiner: SketchCombiner | None = None

    def settle(self) -> list[EntropySketch]:
        if self.waiting and self.combiner is not None:
            self.combiner.add_waiting(self)
        return self.sketches

    def to_bytes(self) -> bytes:
        sketches = self.settle()
        if len(sketches) == 1:
            return sketches[0].to_bytes()
        return stored.pack_sketches(sketches) if sketches else b""

    @classmethod
    def from_bytes(cls, data: bytes) -> "Accumulator":
        if data.startswith(stored.MAGIC):
            return cls(stored.unpack_sketches(data))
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
        #: Whether the output is the sketch's bytes.
        self.as_bytes = False

    def result_type(self) -> type:
        if self.as_bytes:
            return bytes
        return Description if self.settings.describe else EntropyEstimate

    def create_accumulator(self) -> Accumulator:
        return Accumulator([])

    def add_input(self, accumulator: Accumulator, value: Any) -> Accumulator:
        if type(value) is Batch:
            self._add_batch(accumulator, value)
        elif type(value) not in PLAIN and is_batch((parts := self.shape.split(value))[0][0]):
            self._add_batch(accumulator, one_batch(self.shape, *parts))
        else:
            accumulator.combiner = self
            accumulator.waiting.append(value)
            if len(accumulator.waiting) >= WAITING_LENGTH:
                self.add_waiting(accumulator)
        return accumulator

    def add_waiting(self, accumulator: Accumulator) -> None:
        columns, weights = self.shape.columns(accumulator.waiting)
        self._add_batch(accumulator, one_batch(self.shape, columns, weights))
        accumulator.waiting = []

    def merge_accumulators(self, accumulators: Iterable[Accumulator]) -> Accumulator:
        others = iter(accumulators)
        first = next(others, None) or self.create_accumulator()
        for other in others:
            if sketches := other.settle():
                self._merge(first, sketches)
        return first

    def compact(self, accumulator: Accumulator) -> Accumulator:
        accumulator.settle()
        return accumulator

    def extract_output(self, accumulator: Accumulator) -> Any:
        sketches = accumulator.settle() or self._empty()
        return Accumulator(sketches).to_bytes() if self.as_bytes else self._result(sketches)

    def get_accumulator_coder(self) -> AccumulatorCoder:
        return AccumulatorCoder()

    def _empty(self) -> list[EntropySketch]:
        return [empty_sketch(self.settings)]

    def _sketches(self, accumulator: Accumulator) -> list[EntropySketch]:
        if not accumulator.sketches:
            accumulator.sketches = self._empty()
        return accumulator.sketches

    def _add_batch(self, accumulator: Accumulator, batch: Batch) -> None:
        add_fingerprints(self._sketches(accumulator)[0], *batch)

    def _merge(self, accumulator: Accumulator, sketches: list[EntropySketch]) -> None:
        for ours, theirs in zip(self._sketches(accumulator), sketches, strict=True):
            ours.merge(theirs)

    def _result(self, sketches: list[EntropySketch]) -> Any:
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

    def _result(self, sketches: list[EntropySketch]) -> Any:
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

    def _merge(self, accumulator: Accumulator, sketches: list[EntropySketch]) -> None:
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


def as_sketch(value: Any) -> EntropySketch:
    return value if isinstance(value, EntropySketch) else EntropySketch.from_bytes(value)
