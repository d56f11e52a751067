"""The CombineFns around ``EntropySketch``, and the coder of their accumulator."""

import dataclasses
import reprlib
from collections.abc import Iterable
from typing import Any

import apache_beam as beam

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.sketch.entropy_sketch import EntropySketch, empty_sketch, settings_of
from beam_entropy.sketch.settings import DEFAULT_SIZE, Settings, checked
from beam_entropy.symbols import is_batch

#: Elements that an accumulator holds before it fingerprints them in one call.
BUFFER_LENGTH = 2048

_NEVER_A_BATCH = frozenset((str, int, bytes, float, tuple, bool, type(None)))


class Symbols(list[Any]):
    """Several elements' symbols, sent to ``SketchSymbols`` as one value."""

    __slots__ = ()


class Accumulator:
    """A sketch, and the elements that wait to join it. Until one is needed there is none."""

    __slots__ = ("sketch", "waiting")

    def __init__(self, sketch: EntropySketch | None = None) -> None:
        self.sketch = sketch
        self.waiting: list[Any] = []


class AccumulatorCoder(beam.coders.Coder):
    """Codes an accumulator as its sketch's versioned bytes, and one with no sketch as none."""

    def __init__(self, combiner: "SketchCombiner") -> None:
        self._combiner = combiner

    def encode(self, accumulator: Accumulator) -> bytes:
        sketch = self._combiner.compact(accumulator).sketch
        return b"" if sketch is None else sketch.to_bytes()

    def decode(self, encoded: bytes) -> Accumulator:
        return Accumulator(EntropySketch.from_bytes(encoded) if encoded else None)

    def to_type_hint(self) -> type:
        return Accumulator


class SketchCombiner(beam.CombineFn):
    """What all the combiners share. The output is an estimate, or the sketch's bytes."""

    def __init__(self, settings: Settings, as_bytes: bool) -> None:
        self.settings = settings
        self.as_bytes = as_bytes

    def create_accumulator(self) -> Accumulator:
        return Accumulator()

    def merge_accumulators(self, accumulators: Iterable[Accumulator]) -> Accumulator:
        others = iter(accumulators)
        first = next(others, None) or Accumulator()
        for other in others:
            if other.sketch is not None:
                self._merge(first, other.sketch)
            first.waiting += other.waiting
            if len(first.waiting) >= BUFFER_LENGTH:
                self.compact(first)
        return first

    def compact(self, accumulator: Accumulator) -> Accumulator:
        if accumulator.waiting:
            self._update(self._sketch(accumulator), accumulator.waiting)
            accumulator.waiting = []
        return accumulator

    def extract_output(self, accumulator: Accumulator) -> EntropyEstimate | bytes:
        sketch = self.compact(accumulator).sketch or empty_sketch(self.settings)
        return sketch.to_bytes() if self.as_bytes else sketch.result()

    def get_accumulator_coder(self) -> AccumulatorCoder:
        return AccumulatorCoder(self)

    def _sketch(self, accumulator: Accumulator) -> EntropySketch:
        if accumulator.sketch is None:
            accumulator.sketch = empty_sketch(self.settings)
        return accumulator.sketch

    def _merge(self, accumulator: Accumulator, sketch: EntropySketch) -> None:
        self._sketch(accumulator).merge(sketch)

    def _update(self, sketch: EntropySketch, elements: list[Any]) -> None:
        sketch.update(elements)


class SketchSymbols(SketchCombiner):
    """Combines symbols, or arrays of them."""

    def add_input(self, accumulator: Accumulator, symbol: Any) -> Accumulator:
        waiting = accumulator.waiting
        if type(symbol) in _NEVER_A_BATCH:
            waiting.append(symbol)
        elif type(symbol) is Symbols:
            waiting += symbol
        elif is_batch(symbol):
            self._sketch(accumulator).update(symbol)
        else:
            waiting.append(symbol)
        return accumulator if len(waiting) < BUFFER_LENGTH else self.compact(accumulator)


class SketchWeightedSymbols(SketchCombiner):
    """Combines (symbol, weight) pairs, or pairs of arrays."""

    def add_input(self, accumulator: Accumulator, pair: Any) -> Accumulator:
        if type(pair) is not tuple or len(pair) != 2:
            check_weighted(pair)
        if type(pair[0]) in _NEVER_A_BATCH or not is_batch(pair[0]):
            accumulator.waiting.append(pair)
            if len(accumulator.waiting) >= BUFFER_LENGTH:
                self.compact(accumulator)
        else:
            update_weighted(self._sketch(accumulator), *pair)
        return accumulator

    def _update(self, sketch: EntropySketch, elements: list[Any]) -> None:
        sketch.update(*zip(*elements, strict=True))


class MergeSketches(SketchCombiner):
    """Combines sketches or their bytes. A ``unit`` or ``delta`` of ``None`` is theirs."""

    def __init__(self, unit: str | None, delta: float | None, as_bytes: bool) -> None:
        given: dict[str, Any] = {"unit": unit, "delta": delta}
        chosen = {name: value for name, value in given.items() if value is not None}
        arguments = {"delta": 0.05, "unit": "bits", **chosen}
        settings = checked(DEFAULT_SIZE, None, missing="skip", seed=0, **arguments)
        super().__init__(settings, as_bytes)
        self.overrides = {name: getattr(settings, name) for name in chosen}

    def add_input(self, accumulator: Accumulator, stored: Any) -> Accumulator:
        self._merge(accumulator, as_sketch(stored))
        return accumulator

    def _merge(self, accumulator: Accumulator, sketch: EntropySketch) -> None:
        theirs = settings_of(sketch)
        if accumulator.sketch is None:
            accumulator.sketch = empty_sketch(dataclasses.replace(theirs, **self.overrides))
        for name in ("unit", "delta"):
            values = getattr(settings_of(accumulator.sketch), name), getattr(theirs, name)
            if values[0] != values[1] and name not in self.overrides:
                raise ValueError(
                    f"the sketches differ in {name} ({values[0]!r} and {values[1]!r}); "
                    f"choose one with SketchEntropy.Merge({name}=...)"
                )
        accumulator.sketch.merge(sketch)


def as_sketch(stored: Any) -> EntropySketch:
    return stored if isinstance(stored, EntropySketch) else EntropySketch.from_bytes(stored)


def check_weighted(value: Any) -> None:
    if not isinstance(value, tuple) or len(value) != 2:
        raise TypeError(
            "with weighted=True each value must be a (symbol, weight) tuple, or a tuple of "
            f"two arrays; got {reprlib.repr(value)}"
        )


def update_weighted(sketch: EntropySketch, symbols: Any, weights: Any) -> None:
    if weights is None:  # To `update` that would mean a weight of 1 each.
        raise TypeError("with weighted=True an array of symbols needs weights; got None")
    sketch.update(symbols, weights)
