"""A decayed sum of a key's normal windows, and how a window differs from it. All in nats."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.parameters import NATS_PER_UNIT
from beam_entropy.shifts.volume import Source
from beam_entropy.sketch import EntropySketch, Mover
from beam_entropy.sketch.entropy_sketch import comparison, held_weights, scaled, settings_of

LN2 = NATS_PER_UNIT["bits"]
#: Values that have faded to this weight are dropped, before floats lose their precision.
_FADED = 1e-200


class Window(NamedTuple):
    """A window's sketch with its result. The entropy and its bounds are NaN if it has no values."""

    sketch: EntropySketch
    weight: float
    missing: float
    entropy: float
    lower: float
    upper: float
    #: The weight that counts as one event: 1, or the lightest value's if that is less.
    event: float

    @classmethod
    def of(cls, sketch: EntropySketch, result: EntropyEstimate) -> "Window":
        unit = NATS_PER_UNIT[result.unit]
        entropy, lower, upper = (math.nan if each is None else each * unit for each in result[:3])
        event = float(held_weights(sketch).min(initial=1.0))
        return cls(sketch, result.weight or 0.0, result.missing, entropy, lower, upper, event)

    @property
    def total(self) -> float:
        return self.weight + self.missing

    def noise(self, weight: float) -> float:
        """The most that a share of so much weight deviates by chance."""
        return 0.5 * math.sqrt(self.event / weight)

    def turn_by_chance(self, weight: float) -> float:
        """The same as an angle, which does not depend on the share."""
        return 2 * self.noise(weight) / math.pi


class Measures(NamedTuple):
    """How a window differs from a reference, less what chance explains. NaN where it cannot tell.

    All but ``entropy`` are on a scale whose top is 1.
    """

    entropy: float = math.nan
    divergence: float = math.nan
    mover: float = math.nan
    missing: float = math.nan
    #: The most that one value's share has risen.
    growth: float = math.nan


class Comparison(NamedTuple):
    measures: Measures
    missing_share: float
    #: The reference's distribution. None if it or the window has no values.
    source: Source | None = None
    divergence: float | None = None
    movers: Sequence[Mover] = ()


@dataclass(frozen=True)
class Reference:
    """The sketch is kept as bytes, so that storing a detector changes no later judgement."""

    sketch: bytes = b""
    missing: float = 0.0

    @functools.cached_property
    def _opened(self) -> Window:
        sketch = EntropySketch.from_bytes(self.sketch)
        return Window.of(sketch, sketch.result())

    def fits(self, sketch: EntropySketch) -> bool:
        """Whether a sketch has the size, seed and treatment of missing values of this one."""
        if self.sketch:
            ours = settings_of(self._opened.sketch)
            try:
                ours.check_mergeable(settings_of(sketch))
            except ValueError:
                return False
        return True

    def plus(self, window: Window, span: int) -> "Reference":
        """Return the reference after a window. A window fades by 1/e in ``span`` windows."""
        keep, sketch = 1 - 1 / span, window.sketch
        if self.sketch and self._opened.weight > _FADED:
            sketch = scaled(sketch, 1.0)  # A copy, which describes if the window does.
            sketch.merge(scaled(self._opened.sketch, keep))
        return Reference(sketch.to_bytes(), self.missing * keep + window.missing)

    def compare(self, window: Window) -> Comparison:
        before = self._opened
        sketch = before.sketch
        missing_share = self.missing / (before.weight + self.missing)
        missing = _turn(missing_share, window.missing / window.total)
        missing -= window.turn_by_chance(window.total)
        if not (before.weight and window.weight):
            return Comparison(Measures(missing=missing), missing_share)
        source = Source.of(held_weights(sketch), before.weight, before.entropy)
        sides = comparison(sketch, window.sketch)
        divergence = sides.js()[0] * NATS_PER_UNIT[settings_of(sketch).unit]
        movers = sides.movers()
        log_samples = math.log(window.weight)
        measures = Measures(
            entropy=window.entropy - source.entropy_at(log_samples),
            divergence=(divergence - source.divergence_at(log_samples)) / LN2,
            mover=max((_turn(each.before, each.after) for each in movers), default=0.0)
            - window.turn_by_chance(window.weight),
            missing=missing,
            growth=max((each.after - each.before for each in movers), default=0.0),
        )
        return Comparison(measures, missing_share, source, divergence, movers)


def _turn(before: float, after: float) -> float:
    """The change of a share as an angle, from 0 to 1: Cohen's h over pi."""
    start, end = (math.asin(math.sqrt(min(share, 1.0))) for share in (before, after))
    return 2 * abs(end - start) / math.pi
