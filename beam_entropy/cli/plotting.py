"""Results as a picture: lines with bands over time, or bars where there are no windows."""

import importlib.util
import io
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import PurePosixPath
from typing import Any

from beam_entropy.cli.messages import note, printable
from beam_entropy.cli.results import Report, Result, key_texts
from beam_entropy.estimate import EXACT, OK
from beam_entropy.rows.messages import UsageError

MAX_LINES = 8
MAX_BARS = 40
MAX_PANELS = 4
_FORMATS = ("png", "svg", "pdf")
_LABEL_LENGTH = 40
# Okabe and Ito's palette, which stays distinct under colour blindness; grey stands for yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_STYLE: Any = {
    "text.parse_math": False,  # Labels come from the file.
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.titlelocation": "left",
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "svg.hashsalt": "beam-entropy",
}

Series = tuple[str, list[Result]]


def check(path: str) -> str:
    """Return the picture's format. Called before the run, so that a long one is not wasted."""
    suffix = PurePosixPath(path).suffix.lower()[1:]
    if suffix not in _FORMATS:
        raise UsageError(f"--plot {path}: the name must end in .png, .svg or .pdf")
    if importlib.util.find_spec("matplotlib") is None:
        raise UsageError("--plot needs matplotlib: pip install 'beam-entropy[plot]'")
    return suffix


def render(report: Report, image_format: str, draw: Callable[[Report], Any]) -> bytes:
    import matplotlib

    image = io.BytesIO()
    with matplotlib.rc_context(_STYLE):
        draw(report).savefig(image, format=image_format, dpi=110)
    return image.getvalue()


def draw(report: Report) -> Any:
    from matplotlib.figure import Figure

    over_time = report.rows[0].window is not None
    series = series_of(report, MAX_LINES if over_time else MAX_BARS)
    figure = Figure((9, 4.2) if over_time else (8, 1.5 + 0.3 * len(series)), layout="constrained")
    axes = figure.add_subplot()
    if over_time:
        _add_legend(axes, draw_lines(axes, series), series)
        label_times(axes, series)
    else:
        _draw_bars(axes, series)
    found = report.rows[0].found
    quantity = "mutual information" if report.given_names else "entropy"
    quantity += " above chance" * hasattr(found, "by_chance")
    (axes.set_ylabel if over_time else axes.set_xlabel)(f"{quantity} ({found.unit})")
    axes.set_title(_title(report))
    add_caption(figure, _caption(report, series, over_time))
    return figure


def add_caption(figure: Any, text: str) -> None:
    figure.supxlabel(text, x=0.99, ha="right", fontsize=8, color="#555555")


def series_of(report: Report, most: int, by: str = "samples") -> list[Series]:
    """The rows of each key and column. Past ``most``, those with the largest sum of ``by``."""
    groups: dict[tuple[str, ...], list[Result]] = {}
    repeats = any(getattr(row.found, "sequence", 0) for row in report.rows)
    for row, key in zip(report.rows, key_texts(report), strict=True):
        parts = key if row.column is None else [*key, row.column]
        if repeats and not row.window:
            parts = [*parts, f"#{row.found.sequence}"]
        groups.setdefault(tuple(parts), []).append(row)
    by_size = sorted(groups, key=lambda name: -sum(getattr(row.found, by) for row in groups[name]))
    if len(groups) > most:
        what = "flags" if by == "flagged" else by
        note(f"the plot shows the {most} of {len(groups):,} series that have the most {what}")
    kept = set(by_size[:most])
    return [
        (label(", ".join(name or report.value_names)), rows)
        for name, rows in groups.items()
        if name in kept
    ]


def label(text: str, limit: int = _LABEL_LENGTH) -> str:
    text = printable(text)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def _title(report: Report) -> str:
    if report.given_names:
        return title(report, f"What {' and '.join(report.given_names)} tells of")
    return title(report, "Joint entropy of" if len(report.value_names) > 1 else "Entropy of")


def title(report: Report, start: str) -> str:
    by = f" by {' and '.join(report.key_names)}" if report.key_names else ""
    return label(f"{start} {' and '.join(report.value_names) or 'each column'}{by}", 70)


def _caption(report: Report, series: Sequence[Series], over_time: bool) -> str:
    found = {row.found.status for _, rows in series for row in rows if row.found.samples}
    bounds = f"{'bands' if over_time else 'whiskers'}: {100 * (1 - report.delta):.12g}% bounds"
    parts = ["all values exact" if found <= {EXACT} else bounds]
    if doubts := sorted(found - {OK, EXACT}):
        parts.append(f"hollow: {', '.join(doubts)}")
    return "; ".join(parts)


def _is_sound(row: Result) -> bool:
    return row.found.status in (OK, EXACT)


def _figures(row: Result) -> list[float]:
    found = row.found
    middle = found.entropy if hasattr(found, "entropy") else found.mutual_information
    figures, chance = (middle, found.lower, found.upper), getattr(found, "by_chance", None) or 0
    return [math.nan if figure is None else figure - chance for figure in figures]


def time_of(row: Result) -> float:
    import matplotlib.dates as mdates

    assert row.window
    return float(mdates.date2num(row.window[0]))  # type: ignore[no-untyped-call]


def span_of(row: Result) -> tuple[float, float]:
    """The start and end of a row's window on matplotlib's axis of time, which counts days."""
    assert row.window
    start, end = (time.timestamp() for time in row.window)
    return time_of(row), time_of(row) + (end - start) / 86_400


def with_gaps(rows: Sequence[Result]) -> Iterator[tuple[Result, bool]]:
    """Each row, and whether windows with no data came before it, which no line should cross."""
    end = math.inf
    for row in rows:
        assert row.window
        yield row, row.window[0].timestamp() > end
        end = row.window[1].timestamp()


def draw_lines(axes: Any, series: Sequence[Series], width: float = 1.2) -> list[Any]:
    handles = []
    for (_, rows), colour in zip(series, COLOURS, strict=False):
        points: list[tuple[Any, ...]] = []
        doubtful = []
        for row, follows_gap in with_gaps(rows):
            start = time_of(row)
            if follows_gap:
                points.append((start, *[math.nan] * 3))
            points.append((start, *_figures(row)))
            if not _is_sound(row):
                doubtful.append(points[-1][:2])
        times, entropies, lowers, uppers = zip(*points, strict=True)
        gaps = [True, *map(math.isnan, entropies), True]
        alone = [at for at in range(len(times)) if gaps[at] and gaps[at + 2]]
        dots = None if len(rows) <= 60 else alone
        handles += axes.plot(times, entropies, ".-", color=colour, linewidth=width, markevery=dots)
        axes.fill_between(times, lowers, uppers, color=colour, alpha=0.2, linewidth=0)
        for at in alone:  # A band needs two points.
            axes.vlines(times[at], lowers[at], uppers[at], color=colour, alpha=0.3, linewidth=4)
        if doubtful:
            axes.plot(*zip(*doubtful, strict=True), "o", color=colour, markerfacecolor="white")
    axes.grid(axis="y")
    return handles


def label_times(axes: Any, series: Sequence[Series]) -> None:
    import matplotlib.dates as mdates

    windows = [row.window for _, rows in series for row in rows if row.window]
    start, end_time = min(windows)
    if start == max(windows)[0]:  # Left alone, matplotlib puts years around a single time.
        axes.set_xlim(start - (end_time - start), end_time)
    locator = mdates.AutoDateLocator(tz=start.tzinfo)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=start.tzinfo))  # type: ignore[no-untyped-call]
    axes.set_xlabel(f"window start ({start.tzinfo})")


def _add_legend(axes: Any, handles: Sequence[Any], series: Sequence[Series]) -> None:
    if len(series) > 1 or series[0][1][0].key:
        legend = axes.legend(handles, ["x"] * len(series), loc="upper left", bbox_to_anchor=(1, 1))
        # Set afterwards, since some versions drop a label that starts with an underscore.
        for text, (name, _) in zip(legend.get_texts(), series, strict=True):
            text.set_text(name)


def _draw_bars(axes: Any, series: Sequence[Series]) -> None:
    for place, (_, (row, *_)) in enumerate(series):
        entropy, lower, upper = _figures(row)
        fill = COLOURS[0] if _is_sound(row) else "white"
        axes.barh(place, entropy, height=0.65, color=fill, edgecolor=COLOURS[0])
        if upper > lower:
            axes.plot([lower, upper], [place, place], "|-", color="black", linewidth=1)
        text = "no estimate" if math.isnan(entropy) else f"{entropy:.2f}"
        tip = max(value for value in (0, entropy, upper) if math.isfinite(value))
        axes.annotate(text, (tip, place), (5, 0), textcoords="offset points", va="center", size=9)
    axes.set_yticks(range(len(series)), [name for name, _ in series])
    axes.set_ylim(len(series) - 0.4, -0.6)
    axes.margins(x=0.1)
    axes.set_xlim(left=0)
    axes.grid(axis="x")
