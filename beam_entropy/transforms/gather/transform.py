"""Applying the gather step: which DoFn an input needs, and the types and windows of its output."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.transforms.trigger import DefaultTrigger
from apache_beam.transforms.window import GlobalWindows
from apache_beam.typehints import typehints

from beam_entropy.transforms.engines import internals, quirks, savepoints
from beam_entropy.transforms.gather import fn, keys, lateness
from beam_entropy.transforms.gather.batch import Batch, Shape
from beam_entropy.transforms.gather.config import GatherConfig, Packer
from beam_entropy.transforms.gather.readers import FieldReader, PairReader, TableReader
from beam_entropy.transforms.gather.source import TransformInput
from beam_entropy.transforms.gather.table_buffer import TableShape
from beam_entropy.transforms.inputs import DEAD_LETTERS


class Gathered(NamedTuple):
    #: ``(key, Batch)``, or what ``pack`` makes of each batch.
    batches: beam.PCollection
    letters: beam.PCollection | None


def gather(
    source: TransformInput,
    label: str,
    shape: Shape,
    *,
    pack: Callable[[Batch], Iterable[Any]] | None = None,
    packer: Callable[[], Packer] | None = None,
    could_pack: bool = False,
    value_type: Any = typehints.Any,
    each: bool = False,
    check_value: Callable[[Any], Any] | None = None,
    is_grouped: bool = True,
    late_rows_dropped: bool = True,
) -> Gathered:
    """Apply one ParDo.

    Args:
        packer: With packed keys, makes what turns a bundle into ``(shard, value)``.
        could_pack: Whether to hint at ``with_packed_keys`` where a stream would gain from it.
        each: Check single elements and pass them on, where they would be gathered.
        is_grouped: Whether a later step waits for each window to close, so that a row can be late.
        late_rows_dropped: Whether the engine drops late batches before the next step sees them.
    """
    pcoll, schedule = source.pcoll, source.schedule
    windowing = source.batch_windowing()
    source.warn_of_shifted_windows()
    quirks.keep_bundles_whole(pcoll.pipeline)
    check_key = keys.KeyCheck(source.key_type(), pcoll.pipeline)
    reader: PairReader | FieldReader
    if source.fields is None:
        reader = PairReader(source.transform, source.keyed, source.only_key, check_key)
    elif isinstance(shape, TableShape):
        reader = TableReader(source, shape, check_key)
    else:
        reader = FieldReader(source, shape, check_key)
    can_be_late = source.has_own_windows and not pcoll.is_bounded
    asked = "DetectShifts" if source.feeds_detector else source.transform
    config = GatherConfig(
        reader,
        shape,
        source.dead_letters,
        pack,
        schedule,
        check_value,
        source.windows_in_key,
        notices=can_be_late and is_grouped,
        packer=packer,
        hint_for=asked if could_pack and not pcoll.is_bounded else None,
    )
    # Late rows in a window of ours need no pane each, so only a trigger keeps them apart.
    each = each and (schedule is None or not isinstance(windowing.triggerfn, DefaultTrigger))
    step = beam.ParDo(_kind_of_fn(source, shape, each or check_value is not None)(config))
    batch_type = typehints.Tuple[source.batch_key_type() if packer is None else int, value_type]
    letters = None
    if tags := [DEAD_LETTERS] * source.dead_letters + [lateness.NOTICES] * can_be_late:
        step.label = savepoints.tagged_step_name(pcoll, label)
        # Beam's runtime check would hold the tagged outputs to the main output's type.
        step = step.with_output_types(typehints.Any).with_outputs(*tags, main="batches")
        outputs = pcoll | label >> step
        batches = outputs.batches
        if source.dead_letters:
            letters = outputs[DEAD_LETTERS]
            letters.element_type = typehints.Any
            internals.set_windowing(letters, pcoll.windowing)
        if can_be_late:
            lateness.report(
                outputs[lateness.NOTICES], windowing.allowed_lateness.micros, late_rows_dropped
            )
    else:
        batches = pcoll | label >> step.with_output_types(batch_type)
    batches.element_type = batch_type
    internals.set_windowing(batches, windowing)
    return Gathered(quirks.untagged(batches) if tags and (pack or packer) else batches, letters)


def _kind_of_fn(source: TransformInput, shape: Shape, each: bool) -> type[fn.GatherFn]:
    """The DoFn that asks Beam for least about each element."""
    fields, bounded = source.fields, source.pcoll.is_bounded
    if each:
        keeps_window = source.schedule is None and not source.windows_in_key
        return fn.EachFn if keeps_window else fn.EachPlacedFn
    if not isinstance(source.pcoll.windowing.windowfn, GlobalWindows):
        return fn.WindowedFn if source.schedule is None else fn.RewindowedFn
    if fields is not None and fields.schedule is not None:
        return fn.GatherFn if bounded and fields.time is not None else fn.TimedFn
    if not bounded:
        return fn.EndlessFn
    if fields is not None or shape.weighted or shape.width > 1:
        return fn.GatherFn
    return fn.PlainPairsFn if source.keyed else fn.PlainSymbolsFn
