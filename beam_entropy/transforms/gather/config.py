"""What a gather step does, whichever DoFn does it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from beam_entropy.transforms.gather.batch import Shape
from beam_entropy.transforms.gather.buffer import Buffer
from beam_entropy.transforms.gather.readers import FieldReader, PairReader
from beam_entropy.transforms.gather.schedule import Schedule
from beam_entropy.transforms.gather.table_buffer import TableBuffer, TableShape

#: A key, its window, and a value to emit for them.
Output = tuple[Any, Any, Any]


class Packer(Protocol):
    """Turns a bundle's buffers into outputs that each serve many keys."""

    def pack(self, places: Sequence[tuple[Any, Any]], buffer: Any, /) -> Iterable[Output]:
        """``places`` has the key and window of each of the buffer's groups."""

    def finish(self) -> Iterable[Output]:
        """Return what is still held at the end of the bundle."""


@dataclass(frozen=True)
class GatherConfig:
    reader: PairReader | FieldReader
    shape: Shape
    dead_letters: bool
    #: Turns a batch into the values to emit for it.
    pack: Callable[[Any], Iterable[Any]] | None = None
    schedule: Schedule | None = None
    #: For values that are not symbols: checks one, and returns what to emit.
    check_value: Callable[[Any], Any] | None = None
    #: Whether the window goes into the key, and not into Beam's window.
    windows_in_key: bool = False
    #: Whether to tell ``ReportLateFn`` of each window's rows.
    notices: bool = False
    #: With packed keys: makes each bundle's packer, whose outputs stand in for the batches.
    packer: Callable[[], Packer] | None = None
    #: The name of the transform, if it could have packed keys and should be told when that pays.
    hint_for: str | None = None

    def new_buffer(self) -> Buffer | TableBuffer:
        return TableBuffer(self.shape) if isinstance(self.shape, TableShape) else Buffer(self.shape)
