"""The public class."""

import dataclasses
import math
from typing import Any

from beam_entropy import parameters
from beam_entropy.estimate import EntropyEstimate
from beam_entropy.parameters import NATS_PER_UNIT
from beam_entropy.shifts.exemplars import Tracked
from beam_entropy.shifts.level import HIGH, LEARNING, LOW, NORMAL, UNKNOWN, Baseline, Rule
from beam_entropy.shifts.movers import movers
from beam_entropy.shifts.profile import Profile, assess, learn
from beam_entropy.shifts.scoring import Finding
from beam_entropy.shifts.shift import CHANGED, ENTROPY, ONGOING, SILENT, VOLUME, Shift, bare_shift
from beam_entropy.shifts.state import State, decode, encode
from beam_entropy.shifts.window import LN2, Window
from beam_entropy.sketch import EntropySketch, Mover

DEFAULTS = Rule()
MAX_MEMORY = 10**9


class ShiftDetector:
    """Says of each window of one key, in order, whether its values are unlike the key's past.

    It sets a window beside the past windows that are most like it, so day, night and a nightly
    job are all normal. It scores the entropy, the divergence, the value that moved most and the
    share of missing values, each against what is usual for the key. It finds changes in a
    distribution, and is no intrusion detector. ``to_bytes`` returns at most 44 KiB.

    Examples:
        >>> def window(values):
        ...     sketch = EntropySketch(describe=True)
        ...     sketch.update(values)
        ...     return sketch
        >>> usual = [f"host {number % 50}" for number in range(2000)]
        >>> detector = ShiftDetector()
        >>> [detector.update(window(usual)).verdict for _ in range(10)][-3:]
        ['learning', 'normal', 'normal']
        >>> shift = detector.update(window(usual + ["intruder"] * 100))
        >>> shift.flagged, shift.reasons, shift.movers[0].value
        (True, ('divergence', 'mover'), 'intruder')

    Args:
        sigmas: The score above which a window is flagged, at most 10. Lower misses less, and
            raises more false alarms.
        warm_up: Windows to learn from before judging, from 3 to ``memory``.
        memory: After this many flagged windows in a row, the change is taken to last and the
            key learns again, keeping what it knew.
        min_change: The least change of entropy that is flagged, in bits.
        max_width: For windows without a sketch: bounds further apart than this, in bits, cannot
            show that a window is normal.
        once: Flag only the first window of an incident. The others have the verdict
            ``"ongoing"``, and the first normal one after it ``"recovered"``.
        volume: Also flag a sketch whose count is far from what such windows have had.
    """

    __slots__ = ("_rule", "_state")

    def __init__(
        self,
        sigmas: float = DEFAULTS.sigmas,
        *,
        warm_up: int = DEFAULTS.warm_up,
        memory: int = DEFAULTS.memory,
        min_change: float = DEFAULTS.min_change,
        max_width: float = DEFAULTS.max_width,
        once: bool = DEFAULTS.once,
        volume: bool = DEFAULTS.volume,
    ) -> None:
        memory = parameters.check_integer("memory", memory, 3, MAX_MEMORY)
        self._rule = Rule(
            parameters.check_integer("warm_up", warm_up, 3, memory),
            memory,
            parameters.check_real("sigmas", sigmas, 0, 10),
            parameters.check_real("min_change", min_change, 0, math.inf),
            parameters.check_real("max_width", max_width, 0, math.inf),
            parameters.check_flag("once", once),
            parameters.check_flag("volume", volume),
        )
        self._state = State()

    def update(self, window: EntropySketch | EntropyEstimate) -> Shift:
        """Judge the key's next window, and learn from it if it is normal.

        Movers have names if the sketches describe. An ``EntropyEstimate`` is judged by the
        level of its entropy alone. The window is left as it is, and if this raises, so is the
        detector.
        """
        if isinstance(window, EntropySketch):
            estimate = window.result()
        elif isinstance(window, EntropyEstimate):
            estimate = window
        else:
            raise TypeError(
                f"a window must be an EntropySketch or an EntropyEstimate, not "
                f"{type(window).__name__}; put its values in a sketch with EntropySketch.update"
            )
        state = self._state._replace(unit=parameters.check_unit(estimate.unit))
        empty = not (estimate.samples or estimate.missing)
        if empty:
            shift, state = _judge_silence(self._rule, state, estimate)
        elif isinstance(window, EntropySketch):
            shift, state = _judge_sketch(self._rule, state, window, estimate)
        else:
            shift, baseline = _judge_level(self._rule, state.baseline, estimate)
            state = state._replace(baseline=baseline, profile=Profile(), silent=False)
        verdict, incident = state.incident.after(shift.verdict, shift.flagged, empty)
        self._state = state._replace(incident=incident)
        if self._rule.once:
            return shift._replace(flagged=shift.flagged and verdict != ONGOING, verdict=verdict)
        return shift

    def silence(self) -> Shift:
        """Judge a window with no events. The first of a run is flagged, once the key is known."""
        return self.update(EntropySketch(unit=self._state.unit))

    def skip(self, windows: int) -> None:
        """Record a gap of this many windows, so that a routine still recurs at even intervals."""
        windows = parameters.check_integer("windows", windows, 0, MAX_MEMORY)
        self._state = self._state._replace(profile=self._state.profile.skipped(windows))

    def to_bytes(self) -> bytes:
        """Return the arguments and all that was learned, which every later release reads."""
        return encode(self._rule, self._state)

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> "ShiftDetector":
        """Read the result of ``to_bytes``. Raise ``ValueError`` if it is cut or damaged."""
        detector = cls.__new__(cls)
        detector._rule, detector._state = decode(data)
        return detector

    def resume(self, past: bytes | bytearray | memoryview | Baseline) -> "ShiftDetector":
        """Return a new detector with this one's arguments, and another's past.

        ``past`` is a result of ``to_bytes``, or a ``Baseline``. A baseline judges the entropy
        from the first window on, until the rest of the rule has warmed up.
        """
        detector = type(self).__new__(type(self))
        detector._rule = self._rule
        detector._state = State(past) if isinstance(past, Baseline) else decode(past)[1]
        return detector

    def __deepcopy__(self, memo: dict[int, Any]) -> "ShiftDetector":
        detector = type(self).__new__(type(self))
        detector._rule, detector._state = self._rule, self._state  # Neither is ever changed.
        return detector

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        arguments = (f"{name}={value}" for name, value in dataclasses.asdict(self._rule).items())
        return f"<ShiftDetector {' '.join(arguments)}>"


