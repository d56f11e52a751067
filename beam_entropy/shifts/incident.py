"""One alert for an incident: what ``once=True`` makes of a key's verdicts."""

import enum

from beam_entropy.shifts.level import LEARNING, NORMAL
from beam_entropy.shifts.shift import ONGOING, RECOVERED, SILENT


class Incident(enum.IntEnum):
    """What a key has alerted for, and not yet recovered from. The numbers are stored."""

    NONE = 0
    CHANGE = 1
    SILENCE = 2
    #: A change that has lasted until the key learns again. The next one is a new alert.
    LASTED = 3

    def after(self, verdict: str, unusual: bool, empty: bool) -> tuple[str, "Incident"]:
        """Return a window's verdict under ``once=True``, and the incident after it.

        A change and a silence are two incidents, so that neither hides the other.
        """
        if verdict == SILENT:
            return verdict, Incident.SILENCE
        if unusual:
            return ONGOING if self is Incident.CHANGE else verdict, Incident.CHANGE
        if self is Incident.NONE:
            return verdict, self
        if verdict == NORMAL:
            return RECOVERED, Incident.NONE
        if verdict == LEARNING:
            return verdict, Incident.LASTED
        return ONGOING if empty and self is Incident.SILENCE else verdict, self
