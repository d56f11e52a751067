"""What a table's detector knows of one field, and how it judges and learns a window of it.

A field is read in up to two *views*, each with a profile of its own: by value, and, if it has
numbers, by their ranks. Measurements are read by rank alone.
"""

import math
from typing import NamedTuple

import numpy as np

from beam_entropy.shifts.level import Rule
from beam_entropy.shifts.profile import Profile, assess, learn
from beam_entropy.shifts.scoring import Finding, log_surprise
from beam_entropy.shifts.shift import ENTROPY, MISSING, MOVER
from beam_entropy.shifts.window import Window
from beam_entropy.sketch import EntropySketch
from beam_entropy.sketch.counting import Counts
from beam_entropy.sketch.entropy_sketch import empty_sketch, sketch_of_counts
from beam_entropy.sketch.settings import Settings
from beam_entropy.tables import clocks, kinds, ranks
from beam_entropy.tables.field import FieldSketch, bin_fingerprints
from beam_entropy.tables.floods import Flood, flood_in
from beam_entropy.tables.histogram import Histogram
from beam_entropy.tables.ranges import FEW_NUMBERS

#: The past numbers, and the shares below, span this many times ``memory`` windows.
SPAN_IN_MEMORIES = 5
#: A field is a serial number, or a batch's date, if it acts as one in this share of its windows.
_MOSTLY = 0.8
#: Two windows have little in common if their squared Hellinger distance, doubled, is above this.
_UNLIKE = 1.0

_CELLS = bin_fingerprints(np.arange(ranks.CELLS), level=-1)
_CELL_ORDER = _CELLS.argsort()


class FieldPast(NamedTuple):
    """Never changed in place.

    Attributes:
        by_value: The profile of the field's values. It stands still for a measurement.
        by_rank: That of the ranks of its numbers, once it has had any.
        numbers: The fading sum of the numbers of its normal windows.
        kinds: The kinds of value that are normal for it.
        windows: The windows in which it had a value, up to the span.
        absent: The windows since it last had one.
        highest: The largest number of that window.
        rising: The share of windows whose numbers were mostly above all of the window before.
        dated: The share of windows in which it was the batch's own date.
    """

    by_value: Profile
    by_rank: Profile | None = None
    numbers: Histogram | None = None
    kinds: int = 0
    windows: int = 0
    absent: int = 0
    highest: float = 0.0
    rising: float = 0.0
    dated: float = 0.0


class View(NamedTuple):
    """One view of a window of a field.

    Attributes:
        finding: With only the scores that count. ``None`` if there is nothing to compare with.
        judged: Whether the profile is warm.
    """

    profile: Profile
    window: Window
    finding: Finding | None
    judged: bool

    @property
    def score(self) -> float:
        return self.finding.score if self.judged and self.finding is not None else 0.0

    def score_with(self, allowance: float) -> float:
        """The score over an allowance for the number of fields.

        A score grows with the log of a value's move, so a gross move may have a modest one. Then
        it is the move that is divided. A window that is hardly like any past one is so rare that
        it needs no allowance.
        """
        finding = self.finding
        if finding is None or finding.comparison.mix is None or MOVER not in finding.scores:
            return self.score / allowance
        if finding.comparison.reference.distances.min() > _UNLIKE:
            return self.score
        surprise = float(finding.comparison.mix.values.surprises.max()) / allowance**2
        of_move = min(finding.usual_mover.score(log_surprise(surprise)), math.sqrt(surprise))
        return max(self.score / allowance, min(of_move, self.score))

    def learned(self, rule: Rule, flagged: bool) -> Profile:
        return learn(rule, self.profile, self.window, self.finding, flagged and self.judged)


class FieldFinding(NamedTuple):
    """A window of one field beside the field's past."""

    name: str
    field: FieldSketch
    past: FieldPast
    by_value: View | None
    by_rank: View | None
    flood: Flood | None

    @property
    def views(self) -> list[View]:
        return [view for view in (self.by_value, self.by_rank) if view is not None]

    @property
    def judged(self) -> bool:
        return any(view.judged for view in self.views)

    @property
    def score(self) -> float:
        return max([self.type_score, *(view.score for view in self.views)])

    def score_with(self, allowance: float) -> float:
        """A flood needs no allowance for the number of fields: they all have the same rows."""
        flood = 0.0 if self.flood is None else self.flood.score
        scores = (view.score_with(allowance) for view in self.views)
        return max(flood, self.type_score / allowance, *scores)

    @property
    def type_score(self) -> float:
        """For a new type: the deviations of a share that goes from none of the values to all."""
        if not (self.judged and kinds.type_changed(self.past.kinds, self.field.kinds)):
            return 0.0
        window = self.views[0].window
        return min(math.pi * math.sqrt(window.weight / window.event), 100.0)


