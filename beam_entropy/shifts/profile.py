"""All that is known of one field of one key, and the two steps of the rule: assess, then learn.

    finding = assess(rule, profile, window)
    flagged = profile.is_warm(rule) and finding is not None and finding.score > rule.sigmas
    profile = learn(rule, profile, window, finding, flagged)

The caller decides ``flagged``, so a detector of many fields can hold them to one budget.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.shifts import routines
from beam_entropy.shifts.comparison import Comparison, compare
from beam_entropy.shifts.exemplars import Exemplars
from beam_entropy.shifts.history import LENGTH, History
from beam_entropy.shifts.level import Rule
from beam_entropy.shifts.scoring import MEASURES, Finding, find
from beam_entropy.shifts.shift import VOLUME
from beam_entropy.shifts.window import Window
from beam_entropy.sketch.hashed import Hashing

#: The first windows of an incident join the history, so that a key that often alarms is given
#: more room. They count as no more than just flagged.
_JOIN = 3
#: A window in a run of alarms is drift, and is learned, if its score is under this times sigmas.
_DRIFT = 1.5


class Profile(NamedTuple):
    """Never changed in place.

    Attributes:
        hashing: That of the sketches that it learned from. ``None`` before the first.
        windows: The windows learned since the key began or last began again, up to ``memory``.
        clock: The windows of any kind so far.
        run: The flagged windows in a row.
        deviations: Beyond sampling: of each bucket's residual, and then of the missing share's.
        compared: The windows that ``deviations`` is a mean of.
    """

    hashing: Hashing | None = None
    windows: int = 0
    clock: int = 0
    run: int = 0
    compared: int = 0
    exemplars: Exemplars = Exemplars()
    deviations: NDArray[np.float16] = np.empty(0, np.float16)
    history: History = History.empty(len(MEASURES))
    alarms: routines.Alarms = ()

    def fits(self, window: Window) -> bool:
        """Whether a window's sketch has the size, seed and treatment of missing values of ours."""
        return self.hashing == window.hashing

    def is_warm(self, rule: Rule) -> bool:
        return self.windows >= rule.warm_up

    def skipped(self, windows: int = 1) -> "Profile":
        """The profile after windows with no events, which count towards a routine's interval."""
        return self._replace(clock=self.clock + windows)


def assess(rule: Rule, profile: Profile, window: Window) -> Finding | None:
    """Score a window. Return ``None`` if there is nothing to compare it with.

    The scores mean little until the profile is warm.
    """
    if not profile.fits(window):
        return None
    comparison = compare(profile.exemplars, profile.deviations.astype(np.float64) ** 2, window)
    # An incident is judged to its end by the history from before it.
    finding = find(rule, profile.history.usual(min(profile.run, _JOIN)), comparison)
    reasons = finding.reasons(rule.sigmas)
    if reasons and routines.is_routine(profile.alarms, comparison, reasons == (VOLUME,)):
        return finding._replace(scores=dict.fromkeys(finding.scores, 0.0), routine=True)
    return finding


def learn(
    rule: Rule, profile: Profile, window: Window, finding: Finding | None, flagged: bool
) -> Profile:
    """Return the profile after a window, given what ``assess`` found.

    A flagged window becomes no exemplar, or an attack would become the norm, unless it has
    lasted, is a routine or is drift.
    """
    if finding is None:
        deviations = np.zeros(window.hashing.buckets + 1, np.float16)
        return Profile(window.hashing, 1, 1, 0, 0, Exemplars().plus(window), deviations)
    comparison, warm = finding.comparison, profile.is_warm(rule)
    run = profile.run + 1 if flagged else 0
    history = profile.history
    if run <= _JOIN:
        history = history.plus(finding.capped if warm else finding.measures)
    profile = profile._replace(clock=profile.clock + 1, run=run, history=history)
    if flagged:
        volume_only = finding.reasons(rule.sigmas) == (VOLUME,)
        alarms, routine = routines.record(
            profile.alarms, comparison, volume_only, profile.clock, run
        )
        profile = profile._replace(alarms=alarms)
        if run >= rule.memory:
            return profile._replace(windows=0, run=0, exemplars=profile.exemplars.plus(window))
        if routine:
            return profile._replace(exemplars=profile.exemplars.plus(window))
        if run == 1 or finding.score >= _DRIFT * rule.sigmas:
            return profile
    compared = min(profile.compared + 1, LENGTH)
    deviations = profile.deviations
    if not finding.routine:
        deviations = _deviations(deviations, comparison, compared, LENGTH if warm else rule.warm_up)
    return profile._replace(
        windows=min(profile.windows + 1, rule.memory),
        compared=compared,
        exemplars=profile.exemplars.plus(window),
        deviations=deviations,
    )


def _deviations(
    deviations: NDArray[np.float16], comparison: Comparison, span: int, rising_span: int
) -> NDArray[np.float16]:
    """Move the mean squares on by a window. A key that is learning again widens them faster."""
    spread = deviations.astype(np.float64) ** 2
    excess = spread[:-1] if comparison.mix is None else comparison.mix.excess
    change = np.append(excess, comparison.missing_excess) - spread
    spread += np.maximum(change / span, change / min(span, rising_span))
    return np.sqrt(spread).astype(np.float16)
