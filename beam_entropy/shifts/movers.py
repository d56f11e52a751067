"""The values that moved by more than is usual for them."""

import numpy as np

from beam_entropy.shifts.comparison import Mix, certain_squares
from beam_entropy.shifts.exemplars import Tracked
from beam_entropy.shifts.window import Window
from beam_entropy.sketch import Mover
from beam_entropy.sketch.comparing import MOST_MOVERS


def movers(window: Window, mix: Mix, tracked: Tracked, least_surprise: float) -> tuple[Mover, ...]:
    """Name the values whose surprise is above a limit, the largest change first.

    One value's gain lowers every other share. So after each is named, the others are tested
    again on what is left, and a value that only made room is not named.
    """
    [suspects] = (mix.values.surprises > least_surprise).nonzero()
    if not len(suspects):
        return ()
    values = mix.values
    before, after, unplaced, surprises = (
        part[suspects] for part in (values.before, values.after, values.unplaced, values.surprises)
    )
    variances = mix.variances[values.places[suspects]]
    named: list[int] = []
    while len(named) < MOST_MOVERS and surprises.max() > least_surprise:
        named.append(int(surprises.argmax()))
        left_before, left_after = (max(1 - side[named].sum(), 1e-9) for side in (before, after))
        scale = left_after / left_before
        surprises = certain_squares(before * scale, after, unplaced * scale, window)
        surprises /= variances
        surprises[named] = 0.0
    named.sort(key=lambda index: -abs(after[index] - before[index]))
    fingerprints = np.concatenate((tracked.fingerprints, window.fingerprints))[suspects]
    names = dict(zip(tracked.fingerprints.tolist(), tracked.names, strict=True)) | window.names
    return tuple(
        Mover(
            names.get(int(fingerprints[index])),
            round(float(before[index]), 5),  # The exemplars hold no more digits.
            min(float(after[index]), 1.0),
            min(max(round(float(unplaced[index]), 5), window.hidden), 1.0),
        )
        for index in named
    )
