"""Two table sketches side by side, field by field."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from beam_entropy.sketch import Divergence, EntropySketch
from beam_entropy.sketch.counting import Counts
from beam_entropy.sketch.entropy_sketch import comparison, empty_sketch, seen_by, sketch_of_counts
from beam_entropy.sketch.settings import Settings
from beam_entropy.symbols import fingerprint_all
from beam_entropy.tables import kinds
from beam_entropy.tables.clocks import is_clock
from beam_entropy.tables.contents import TableContents
from beam_entropy.tables.field import NOTHING, FieldSketch, bin_fingerprints
from beam_entropy.tables.ranges import Ranges
from beam_entropy.tables.rows import APPEARED, TYPE, VALUES, VANISHED, FieldChange
from beam_entropy.tables.settings import is_chosen

Pair = tuple[FieldSketch, FieldSketch]

#: Whole numbers are reported by range only where that shows this many times as much as by value.
_BY_VALUE_PREFERENCE = 2


class _Difference(NamedTuple):
    """One way to read a field: by value, by range or by type."""

    divergence: Divergence
    above_chance: float | None
    significant: bool


def compare(before: TableContents, after: TableContents, min_change: float) -> list[FieldChange]:
    """A change for each field of either table, the furthest above chance first."""
    names = list(dict.fromkeys([*before.names(), *after.names()]))
    for table in (before, after):  # A field that one was told to leave out has not vanished.
        names = [name for name in names if is_chosen(name, table.settings.fields)]
    settings = before.settings.sketch
    # Bonferroni's correction, for up to two readings of each field.
    threshold = -NormalDist().inv_cdf(settings.delta / (2 * max(len(names), 1)))
    reader = _FieldComparer(settings, threshold, min_change)
    changes = [
        reader.change(name, (before.field(name), after.field(name)), before.settings.declared(name))
        for name in names
    ]
    return sorted(changes, key=lambda change: -(change.above_chance or 0.0))


class _FieldComparer(NamedTuple):
    settings: Settings
    threshold: float
    min_change: float

    def change(self, name: str, sides: Pair, declared: int) -> FieldChange:
        before, after = (side.kinds for side in sides)
        if kinds.type_changed(before, after):
            # By value, a field of ids that turns from numbers to text would be all chance.
            found = self._by_type(sides)._replace(divergence=self._by_value(sides).divergence)
        elif not declared and is_clock(name, sides):
            found = self._by_type(sides)
        else:
            found = self._of_values(sides)
        reason = structural_reason(before, after) or (VALUES if found.significant else None)
        old, new = kinds.type_name(before), kinds.type_name(after)
        return FieldChange(
            name, bool(reason), reason, found.above_chance, old, new, *found.divergence
        )

    def _of_values(self, sides: Pair) -> _Difference:
        if any(side.is_measurement for side in sides):
            return self._by_range(sides)
        by_value = self._by_value(sides)
        if not all(side.histogram for side in sides):
            return by_value
        bins = Ranges.of(*(side.histogram for side in sides))
        if bins.are_few_numbers or _lie_apart(bins):
            return by_value
        by_range = self._by_range(sides)
        shown = _BY_VALUE_PREFERENCE * by_value.significant * (by_value.above_chance or 0.0)
        return (
            by_range
            if by_range.significant and (by_range.above_chance or 0.0) > shown
            else by_value
        )

    def _by_value(self, sides: Pair) -> _Difference:
        return self._between(*(side.entropy_sketch(self.settings, True) for side in sides))

    def _by_range(self, sides: Pair) -> _Difference:
        ranges = Ranges.of(*(side.histogram for side in sides)).by_quantiles()
        sketches = self._range_sketches(sides, ranges)
        found = self._between(*sketches)
        if found.above_chance is None:
            return found
        totals = np.array([seen_by(sketch).as_float() for sketch in sketches])
        movers = comparison(*self._range_sketches(sides, ranges.by_direction(totals))).movers()
        return found._replace(divergence=found.divergence._replace(movers=movers))

    def _range_sketches(self, sides: Pair, ranges: Ranges) -> list[EntropySketch]:
        symbols, sketches = bin_fingerprints(ranges.firsts, ranges.level), []
        whole = not any(side.is_measurement for side in sides)
        names = dict(zip(symbols.tolist(), ranges.names(whole), strict=True))
        order = symbols.argsort()
        for side, weights in zip(sides, ranges.weights, strict=True):
            held = order[weights[order] > 0]
            total = NOTHING if side.histogram is None else side.histogram.total
            counts = Counts(symbols[held], weights[held])
            numbers = sketch_of_counts(self.settings, counts, total, dict(names))
            sketches.append(side.with_numbers(numbers, self.settings, True))
        return sketches

    def _by_type(self, sides: Pair) -> _Difference:
        """Every value as one, so that only the type and the share that is missing can differ."""
        same = not kinds.type_changed(sides[0].kinds, sides[1].kinds)
        sketches = []
        for side in sides:
            label = "<present>" if same else f"<{kinds.type_name(side.kinds)}>"
            present, symbols = side.present(), fingerprint_all([label])[0]
            values = empty_sketch(self.settings)
            if side.kinds:
                counts = Counts(symbols, np.array([present.as_float()]))
                values = sketch_of_counts(self.settings, counts, present, {int(symbols[0]): label})
            missing = FieldSketch(missing=side.missing)
            sketches.append(missing.with_numbers(values, self.settings, True))
        return self._between(*sketches)

    def _between(self, before: EntropySketch, after: EntropySketch) -> _Difference:
        both = comparison(before, after)
        row = both.row()
        if row.js is None or row.js_lower is None:
            return _Difference(row, None, False)
        # Fractional weights count no elements, so nothing is put down to chance.
        above, score = both.above_chance() or (row.js_lower, np.inf)
        return _Difference(row, above, score > self.threshold and above > self.min_change)


def structural_reason(before: int, after: int) -> str | None:
    """Why a field has changed whatever its values are, given the kinds that it had and has."""
    if kinds.type_changed(before, after):
        return TYPE
    if bool(before) == bool(after):
        return None
    return APPEARED if after else VANISHED


def _lie_apart(bins: Ranges) -> bool:
    """Whether one side's median is beyond all of the other, as in two batches of serial numbers."""
    shares = bins.weights.cumsum(axis=1) / bins.weights.sum(axis=1, keepdims=True)
    medians = (shares < 0.5).sum(axis=1)
    spans = [np.flatnonzero(row)[[0, -1]] for row in bins.weights]
    return any(
        not low <= median <= high for median, (low, high) in zip(medians, spans[::-1], strict=True)
    )
