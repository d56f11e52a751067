"""The public class."""

import dataclasses
import json

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.shifts.level import UNKNOWN, Baseline, Rule
from beam_entropy.shifts.shift import SILENT, Shift
from beam_entropy.sketch import EntropySketch

DEFAULTS = Rule()


class ShiftDetector:
    """Judges one key's windows, in order, by the level of their entropy."""

    def __init__(
        self,
        sigmas: float = DEFAULTS.sigmas,
        *,
        warm_up: int = DEFAULTS.warm_up,
        memory: int = DEFAULTS.memory,
        min_change: float = DEFAULTS.min_change,
        max_width: float = DEFAULTS.max_width,
    ) -> None:
        self._rule = Rule(warm_up, memory, sigmas, min_change, max_width)
        self._baseline = Baseline()

    def update(self, window: EntropySketch | EntropyEstimate) -> Shift:
        estimate = window.result() if isinstance(window, EntropySketch) else window
        found, self._baseline = self._rule.judge(self._baseline, estimate)
        reasons = ("entropy",) if found.flagged else ()
        rest = (None, found.expected_lower, found.expected_upper, None, None, None, None)
        return Shift(found.flagged, found.verdict, reasons, None, (), *rest, *estimate)

    def silence(self) -> Shift:
        flagged = self._baseline.windows >= self._rule.warm_up
        verdict, reasons = (SILENT, (SILENT,)) if flagged else (UNKNOWN, ())
        rest = (None,) * 7
        return Shift(flagged, verdict, reasons, None, (), *rest, *EntropySketch().result())

    def to_bytes(self) -> bytes:
        return json.dumps([dataclasses.asdict(self._rule), self._baseline]).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "ShiftDetector":
        arguments, baseline = json.loads(data)
        return cls(**arguments).resume(Baseline(*baseline))

    def resume(self, history: bytes | Baseline) -> "ShiftDetector":
        resumed = ShiftDetector(**dataclasses.asdict(self._rule))
        is_baseline = isinstance(history, Baseline)
        resumed._baseline = history if is_baseline else self.from_bytes(history)._baseline
        return resumed
