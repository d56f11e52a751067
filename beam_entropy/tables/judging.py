"""All that a table's detector knows, and the rule that gives one verdict for all fields."""

import dataclasses
import math
import statistics
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from beam_entropy.shifts.history import History
from beam_entropy.shifts.incident import Incident
from beam_entropy.shifts.level import LEARNING, NORMAL, UNKNOWN, Rule
from beam_entropy.shifts.profile import Profile, assess, learn
from beam_entropy.shifts.shift import CHANGED, MISSING, SILENT, VOLUME
from beam_entropy.shifts.window import Window
from beam_entropy.sketch.counting import Counts
from beam_entropy.sketch.entropy_sketch import sketch_of_counts
from beam_entropy.sketch.settings import MERGE_ARGUMENTS
from beam_entropy.tables.causes import causes_of, reasons_of
from beam_entropy.tables.contents import TableContents
from beam_entropy.tables.field import FieldSketch
from beam_entropy.tables.field_past import (
    SPAN_IN_MEMORIES,
    FieldFinding,
    FieldPast,
    assess_field,
    learn_field,
    window_of,
)
from beam_entropy.tables.rows import APPEARED, TYPE, VALUES, VANISHED, Cause, TableShift
from beam_entropy.tables.settings import MAX_FIELDS, TableSettings, is_chosen

MOST_CAUSES = 20
#: In the order that a row lists them.
REASONS = (VALUES, MISSING, APPEARED, VANISHED, TYPE, VOLUME)

#: The 90th percentile of one field's scores, by how they are scaled.
_ONE_FIELD = 1.645
#: The allowance for independent fields counts as this many windows of the table's own past.
_PRIOR_WINDOWS = 8
#: Every field that is listed gets at least this many causes.
_FEWEST_CAUSES = 2


class TablePast(NamedTuple):
    """Never changed in place, so an update that raises leaves the detector as it was.

    Attributes:
        settings: Those of the last window's sketch.
        volume: The profile of the number of rows.
        highest: In each window that was judged, the highest score of a field that was not flagged.
        silent: Whether the last window had no rows.
        alerted: The fields that have changed in the present incident.
    """

    settings: TableSettings | None = None
    fields: Mapping[str, FieldPast] = MappingProxyType({})
    volume: Profile = Profile()
    highest: History = History.empty(1)
    windows: int = 0
    silent: bool = False
    incident: Incident = Incident.NONE
    alerted: frozenset[str] = frozenset()


def skipped(past: TablePast, windows: int) -> TablePast:
    fields = {
        name: field._replace(
            by_value=field.by_value.skipped(windows),
            by_rank=field.by_rank and field.by_rank.skipped(windows),
        )
        for name, field in past.fields.items()
    }
    return past._replace(fields=fields, volume=past.volume.skipped(windows))


def judge_silence(rule: Rule, past: TablePast) -> tuple[TableShift, TablePast]:
    flagged = past.windows >= rule.warm_up and not past.silent
    verdict, reasons = (SILENT, (SILENT,)) if flagged else (UNKNOWN, ())
    expected = _rounded(past.volume.exemplars.median_weight())
    after = skipped(past, 1)._replace(silent=True)
    return TableShift(flagged, verdict, reasons, None, (), (), (), 0, expected), after


def judge(rule: Rule, past: TablePast, table: TableContents) -> tuple[TableShift, TablePast]:
    """Judge a window that has rows, and learn from it."""
    past = _fitted(past, table.settings)
    field_rule = dataclasses.replace(rule, volume=False)
    found = _assess_fields(field_rule, past, table)
    judged = [each for each in found if each.judged]
    allowance = _allowance(past.highest, len(judged))
    changed = [each for each in judged if each.score_with(allowance) > rule.sigmas]
    changed.sort(key=lambda each: (-each.score_with(allowance), -each.score))
    volume_score, volume = _judge_volume(rule, past.volume, table)

    reasons = {reason for each in changed for reason in reasons_of(each, rule.sigmas)}
    reasons |= {VOLUME} if volume_score > rule.sigmas else set()
    is_warm = past.windows >= rule.warm_up
    scores = [volume_score, *(each.score_with(allowance) for each in judged)]
    shift = TableShift(
        flagged=bool(reasons),
        verdict=CHANGED if reasons else _calm_verdict(found, is_warm),
        reasons=tuple(reason for reason in REASONS if reason in reasons),
        score=max(scores) if is_warm else None,
        fields=tuple(each.name for each in changed),
        scores=tuple(each.score_with(allowance) for each in changed),
        causes=_causes(changed, rule.sigmas),
        samples=table.rows.as_count(),
        expected_samples=_expected_rows(found) if is_warm else None,
    )

    # One field's incident must not raise the allowance of the others.
    calm = [each.score for each in judged if each.name not in shift.fields]
    fields = {each.name: learn_field(field_rule, each, each.name in shift.fields) for each in found}
    return shift, past._replace(
        fields=_without_stale(fields, SPAN_IN_MEMORIES * rule.memory),
        volume=volume,
        highest=past.highest.plus([max(calm)]) if calm else past.highest,
        windows=min(past.windows + 1, rule.memory),
        silent=False,
    )


