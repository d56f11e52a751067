"""The public class."""

import dataclasses
import math
from typing import Any

from beam_entropy import parameters
from beam_entropy.estimate import EntropyEstimate
from beam_entropy.parameters import NATS_PER_UNIT
from beam_entropy.shifts import scoring
from beam_entropy.shifts.level import HIGH, LEARNING, LOW, NORMAL, UNKNOWN, Baseline, Rule
from beam_entropy.shifts.reference import LN2, Comparison, Window
from beam_entropy.shifts.shift import CHANGED, ENTROPY, REASONS, SILENT, Shift, bare_shift
from beam_entropy.shifts.state import State, decode, encode
from beam_entropy.sketch import EntropySketch

DEFAULTS = Rule()
MAX_MEMORY = 10**9

#: The windows that the recent reference spans: few enough to follow a daily cycle.
_RECENT_SPAN = 8
#: The long-run reference spans this many times ``memory``.
_LONG_RUN_MEMORIES = 5
#: From this length on, the history can take in a few flagged windows without going blind.
_STURDY_HISTORY = 30


class ShiftDetector:
    """Says of each window of one key, in order, whether its values are unlike the key's past.

    It compares a window's entropy, its divergence, the value that moved most and its share of
    missing values with two references, the decayed sums of the key's normal windows, and takes
    out what the window's size explains. It finds changes in a distribution, and is no intrusion
    detector. With sketches of the default size, ``to_bytes`` returns at most 64 KiB.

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
        (True, ('mover',), 'intruder')

    Args:
        sigmas: The score above which a window is flagged, at most 10. Lower misses less, and
            raises more false alarms.
        warm_up: Windows to learn from before judging, from 3 to ``memory``.
        memory: After this many flagged windows in a row, the change is taken to last and the
            key learns again. The long-run reference spans five times as many.
        min_change: The least change of entropy that is flagged, in bits.
        max_width: For windows without a sketch: bounds further apart than this, in bits, cannot
            show that a window is normal.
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
        if not (estimate.samples or estimate.missing):
            shift, self._state = _judge_silence(self._rule, state, estimate)
        elif isinstance(window, EntropySketch):
            shift, self._state = _judge_sketch(self._rule, state, window, estimate)
        else:
            shift, baseline = _judge_level(self._rule, state.baseline, estimate)
            self._state = State(baseline, unit=state.unit)
        return shift

    def silence(self) -> Shift:
        """Judge a window with no events. The first of a run is flagged, once the key is known."""
        return self.update(EntropySketch(unit=self._state.unit))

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
        from the first window on, until the references have warmed up.
        """
        detector = type(self).__new__(type(self))
        detector._rule = self._rule
        detector._state = State(past) if isinstance(past, Baseline) else decode(past)[1]
        return detector

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        arguments = (f"{name}={value}" for name, value in dataclasses.asdict(self._rule).items())
        return f"<ShiftDetector {' '.join(arguments)}>"


def _judge_silence(rule: Rule, state: State, estimate: EntropyEstimate) -> tuple[Shift, State]:
    known = max(state.windows, state.baseline.windows) >= rule.warm_up
    verdict, reasons = (SILENT, (SILENT,)) if known and not state.silent else (UNKNOWN, ())
    shift = bare_shift(verdict, reasons, estimate)
    return shift._replace(expected_samples=_usual_samples(state)), state._replace(silent=True)


def _judge_level(
    rule: Rule, baseline: Baseline, estimate: EntropyEstimate
) -> tuple[Shift, Baseline]:
    """Apply the level rule, which works in bits."""
    bits = NATS_PER_UNIT[estimate.unit] / LN2
    entropy, lower, upper = (_times(each, bits) for each in estimate[:3])
    in_bits = estimate._replace(entropy=entropy, lower=lower, upper=upper)
    judgement, after = rule.judge(baseline, in_bits)
    shift = bare_shift(judgement.verdict, (ENTROPY,) if judgement.flagged else (), estimate)
    return shift._replace(
        expected_entropy=None if judgement.expected_lower is None else baseline.level / bits,
        expected_lower=_times(judgement.expected_lower, 1 / bits),
        expected_upper=_times(judgement.expected_upper, 1 / bits),
    ), after


def _judge_sketch(
    rule: Rule, state: State, sketch: EntropySketch, estimate: EntropyEstimate
) -> tuple[Shift, State]:
    window = Window.of(sketch, estimate)
    if not state.recent.fits(sketch):
        state = State(state.baseline, unit=state.unit)
    references = (state.recent, state.long_run) if state.windows else ()
    comparisons = [reference.compare(window) for reference in references]
    # The level is always kept up, to stand in whenever the references must start again.
    shift, baseline = _judge_level(rule, state.baseline, estimate)
    if state.windows >= rule.warm_up:
        finding = scoring.find(rule, state.history, window, comparisons)
        shift = _shift_of(rule, finding, window, estimate)
        shift = shift._replace(expected_samples=_usual_samples(state))
    elif state.baseline.windows < rule.warm_up:
        shift = shift._replace(verdict=LEARNING)
    elif not baseline.windows:
        return shift, State(unit=state.unit)  # The level rule has found the change to last.
    state = state._replace(baseline=baseline, silent=False)
    return shift, _learn(rule, state, window, comparisons, shift.flagged)


def _learn(
    rule: Rule, state: State, window: Window, comparisons: list[Comparison], flagged: bool
) -> State:
    """A flagged window never joins the references, or an attack would become the norm.

    The first of a run does join the history, so that an alarm that keeps coming is learned.
    """
    history, run = state.history, state.flagged_in_a_row + 1 if flagged else 0
    if run >= rule.memory:
        return State(unit=state.unit)
    if comparisons and (not flagged or (run == 1 and len(history.rows) >= _STURDY_HISTORY)):
        history = history.plus(window, [each.measures for each in comparisons])
    state = state._replace(history=history, flagged_in_a_row=run)
    if flagged:
        return state
    return state._replace(
        windows=min(state.windows + 1, rule.memory),
        recent=state.recent.plus(window, _RECENT_SPAN),
        long_run=state.long_run.plus(window, _LONG_RUN_MEMORIES * rule.memory),
    )


def _shift_of(
    rule: Rule, finding: scoring.Finding, window: Window, estimate: EntropyEstimate
) -> Shift:
    reasons = tuple(name for name in REASONS if finding.scores.get(name, 0.0) > rule.sigmas)
    if finding.entropy and ENTROPY in reasons:
        verdict = LOW if window.entropy < finding.entropy[0] else HIGH
    elif reasons:
        verdict = CHANGED
    else:
        verdict = NORMAL if finding.entropy else UNKNOWN
    per_nat = 1 / NATS_PER_UNIT[estimate.unit]
    entropy, lower, upper = finding.entropy or (None, None, None)
    return bare_shift(verdict, reasons, estimate)._replace(
        score=finding.score,
        movers=tuple(finding.comparison.movers),
        expected_entropy=_times(entropy, per_nat),
        expected_lower=_times(lower, per_nat),
        expected_upper=_times(upper, per_nat),
        divergence=_times(finding.comparison.divergence, per_nat),
        expected_divergence=_times(finding.divergence, per_nat),
        expected_missing=finding.comparison.missing_share * window.total,
    )


def _usual_samples(state: State) -> float | None:
    past = state.history.log_weights()
    # The history has single precision.
    return float(f"{math.exp(past.median):.5g}") if past else None


def _times(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor
