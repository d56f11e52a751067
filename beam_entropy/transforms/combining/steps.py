"""From a transform's input to one result for each key and window: lifted, in shards or in state.

The labels, and the number and order of the steps, are how a running job finds its state again.
"""

import copy
import dataclasses
import functools
import logging
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import apache_beam as beam
from apache_beam.transforms.trigger import DefaultTrigger
from apache_beam.transforms.window import GlobalWindows
from apache_beam.typehints import typehints

from beam_entropy import parameters
from beam_entropy.transforms.combining.combiners import MergeSketches, SketchCombiner, as_sketch
from beam_entropy.transforms.combining.fanout import Fanout, combine_in_shards
from beam_entropy.transforms.combining.in_state import CombineInState, packer
from beam_entropy.transforms.combining.packed import combine_packed, sends_symbols
from beam_entropy.transforms.engines import kinds, quirks, savepoints
from beam_entropy.transforms.gather import Fields, Gathered, TransformInput, gather
from beam_entropy.transforms.gather.keys import declares_plain_keys
from beam_entropy.transforms.gather.source import fires_once
from beam_entropy.transforms.measure import Measure
from beam_entropy.transforms.packing.settings import CanPack, sharding_for

# The transform's own logger, which is the one that users configure.
_LOGGER = logging.getLogger("beam_entropy.transforms.sketch_entropy")
_Self = TypeVar("_Self", bound="Combined")


class Combined(Measure):
    """A transform that runs one of the sketch's combiners, per key or on everything."""

    def __init__(self, combiner: SketchCombiner) -> None:
        super().__init__()
        self._combiner = combiner
        self._fanout: Fanout | None = None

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

    def result_type(self) -> type:
        return self._combiner.result_type()

    def display_data(self) -> dict[str, Any]:
        if self._merges:
            return {}
        shown = dataclasses.asdict(self._combiner.settings)
        # Display data holds signed 64-bit integers, and a seed is unsigned.
        return {**shown, "seed": str(shown["seed"]), "weighted": self._combiner.shape.weighted}

    def reading(self: _Self, fields: Fields) -> _Self:
        weighted = fields.weight is not None
        if self._combiner.shape.weighted and not weighted:
            raise ValueError("weighted=True needs on_rows(weight=...) to name the field")
        if self._merges and (weighted or len(fields.values[0]) > 1):
            raise ValueError(f"{self.name} takes one field of stored sketches, and no weight")
        transform = super().reading(fields)
        transform._combiner = combiner = copy.copy(self._combiner)
        combiner.shape = dataclasses.replace(combiner.shape, weighted=weighted)
        return transform

    @property
    def _merges(self) -> bool:
        return isinstance(self._combiner, MergeSketches)

    def expand(self, pcoll: beam.PCollection) -> Any:
        quirks.keep_bundles_whole(pcoll.pipeline)
        source = self.source(
            pcoll, only_key="" if self.feeds_detector and pcoll.is_bounded else None
        )
        key_type, output_type = source.batch_key_type(), self.result_type()
        results, letters = self._combine(source, key_type)
        results.element_type = typehints.KV[key_type, output_type]
        if source.feeds_detector and source.windows_in_key:
            return results if letters is None else (results, letters)
        results = source.in_windows(results, output_type)
        if not self.keyed:
            results |= "DropKey" >> beam.Values().with_output_types(output_type)
            results = self._with_default(results)
        return results if letters is None else (results, letters)

    def _combine(self, source: TransformInput, key_type: Any) -> Gathered:
        pcoll, windowing = source.pcoll, source.batch_windowing()
        has_one_pane = fires_once(windowing, pcoll.is_bounded)
        can_pack = isinstance(self, CanPack)
        pays = can_pack and self._fanout is None and sends_symbols(self._combiner)
        if sharding := sharding_for(source, self.packing, pays):
            return combine_packed(source, sharding, self._combiner)
        by_grouping = savepoints.has_experiment(pcoll.pipeline, savepoints.COMBINE_BY_GROUPING)
        on_flink = kinds.streams_on_flink(pcoll)
        in_state = on_flink and has_one_pane and not by_grouping
        each = not has_one_pane or (on_flink and not in_state and not source.windows_in_key)
        # Running Flink jobs have no step of ours before "Combine" for this input, so there the
        # first step inside it gathers, or else the combiner makes the same checks by itself.
        is_direct = (
            on_flink
            and self.keyed
            and self.fields is None
            and not self.dead_letters
            and declares_plain_keys(pcoll)
        )
        letters = None
        if not is_direct:
            label = "Screen" if self.dead_letters else "CheckPairs"
            pcoll, letters = self._gather(
                source, label, each=each, could_pack=can_pack and has_one_pane
            )
        combine: beam.PTransform
        if in_state:  # That spreads a hot key by itself.
            gathers = is_direct and not self._merges
            bundle = functools.partial(self._bundle, source if gathers else None, key_type)
            combine = CombineInState(self._combiner, bundle)
        elif self._fanout is None or windowing.windowfn.is_merging():
            if self._fanout is not None:
                # Each shard would close its own sessions, too early for the others to join them.
                _LOGGER.warning("%s runs without hot-key fanout in merging windows.", self.name)
            combine = beam.CombinePerKey(self._combiner)
        else:
            fanout = self._fanout
            if source.windows_in_key and callable(fanout):
                fanout = functools.partial(_without_window, fanout)
            pcoll, finisher = combine_in_shards(pcoll, key_type, self._combiner, fanout)
            combine = beam.CombinePerKey(finisher)
        return Gathered(pcoll | "Combine" >> combine, letters)

    def _gather(self, source: TransformInput, label: str, **how: Any) -> Gathered:
        check_value = as_sketch if self._merges else None
        return gather(source, label, self._combiner.shape, check_value=check_value, **how)

    def _bundle(
        self, source: TransformInput | None, key_type: Any, pcoll: beam.PCollection, label: str
    ) -> beam.PCollection:
        pack = packer(self._combiner)
        if source is not None:
            return self._gather(
                source, label, pack=pack, value_type=bytes, could_pack=isinstance(self, CanPack)
            ).batches
        packed = beam.Map(_packed, pack).with_output_types(typehints.KV[key_type, bytes])
        return pcoll | label >> packed

    def _with_default(self, results: beam.PCollection) -> beam.PCollection:
        """Give empty bounded input in the global window its row too."""
        combiner, windowing = self._combiner, results.windowing
        if (
            not results.is_bounded
            or not isinstance(windowing.triggerfn, DefaultTrigger)
            or windowing.windowfn != GlobalWindows()
            # An empty merge has no size or seed, so it has no bytes that would merge later.
            or (self._merges and combiner.as_bytes)
        ):
            return results
        default = combiner.extract_output(combiner.create_accumulator())
        fill = beam.FlatMap(_results_or, beam.pvalue.AsList(results))
        once = results.pipeline | "Default" >> beam.Create([default])
        return once | "ResultOrDefault" >> fill.with_output_types(self.result_type())


def _without_window(fanout: Any, key: tuple[Any, int]) -> Any:
    return fanout(key[0])


def _packed(pair: tuple[Any, Any], pack: Any) -> tuple[Any, bytes]:
    return pair[0], pack(pair[1])[0]


def _results_or(default: Any, results: Iterable[Any]) -> Iterator[Any]:
    yield from results or [default]
