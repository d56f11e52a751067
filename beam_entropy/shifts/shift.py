"""The result row of a detector."""

from typing import NamedTuple, Optional, Sequence  # noqa: UP035

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.sketch import Mover

# The verdicts that are not the level rule's.
CHANGED = "changed"
SILENT = "silent"
ONGOING = "ongoing"
RECOVERED = "recovered"

ENTROPY = "entropy"
DIVERGENCE = "divergence"
MOVER = "mover"
MISSING = "missing"
VOLUME = "volume"
#: In the order that ``reasons`` lists them. A silent key has ``SILENT`` alone.
REASONS = (ENTROPY, DIVERGENCE, MOVER, MISSING, VOLUME)


class Shift(NamedTuple):
    """Whether one window of a key is unlike its past, and why. It has a Beam schema.

    The fields from ``entropy`` on are the window's ``EntropyEstimate``. Those from ``score`` to
    ``expected_missing`` are ``None`` or empty where the detector cannot know them.

    Attributes:
        flagged: Whether the window is an alert: it has a reason, and is not ``"ongoing"``.
        verdict: ``"learning"``, ``"normal"`` or ``"unknown"``; and when flagged, ``"low"`` or
            ``"high"`` for the entropy, ``"changed"`` for the other reasons, or ``"silent"``.
            With ``once=True``, also ``"ongoing"`` and ``"recovered"``.
        reasons: Of ``"entropy"``, ``"divergence"``, ``"mover"``, ``"missing"``, ``"volume"``
            and ``"silent"``.
        score: How unusual the window is, in deviations. Above ``sigmas`` it has a reason.
        movers: The values whose shares moved by more than is usual for them, the largest change
            first. ``before`` is the share in the reference: the most similar past windows.
        expected_entropy: What a normal window of this size has, in ``unit``.
        expected_lower: The window's bounds had to touch the range from here to ``expected_upper``.
        expected_upper: See ``expected_lower``.
        divergence: The Jensen-Shannon divergence from the reference, in ``unit``. It is taken
            over hashed buckets, so that of the values is at least as large.
        expected_divergence: What a normal window of this size has.
        expected_samples: The usual count of such a window, and for a silent one of any window.
        expected_missing: The missing values of this window, were their share the reference's.
    """

    # Beam's schema inference wants typing.Optional and typing.Sequence.
    flagged: bool
    verdict: str
    reasons: Sequence[str]
    score: Optional[float]  # noqa: UP045
    movers: Sequence[Mover]
    expected_entropy: Optional[float]  # noqa: UP045
    expected_lower: Optional[float]  # noqa: UP045
    expected_upper: Optional[float]  # noqa: UP045
    divergence: Optional[float]  # noqa: UP045
    expected_divergence: Optional[float]  # noqa: UP045
    expected_samples: Optional[float]  # noqa: UP045
    expected_missing: Optional[float]  # noqa: UP045
    entropy: Optional[float]  # noqa: UP045
    lower: Optional[float]  # noqa: UP045
    upper: Optional[float]  # noqa: UP045
    unit: str
    samples: int
    missing: int
    method: str
    status: str
    budget: Optional[int]  # noqa: UP045
    sequence: int
    weight: Optional[float]  # noqa: UP045


def bare_shift(verdict: str, reasons: Sequence[str], estimate: EntropyEstimate) -> Shift:
    """Return a row that says nothing of what was expected."""
    return Shift._make((bool(reasons), verdict, reasons, None, (), *[None] * 7, *estimate))
