"""``SketchEntropy``: the entropy of exactly the elements of each key and window."""

import copy
import dataclasses
import logging
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, TypeVar

import apache_beam as beam
from apache_beam.transforms.trigger import DefaultTrigger
from apache_beam.typehints import typehints

from beam_entropy import parameters
from beam_entropy.estimate import EntropyEstimate
from beam_entropy.sketch.settings import DEFAULT_SIZE, checked
from beam_entropy.transforms import inputs
from beam_entropy.transforms.combining.combiners import (
    MergeSketches,
    SketchCombiner,
    SketchSymbols,
    SketchWeightedSymbols,
)
from beam_entropy.transforms.combining.fanout import Fanout, combine_in_shards
from beam_entropy.transforms.combining.in_state import CombineInState, should_combine_in_state
from beam_entropy.transforms.engines import keep_bundles_whole
from beam_entropy.transforms.sketch_pairs import CheckPairs, GatherSymbols, needs_no_check
from beam_entropy.transforms.sketch_screening import Screen

_LOGGER = logging.getLogger(__name__)
_Self = TypeVar("_Self", bound="_SketchTransform")


class _SketchTransform(inputs.CanDeadLetter, beam.PTransform):
    """Runs one of the sketch's combiners, per key or on everything."""

    _name: ClassVar[str]
    _keyed: ClassVar[bool] = True

    def __init__(self, combiner: SketchCombiner) -> None:
        super().__init__()
        self._combiner = combiner
        self._fanout: Fanout | None = None

    def as_bytes(self: _Self) -> _Self:
        """Return a copy that outputs each sketch's bytes in place of its estimate.

        ``SketchEntropy.Merge`` and ``EntropySketch.from_bytes`` read them.
        """
        transform = copy.copy(self)
        transform._combiner = copy.copy(self._combiner)
        transform._combiner.as_bytes = True
        return transform

    def with_hot_key_fanout(self: _Self, fanout: Fanout | None) -> _Self:
        """Return a copy that spreads each key over this many workers before the last merge.

        Args:
            fanout: A number of shards, or a function from the key to one.
        """
        if fanout is not None and not callable(fanout):
            fanout = parameters.check_integer("fanout", fanout, 1, 2**31)
        transform = copy.copy(self)
        transform._fanout = fanout
        return transform

    def default_label(self) -> str:
        return self._name if self._keyed else f"{self._name}.Globally"

    def expand(self, pcoll: beam.PCollection) -> Any:
        keep_bundles_whole(pcoll.pipeline)
        key_type = inputs.key_type(pcoll, self._name) if self._keyed else type(None)
        pair_type = typehints.KV[key_type, typehints.Any]
        if not self.dead_letters:
            return self._combine(self._pairs(pcoll, pair_type), key_type)
        screen = beam.ParDo(Screen(self._combiner, self._name, self._keyed))
        pairs, dead = pcoll | "Screen" >> screen.with_outputs(inputs.DEAD_LETTERS, main="pairs")
        pairs.element_type, dead.element_type = pair_type, typehints.Any
        return self._combine(pairs, key_type), dead

    def _pairs(self, pcoll: beam.PCollection, pair_type: Any) -> beam.PCollection:
        if isinstance(self._combiner, SketchSymbols) and pcoll.windowing.is_default():
            check: CheckPairs = GatherSymbols(self._name, self._keyed)
        elif self._keyed and needs_no_check(pcoll.element_type):
            return pcoll
        else:
            check = CheckPairs(self._name, self._keyed)
        return pcoll | "CheckPairs" >> beam.ParDo(check).with_output_types(pair_type)

    def _combine(self, pairs: beam.PCollection, key_type: Any) -> beam.PCollection:
        combiner, windowing = self._combiner, pairs.windowing
        in_state = should_combine_in_state(pairs)  # That spreads a hot key by itself.
        if self._fanout is not None and windowing.windowfn.is_merging():
            # Each shard would close its own sessions, too early for the others to join them.
            _LOGGER.warning("%s runs without hot-key fanout in merging windows.", self._name)
        elif self._fanout is not None and not in_state:
            pairs, combiner = combine_in_shards(pairs, key_type, combiner, self._fanout)
        output_type = bytes if combiner.as_bytes else EntropyEstimate
        combine = CombineInState(combiner, key_type) if in_state else beam.CombinePerKey(combiner)
        results = pairs | "Combine" >> combine
        results.element_type = typehints.KV[key_type, output_type]
        if self._keyed:
            return results
        results |= "DropKey" >> beam.Values().with_output_types(output_type)
        fires_once = pairs.is_bounded and isinstance(windowing.triggerfn, DefaultTrigger)
        # An empty merge has no size or seed, so it has no bytes that would merge later.
        has_default = not (isinstance(self._combiner, MergeSketches) and combiner.as_bytes)
        if fires_once and has_default and windowing.windowfn == beam.window.GlobalWindows():
            default = self._combiner.extract_output(self._combiner.create_accumulator())
            fill = beam.FlatMap(_results_or, beam.pvalue.AsList(results))
            once = pairs.pipeline | "Default" >> beam.Create([default])
            return once | "ResultOrDefault" >> fill.with_output_types(output_type)
        return results


