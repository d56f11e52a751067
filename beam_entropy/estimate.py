"""The result row that every estimator and transform returns."""

from typing import NamedTuple, Optional

OK = "ok"
EXACT = "exact"
INCOMPLETE = "incomplete"
ALPHABET_EXCEEDED = "alphabet_exceeded"
DEPENDENT = "dependent"

#: The largest value of an integer field: Beam schemas and BigQuery hold 64 signed bits.
MAX_COUNT = 2**63 - 1


class EntropyEstimate(NamedTuple):
    """An entropy with its bounds. Flat, so that it has a Beam schema.

    Attributes:
        entropy: The estimate in ``unit``, or ``None`` while there is nothing to say.
        lower: The true entropy lies in ``[lower, upper]`` with probability at least
            ``1 - delta``. Both are ``None`` when ``samples`` is 0.
        upper: See ``lower``.
        unit: ``"bits"`` or ``"nats"``.
        samples: Elements behind the estimate. With weights, their sum rounded up.
        missing: ``None`` and NaN elements that were skipped. With weights, as for ``samples``.
        method: ``"blocks"``, ``"recurrence"``, ``"intervals"``, ``"two-intervals"``,
            ``"simple"`` or ``"sketch"``.
        status: ``"ok"``, ``"exact"``, ``"incomplete"``, ``"alphabet_exceeded"`` or
            ``"dependent"``. With either of the last two, do not trust the number.
        budget: The most samples that the method can take, where that is known in advance.
        sequence: Which estimate of its key and window this is under ``repeat``, from 0.
        weight: For a sketch, the sum of the weights, not rounded.
    """

    # Beam's schema inference wants typing.Optional.
    entropy: Optional[float]  # noqa: UP045
    lower: Optional[float]  # noqa: UP045
    upper: Optional[float]  # noqa: UP045
    unit: str
    samples: int
    missing: int
    method: str
    status: str
    budget: Optional[int] = None  # noqa: UP045
    sequence: int = 0
    weight: Optional[float] = None  # noqa: UP045
