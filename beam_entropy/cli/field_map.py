"""The picture of ``shifts`` for a whole table: a map of fields by time, under the table's score."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from beam_entropy.cli import plotting
from beam_entropy.cli.messages import note
from beam_entropy.cli.plotting import span_of
from beam_entropy.cli.printing import share_change
from beam_entropy.cli.results import Report, Result, value_text
from beam_entropy.shifts.level import LEARNING
from beam_entropy.shifts.shift import SILENT, VOLUME

MAX_FIELDS = 30
#: The line of the map for windows that are silent, or have an unusual number of rows.
_VOLUME_LINE = "(number of rows)"
_LINE_INCHES, _SCORE_INCHES = 0.2, 0.8
#: As a part of the map's width, so that one window among thousands still shows.
_NARROWEST_CELL = 0.004
_LEARNING_COLOUR = "#ececec"
_SCALE = ("#f5b971", plotting.COLOURS[1], "#5c1a00")


def draw(report: Report) -> Any:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, Normalize
    from matplotlib.figure import Figure

    series = plotting.series_of(report, plotting.MAX_PANELS, by="flagged")
    shown = [row for _, rows in series for row in rows]
    fields = _fields_shown(report.labels, shown)
    heights = [_SCORE_INCHES, _LINE_INCHES * (len(fields) + 1)] * len(series)
    figure = Figure((11, 1.0 + 0.8 * len(series) + sum(heights)), layout="constrained")
    panels = figure.subplots(len(heights), height_ratios=heights)
    scores = [score for row in shown for score in row.found.scores]
    limits = math.floor(min(scores, default=0)), math.floor(max(scores, default=0)) + 1
    scale = ScalarMappable(Normalize(*limits), LinearSegmentedColormap.from_list("score", _SCALE))
    for above, axes, (name, rows) in zip(panels[::2], panels[1::2], series, strict=True):
        start, end = _time_range(rows, shown)
        narrowest = _NARROWEST_CELL * (end - start)
        above.sharex(axes)
        _draw_score(above, rows)
        if rows[0].key:
            above.set_title(name, size=10)
        _draw_map(axes, rows, fields, scale, narrowest)
        _name_causes(axes, rows, fields)
        plotting.label_times(axes, [(name, rows)])
        axes.set_xlim(start - narrowest, end + narrowest)
        axes.xaxis.label.set_visible(axes is panels[-1])
        above.xaxis.set_visible(False)
    if scores:
        bar = figure.colorbar(scale, panels[0].inset_axes((1.02, 0.4, 0.15, 0.15)), location="top")
        bar.set_label("a field's score", size=8)
        bar.ax.tick_params(labelsize=8)
    figure.suptitle(plotting.title(report, "Shifts in"), x=0.01, ha="left")
    plotting.add_caption(
        figure,
        "dots: flagged; cells: the field changed; grey: learning; "
        "right: the top cause at the field's highest score",
    )
    return figure


def _fields_shown(labels: Sequence[str], rows: Sequence[Result]) -> list[str]:
    """In the order of the file. Of too many, those that changed most often."""
    changes = Counter(field for row in rows for field in row.found.fields)
    fields = list(dict.fromkeys([*labels, *changes]))
    if len(fields) > MAX_FIELDS:
        note(f"the plot shows the {MAX_FIELDS} of {len(fields):,} columns that changed most often")
        kept = set(sorted(fields, key=lambda field: -changes[field])[:MAX_FIELDS])
        fields = [field for field in fields if field in kept]
    return fields + [_VOLUME_LINE] * any(map(_is_of_volume, rows))


def _is_of_volume(row: Result) -> bool:
    return not {SILENT, VOLUME}.isdisjoint(row.found.reasons)


def _time_range(own: Sequence[Result], every: Sequence[Result]) -> tuple[float, float]:
    """That of all panels, so that they line up, unless this key's windows would be lost in it."""
    ranges = []
    for rows in own, every:
        starts, ends = zip(*map(span_of, rows), strict=True)
        ranges.append((min(starts), max(ends)))
    (start, end), (first, last) = ranges
    return (first, last) if end - start > (last - first) / 4 else (start, end)


def _draw_score(axes: Any, rows: Sequence[Result]) -> None:
    points: list[tuple[float, float]] = []
    for row, follows_gap in plotting.with_gaps(rows):
        middle = sum(span_of(row)) / 2
        if follows_gap:
            points.append((middle, math.nan))
        points.append((middle, math.nan if row.found.score is None else row.found.score))
    style = ".-" if len(rows) <= 60 else "-"
    axes.plot(*zip(*points, strict=True), style, color=plotting.COLOURS[0], linewidth=0.8)
    flagged = [row for row in rows if row.found.flagged]
    times, scores = [sum(span_of(row)) / 2 for row in flagged], [row.found.score for row in flagged]
    axes.plot(times, scores, "o", color=plotting.COLOURS[1], markersize=4, clip_on=False)
    axes.set_ylabel("score")
    axes.grid(axis="y")


def _draw_map(
    axes: Any, rows: Sequence[Result], fields: Sequence[str], scale: Any, narrowest: float
) -> None:
    learning = [span_of(row) for row in rows if row.found.verdict == LEARNING]
    spans = [(start, end - start) for start, end in learning]
    axes.broken_barh(spans, (-0.5, len(fields)), color=_LEARNING_COLOUR, zorder=0)
    changes = [
        (score, field, row)
        for row in rows
        for field, score in zip(row.found.fields, row.found.scores, strict=True)
    ]
    changes += [(0, _VOLUME_LINE, row) for row in rows if _is_of_volume(row)]
    for line, name in enumerate(fields):
        # The highest is drawn last, since widened cells overlap.
        own = sorted((score, *span_of(row)) for score, field, row in changes if field == name)
        widths = [(start, end, max(end - start, narrowest)) for _, start, end in own]
        cells = [((start + end - width) / 2, width) for start, end, width in widths]
        colours = "black" if name == _VOLUME_LINE else [scale.to_rgba(one[0]) for one in own]
        axes.broken_barh(cells, (line - 0.42, 0.84), facecolors=colours, linewidth=0)
    axes.set_yticks(range(len(fields)), [plotting.label(field, 28) for field in fields], size=9)
    axes.set_ylim(len(fields) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y")


def _name_causes(axes: Any, rows: Sequence[Result], fields: Sequence[str]) -> None:
    causes = [
        (row.found.scores[row.found.fields.index(cause["field"])], cause)
        for row in rows
        for cause in row.found.causes
    ]
    for line, field in enumerate(fields):
        if own := [(score, cause) for score, cause in causes if cause["field"] == field]:
            _, cause = max(own, key=lambda one: one[0])  # A window lists its largest first.
            words = plotting.label(value_text(cause["value"]), 24) + f": {share_change(cause)}"
            axes.text(1.02, line, words, size=8, va="center", transform=axes.get_yaxis_transform())
