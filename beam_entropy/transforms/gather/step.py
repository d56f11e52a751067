"""Applying the gather step: which DoFn an input needs, and the types and windows of its output."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.options.pipeline_options import TypeOptions
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.window import GlobalWindows, SlidingWindows
from apache_beam.typehints import typehints
from apache_beam.utils.windowed_value import WindowedValue

from beam_entropy.transforms.engines import is_fn_api, keep_bundles_whole, pass_on
from beam_entropy.transforms.gather import fn, keys
from beam_entropy.transforms.gather.batch import Batch, Shape
from beam_entropy.transforms.gather.config import Job
from beam_entropy.transforms.gather.fields import Fields
from beam_entropy.transforms.gather.lateness import NOTICES, ReportLateFn
from beam_entropy.transforms.gather.readers import FieldReader, PairReader
from beam_entropy.transforms.gather.times import Schedule
from beam_entropy.transforms.inputs import DEAD_LETTERS


@dataclass(frozen=True)
class Source:
    """A transform's input, and how the user asked for it to be read."""

    pcoll: beam.PCollection
    transform: str
    keyed: bool
    #: The key of everything where there is none.
    only_key: Any
    dead_letters: bool
    fields: Fields | None

    @property
    def schedule(self) -> Schedule | None:
        return None if self.fields is None else self.fields.schedule

    @property
    def windows_in_key(self) -> bool:
        """Whether batches are keyed by ``(key, window's start)``, in the global window.

        FnApiRunner's time to group one key grows with the square of its windows. On an engine
        that drops late data, results put in their windows afterwards would be late.
        """
        is_local = is_fn_api(self.pcoll.pipeline)
        return self.schedule is not None and bool(self.pcoll.is_bounded) and is_local

    def batch_key_type(self) -> Any:
        return typehints.Tuple[self.key_type(), int] if self.windows_in_key else self.key_type()

    def in_windows(self, results: beam.PCollection, result_type: Any) -> beam.PCollection:
        """Turn results that are keyed as the batches were into ``(key, result)`` in its window."""
        hint = typehints.Tuple[self.key_type(), result_type]
        if self.windows_in_key:
            place = beam.FlatMap(_windowed, self.schedule, result_type)
            results |= "Window" >> place.with_output_types(hint)
            results._windowing = self.windowing()
        results.element_type = hint
        return results

    def key_type(self) -> Any:
        if not self.keyed:
            return type(self.only_key)
        if self.fields is None:
            return keys.key_type(self.pcoll, self.transform)
        known = self.fields.key_types(self.pcoll.element_type)
        parts = tuple(known.get(name, typehints.Any) for name in self.fields.keys)
        return keys.plain_type(typehints.Tuple[parts])

    def windowing(self) -> Any:
        """The windowing of the results: the input's, unless ``on_rows`` was given a window."""
        given = self.pcoll.windowing
        if self.schedule is None:
            return given
        if isinstance(given.windowfn, SlidingWindows):
            raise ValueError(
                "the input is in sliding windows, so window would count each row once for each "
                "of them; leave out window, or the WindowInto"
            )
        return Windowing(self.schedule.window_fn(), allowed_lateness=given.allowed_lateness)


def _windowed(result: Any, schedule: Schedule, kind: Any) -> Any:
    (key, start), row = result
    if not isinstance(row, kind):  # A coder may have given it a class of Beam's own.
        row = kind._make(row)
    window = schedule.beam_window(start)
    return [WindowedValue((key, row), window.max_timestamp(), (window,))]


class Gathered(NamedTuple):
    #: ``(key, Batch)``, or what ``pack`` makes of each batch.
    batches: beam.PCollection
    letters: beam.PCollection | None


def gather(
    source: Source,
    label: str,
    shape: Shape,
    *,
    pack: Callable[[Batch], Iterable[Any]] | None = None,
    value_type: Any = typehints.Any,
    each: bool = False,
    check_value: Callable[[Any], Any] | None = None,
) -> Gathered:
    """Apply one ParDo. With ``each``, single elements are checked and passed on, not gathered."""
    pcoll, fields, key_type = source.pcoll, source.fields, source.key_type()
    windowing = source.windowing()
    keep_bundles_whole(pcoll.pipeline)
    check_key = keys.KeyCheck(key_type, pcoll.pipeline)
    reader: PairReader | FieldReader
    if fields is None:
        reader = PairReader(source.transform, source.keyed, source.only_key, check_key)
    else:
        reader = FieldReader(fields, shape, source.only_key, check_key, pcoll)
    schedule = source.schedule
    notices = schedule is not None and not pcoll.is_bounded
    job = Job(
        reader,
        shape,
        source.dead_letters,
        pack,
        schedule,
        check_value,
        source.windows_in_key,
        notices,
    )
    kind = _cheapest(source, shape)
    if check_value is not None:
        kind = fn.EachFn if schedule is None else fn.EachScheduledFn
    elif each and schedule is None:
        kind = fn.EachFn
    step = beam.ParDo(kind(job))
    batch_type = typehints.Tuple[source.batch_key_type(), value_type]
    letters = None
    if tags := [DEAD_LETTERS] * source.dead_letters + [NOTICES] * notices:
        step.label = f"ParDo({_name_in_savepoints(pcoll, label)})"
        # Beam's runtime check would hold the tagged outputs to the main output's type.
        step = step.with_output_types(typehints.Any).with_outputs(*tags, main="batches")
        outputs = pcoll | label >> step
        batches = outputs.batches
        if source.dead_letters:
            letters = outputs[DEAD_LETTERS]
            letters.element_type, letters._windowing = typehints.Any, pcoll.windowing
        if notices:
            _report_late(outputs[NOTICES], pcoll.windowing.allowed_lateness.micros)
    else:
        batches = pcoll | label >> step.with_output_types(batch_type)
    batches.element_type = batch_type
    batches._windowing = Windowing(GlobalWindows()) if source.windows_in_key else windowing
    if tags and pack and pcoll.pipeline.options.view_as(TypeOptions).performance_runtime_type_check:
        # That check holds every output of a step to the input type of any step that follows.
        batches = pass_on(batches, "Untagged")
    return Gathered(batches, letters)


def _name_in_savepoints(pcoll: beam.PCollection, label: str) -> str:
    """Tagged outputs are named after their DoFn, and Flink finds the next step's state by that."""
    if label != "Batch":
        return label
    if not isinstance(pcoll.windowing.windowfn, GlobalWindows):
        return "_WindowedBatchFn"
    return "_BoundedGlobalBatchFn" if pcoll.is_bounded else "_UnboundedGlobalBatchFn"


def _report_late(notices: beam.PCollection, allowed_lateness: int) -> None:
    notices.element_type = typehints.Tuple[int, typehints.Tuple[int, int]]
    notices._windowing = Windowing(GlobalWindows())
    report = beam.ParDo(ReportLateFn(allowed_lateness)).with_output_types(typehints.Any)
    _ = notices | "ReportLate" >> report


def _cheapest(source: Source, shape: Shape) -> type[fn.GatherFn]:
    fields, bounded = source.fields, source.pcoll.is_bounded
    if not isinstance(source.pcoll.windowing.windowfn, GlobalWindows):
        return fn.WindowedFn if source.schedule is None else fn.RewindowedFn
    if fields is not None and fields.schedule is not None:
        return fn.GatherFn if bounded and fields.time is not None else fn.TimedFn
    if not bounded:
        return fn.EndlessFn
    if fields is not None or shape.weighted or shape.width > 1:
        return fn.GatherFn
    return fn.PlainPairsFn if source.keyed else fn.PlainSymbolsFn
