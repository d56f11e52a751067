"""One key's run of windows, with the silences between them."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from beam_entropy import parameters
from beam_entropy.estimate import EntropyEstimate
from beam_entropy.shifts import DEFAULTS, Shift, ShiftDetector
from beam_entropy.sketch import EntropySketch
from beam_entropy.tables import TableDetector, TableShift
from beam_entropy.transforms.judging.timeline import Timeline

#: What is known of a window: its sketch's bytes, or only an estimate of its entropy.
Summary = bytes | EntropyEstimate
#: Each window's end, with its row.
Rows = Iterator[tuple[int, Shift | TableShift]]
Detector = ShiftDetector | TableDetector

FORGET_AFTER = 1440
MOST_WINDOWS = 10**5


def widest_bounds(epsilon: float | None) -> float:
    """The detector's ``max_width``: bounds as wide as were asked for must still be of use."""
    return max(DEFAULTS.max_width, 4 * (epsilon or 0))


@dataclass(frozen=True)
class Policy:
    """How every key is judged. ``detector`` is a pattern, and never sees a window."""

    detector: Detector
    silent_after: int = 1
    forget_after: int = FORGET_AFTER
    #: What a window's bytes are, and what the detector says of one.
    sketch_type: Any = EntropySketch
    row_type: type = Shift

    def __post_init__(self) -> None:
        parameters.check_integer("forget_after", self.forget_after, 1, MOST_WINDOWS)
        parameters.check_integer("silent_after", self.silent_after, 1, MOST_WINDOWS)
        if self.silent_after > self.forget_after:
            raise ValueError(
                f"silent_after ({self.silent_after}) must be at most forget_after "
                f"({self.forget_after}): a key that is forgotten cannot be missed"
            )


@dataclass
class Series:
    """A key's detector, and how far through time it has come.

    Attributes:
        detector: ``None`` while nothing is known of the key.
        last_end: The key's latest window with elements.
        silent: Whether the silence since that window has been dealt with.
    """

    policy: Policy
    timeline: Timeline
    detector: Detector | None = None
    last_end: int | None = None
    silent: bool = False

    def add(self, end: int, summary: Summary) -> Rows:
        """Judge the key's next window, after any silence before it."""
        yield from self.pass_empty_windows(until=end - 1)
        if self.detector is None:
            self.detector = copy.deepcopy(self.policy.detector)
        is_stored = isinstance(summary, bytes)
        window: Any = self.policy.sketch_type.from_bytes(summary) if is_stored else summary
        # Of a gap's windows, the detector has been told of the silent one alone.
        if self.last_end is not None and (gap := self.timeline.between(self.last_end, end)):
            self.detector.skip(gap - self.silent)
        if self.last_end is None or end > self.last_end:
            self.last_end, self.silent = end, False
        yield end, self.detector.update(window)

    def pass_empty_windows(self, until: int) -> Rows:
        """Take it that the key had no elements in the windows that end by ``until``."""
        while self.detector is not None and (end := self.deadline(until)) is not None:
            if end > until:
                return
            if self.silent:
                self.detector, self.last_end, self.silent = None, None, False
                return
            self.silent = True
            shift = self.detector.silence()
            if shift.flagged:  # A key that never settled is not missed.
                yield end, shift

    def comes_next(self, end: int) -> bool:
        """Whether no window can come between the last and this one, which then need not wait."""
        return self.last_end is not None and end == self.timeline.after(self.last_end)

    def deadline(self, horizon: float = math.inf) -> int | None:
        """The window at which, with no more elements, the key turns silent or is forgotten."""
        if self.last_end is None:
            return None
        count = self.policy.forget_after if self.silent else self.policy.silent_after
        return self.timeline.after(self.last_end, count, horizon)
