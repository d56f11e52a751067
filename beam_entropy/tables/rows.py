"""What comparing and watching tables return. Each has a Beam schema, and a bounded size."""

# Beam's schema inference wants the generics of typing.
# ruff: noqa: UP035, UP045
from typing import NamedTuple, Optional, Sequence

from beam_entropy.sketch import Mover

# Why a field has changed.
VALUES = "values"
APPEARED = "appeared"
VANISHED = "vanished"
TYPE = "type"


class FieldChange(NamedTuple):
    """How one field differs between two tables. The fields from ``js`` on are a ``Divergence``.

    A missing value counts as a value here, and a measurement counts as its range.

    Attributes:
        field: Its name, dotted if it is nested.
        changed: Whether there is a ``reason``.
        reason: ``"values"``, ``"appeared"``, ``"vanished"``, ``"type"`` or ``None``.
        above_chance: How much more the divergence is than chance would give, in ``unit``. It is
            near 0, on either side, for two samples of one source. ``None`` if a table is empty.
        type_before: Such as ``"number"`` or ``"text"``; ``None`` if the field had no value.
        type_after: See ``type_before``.
    """

    field: str
    changed: bool
    reason: Optional[str]
    above_chance: Optional[float]
    type_before: Optional[str]
    type_after: Optional[str]
    js: Optional[float]
    js_lower: Optional[float]
    js_upper: Optional[float]
    total_variation: Optional[float]
    total_variation_lower: Optional[float]
    total_variation_upper: Optional[float]
    js_by_chance: Optional[float]
    movers: Sequence[Mover]
    unit: str
    status: str
