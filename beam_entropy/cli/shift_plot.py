"""The picture of ``shifts``: each series in a panel, its flagged windows, and who moved them."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from beam_entropy.cli import plotting
from beam_entropy.cli.results import Report, Result, percent, value_text

MAX_PANELS = 4
_FLAG_COLOUR = plotting.COLOURS[1]
#: Labels stand in lanes above a panel, so that they hide none of it.
_LANES = 3
_LANE_POINTS = 13
_MOST_LABELS = 9


def draw(report: Report) -> Any:
    from matplotlib.figure import Figure

    series = plotting.series_of(report, MAX_PANELS, by="flagged")
    figure = Figure((10, 1.8 + 2.4 * len(series)), layout="constrained")
    panels = figure.subplots(len(series), sharex=True, squeeze=False)[:, 0]
    for axes, (name, rows) in zip(panels, series, strict=True):
        plotting.draw_lines(axes, [(name, rows)], width=1.2 if len(rows) < 1000 else 0.5)
        _mark(axes, [row for row in rows if row.found.flagged])
        axes.set_ylabel(f"entropy ({rows[0].found.unit})")
        # The title also keeps the room for the labels.
        is_named = rows[0].key or rows[0].column is not None
        axes.set_title(name if is_named else " ", size=10, y=1, pad=_LANES * _LANE_POINTS + 8)
    plotting.label_times(panels[-1], series)
    figure.suptitle(plotting.title(report, "Shifts in"), x=0.01, ha="left")
    plotting.add_caption(
        figure, "dots: flagged; crosses: flagged, with no values; labels: the top mover's share"
    )
    figure.draw_without_rendering()  # Labels are placed by their size on the page.
    for axes, (_, rows) in zip(panels, series, strict=True):
        _name_movers(axes, rows)
    return figure


def _mark(axes: Any, flagged: Sequence[Result]) -> None:
    style = {"color": _FLAG_COLOUR, "linestyle": "none", "clip_on": False, "zorder": 3}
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
    mover = row.found.movers[0]
    return float(abs(mover["after"] - mover["before"]) * row.found.samples)


def _name_movers(axes: Any, rows: Sequence[Result]) -> None:
    """Label the largest episodes, each in the lowest lane where it crosses no other's label."""
    placed: list[tuple[int, float, float, float]] = []  # Lane, stem, left and right, in pixels.
    middle = (axes.bbox.x0 + axes.bbox.x1) / 2
    for row in sorted(_episodes(rows), key=_moved, reverse=True)[: 10 * _MOST_LABELS]:
        mover, time = row.found.movers[0], plotting.time_of(row)
        stem = axes.transData.transform((time, 0))[0]
        text = axes.annotate(
            f"{plotting.label(value_text(mover['value']))} "
            f"{percent(mover['before'])} \N{RIGHTWARDS ARROW} {percent(mover['after'])}",
            (time, 1),
            (0, 0),
            xycoords=axes.get_xaxis_transform(),
            textcoords="offset points",
            size=8,
            in_layout=False,
        )
        width = text.get_window_extent().width + 8
        sides = ("left", "right") if stem < middle else ("right", "left")
        for lane, side in itertools.product(range(_LANES), sides):
            left, right = (stem, stem + width) if side == "left" else (stem - width, stem)
            fits = left >= 0 and right <= axes.figure.bbox.x1
            if fits and not any(_cross((lane, stem, left, right), other) for other in placed):
                break
        else:
            text.remove()
            continue
        placed.append((lane, stem, left, right))
        rise = (lane + 1) * _LANE_POINTS
        text.set(position=(3 if side == "left" else -3, rise), ha=side, va="top")
        axes.annotate(
            "",
            (time, row.found.entropy or 0),
            (time, 1 + rise * axes.figure.dpi / 72 / axes.bbox.height),
            textcoords=axes.get_xaxis_transform(),
            arrowprops={"arrowstyle": "-", "color": _FLAG_COLOUR, "linewidth": 0.6, "shrinkA": 0},
            in_layout=False,
        )
        if len(placed) == _MOST_LABELS:
            return


def _cross(one: tuple[int, float, float, float], other: tuple[int, float, float, float]) -> bool:
    """Whether two labels overlap, or the stem of the higher passes through the lower."""
    (lane, _, left, right), (high_lane, stem, high_left, high_right) = sorted((one, other))
    if lane == high_lane:
        return left < high_right and high_left < right
    return left - 3 < stem < right + 3
