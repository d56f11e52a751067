"""A decayed sum of a key's normal windows, and how a window differs from it. All in nats."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from beam_entropy.estimate import EntropyEstimate
from beam_entropy.parameters import NATS_PER_UNIT
from beam_entropy.shifts.volume import Source
from beam_entropy.sketch import EntropySketch, Mover
from beam_entropy.sketch.entropy_sketch import comparison, held_weights, scaled, settings_of

LN2 = NATS_PER_UNIT["bits"]


class Window(NamedTuple):
    """A window's sketch with its result. The entropy and its bounds are NaN if it has no values."""

    sketch: EntropySketch
    weight: float
    missing: float
    entropy: float
    lower: float
    upper: float

    @classmethod
    def of(cls, sketch: EntropySketch, result: EntropyEstimate) -> "Window":
        unit = NATS_PER_UNIT[result.unit]
        entropy, lower, upper = (math.nan if each is None else each * unit for each in result[:3])
        return cls(sketch, result.weight or 0.0, result.missing, entropy, lower, upper)

    @property
    def total(self) -> float:
        return self.weight + self.missing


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
    log_weight: float = math.nan
    divergence: float | None = None
    movers: Sequence[Mover] = ()


class Reference(NamedTuple):
    """The sketch is kept as bytes, so that storing a detector changes no later judgement."""

    sketch: bytes = b""
    missing: float = 0.0

    def plus(self, window: Window, span: int) -> "Reference":
        """Return the reference after a window. A window fades by 1/e in ``span`` windows."""
        keep = 1 - 1 / span
        if not self.sketch:
            return Reference(window.sketch.to_bytes(), window.missing)
        sketch = scaled(window.sketch, 1.0)  # A copy, which describes if the window does.
        sketch.merge(scaled(EntropySketch.from_bytes(self.sketch), keep))
        return Reference(sketch.to_bytes(), self.missing * keep + window.missing)

    def fits(self, sketch: EntropySketch) -> bool:
        """Whether a sketch has the size, seed and treatment of missing values of this one."""
        if self.sketch:
            ours = settings_of(EntropySketch.from_bytes(self.sketch))
            try:
                ours.check_mergeable(settings_of(sketch))
            except ValueError:
                return False
        return True

    def compare(self, window: Window) -> Comparison:
        sketch = EntropySketch.from_bytes(self.sketch)
        before = Window.of(sketch, sketch.result())
        missing_share = self.missing / (before.weight + self.missing)
        missing = _turn(missing_share, window.missing / window.total)
        missing -= turn_by_chance(window.total)
        if not (before.weight and window.weight):
            return Comparison(Measures(missing=missing), missing_share)
        source = Source.of(held_weights(sketch) / before.weight, before.entropy)
        sides = comparison(sketch, window.sketch)
        divergence = sides.js()[0] * NATS_PER_UNIT[settings_of(sketch).unit]
        movers = sides.movers()
        log_samples = math.log(window.weight)
        measures = Measures(
            entropy=window.entropy - source.entropy_at(log_samples),
            divergence=(divergence - source.divergence_at(log_samples)) / LN2,
            mover=max((_turn(each.before, each.after) for each in movers), default=0.0)
            - turn_by_chance(window.weight),
            missing=missing,
            growth=max((each.after - each.before for each in movers), default=0.0),
        )
        log_weight = math.log(before.weight)
        return Comparison(measures, missing_share, source, log_weight, divergence, movers)


def turn_by_chance(samples: float) -> float:
    """The deviation of ``_turn`` in a sample, which is the same whatever the share."""
    return min(1 / (math.pi * math.sqrt(samples)), 1.0)


def _turn(before: float, after: float) -> float:
    """The change of a share as an angle, from 0 to 1: Cohen's h over pi."""
    start, end = (math.asin(math.sqrt(min(share, 1.0))) for share in (before, after))
    return 2 * abs(end - start) / math.pi
