"""What every public transform shares: keys or none, dead letters, and ``on_rows``."""

import copy
import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, TypeVar, get_type_hints

import apache_beam as beam

from beam_entropy.rows.windows import Windows
from beam_entropy.transforms.flat_rows.on_rows import OnRows
from beam_entropy.transforms.gather import Fields, TransformInput
from beam_entropy.transforms.inputs import CanDeadLetter
from beam_entropy.transforms.packing.settings import Packing

_Self = TypeVar("_Self", bound="Measure")


class Measure(CanDeadLetter, beam.PTransform):
    """A transform from each key and window's elements to result rows.

    ``expand`` returns ``(key, result)`` if ``keyed`` and else bare results, and with
    ``dead_letters`` a pair of that and the letters.
    """

    #: For labels and messages.
    name: ClassVar[str]
    #: How many symbols an element has.
    width: ClassVar[int] = 1
    keyed = True
    #: Set by ``on_rows``.
    fields: Fields | None = None
    #: Set for ``DetectShifts`` and its sketches, which it takes keyed as their batches were.
    feeds_detector = False
    #: Set by ``with_packed_keys``, where a transform has it.
    packing: Packing | None = None

    def result_type(self) -> type:
        """The NamedTuple of a result, or ``bytes``, or ``list`` for several rows' cells."""
        raise NotImplementedError

    def result_fields(self) -> dict[str, Any]:
        """The names and types of a result's cells in a flat row."""
        result = self.result_type()
        return {"sketch": bytes} if result is bytes else get_type_hints(result)

    def on_rows(
        self,
        value: str | Sequence[Any],
        key: str | Sequence[str] | Mapping[str, type] | None = None,
        time: str | None = None,
        window: float | dt.timedelta | Windows | None = None,
        weight: str | None = None,
        prefix: str = "",
        *,
        max_delay: float | dt.timedelta = 0,
        timezone: str | None = None,
    ) -> OnRows:
        """Return this transform for rows with named fields, with flat rows as its output.

        It takes Beam rows, NamedTuples, dataclasses and dicts, and Arrow tables, record batches
        and pandas frames as many rows each. A dot in a name goes into a nested field. An output
        row has the key's fields, ``window_start`` and ``window_end`` where there are windows,
        and then the result's fields.

        Args:
            value: The field to measure, or a list of fields for their joint value.
            key: A field or a list of fields to group by, or a dict from each to its type.
            time: The field that places a row in a window. Without it, the element's timestamp.
            window: The length of fixed windows, in seconds or as a ``timedelta``. Without it,
                the input's own windows apply.
            weight: A field that says how many times each row counts.
            prefix: Goes before the name of each result field.
            max_delay: On unbounded input, how far ``time`` may lag the watermark.
            timezone: The zone of times that have none, such as ``"Europe/Paris"``. Days then run
                from local midnight, and weeks from Monday.
        """
        fields = Fields.checked(self.width, value, key, time, window, weight, max_delay, timezone)
        return OnRows(self.reading(fields), prefix)

    def reading(self: _Self, fields: Fields) -> _Self:
        """Return a copy that takes rows. A transform that cannot take these fields raises."""
        transform = copy.copy(self)
        transform.fields, transform.keyed = fields, bool(fields.keys)
        return transform

    def lend_input(self, inner: _Self) -> _Self:
        """Return a copy of ``inner`` that reads its input as this transform was asked to."""
        inner = copy.copy(inner) if self.fields is None else inner.reading(self.fields)
        inner.keyed, inner.dead_letters = self.keyed, self.dead_letters
        inner.packing = self.packing
        return inner

    def source(self, pcoll: beam.PCollection, only_key: Any = None) -> TransformInput:
        return TransformInput(
            pcoll,
            self.name,
            self.keyed,
            only_key,
            self.dead_letters,
            self.fields,
            self.feeds_detector,
        )

    def default_label(self) -> str:
        return self.name if self.keyed else f"{self.name}.Globally"