def assess_field(
    rule: Rule, past: FieldPast, name: str, field: FieldSketch, settings: Settings, declared: int
) -> FieldFinding:
    is_clock = not declared and _is_clock(past, name, field)
    by_value = by_rank = flood = None
    if not (past.kinds | field.kinds) & kinds.MEASUREMENT:
        window = window_of(field.entropy_sketch(settings, count_missing=False))
        by_value = _view(rule, past.by_value, window, values_count=not is_clock)
        if by_value.finding is not None and _never_recurs(by_value.finding):
            by_value = by_value._replace(finding=_as_ids(by_value.finding))
        elif by_value.judged and not is_clock:
            flood = flood_in(window, past.by_value.exemplars)
    if past.numbers is not None or field.histogram is not None:
        is_serial = not declared and past.rising > _MOSTLY
        are_codes = by_value is not None and _are_few(past.numbers) and _are_few(field.histogram)
        # Until its first number, a field's two views are the same.
        profile, window = past.by_rank or past.by_value, _ranked(past, field, settings)
        by_rank = _view(rule, profile, window, not (is_clock or is_serial or are_codes))
    return FieldFinding(name, field, past, by_value, by_rank, flood)


def learn_field(rule: Rule, found: FieldFinding, flagged: bool) -> FieldPast:
    """Return the field's past after a window."""
    name, field, past, by_value, by_rank, _ = found
    learned = [
        None if view is None else view.learned(rule, flagged) for view in (by_value, by_rank)
    ]
    # A profile takes in a flagged window if that is drift or a routine, or if it has lasted.
    is_normal = any(
        view is not None and after is not None and after.exemplars is not view.profile.exemplars
        for view, after in zip((by_value, by_rank), learned, strict=True)
    )
    past = past._replace(by_value=learned[0] or past.by_value, by_rank=learned[1] or past.by_rank)
    if not field.kinds:
        return past._replace(absent=past.absent + 1)
    span = SPAN_IN_MEMORIES * rule.memory
    if is_normal:
        past = past._replace(kinds=past.kinds | field.kinds)
        if field.histogram is not None:
            past = past._replace(
                numbers=ranks.faded_plus(past.numbers, field.histogram, 1 - 1 / span)
            )
    windows, (lowest, highest) = min(past.windows + 1, span), clocks.span_of(field)
    rose = _median(field.histogram, lowest) > past.highest
    return past._replace(
        windows=windows,
        absent=0,
        highest=highest,
        rising=past.rising + (rose - past.rising) / windows,
        dated=past.dated + (clocks.is_own_date(name, field) - past.dated) / windows,
    )


def window_of(sketch: EntropySketch) -> Window:
    return Window.of(sketch, sketch.result())


def _view(rule: Rule, profile: Profile, window: Window, values_count: bool) -> View:
    finding = assess(rule, profile, window)
    if finding is not None and not values_count:
        finding = _only(finding, MISSING)
    return View(profile, window, finding, finding is not None and profile.is_warm(rule))


def _only(finding: Finding, *reasons: str) -> Finding:
    return finding._replace(scores={name: finding.scores.get(name, 0.0) for name in reasons})


def _as_ids(finding: Finding) -> Finding:
    """New values are no change in a field of ids, but ids that begin to repeat are."""
    window, mix = finding.comparison.window, finding.comparison.mix
    repeats = mix is not None and window.entropy < mix.entropy
    return _only(finding, MISSING, ENTROPY) if repeats else _only(finding, MISSING)


def _is_clock(past: FieldPast, name: str, field: FieldSketch) -> bool:
    return (
        clocks.are_times(past.kinds | field.kinds)
        or (past.dated > _MOSTLY and clocks.is_own_date(name, field))
        or (past.rising > _MOSTLY and clocks.are_unix_times([field]))
    )


def _never_recurs(finding: Finding) -> bool:
    mix = finding.comparison.mix
    return mix is not None and mix.usual_distance > _UNLIKE


def _are_few(numbers: Histogram | None) -> bool:
    return numbers is None or (not numbers.level and len(numbers.bins) <= FEW_NUMBERS)


def _median(numbers: Histogram | None, otherwise: float) -> float:
    if numbers is None:
        return otherwise
    ends = numbers.weights.cumsum()
    return float(numbers.lows()[ends.searchsorted(ends[-1] / 2)])


def _ranked(past: FieldPast, field: FieldSketch, settings: Settings) -> Window:
    """The window with a cell of ranks in the place of each number."""
    if field.histogram is None:
        return window_of(field.with_numbers(empty_sketch(settings), settings, count_missing=False))
    weights = ranks.rank_weights(past.numbers or field.histogram, field.histogram)
    held = _CELL_ORDER[weights[_CELL_ORDER] > 0]
    cells = sketch_of_counts(
        settings, Counts(_CELLS[held], weights[held]), field.histogram.total, {}
    )
    window = window_of(field.with_numbers(cells, settings, count_missing=False))
    # A cell may hold a part of a row, which says nothing of what one row weighs.
    return window._replace(event=float(field.histogram.weights.min(initial=1.0)))
