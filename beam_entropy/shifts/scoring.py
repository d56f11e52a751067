"""From a comparison to a score for each reason, in deviations.

A score is the lower of two: how unusual the measure is for the key, and how far beyond chance.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from beam_entropy.shifts.comparison import Comparison, Mix
from beam_entropy.shifts.history import Usual
from beam_entropy.shifts.level import Rule
from beam_entropy.shifts.shift import DIVERGENCE, ENTROPY, MISSING, MOVER, REASONS, VOLUME
from beam_entropy.shifts.window import LN2

#: The columns of a history. Those of the entropy and the volume are sizes of errors, and the
#: others are results of ``log_surprise``.
MEASURES = REASONS
#: Events that follow a schedule vary less than independent draws do. The variance that is put
#: down to chance follows a key's past down to this part of theirs.
_LEAST_DISPERSION = 0.5
#: The least deviation of the log of a window's size. Four of them are half, or twice.
_LEAST_SIZE_DEVIATION = LN2 / 4


class Finding(NamedTuple):
    """How unusual a window is.

    Attributes:
        scores: For each reason that can be judged.
        measures: The window's row of the history.
        capped: The same, with no measure beyond where it is flagged.
        entropy_range: What the window's bounds had to touch, in nats.
        usual_mover: What is usual for the log of the largest surprise of a value.
        dispersion: The variance of the key's windows over that of independent draws, up to 1.
        routine: Whether the window is excused as a routine. Its scores are then zero.
    """

    comparison: Comparison
    scores: dict[str, float]
    measures: list[float]
    capped: list[float]
    entropy_range: tuple[float, float] | None
    usual_mover: Usual
    dispersion: float
    routine: bool = False

    @property
    def score(self) -> float:
        return max([0.0, *self.scores.values()])

    def reasons(self, sigmas: float) -> tuple[str, ...]:
        return tuple(name for name in REASONS if self.scores.get(name, 0.0) > sigmas)

    def least_surprise(self, sigmas: float) -> float:
        """The surprise above which a value has a score above ``sigmas``."""
        if MOVER not in self.scores or self.routine:
            return math.inf
        unusual = math.expm1(min(self.usual_mover.limit(sigmas), 700))
        return max(unusual, self.dispersion * sigmas**2)


def log_surprise(surprise: float) -> float:
    return math.log1p(surprise)


def find(rule: Rule, usuals: Sequence[Usual], comparison: Comparison) -> Finding:
    usual = dict(zip(MEASURES, usuals, strict=True))
    window, mix = comparison.window, comparison.mix
    measures = dict.fromkeys(MEASURES, math.nan)
    scores: dict[str, float] = {}
    limits: dict[str, float] = {}

    dispersion = _dispersion(usual[DIVERGENCE], mix)

    def judge(name: str, surprise: float, beyond_chance: float) -> None:
        measures[name] = log_surprise(surprise)
        if usual[name].known:
            scores[name] = min(
                usual[name].score(measures[name]), beyond_chance / math.sqrt(dispersion)
            )
            limits[name] = usual[name].limit(rule.sigmas)

    judge(MISSING, comparison.missing_surprise, math.sqrt(comparison.missing_surprise))
    entropy_range = None
    if mix is not None:
        largest = float(mix.values.surprises.max())
        judge(MOVER, largest, math.sqrt(largest))
        # Fisher's approximation: the root of twice a chi-squared variable has unit variance.
        judge(DIVERGENCE, mix.surprise, math.sqrt(2 * mix.surprise) - math.sqrt(2 * mix.by_chance))
        wider = math.sqrt(mix.thinness)
        measures[ENTROPY] = abs(window.entropy - mix.entropy) / wider
        if usual[ENTROPY].known:
            deviation = max(
                usual[ENTROPY].deviation() * wider,
                rule.min_change * LN2 / rule.sigmas,
                math.sqrt(mix.entropy_variance),
            )
            (lowest, highest), allowance = mix.entropy_range, rule.sigmas * deviation
            scores[ENTROPY] = max(lowest - window.upper, window.lower - highest) / deviation
            limits[ENTROPY] = allowance / wider
            entropy_range = max(lowest - allowance, 0.0), highest + allowance

    measures[VOLUME] = comparison.size_gap
    if rule.volume and usual[VOLUME].known:
        # A count's log has a variance of one over the count: here the mean of the two sizes' logs.
        log_middle = (window.log_total + comparison.reference.log_total) / 2
        by_chance = math.exp(min(math.log(window.event) - log_middle, 0.0) / 2)
        deviation = max(usual[VOLUME].deviation(), _LEAST_SIZE_DEVIATION, by_chance)
        scores[VOLUME], limits[VOLUME] = comparison.size_gap / deviation, rule.sigmas * deviation

    capped = [min(measure, limits.get(name, math.inf)) for name, measure in measures.items()]
    row = [*measures.values()]
    return Finding(comparison, scores, row, capped, entropy_range, usual[MOVER], dispersion)


def _dispersion(divergence: Usual, mix: Mix | None) -> float:
    if mix is None or not (divergence.known and mix.by_chance):
        return 1.0
    found = math.expm1(divergence.median) * divergence.doubt / mix.by_chance
    return min(max(found, _LEAST_DISPERSION), 1.0)
