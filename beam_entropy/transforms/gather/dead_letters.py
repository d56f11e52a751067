"""The one rule for what cannot be used: a dead letter if asked for, or else a failure."""

from typing import Any

from apache_beam.pvalue import TaggedOutput

from beam_entropy.transforms.gather.row_windows import LateRowError
from beam_entropy.transforms.inputs import DEAD_LETTERS, DeadLetter, count


class DeadLetterPolicy:
    def __init__(self, wanted: bool) -> None:
        self._wanted = wanted

    def set_aside(self, element: Any, error: Exception) -> list[Any]:
        """Return what to emit for the element, or raise."""
        if not self._wanted:
            error.args = (f"{error}, or set such elements aside with with_dead_letters()",)
            raise error
        if isinstance(error, LateRowError):
            count("late_elements", 1)
        count("dead_letters", 1)
        return [TaggedOutput(DEAD_LETTERS, DeadLetter(element, str(error)))]
