"""The picture of ``shifts``: each series with its expected range, flags, movers and volume."""

import itertools
import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from beam_entropy.cli import plotting
from beam_entropy.cli.results import Report, Result, percent, value_text
from beam_entropy.shifts.shift import ONGOING, VOLUME

_FLAG_COLOUR = plotting.COLOURS[1]
_BAND_COLOUR, _EXPECTED_COLOUR = "#dcdcdc", "#999999"
_MARK = {"color": _FLAG_COLOUR, "linestyle": "none", "clip_on": False, "in_layout": False}
#: The volume hangs below its panel: left, bottom, width and height, as parts of that panel.
_VOLUME_BOUNDS = (0, -0.4, 1, 0.33)
#: The room that it needs depends on the panel's height, so the layout takes some passes to settle.
_LAYOUT_PASSES = 3
#: The volume has a log scale if its peak is over this many times its median.
_LOG_SCALE_RATIO = 20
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

    series = plotting.series_of(report, plotting.MAX_PANELS, by="flagged")
    figure = Figure((10, 1.4 + 3.9 * len(series)), layout="constrained")
    panels = figure.subplots(len(series), sharex=True, squeeze=False)[:, 0]
    for axes, (name, rows) in zip(panels, series, strict=True):
        width = 1.2 if len(rows) < 300 else 0.8 if len(rows) < 1000 else 0.5
        _draw_entropy(axes, name, rows, width)
        below = axes.inset_axes(_VOLUME_BOUNDS, sharex=axes)
        _draw_volume(below, rows, width)
        axes.tick_params(labelbottom=False)
        below.tick_params(labelbottom=axes is panels[-1])
    plotting.label_times(below, series)
    for axes in [*panels, *(axes.child_axes[0] for axes in panels[:-1])]:
        axes.xaxis.get_offset_text().set_visible(False)
    figure.suptitle(plotting.title(report, "Shifts in"), x=0.01, ha="left")
    plotting.add_caption(figure, _caption([row for _, rows in series for row in rows]))
    for _ in range(_LAYOUT_PASSES):
        figure.draw_without_rendering()  # Labels are placed by their size on the page.
    figure.set_layout_engine("none")
    for axes, (_, rows) in zip(panels, series, strict=True):
        _name_movers(axes, rows)
    return figure


def _caption(rows: Sequence[Result]) -> str:
    flagged = [row.found for row in rows if row.found.flagged]
    shown = {
        "grey: expected": True,
        "dots: flagged": True,
        "rings: ongoing": any(row.found.verdict == ONGOING for row in rows),
        "crosses: flagged, with no values": any(found.entropy is None for found in flagged),
        "labels: the top mover's share": any(found.movers for found in flagged),
    }
    return "; ".join(part for part, is_shown in shown.items() if is_shown)


def _draw_entropy(axes: Any, name: str, rows: list[Result], width: float) -> None:
    plotting.draw_lines(axes, [(name, rows)], width)
    flagged = [row for row in rows if row.found.flagged]
    _mark(axes, flagged, "entropy")
    times = [plotting.time_of(row) for row in flagged if row.found.entropy is None]
    axes.plot(times, [0] * len(times), marker="x", transform=axes.get_xaxis_transform(), **_MARK)
    ongoing = [row for row in rows if row.found.verdict == ONGOING]
    _mark(axes, ongoing, "entropy", markerfacecolor="white")
    times, lowers = _steps(rows, "expected_lower")
    uppers = _steps(rows, "expected_upper")[1]
    axes.fill_between(times, lowers, uppers, color=_BAND_COLOUR, linewidth=0, zorder=0.4)
    axes.set_ylabel(f"entropy ({rows[0].found.unit})")
    if rows[0].key or rows[0].column is not None:
        axes.set_title(name, size=10)
    low, high = axes.get_ylim()
    # The range of a window of a few rows can be many times the others', and is cut off.
    entropies = [row.found.entropy for row in rows if row.found.entropy is not None]
    if ends := [upper for upper in uppers if not math.isnan(upper)]:
        usual_top = max([*entropies, sorted(ends)[int(0.9 * len(ends))]])
        high = min(high, usual_top + 0.05 * (high - low))
    axes.set_ylim(low, high)
    axes.set_yticks([tick for tick in axes.get_yticks() if low <= tick <= high])
    axes.set_ylim(low, low + (high - low) / (1 - _LANES * _LANE_HEIGHT))


def _draw_volume(axes: Any, rows: Sequence[Result], width: float) -> None:
    from matplotlib.ticker import EngFormatter

    axes.plot(*_steps(rows, "expected_samples"), color=_EXPECTED_COLOUR, linewidth=width)
    axes.plot(*_steps(rows, "samples"), color=plotting.COLOURS[0], linewidth=width)
    _mark(
        axes, [row for row in rows if row.found.flagged and VOLUME in row.found.reasons], "samples"
    )
    counts = [row.found.samples for row in rows if row.found.samples] or [1]
    if max(counts) > _LOG_SCALE_RATIO * statistics.median(counts):
        axes.set_yscale("symlog", linthresh=1, linscale=0.3)
        axes.yaxis.get_major_locator().set_params(numticks=4)
        axes.set_ylim(min(counts) / 2, max(counts) * 2)
    else:
        axes.set_ylim(0, max(counts) * 1.15)
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_ylabel("samples")
    axes.grid(axis="y")


def _steps(rows: Sequence[Result], field: str) -> tuple[list[float], list[float]]:
    """A level step for each window, centred on its point, and a gap where there is no window."""
    times: list[float] = []
    heights: list[float] = []
    for row, follows_gap in plotting.with_gaps(rows):
        (start, end), height = plotting.span_of(row), getattr(row.found, field)
        if follows_gap:
            times.append(start)
            heights.append(math.nan)
        half = (end - start) / 2
        times += start - half, start + half
        heights += [math.nan if height is None else height] * 2
    return times, heights


def _mark(axes: Any, rows: Sequence[Result], field: str, **style: Any) -> None:
    rows = [row for row in rows if getattr(row.found, field) is not None]
    times, heights = list(map(plotting.time_of, rows)), [getattr(row.found, field) for row in rows]
    axes.plot(times, heights, marker="o", markersize=5 if len(rows) < 100 else 3, **_MARK, **style)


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