def _results_or(default: Any, results: Iterable[Any]) -> Iterator[Any]:
    yield from results or [default]


class _Merge(_SketchTransform):
    """Merges stored sketches: (key, bytes or EntropySketch) -> (key, EntropyEstimate).

    The sketches of one key and window must have the same ``size``, ``seed`` and ``missing``.

    Args:
        delta: The bounds' failure probability. By default the sketches' own.
        unit: ``"bits"`` or ``"nats"``. By default the sketches' own.
    """

    _name = "SketchEntropy.Merge"
    Globally: ClassVar[type["_Merge"]]

    def __init__(self, *, delta: float | None = None, unit: str | None = None) -> None:
        super().__init__(MergeSketches(unit, delta, as_bytes=False))


class _MergeGlobally(_Merge):
    """Merges all the stored sketches of each window: bytes -> EntropyEstimate."""

    _keyed = False


class SketchEntropy(_SketchTransform):
    """The entropy of each key's symbols in each window: (key, symbol) -> (key, EntropyEstimate).

    It holds an ``EntropySketch`` for each key and window, so the order of the elements does
    not matter, and any windows and triggers work. A NumPy or Arrow array in the place of a
    symbol is a batch of symbols.

    Args:
        size: The most bytes of state for a key and window, from 256 to 16 MiB.
        epsilon: Pick the size instead, so that the error is within this, in ``unit``.
        delta: The probability that the true entropy lies outside the bounds.
        unit: ``"bits"`` or ``"nats"``.
        missing: What ``None`` and NaN are: ``"skip"`` or one ``"symbol"``.
        weighted: Take (key, (symbol, weight)), or (key, (symbols, weights)) of two arrays.
        seed: Picks the pseudo-random draws. Sketches merge only if it is the same.
    """

    _name = "SketchEntropy"
    Globally: ClassVar[type["SketchEntropy"]]
    Merge: ClassVar[type[_Merge]] = _Merge

    def __init__(
        self,
        *,
        size: int = DEFAULT_SIZE,
        epsilon: float | None = None,
        delta: float = 0.05,
        unit: str = "bits",
        missing: str = "skip",
        weighted: bool = False,
        seed: int = 0,
    ) -> None:
        self._weighted = parameters.check_flag("weighted", weighted)
        combiner = SketchWeightedSymbols if self._weighted else SketchSymbols
        settings = checked(size, epsilon, delta, unit, missing, seed)
        super().__init__(combiner(settings, as_bytes=False))

    def display_data(self) -> dict[str, Any]:
        shown = dataclasses.asdict(self._combiner.settings)
        # Display data holds signed 64-bit integers, and a seed is unsigned.
        return {**shown, "seed": str(shown["seed"]), "weighted": self._weighted}


class _SketchEntropyGlobally(SketchEntropy):
    """The entropy of all the symbols of each window: symbol -> EntropyEstimate.

    Empty bounded input in the global window gives one row, whose ``entropy`` is ``None``.
    Any other window gives a row only if it has elements.
    """

    _keyed = False


_Merge.Globally = _MergeGlobally
SketchEntropy.Globally = _SketchEntropyGlobally
