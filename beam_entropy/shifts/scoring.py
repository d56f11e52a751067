"""How unusual a window is, in deviations, measure by measure. All in nats."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from beam_entropy.shifts.history import LONG_RUN, RECENT, History, Past, stretch
from beam_entropy.shifts.level import Rule
from beam_entropy.shifts.reference import LN2, Comparison, Window
from beam_entropy.shifts.shift import DIVERGENCE, ENTROPY, MISSING, MOVER
from beam_entropy.shifts.volume import Source, Volume

# The least deviations, so that a very steady key is not flagged for a trifle. Four of each are:
_LEAST_DIVERGENCE = 0.01  # 0.04 bit, as when 4% of the events have other values;
_LEAST_TURN = 0.02  # a share that goes from 0 to 1.6%, or from 50% to 62%;
_LEAST_GROWTH = 0.045  # a share that gains 18 points, however slowly.


class Finding(NamedTuple):
    """A window beside one reference: each reason's score, and what was expected."""

    comparison: Comparison
    scores: dict[str, float]
    #: The expected entropy, and the range that the window's bounds had to touch.
    entropy: tuple[float, float, float] | None = None
    divergence: float | None = None

    @property
    def score(self) -> float:
        return max(self.scores.values(), default=0.0)


def find(
    rule: Rule, history: History, window: Window, comparisons: Sequence[Comparison]
) -> Finding:
    """Score a window beside whichever reference it fits better, and for a value's slow growth."""
    scorer = _Scorer(rule, history, window)
    recent, long_run = (scorer.beside(each, comparisons[each]) for each in (RECENT, LONG_RUN))
    best = min(recent, long_run, key=lambda finding: finding.score)
    growth = scorer.growth(long_run.comparison)
    if growth > rule.sigmas >= best.score:
        # Only the long-run reference shows the value that grew.
        best = best._replace(comparison=best.comparison._replace(movers=long_run.comparison.movers))
    return best._replace(scores=best.scores | {MOVER: max(growth, best.scores.get(MOVER, 0.0))})


class _Scorer:
    """Each reference has its own usual measures, but the deviations are the recent one's.

    Those of the long-run reference would take in a daily cycle, and so hide a sudden change.
    """

    def __init__(self, rule: Rule, history: History, window: Window) -> None:
        self._rule = rule
        self._history = history.settled()
        self._older = history.older_half()
        self._window = window
        self._knows_values = all(self._history.of(each, "entropy") for each in (RECENT, LONG_RUN))

    def beside(self, reference: int, comparison: Comparison) -> Finding:
        history, window, measures = self._history, self._window, comparison.measures
        least = max(_LEAST_TURN, window.turn_by_chance(window.total))
        thin = _thinness(history.log_totals(), window.total)
        scores = {MISSING: self._rise(reference, "missing", measures.missing, least, thin)}
        if comparison.source is None or not self._knows_values:
            return Finding(comparison, scores)
        thin = _thinness(history.log_weights(), window.weight)
        least = max(_LEAST_TURN, window.turn_by_chance(window.weight))
        scores[MOVER] = self._rise(reference, "mover", measures.mover, least, thin)
        source, volume = comparison.source, self._volume(reference, comparison.source)
        scores[ENTROPY], entropy = self._entropy(reference, source, volume, thin)
        scores[DIVERGENCE], divergence = self._divergence(
            reference, measures.divergence, source, volume, thin
        )
        return Finding(comparison, scores, entropy, divergence)

    def growth(self, comparison: Comparison) -> float:
        """Judged by the older half of the history, so that a ramp cannot widen its allowance."""
        past = self._older.of(LONG_RUN, "growth")
        if comparison.source is None or not (past and self._knows_values):
            return 0.0
        deviation = past.stretched_deviation(self._rule.sigmas)
        deviation *= _thinness(self._history.log_weights(), self._window.weight)
        least = max(_LEAST_GROWTH, self._window.noise(self._window.weight))
        return _score(comparison.measures.growth, past.median, deviation, least)

    def _entropy(
        self, reference: int, source: Source, volume: Volume, thin: float
    ) -> tuple[float, tuple[float, float, float]]:
        window, rule = self._window, self._rule
        usual = self._history.of(reference, "entropy").median
        expected = max(source.entropy_at(volume.log_samples) + usual, 0.0)
        below, above = volume.doubt(source.entropy_at)
        lowest, highest = expected - below, expected + above + source.unseen_at(volume.log_samples)
        deviation = max(
            self._history.of(RECENT, "entropy").deviation(rule.sigmas) * thin,
            rule.min_change * LN2 / rule.sigmas,
            self._window.noise(self._window.weight) * LN2,
        )
        score = max(lowest - window.upper, window.lower - highest, 0.0) / deviation
        allowance = rule.sigmas * deviation
        return score, (expected, max(lowest - allowance, 0.0), highest + allowance)

    def _divergence(
        self, reference: int, measure: float, source: Source, volume: Volume, thin: float
    ) -> tuple[float, float]:
        by_volume = source.divergence_at(volume.log_samples)
        # A larger window comes no closer to the reference if its rare values never repeat.
        closer = source.divergence_at(volume.familiar) - by_volume
        doubt = closer if closer > 0 else volume.doubt(source.divergence_at)[1]
        least = max(_LEAST_DIVERGENCE, self._window.noise(self._window.weight))
        score = self._rise(reference, "divergence", measure - doubt / LN2, least, thin)
        expected = by_volume + self._history.of(reference, "divergence").median * LN2
        return score, min(max(expected, 0.0), LN2)

    def _rise(self, reference: int, name: str, measure: float, least: float, thin: float) -> float:
        deviation = self._history.of(RECENT, name).stretched_deviation(self._rule.sigmas)
        return _score(measure, self._history.of(reference, name).median, deviation * thin, least)

    def _volume(self, reference: int, source: Source) -> Volume:
        past, log_samples = self._history.log_weights(), math.log(self._window.weight)
        familiar = past.clip(log_samples)
        if familiar == log_samples:
            return Volume(log_samples, familiar, 0.0)
        usual = source.entropy_at(past.median) + self._history.of(reference, "entropy").median
        return Volume(log_samples, familiar, source.log_samples_for(usual) - past.median)


def _score(measure: float, usual: float, stretched_deviation: float, least: float) -> float:
    """A rise must be both large and unusual for the key, so the lower of two scores counts."""
    large = max(measure - usual, 0.0) / least
    if not stretched_deviation:
        return large
    return min(large, max(stretch(measure) - stretch(usual), 0.0) / stretched_deviation)


def _thinness(past_logs: Past, samples: float) -> float:
    """How many times as noisy as a usual window a smaller one is."""
    return math.exp(max(past_logs.median - math.log(samples), 0.0) / 2)