def _judge_silence(rule: Rule, state: State, estimate: EntropyEstimate) -> tuple[Shift, State]:
    known = max(state.profile.windows, state.baseline.windows) >= rule.warm_up
    verdict, reasons = (SILENT, (SILENT,)) if known and not state.silent else (UNKNOWN, ())
    shift = bare_shift(verdict, reasons, estimate)
    shift = shift._replace(expected_samples=_rounded(state.profile.exemplars.median_weight()))
    return shift, state._replace(profile=state.profile.skipped(), silent=True)


def _judge_level(
    rule: Rule, baseline: Baseline, estimate: EntropyEstimate
) -> tuple[Shift, Baseline]:
    """Apply the level rule, which works in bits."""
    bits = NATS_PER_UNIT[estimate.unit] / LN2
    judgement, after = rule.judge(baseline, _in_bits(estimate))
    shift = bare_shift(judgement.verdict, (ENTROPY,) if judgement.flagged else (), estimate)
    return shift._replace(
        expected_entropy=None if judgement.expected_lower is None else baseline.level / bits,
        expected_lower=_times(judgement.expected_lower, 1 / bits),
        expected_upper=_times(judgement.expected_upper, 1 / bits),
    ), after


def _judge_sketch(
    rule: Rule, state: State, sketch: EntropySketch, estimate: EntropyEstimate
) -> tuple[Shift, State]:
    window, profile = Window.of(sketch, estimate), state.profile
    finding = assess(rule, profile, window)
    # The level is always kept up, to stand in whenever the profile must start from nothing.
    if finding is not None and profile.is_warm(rule):
        baseline = rule.judge(state.baseline, _in_bits(estimate))[1]
        shift = _shift_of(rule, finding, profile.exemplars.tracked, estimate)
        profile = learn(rule, profile, window, finding, shift.flagged)
        if not profile.windows:
            baseline = Baseline()  # The change has lasted, so the level is out of date too.
    else:
        shift, baseline = _judge_level(rule, state.baseline, estimate)
        if state.baseline.windows < rule.warm_up:
            shift = shift._replace(verdict=LEARNING)
        if not shift.flagged:
            profile = learn(rule, profile, window, finding, flagged=False)
        elif not baseline.windows:
            profile = Profile()  # The level rule has found the change to last.
    return shift, state._replace(baseline=baseline, profile=profile, silent=False)


def _shift_of(rule: Rule, finding: Finding, tracked: Tracked, estimate: EntropyEstimate) -> Shift:
    window, reference, mix = finding.comparison[:3]
    reasons, per_nat = finding.reasons(rule.sigmas), 1 / NATS_PER_UNIT[estimate.unit]
    verdict, expected = CHANGED if reasons else UNKNOWN, None
    named: tuple[Mover, ...] = ()
    if mix is not None and finding.entropy_range is not None:
        expected = mix.entropy
        if ENTROPY in reasons:
            verdict = LOW if window.entropy < expected else HIGH
        elif not reasons:
            verdict = NORMAL
        if reasons:
            # A broad change may have no value that would be flagged alone. Half as much names it.
            named = movers(window, mix, tracked, finding.least_surprise(rule.sigmas))
            if not named and reasons != (VOLUME,):
                named = movers(window, mix, tracked, finding.least_surprise(rule.sigmas / 2))
    lower, upper = finding.entropy_range or (None, None)
    divergence, usual_divergence = finding.comparison.divergence() or (None, None)
    return bare_shift(verdict, reasons, estimate)._replace(
        score=finding.score,
        movers=named,
        expected_entropy=_times(expected, per_nat),
        expected_lower=_times(lower, per_nat),
        expected_upper=_times(upper, per_nat),
        divergence=_times(divergence, per_nat),
        expected_divergence=_times(usual_divergence, per_nat),
        expected_samples=_rounded(math.exp(reference.log_total) * (1 - reference.missing_share)),
        expected_missing=reference.missing_share * window.total,
    )


def _in_bits(estimate: EntropyEstimate) -> EntropyEstimate:
    if estimate.unit == "bits":
        return estimate
    entropy, lower, upper = (_times(each, 1 / LN2) for each in estimate[:3])
    return estimate._replace(entropy=entropy, lower=lower, upper=upper)


def _rounded(count: float | None) -> float | None:
    """The exemplars hold logarithms in single precision, and a usual count needs few digits."""
    if count is None:
        return None
    rounded = float(f"{count:.5g}")
    return float(round(rounded)) if rounded >= 100 else rounded


def _times(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor
