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


class Cause(NamedTuple):
    """A value, or a range of numbers, whose share of the rows has moved.

    Attributes:
        field: The field that it is in.
        value: As in ``HeavyValue``; a range such as ``"294 to 312"``; or ``"<missing>"``.
        before: Its usual share of the rows.
        after: Its share of this window's rows.
    """

    field: str
    value: Optional[str]
    before: float
    after: float


class TableShift(NamedTuple):
    """Whether one window of a table is unlike its past, and in which fields.

    Attributes:
        flagged: Whether the window is an alert: it has a reason, and is not ``"ongoing"``.
        verdict: ``"learning"``, ``"normal"`` or ``"unknown"``; and when flagged, ``"changed"``
            or ``"silent"``. With ``once=True``, also ``"ongoing"`` and ``"recovered"``.
        reasons: Of ``"values"``, ``"missing"``, ``"appeared"``, ``"vanished"``, ``"type"``,
            ``"volume"`` and ``"silent"``.
        score: That of the most unusual field, in deviations, over an allowance for the number
            of fields. Above ``sigmas`` the window has a reason. ``None`` until it is judged.
        fields: The fields that changed, the most unusual first.
        scores: The score of each of ``fields``.
        causes: At most 20, in the order of ``fields``. In a field, the largest change is first.
        samples: The window's rows. With weights, their sum rounded up.
        expected_samples: The usual count of such a window, and for a silent one of any window.
    """

    flagged: bool
    verdict: str
    reasons: Sequence[str]
    score: Optional[float]
    fields: Sequence[str]
    scores: Sequence[float]
    causes: Sequence[Cause]
    samples: int
    expected_samples: Optional[float]
