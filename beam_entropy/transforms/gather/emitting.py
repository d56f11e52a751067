"""Giving the gather step's outputs their windows."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.window import GlobalWindow
from apache_beam.utils.windowed_value import WindowedValue

from beam_entropy.transforms.gather.config import Job
from beam_entropy.transforms.gather.lateness import NOTICES


def placed(
    job: Job,
    outputs: Iterable[tuple[Any, Any, Any]],
    stamp_of: Callable[[Any], WindowedValue],
    sizes: Callable[[], Iterable[Any]],
) -> Iterator[Any]:
    """Put each ``(key, window, value)`` in its window. ``sizes`` counts each place's rows."""
    if job.windows_in_key:
        outputs = (((key, start), None, value) for key, start, value in outputs)
    stamps: dict[Any, WindowedValue] = {}
    last, stamp = object(), None
    for key, window, value in outputs:
        if stamp is None or window is not last:
            last, stamp = window, stamps.get(window)
            if stamp is None:
                stamp = stamps[window] = stamp_of(window)
        yield stamp.with_value((key, value))
    if job.notices:
        rows: Counter[Any] = Counter()
        for (_, window), size in sizes():
            rows[window] += size
        for window, stamp in stamps.items():
            notice = 0, (stamp.windows[0].end.micros, rows[window])
            yield TaggedOutput(NOTICES, WindowedValue(notice, stamp.timestamp, (GlobalWindow(),)))
