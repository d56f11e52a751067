"""From messages to rows: in state, or by grouping.

These are functions, not composite transforms, since a running job is found again by its labels.
"""

from typing import Any

import apache_beam as beam
from apache_beam.transforms.core import Windowing
from apache_beam.typehints import typehints

from beam_entropy.transforms.engines import internals, quirks
from beam_entropy.transforms.packing.folding import Folder
from beam_entropy.transforms.packing.grouped import GroupedShardFn
from beam_entropy.transforms.packing.in_state import ShardFn
from beam_entropy.transforms.packing.settings import Sharding


def drops_late_pages(pcoll: beam.PCollection) -> bool:
    """For a gather step before a folder with no early rows: its ``late_rows_dropped``."""
    return not _is_in_state(pcoll, False) or quirks.drops_late_before_state(pcoll.pipeline)


def _is_in_state(pcoll: beam.PCollection, has_early_rows: bool) -> bool:
    return not pcoll.is_bounded and (has_early_rows or quirks.timers_hold_watermark(pcoll.pipeline))


def fold_shards(
    messages: beam.PCollection, sharding: Sharding, folder: Folder, row_type: Any
) -> beam.PCollection:
    """Return ``(key, row)``, whatever the trigger."""
    windowing = messages.windowing
    fn: beam.DoFn
    if _is_in_state(messages, folder.has_early_rows):
        lifetime = quirks.lifetime_of_state(messages)
        internals.set_windowing(messages, Windowing(windowing.windowfn, allowed_lateness=lifetime))
        quirks.fire_timers_once(messages.pipeline)
        fn = ShardFn(folder, sharding)
    else:
        internals.set_windowing(messages, Windowing(windowing.windowfn))
        messages |= "GroupShards" >> beam.GroupByKey()
        fn = GroupedShardFn(folder, sharding, not messages.is_bounded)
    rows = messages | "FoldShards" >> beam.ParDo(fn).with_output_types(typehints.Any)
    # Set afterwards, since Beam's runtime check would hold a WindowedValue to a hint.
    rows.element_type = typehints.Tuple[sharding.key_type, row_type]
    internals.set_windowing(rows, windowing)
    return rows
