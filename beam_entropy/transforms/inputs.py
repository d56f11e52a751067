"""Where unusable elements go, and where the transforms report their counts."""

import copy
from typing import Any, NamedTuple, TypeVar

from apache_beam.metrics import Metrics

#: The namespace of every Beam metric that the transforms report.
METRICS_NAMESPACE = "beam_entropy"
#: The tag of the output that holds ``DeadLetter`` rows.
DEAD_LETTERS = "dead_letters"

_Self = TypeVar("_Self", bound="CanDeadLetter")


def count(name: str, amount: int) -> None:
    Metrics.counter(METRICS_NAMESPACE, name).inc(amount)


class DeadLetter(NamedTuple):
    """An element that could not be used.

    Attributes:
        element: The element, or for a table the row at fault, as a dict.
        reason: Why it could not be used.
    """

    element: Any
    reason: str


class CanDeadLetter:
    """Gives a transform ``with_dead_letters()``; its ``expand`` reads ``dead_letters``."""

    dead_letters = False

    def with_dead_letters(self: _Self) -> _Self:
        """Return a copy that sets unusable elements aside instead of failing.

        The copy's output is a pair of PCollections: the usual one, and ``DeadLetter`` rows.
        """
        transform = copy.copy(self)
        transform.dead_letters = True
        return transform
