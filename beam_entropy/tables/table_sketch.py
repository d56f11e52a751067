"""``TableSketch``, and how a pipeline makes many of them from one table."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_entropy import parameters
from beam_entropy.sketch import Description, EntropySketch
from beam_entropy.sketch.settings import DEFAULT_SIZE, checked
from beam_entropy.sketch.weights import WeightReader
from beam_entropy.tables import codec, comparing
from beam_entropy.tables.contents import EncodedTable, TableContents
from beam_entropy.tables.encoding import Indices
from beam_entropy.tables.field import FieldSketch
from beam_entropy.tables.flattening import pieces_of
from beam_entropy.tables.rows import FieldChange
from beam_entropy.tables.settings import TableSettings, checked_table


class TableSketch:
    """A bounded sketch of each field of a table. It merges in any order, and stores as bytes.

    A field with any fractional number is a measurement, and goes into logarithmic bins. A field
    of whole numbers is counted by value, as codes are, and is compared by range too. There may
    be at most 1,000 fields, nested ones by their dotted paths. The text of each field's heaviest
    values is in the sketch and its bytes.

    Examples:
        >>> before, after = TableSketch(), TableSketch()
        >>> before.update([{"status": 200, "ms": 10.5 + n % 7} for n in range(500)])
        >>> after.update([{"status": 200 + 303 * (n % 2), "ms": 10.5 + n % 7} for n in range(500)])
        >>> after.describe()["status"].entropy
        1.0
        >>> [(change.field, change.changed) for change in before.compare(after)]
        [('status', True), ('ms', False)]

    Args:
        fields: The fields to count, with those nested under them. ``None`` is every field.
        measurements: Fields whose numbers go into bins even if whole, or written as text.
        codes: Fields whose numbers are counted by value alone, even if fractional.
        size: As for ``EntropySketch``, for each field.
        epsilon: Pick the size instead, so that each entropy is within this, in ``unit``.
        delta: The probability that a true entropy lies outside its bounds, and that ``compare``
            calls any field changed by chance.
        unit: ``"bits"`` or ``"nats"``.
        missing: What a missing value is to an entropy: ``"skip"`` or one ``"symbol"``.
            Comparisons always count it as a value.
        seed: Picks the pseudo-random draws. Sketches merge only if it is the same.
    """

    __slots__ = ("_contents",)

    def __init__(
        self,
        fields: Iterable[str] | None = None,
        *,
        measurements: Iterable[str] = (),
        codes: Iterable[str] = (),
        size: int = DEFAULT_SIZE,
        epsilon: float | None = None,
        delta: float = 0.05,
        unit: str = "bits",
        missing: str = "skip",
        seed: int = 0,
    ) -> None:
        sketch = checked(size, epsilon, delta, unit, missing, seed, describe=True)
        self._contents = TableContents(checked_table(sketch, fields, measurements, codes))

    @property
    def fields(self) -> list[str]:
        """The fields' names: in the order given, and else in alphabetical order."""
        return self._contents.names()

    @property
    def samples(self) -> int:
        """The number of rows. With weights, their sum rounded up."""
        return self._contents.rows.as_count()

    def update(self, rows: Any, weights: Iterable[Any] | None = None) -> None:
        """Count an Arrow table or record batch, a pandas frame, or an iterable of those or rows.

        A row is a dict, a NamedTuple, a dataclass or a Beam row. ``weights`` has one finite
        number, zero or more, for each row. If this raises, the sketch is as it was.
        """
        settings, added = self._contents.settings, None
        reader = None if weights is None else WeightReader(weights)
        for columns, length in pieces_of(rows, settings.fields):
            taken = None if reader is None else reader.take(length)
            encoded = EncodedTable.encode(settings, columns, length)
            (piece,) = encoded.contents(np.zeros(length, np.intp), 1, None, taken)
            for name in columns.keys() - piece.fields.keys():
                piece.fields[name] = FieldSketch(missing=piece.rows)
            if added is None:
                added = piece
            else:
                added.merge(piece)
        if reader is not None:
            reader.finish()
        if added is not None and not (self.samples or self._contents.fields):
            self._contents = added
        elif added is not None:
            self._contents.merge(added)

    def merge(self, other: "TableSketch") -> None:
        """Add what ``other`` has seen, and leave ``other`` as it is.

        Both must have the same arguments, but for ``unit`` and ``delta``, of which this sketch
        keeps its own. If this raises, the sketch is as it was.
        """
        ours, theirs = self._contents, contents_of(other)
        if ours.settings is not theirs.settings:
            ours.settings.check_mergeable(theirs.settings)
        ours.merge(theirs)

    def sketch(self, field: str) -> EntropySketch:
        """Return a copy of one field's sketch. A measurement's values are its bins."""
        if field not in self._contents.fields and field not in self.fields:
            raise KeyError(f"the sketch has no field {field!r}; see its fields")
        settings = self._contents.settings.sketch
        return self._contents.field(field).entropy_sketch(settings, settings.missing != "skip")

    def describe(self) -> dict[str, Description]:
        """Return each field's entropy, distinct count and heaviest values, by its name."""
        return {field: self.sketch(field).describe() for field in self.fields}

    def compare(self, after: "TableSketch", *, min_change: float = 0.01) -> list[FieldChange]:
        """Return how each field of ``after`` differs, the furthest above chance first.

        A field has changed if it appeared, vanished or took another type, or if it differs by
        more than chance explains, and by ``min_change`` in ``unit``. Real days differ by more
        than chance; ``TableDetector`` learns by how much. Both sketches are left as they are.
        """
        theirs = contents_of(after)
        self._contents.settings.check_comparable(theirs.settings)
        least = parameters.check_real("min_change", min_change, 0, math.inf)
        return comparing.compare(self._contents, theirs, least)

    def to_bytes(self) -> bytes:
        """Return the arguments and all that was counted, which every later release reads."""
        return codec.encode(self._contents)

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> "TableSketch":
        """Read the result of ``to_bytes``. Raise ``ValueError`` if it is cut or damaged."""
        sketch = cls.__new__(cls)
        sketch._contents = codec.decode(data)
        return sketch

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        return f"<TableSketch fields={len(self.fields)} samples={self.samples}>"


def contents_of(sketch: Any) -> TableContents:
    if not isinstance(sketch, TableSketch):
        raise TypeError(
            f"expected a TableSketch, not {type(sketch).__name__}; put rows in one with "
            "TableSketch.update, or read stored bytes with TableSketch.from_bytes"
        )
    return sketch._contents


def empty_table(settings: TableSettings) -> TableSketch:
    """Return a new sketch without checking the arguments again."""
    return _holding(TableContents(settings))


def sketches_by_group(
    table: EncodedTable,
    groups: Indices,
    size: int,
    rows: Indices | None = None,
    weights: NDArray[Any] | None = None,
) -> list[TableSketch]:
    """Return a new sketch for each of many groups of a table's rows, such as keys and windows.

    A group's sketch has only the fields for which the group has a value, so it does not depend
    on which other rows came in the same table.

    Args:
        table: The result of ``EncodedTable.encode``, which is the step that can raise.
        groups: The group of each of ``rows``, from 0 to ``size - 1``.
        size: The number of groups.
        rows: Row numbers, which may repeat. ``None`` is every row once, in order.
        weights: One for each row of the table, as ``WeightReader.take`` gives them.
    """
    return list(
        map(_holding, table.contents(groups.astype(np.intp, copy=False), size, rows, weights))
    )


def _holding(contents: TableContents) -> TableSketch:
    sketch = TableSketch.__new__(TableSketch)
    sketch._contents = contents
    return sketch