def _calm_verdict(found: list[FieldFinding], is_warm: bool) -> str:
    if not found:
        return UNKNOWN  # No field has had a value, perhaps for a misspelt name.
    return NORMAL if is_warm and all(each.judged for each in found) else LEARNING


def _allowance(highest: History, fields: int) -> float:
    """What to divide every score by, so that all fields together alarm about as often as one.

    Scores have heavy tails, so the highest of many is like one score times a factor: for
    independent fields, about the fourth root of their number. Fields that move together or hardly
    move need less, and the table's own past shows how much.
    """
    most: float = max(fields, 1) ** 0.25
    (usual,) = highest.usual()
    if not usual.windows:
        return most
    seen = min(max(usual.high / _ONE_FIELD, 1.0), most)
    return seen + (most - seen) * _PRIOR_WINDOWS / (_PRIOR_WINDOWS + usual.windows)


def _fitted(past: TablePast, settings: TableSettings) -> TablePast:
    """What of the past still holds for sketches with these arguments."""
    old = past.settings
    if old is None or old == settings:
        return past._replace(settings=settings)
    if any(getattr(old.sketch, name) != getattr(settings.sketch, name) for name in MERGE_ARGUMENTS):
        return TablePast(settings, incident=past.incident)
    fields = {
        name: field if old.declared(name) == settings.declared(name) else FieldPast(Profile())
        for name, field in past.fields.items()
        if is_chosen(name, settings.fields)
    }
    return past._replace(settings=settings, fields=fields)


def _assess_fields(rule: Rule, past: TablePast, table: TableContents) -> list[FieldFinding]:
    settings, pasts = table.settings, dict(past.fields)
    if new := [name for name, field in table.fields.items() if field.kinds and name not in pasts]:
        pasts |= dict.fromkeys(new, _never_seen(rule, past, table))
    return [
        assess_field(rule, known, name, table.field(name), settings.sketch, settings.declared(name))
        for name, known in sorted(pasts.items())
    ]


def _never_seen(rule: Rule, past: TablePast, table: TableContents) -> FieldPast:
    """The past of a field that every window so far has lacked."""
    profile = Profile()
    if past.windows >= rule.warm_up:
        lacking = FieldSketch(missing=table.rows)
        window = window_of(lacking.entropy_sketch(table.settings.sketch, count_missing=False))
        for _ in range(rule.warm_up):
            profile = learn(rule, profile, window, assess(rule, profile, window), flagged=False)
    return FieldPast(profile)


def _judge_volume(rule: Rule, profile: Profile, table: TableContents) -> tuple[float, Profile]:
    window = _rows_as_one_value(table)
    finding = assess(rule, profile, window)
    score = finding.score if finding is not None and profile.is_warm(rule) else 0.0
    return score, learn(rule, profile, window, finding, score > rule.sigmas)


def _rows_as_one_value(table: TableContents) -> Window:
    counts = Counts(np.zeros(1, np.int64), np.array([table.rows.as_float()]))
    return window_of(sketch_of_counts(table.settings.sketch, counts, table.rows, {}))


def _expected_rows(found: list[FieldFinding]) -> float | None:
    """The size of the past windows that are most like this one, as most fields see it."""
    findings = [view.finding for each in found for view in each.views if view.finding is not None]
    sizes = [finding.comparison.reference.log_total for finding in findings]
    return _rounded(math.exp(statistics.median(sizes))) if sizes else None


def _causes(changed: list[FieldFinding], sigmas: float) -> tuple[Cause, ...]:
    listed = changed[: MOST_CAUSES // _FEWEST_CAUSES]
    return tuple(
        cause for each in listed for cause in causes_of(each, sigmas)[: MOST_CAUSES // len(listed)]
    )


def _without_stale(fields: dict[str, FieldPast], span: int) -> dict[str, FieldPast]:
    """Forget fields that were absent for the span, and the longest absent of too many."""
    kept = sorted(
        (name for name in fields if fields[name].absent < span),
        key=lambda name: fields[name].absent,
    )
    return {name: fields[name] for name in sorted(kept[:MAX_FIELDS])}


def _rounded(count: float | None) -> float | None:
    """The profiles have single precision."""
    return None if count is None else float(f"{count:.5g}")
