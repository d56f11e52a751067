"""The result row of a detector."""

from typing import NamedTuple, Optional, Sequence  # noqa: UP035

CHANGED = "changed"
SILENT = "silent"


class Mover(NamedTuple):
    value: Optional[str]  # noqa: UP045
    before: float
    after: float


class Shift(NamedTuple):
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
