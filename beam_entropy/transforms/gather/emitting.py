"""Giving the gather step's outputs their windows."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from apache_beam.utils.windowed_value import WindowedValue

from beam_entropy.transforms.gather import lateness
from beam_entropy.transforms.gather.config import GatherConfig
from beam_entropy.transforms.gather.readers import FieldReader


def in_windows(
    config: GatherConfig,
    outputs: Iterable[tuple[Any, Any, Any]],
    stamp_of: Callable[[Any], WindowedValue],
    sizes: Callable[[], Iterable[Any]],
) -> Iterator[Any]:
    """Put each ``(key, window, value)`` in its window. ``sizes`` counts each group's rows."""
    if config.windows_in_key and config.packer is None:
        outputs = (((key, _start_of(window)), None, value) for key, window, value in outputs)
    stamps: dict[Any, WindowedValue] = {}
    last, stamp = object(), None
    for key, window, value in outputs:
        if stamp is None or window is not last:
            last, stamp = window, stamps.get(window)
            if stamp is None:
                stamp = stamps[window] = stamp_of(window)
        yield stamp.with_value((key, value))
    if config.notices:
        assert isinstance(config.reader, FieldReader) and config.reader.windows is not None
        suspects = config.reader.windows.suspects
        rows: Counter[Any] = Counter()
        for (_, window), size in sizes():
            rows[window] += size
        for window, stamp in stamps.items():
            yield lateness.notice(stamp, rows[window], window in suspects)
        suspects.clear()


def packed_places(config: GatherConfig, places: list[Any]) -> list[tuple[Any, Any]]:
    """Return each ``(key, window)`` as a packer needs it, with any window in its key already."""
    if not config.windows_in_key:
        return places
    return [((key, _start_of(window)), None) for key, window in places]


def _start_of(window: Any) -> int:
    """A window is known by its start, by both its edges, or as Beam's own."""
    if type(window) is int:
        return window
    return int(window[0] if type(window) is tuple else window.start.micros)
