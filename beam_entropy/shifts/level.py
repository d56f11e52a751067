"""A key's recent level of entropy in seven numbers, and the rule that flags a window by it.

The detector uses it for windows that come without a sketch, and until the rest of its rule is warm.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from beam_entropy.estimate import ALPHABET_EXCEEDED, DEPENDENT, EntropyEstimate

LEARNING = "learning"
NORMAL = "normal"
LOW = "low"
HIGH = "high"
UNKNOWN = "unknown"


class Baseline(NamedTuple):
    """Moving averages over a key's normal windows."""

    windows: int = 0
    level: float = 0.0
    variance: float = 0.0
    lower: float = 0.0
    upper: float = 0.0
    unusual_in_a_row: int = 0
    #: The second at which the last window of any verdict ended.
    last_end: int | None = None


class Judgement(NamedTuple):
    verdict: str
    #: The range that the window's bounds had to touch. None while learning.
    expected_lower: float | None = None
    expected_upper: float | None = None

    @property
    def flagged(self) -> bool:
        return self.verdict in (LOW, HIGH)


@dataclass(frozen=True)
class Rule:
    """Flags a window whose whole interval lies outside what the key's history explains.

    Attributes:
        warm_up: Windows to learn from before judging.
        memory: About how many windows the averages span. After this many in a row that are not
            normal, the key has a new level and learns again.
        sigmas: Usual variation allowed, as normal deviations.
        min_change: The least allowance in bits, for keys that hardly vary.
        max_width: Bounds further apart than this, in bits, cannot show that a window is normal.
        once: For ``ShiftDetector``: flag only the first window of an incident.
        volume: For ``ShiftDetector``: also flag a window for its number of events.
    """

    warm_up: int = 8
    memory: int = 30
    sigmas: float = 4.0
    min_change: float = 0.1
    max_width: float = 2.0
    once: bool = False
    volume: bool = False

    def __post_init__(self) -> None:
        if not 3 <= self.warm_up <= self.memory:
            raise ValueError(f"warm_up must be from 3 to memory ({self.memory}): {self.warm_up}")
        if not 0 < self.sigmas <= 10:
            raise ValueError(f"sigmas must be above 0 and at most 10: {self.sigmas}")
        if not 0 <= self.min_change < math.inf:
            raise ValueError(f"min_change must be finite and not negative: {self.min_change}")

    def judge(self, baseline: Baseline, estimate: EntropyEstimate) -> tuple[Judgement, Baseline]:
        """Return the judgement of a window, and the baseline after it."""
        reading = self._reading(estimate)
        if baseline.windows < self.warm_up:
            if reading is None:
                return Judgement(UNKNOWN), baseline
            return Judgement(LEARNING), self._learn(baseline, *reading)

        allowance = self._allowance(baseline)
        floor, ceiling = max(baseline.lower - allowance, 0.0), baseline.upper + allowance
        verdict = _departure(estimate, floor, ceiling)
        if verdict is None and reading is not None and floor <= reading[0] <= ceiling:
            return Judgement(NORMAL, floor, ceiling), self._learn(baseline, *reading)
        # An attack must not teach the baseline, but a lasting change must not alarm for ever.
        run = baseline.unusual_in_a_row + 1
        after = Baseline() if run >= self.memory else baseline._replace(unusual_in_a_row=run)
        return Judgement(verdict or UNKNOWN, floor, ceiling), after

    def _reading(self, estimate: EntropyEstimate) -> tuple[float, float, float] | None:
        """The entropy and its bounds, if they are good enough to learn from."""
        entropy, lower, upper = estimate.entropy, estimate.lower, estimate.upper
        if entropy is None or lower is None or upper is None or upper - lower > self.max_width:
            return None
        return (
            None if estimate.status in (DEPENDENT, ALPHABET_EXCEEDED) else (entropy, lower, upper)
        )

    def _learn(self, baseline: Baseline, entropy: float, lower: float, upper: float) -> Baseline:
        windows = min(baseline.windows + 1, self.memory)
        weight, change = 1 / windows, entropy - baseline.level
        return Baseline(
            windows=windows,
            level=baseline.level + weight * change,
            variance=(1 - weight) * (baseline.variance + weight * change**2),
            lower=baseline.lower + weight * (lower - baseline.lower),
            upper=baseline.upper + weight * (upper - baseline.upper),
        )

    def _allowance(self, baseline: Baseline) -> float:
        """Half of a prediction interval for the next window, wider while the history is short."""
        count = baseline.windows
        deviation = math.sqrt(baseline.variance * (count + 1) / (count - 1))
        return max(self.min_change, student_t(self.sigmas, count - 1) * deviation)


def _departure(estimate: EntropyEstimate, floor: float, ceiling: float) -> str | None:
    if estimate.status == ALPHABET_EXCEEDED:
        return HIGH  # The windows that the baseline learned from all fitted the alphabet.
    if estimate.status == DEPENDENT or estimate.lower is None or estimate.upper is None:
        return None
    if estimate.lower > ceiling:
        return HIGH
    return LOW if estimate.upper < floor else None


def student_t(sigmas: float, freedom: int) -> float:
    """Approximately the quantile of Student's t that is as rare as ``sigmas`` normal deviations."""
    scaled = sigmas * (8 * freedom + 3) / (8 * freedom + 1)
    return math.sqrt(freedom * math.expm1(scaled**2 / freedom))
