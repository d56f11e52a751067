"""Makes a profile of a detector that was stored as version 1, so that it needs no new warm-up.

Version 1 kept two decayed sums of normal windows, which become the first exemplars, and a history
of other measures, from which today's are worked out as nearly as they can be.
"""

import math
import struct

import numpy as np

from beam_entropy.shifts import sampling
from beam_entropy.shifts.comparison import LEAST_DEVIATION
from beam_entropy.shifts.exemplars import Exemplars
from beam_entropy.shifts.history import LENGTH, History
from beam_entropy.shifts.level import Baseline
from beam_entropy.shifts.profile import Profile
from beam_entropy.shifts.scoring import log_surprise
from beam_entropy.shifts.window import LN2, Window
from beam_entropy.shifts.wire import Cursor
from beam_entropy.sketch import EntropySketch
from beam_entropy.sketch.draws import Floats

#: Windows, flagged in a row, silent, nats, rows of history; each reference's missing and bytes.
_COUNTS = struct.Struct("<II??HdIdI")
#: A row has the logs of weight and total, and five measures beside each reference.
_COLUMNS = 12
#: The windows that the recent reference spans, and that each exemplar is taken to stand for.
_SPAN = 8
#: The newest rows are converted, and few enough that measured ones soon outnumber them.
_ROWS = 50


def read(cursor: Cursor, baseline: Baseline) -> tuple[Profile, bool, bool]:
    """Read what follows the baseline. Return the profile, and the flags for silence and nats."""
    windows, run, silent, nats, count, *references = cursor.unpack(_COUNTS)
    sketches = [cursor.take(size) for size in references[1::2]]
    rows = cursor.array("<f4", count * _COLUMNS).reshape(count, _COLUMNS).astype(np.float64)
    if not windows:
        return Profile(), silent, nats
    sums = list(map(_opened, sketches, references[::2]))
    rows = rows[-LENGTH:]
    # After one window there is no history, and each sum is that window.
    log_totals = rows[:, 1] if count else np.array([sums[0].log_total])
    exemplars, recent = Exemplars(), sums[0]
    # The extremes of size are kept, so that a size which the key has had is no alarm of volume.
    span = min(windows, _SPAN)
    for window, log_total, count_as in (
        (sums[1], log_totals.min(), 1),
        (sums[1], log_totals.max(), 1),
        (recent, np.median(log_totals[-_SPAN:]), span),
        (sums[1], np.median(log_totals), span),
    ):
        resized = _resized(window, math.exp(log_total), baseline)
        exemplars = exemplars.plus(resized, count_as)
    deviations, history = _calibration(resized, rows[-_ROWS:], baseline)
    profile = Profile(recent.hashing, windows, 0, run, min(count, _SPAN), exemplars)
    return profile._replace(deviations=deviations.astype(np.float16), history=history), silent, nats


def _opened(data: bytes, missing: float) -> Window:
    sketch = EntropySketch.from_bytes(data)
    return Window.of(sketch, sketch.result())._replace(missing=missing)


def _resized(summed: Window, total: float, baseline: Baseline) -> Window:
    """One window with the shares of a sum of many. The baseline knows the entropy of one."""
    missing = total * summed.missing_share
    entropy = baseline.level * LN2 if baseline.windows else summed.entropy
    return summed._replace(weight=total - missing, missing=missing, entropy=entropy)


def _calibration(usual: Window, rows: Floats, baseline: Baseline) -> tuple[Floats, History]:
    """Version 1 knew no bucket's own variance, so all start with the same."""
    log_weights, log_totals, entropy, divergence, mover, missing = rows[:, :6].T
    events = np.exp(np.nan_to_num(log_weights).clip(0, 50))
    thinness = np.maximum(min(usual.weight, 1e20) / events, 1.0)
    noise = 0.25 / events + LEAST_DEVIATION**2
    scatter = sampling.scatter(usual.buckets * events[:, None]).sum(axis=1)
    # Its measures had sampling taken out. A sum of squared residuals is at most twice a divergence
    # in bits, and a mover's turn is a residual over a right angle.
    excess = 2 * np.maximum(divergence, 0.0)
    spread = _median(excess / thinness) / max(int(np.count_nonzero(usual.buckets)), 1)
    moved, lost = (np.maximum(turn, 0.0) * math.pi / 2 for turn in (mover, missing))
    missing_spread, variance = _median(lost) ** 2, noise + spread * thinness
    # It looked at the ten largest changes alone, so the largest by chance is added.
    by_chance = 2 * np.log(scatter + 2) * 0.25 / events
    level = math.sqrt(baseline.variance) * LN2
    converted = np.column_stack(
        (
            np.hypot(entropy - _median(entropy), level),
            [*map(log_surprise, (excess + scatter * 0.25 / events) / variance)],
            [*map(log_surprise, (moved**2 + by_chance) / variance)],
            [*map(log_surprise, lost**2 / (noise + missing_spread))],
            np.abs(np.diff(log_totals, prepend=log_totals[:1])),
        )
    )
    deviations = np.sqrt([spread] * len(usual.buckets) + [missing_spread])
    return deviations, History(converted.astype(np.float16))


def _median(measures: Floats) -> float:
    known = measures[~np.isnan(measures)]
    return float(np.median(known)) if len(known) else 0.0
