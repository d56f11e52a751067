"""Whether a transform packs its keys, and into how many shards."""

import copy
import datetime as dt
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import apache_beam as beam
import numpy as np
from apache_beam.transforms.trigger import DefaultTrigger
from apache_beam.transforms.window import GlobalWindows

from beam_entropy import parameters
from beam_entropy.transforms.engines import kinds, savepoints
from beam_entropy.transforms.gather import TransformInput
from beam_entropy.transforms.gather.keys import key_coder
from beam_entropy.transforms.gather.source import fires_once
from beam_entropy.transforms.packing.page import Counts

#: A running job's state depends on this, so it never changes.
DEFAULT_SHARDS = 16
MOST_SHARDS = 2**16
DEFAULT_MAX_WAIT = 60.0
#: The experiment under which bounded input is packed only where that is asked for.
NO_DEFAULT_PACKING = "beam_entropy_no_default_packing"

_Self = TypeVar("_Self", bound="CanPack")


@dataclass(frozen=True)
class Packing:
    """The checked arguments of ``with_packed_keys``."""

    shards: int = DEFAULT_SHARDS
    max_wait: float = DEFAULT_MAX_WAIT


class CanPack:
    """Gives a transform ``with_packed_keys()``; its ``expand`` reads ``packing``."""

    packing: Packing | None = None

    def with_packed_keys(
        self: _Self,
        shards: int = DEFAULT_SHARDS,
        *,
        max_wait: float | dt.timedelta = DEFAULT_MAX_WAIT,
    ) -> _Self:
        """Return a copy whose keys share messages and state, which is far cheaper for many keys.

        It changes a streaming job's graph, so a savepoint taken without it does not resume.

        Args:
            shards: How many groups the keys are hashed to. It limits the parallelism, and a
                worker holds one shard's keys in memory at a time. A savepoint resumes only with
                the same number.
            max_wait: The most seconds, by the clock, that a finished estimate of
                ``EstimateEntropy`` waits. Other rows come when their window closes.
        """
        if isinstance(max_wait, dt.timedelta):
            max_wait = max_wait.total_seconds()
        transform = copy.copy(self)
        transform.packing = Packing(
            parameters.check_integer("shards", shards, 1, MOST_SHARDS),
            parameters.check_real("max_wait", max_wait, 0, 86_400),
        )
        return transform


class Sharding:
    """Keys as the bytes that Beam would group them by, and the shard of each."""

    def __init__(self, packing: Packing, key_type: Any, pipeline: beam.Pipeline) -> None:
        self.shards = packing.shards
        self.max_wait = packing.max_wait
        self.key_type = key_type
        self._coder = key_coder(key_type, pipeline)

    def encoded(self, keys: Sequence[Any]) -> list[bytes]:
        return list(map(self._coder.get_impl().encode, keys))

    def decoder(self) -> Any:
        return self._coder.get_impl().decode

    def shards_of(self, encoded: Sequence[bytes]) -> Counts:
        return np.fromiter(map(zlib.crc32, encoded), np.int64, len(encoded)) % self.shards


def sharding_for(source: TransformInput, asked: Packing | None, pays: bool) -> Sharding | None:
    """How to pack this input, if at all. ``pays`` is whether the transform gains by default."""
    if source.pcoll.is_bounded and not source.keyed and not source.windows_in_key:
        return None  # One key has nothing to share with, and empty input must get its row.
    if asked is None and not (pays and _packs_by_default(source)):
        return None
    return Sharding(asked or Packing(), source.batch_key_type(), source.pcoll.pipeline)


def _packs_by_default(source: TransformInput) -> bool:
    """A batch job has no savepoints. On a cluster, only the user knows how many shards it needs.

    Keys in different windows of Beam's cannot share a page, so there packing may gain nothing.
    """
    pcoll, windowing = source.pcoll, source.batch_windowing()
    return (
        not kinds.streams(pcoll)
        and kinds.is_local(pcoll.pipeline)
        and isinstance(windowing.windowfn, GlobalWindows)
        and fires_once(windowing, bounded=True)
        and not savepoints.has_experiment(pcoll.pipeline, NO_DEFAULT_PACKING)
    )


def check_one_pane(transform: str, windowing: Any, bounded: bool) -> None:
    """Raise unless each window has one pane at its end, since a shard's keys fire together."""
    if fires_once(windowing, bounded):
        return
    if windowing.windowfn.is_merging():
        cause = f"merging windows ({type(windowing.windowfn).__name__}), which differ by key"
    elif isinstance(windowing.windowfn, GlobalWindows) and not bounded:
        cause = "the global window, which never ends on unbounded input"
    elif windowing.allowed_lateness != 0:
        cause = f"an allowed lateness of {float(windowing.allowed_lateness):g} s"
    elif not isinstance(windowing.triggerfn, DefaultTrigger):
        cause = f"the trigger {windowing.triggerfn!r}"
    else:
        cause = f"the timestamp combiner {windowing.timestamp_combiner}"
    raise ValueError(
        f"{transform} with packed keys gives one row at the end of each window, but its input has "
        f"{cause}; use fixed or sliding windows with Beam's defaults, or leave out with_packed_keys"
    )
