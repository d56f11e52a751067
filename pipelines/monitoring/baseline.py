"""The rule on the level of entropy alone, by which ``--transform=estimate`` is judged."""

from beam_entropy.shifts.level import (
    HIGH,
    LEARNING,
    LOW,
    NORMAL,
    UNKNOWN,
    Baseline,
    Judgement,
    Rule,
    student_t,
)

__all__ = [
    "HIGH",
    "LEARNING",
    "LOW",
    "NORMAL",
    "UNKNOWN",
    "Baseline",
    "Judgement",
    "Rule",
    "student_t",
]
