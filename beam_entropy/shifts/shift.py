"""The result row of a detector."""

from typing import Any, NamedTuple, Optional, Sequence  # noqa: UP035

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.sketch import Mover

# The verdicts that are not the level rule's.
CHANGED = "changed"
SILENT = "silent"

ENTROPY = "entropy"
DIVERGENCE = "divergence"
MOVER = "mover"
MISSING = "missing"
#: In the order that ``reasons`` lists them. A silent key has ``SILENT`` alone.
REASONS = (ENTROPY, DIVERGENCE, MOVER, MISSING)


class Shift(NamedTuple):
    """Whether one window of a key is unlike its past, and why. It has a Beam schema.

    The fields from ``entropy`` on are the window's ``EntropyEstimate``. Those from ``score`` to
    ``expected_missing`` are ``None`` or empty where the detector cannot know them.

    Attributes:
        flagged: Whether there is any reason.
        verdict: ``"learning"``, ``"normal"`` or ``"unknown"``; and when flagged, ``"low"`` or
            ``"high"`` for the entropy, ``"changed"`` for the other reasons, or ``"silent"``.
        reasons: Of ``"entropy"``, ``"divergence"``, ``"mover"``, ``"missing"`` and ``"silent"``.
        score: How unusual the window is, in deviations. It is flagged above ``sigmas``.
        movers: The values whose shares changed most from the reference's, the largest first.
        expected_entropy: What a normal window of this size has, in ``unit``.
        expected_lower: The window's bounds had to touch the range from here to ``expected_upper``.
        expected_upper: See ``expected_lower``.
        divergence: The Jensen-Shannon divergence from the reference, in ``unit``.
        expected_divergence: What a normal window of this size has.
        expected_samples: The median of the key's past windows. Volume alone flags nothing.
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
    known = {"flagged": bool(reasons), "verdict": verdict, "reasons": reasons, "movers": ()}
    fields: dict[str, Any] = dict.fromkeys(Shift._fields) | known | estimate._asdict()
    return Shift(**fields)
