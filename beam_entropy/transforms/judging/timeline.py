"""Which window follows which. A window is known by its end, in milliseconds after the epoch."""

import math
from typing import Any

from apache_beam.transforms.window import SlidingWindows, WindowFn
from apache_beam.utils.timestamp import Timestamp

from beam_entropy.transforms.gather.schedule import is_fixed


def end_of(window: Any) -> int:
    return int(window.end.micros) // 1000


def closing_time(end: int) -> Timestamp:
    """The last millisecond of a window: runners keep timers no finer."""
    return Timestamp(micros=1000 * (end - 1))


def end_closing_at(time: Timestamp) -> int:
    return int(time.micros) // 1000 + 1


class Timeline:
    """The windows that a ``WindowFn`` makes, whether or not they have elements."""

    def __init__(self, windowfn: WindowFn) -> None:
        self._windowfn = windowfn

    def after(self, end: int, count: int = 1, horizon: float = math.inf) -> int:
        """The ``count``-th window after this one. The search may stop once past ``horizon``."""
        windowfn = self._windowfn
        if is_fixed(windowfn) or type(windowfn) is SlidingWindows:
            step = getattr(windowfn, "period", windowfn.size)
            return end + count * int(step.micros) // 1000
        while count and end <= horizon:
            context = WindowFn.AssignContext(Timestamp(micros=1000 * end))
            end, count = min(map(end_of, windowfn.assign(context))), count - 1
        return end

    def between(self, earlier: int, later: int) -> int:
        """How many windows come after one and before another."""
        count = 0
        while (earlier := self.after(earlier)) < later:
            count += 1
        return count

    def start_of(self, end: int) -> int:
        """The start of the window with this end, in microseconds."""
        windows = self._windowfn.assign(WindowFn.AssignContext(closing_time(end)))
        return int(min(windows, key=end_of).start.micros)
