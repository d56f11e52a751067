"""What a gather step does, whichever DoFn does it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from beam_entropy.transforms.gather.batch import Batch, Shape
from beam_entropy.transforms.gather.readers import FieldReader, PairReader
from beam_entropy.transforms.gather.schedule import Schedule


@dataclass(frozen=True)
class GatherConfig:
    reader: PairReader | FieldReader
    shape: Shape
    dead_letters: bool
    #: Turns a batch into the values to emit for it.
    pack: Callable[[Batch], Iterable[Any]] | None = None
    schedule: Schedule | None = None
    #: For values that are not symbols: checks one, and returns what to emit.
    check_value: Callable[[Any], Any] | None = None
    #: Whether the window goes into the key, and not into Beam's window.
    windows_in_key: bool = False
    #: Whether to tell ``ReportLateFn`` of each window's rows.
    notices: bool = False
