"""Whether a key's stream has changed, window by window. docs/shifts.md has the rule."""

from beam_entropy.shifts.detector import DEFAULTS, ShiftDetector
from beam_entropy.shifts.level import Baseline, Judgement, Rule
from beam_entropy.shifts.shift import Shift

__all__ = ["DEFAULTS", "Baseline", "Judgement", "Rule", "Shift", "ShiftDetector"]
