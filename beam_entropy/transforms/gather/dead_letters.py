"""The one rule for what cannot be used: a dead letter if asked for, or else a failure."""

import logging
from typing import Any

from apache_beam.pvalue import TaggedOutput

from beam_entropy.transforms.gather.readers import LateRowError
from beam_entropy.transforms.inputs import DEAD_LETTERS, DeadLetter, count

# Users configure this name.
_LOGGER = logging.getLogger("beam_entropy.transforms.gather.letters")


class Letters:
    def __init__(self, wanted: bool) -> None:
        self._wanted = wanted
        self._has_warned = False

    def set_aside(self, element: Any, error: Exception) -> list[Any]:
        """Return what to emit for the element, or raise.

        A late row is no fault in the data, and would fail every retry, so it is only reported.
        """
        is_late = isinstance(error, LateRowError)
        if is_late:
            count("late_elements", 1)
        if self._wanted:
            count("dead_letters", 1)
            return [TaggedOutput(DEAD_LETTERS, DeadLetter(element, str(error)))]
        if not is_late:
            error.args = (f"{error}, or set such elements aside with with_dead_letters()",)
            raise error
        if not self._has_warned:
            self._has_warned = True
            _LOGGER.warning("Leaving out late rows, and counting them in late_elements: %s", error)
        return []
