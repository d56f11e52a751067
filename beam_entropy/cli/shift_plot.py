"""The picture of ``shifts``: each series in a panel, its flagged windows, and who moved them."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from beam_entropy.cli import plotting
from beam_entropy.cli.results import Report, Result, percent, value_text

MAX_PANELS = 4
_FLAG_COLOUR = plotting.COLOURS[1]
#: Labels stand in lanes above the series, so that they hide none of it.
_LANES = 4
_LANE_HEIGHT = 0.07  # Of a panel.
_MOST_LABELS = 9
_BOX = {"boxstyle": "square,pad=0.2", "facecolor": "#fbe9dd", "linewidth": 0}


class _Place(NamedTuple):
    """Where a label is: its lane from the lowest, and across the page in pixels."""

    lane: int
    stem: float
    left: float
    right: float


def draw(report: Report) -> Any:
    from matplotlib.figure import Figure

    series = plotting.series_of(report, MAX_PANELS, by="flagged")
    figure = Figure((10, 1.4 + 2.9 * len(series)), layout="constrained")
    panels = figure.subplots(len(series), sharex=True, squeeze=False)[:, 0]
    for axes, (name, rows) in zip(panels, series, strict=True):
        plotting.draw_lines(axes, [(name, rows)], width=1.2 if len(rows) < 1000 else 0.5)
        _mark(axes, [row for row in rows if row.found.flagged])
        axes.set_ylabel(f"entropy ({rows[0].found.unit})")
        if rows[0].key or rows[0].column is not None:
            axes.set_title(name, size=10)
        low, high = axes.get_ylim()
        axes.set_yticks([tick for tick in axes.get_yticks() if low <= tick <= high])
        axes.set_ylim(low, low + (high - low) / (1 - _LANES * _LANE_HEIGHT))
    plotting.label_times(panels[-1], series)
    figure.suptitle(plotting.title(report, "Shifts in"), x=0.01, ha="left")
    plotting.add_caption(
        figure,
        "dots: flagged; crosses: flagged, with no values; labels: the top mover's share",
    )
    figure.draw_without_rendering()  # Labels are placed by their size on the page.
    figure.set_layout_engine("none")
    for axes, (_, rows) in zip(panels, series, strict=True):
        _name_movers(axes, rows)
    return figure


def _mark(axes: Any, flagged: Sequence[Result]) -> None:
    style = {"color": _FLAG_COLOUR, "linestyle": "none", "clip_on": False, "in_layout": False}
    measured = [row for row in flagged if row.found.entropy is not None]
    times, heights = list(map(plotting.time_of, measured)), [row.found.entropy for row in measured]
    axes.plot(times, heights, marker="o", markersize=5 if len(times) < 100 else 3, **style)
    times = [plotting.time_of(row) for row in flagged if row.found.entropy is None]
    axes.plot(times, [0] * len(times), marker="x", transform=axes.get_xaxis_transform(), **style)


def _episodes(rows: Sequence[Result]) -> Iterator[Result]:
    """Of each run of flagged windows with one top mover, the window in which it moved most."""
    for mover, run in itertools.groupby(rows, _top_mover):
        if mover is not None:
            yield max(run, key=_moved)


def _top_mover(row: Result) -> str | None:
    return row.found.movers[0]["value"] if row.found.flagged and row.found.movers else None


def _moved(row: Result) -> float:
    """How many rows the top mover gained or lost."""
    found = row.found
    change = found.movers[0]["after"] - found.movers[0]["before"]
    return float(change * found.samples if change > 0 else -change * (found.expected_samples or 0))


def _name_movers(axes: Any, rows: Sequence[Result]) -> None:
    """Label the largest episodes, each in the highest lane where it crosses no other's label."""
    placed: list[_Place] = []
    for row in sorted(_episodes(rows), key=_moved, reverse=True)[: 10 * _MOST_LABELS]:
        mover, time = row.found.movers[0], plotting.time_of(row)
        way = "rose" if mover["after"] > mover["before"] else "fell"
        words = f"{plotting.label(value_text(mover['value']))} {way} to {percent(mover['after'])}"
        text = axes.text(time, 1, words, size=8, bbox=_BOX, transform=axes.get_xaxis_transform())
        stem = axes.transData.transform((time, 0))[0]
        place = _free_place(axes, stem, text.get_window_extent().width + 12, placed)
        if place is None:
            text.remove()
            continue
        placed.append(place)
        top = 1 - (_LANES - 1 - place.lane) * _LANE_HEIGHT
        text.set(y=top - 0.01, ha="left" if place.left == stem else "right", va="top")
        low, high = axes.get_ylim()
        ends = row.found.entropy or low, low + top * (high - low)
        axes.plot([time, time], ends, color=_FLAG_COLOUR, linewidth=0.6, scaley=False, zorder=4)
        if len(placed) == _MOST_LABELS:
            return


def _free_place(axes: Any, stem: float, width: float, taken: Sequence[_Place]) -> _Place | None:
    spans = [(stem, stem + width), (stem - width, stem)]
    spans = spans if stem < (axes.bbox.x0 + axes.bbox.x1) / 2 else spans[::-1]
    for lane, (left, right) in itertools.product(reversed(range(_LANES)), spans):
        place = _Place(lane, stem, left, right)
        fits = axes.bbox.x0 <= left and right <= axes.bbox.x1
        if fits and not any(_cross(place, other) for other in taken):
            return place
    return None


def _cross(one: _Place, other: _Place) -> bool:
    """Whether two labels overlap, or the stem of the higher passes through the lower."""
    low, high = sorted((one, other))
    if low.lane == high.lane:
        return low.left < high.right and high.left < low.right
    return low.left < high.stem < low.right
