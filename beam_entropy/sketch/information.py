"""Mutual information, from three sketches of the same rows."""

import math

from beam_entropy.estimate import EXACT, OK
from beam_entropy.parameters import NATS_PER_UNIT
from beam_entropy.sketch.entropy_sketch import EntropySketch, census_of, seen_by
from beam_entropy.sketch.information_chance import information_by_chance
from beam_entropy.sketch.rows import AdjustedInformation, InformationEstimate

#: The rounding of three entropies. A mutual information below it is reported as 0.
_ROUNDING = 1e-13
#: The same for the many terms of what chance gives.
_CHANCE_ROUNDING = 1e-10


def information(x: EntropySketch, y: EntropySketch, joint: EntropySketch) -> InformationEstimate:
    """Read the sketches of two fields and of their pairs. ``missing`` is that of ``joint``.

    >>> x, y, joint = EntropySketch(), EntropySketch(), EntropySketch()
    >>> x.update("aabb"), y.update("cdee"), joint.update(zip("aabb", "cdee"))
    (None, None, None)
    >>> row = information(x, y, joint)
    >>> row.mutual_information, row.theils_u_x_given_y, row.entropy_y_given_x
    (1.0, 1.0, 0.5)
    """
    rows = x.result(), y.result(), joint.result()
    both = rows[2]
    for row in rows:
        if row.unit != both.unit or not math.isclose(
            row.weight or 0, both.weight or 0, rel_tol=1e-6
        ):
            raise ValueError(
                "the three sketches must be of the same rows, in one unit; got weights of "
                + ", ".join(f"{row.weight:g} ({row.unit})" for row in rows)
            )
    status = EXACT if all(row.status == EXACT for row in rows) else OK
    counts = both.samples, both.missing, both.unit, status
    if both.entropy is None:
        return InformationEstimate(None, None, None, None, None, None, None, None, None, *counts)

    (of_x, x_low, x_high), (of_y, y_low, y_high), (of_both, both_low, both_high) = (
        (row.entropy or 0.0, row.lower or 0.0, row.upper or 0.0) for row in rows
    )
    centre = of_x + of_y - of_both
    # x and y may share values, and so draws: their errors add. The pairs' error is independent.
    lower = centre - math.hypot(of_x - x_low + of_y - y_low, both_high - of_both)
    upper = centre + math.hypot(x_high - of_x + y_high - of_y, of_both - both_low)
    shared = _within(centre, min(of_x, of_y))
    return InformationEstimate(
        shared,
        min(_within(lower, min(x_low, y_low)), shared),
        max(_within(upper, min(x_high, y_high)), shared),
        of_x,
        of_y,
        of_x - shared,
        of_y - shared,
        shared / of_x if of_x else None,
        shared / of_y if of_y else None,
        *counts,
    )


def adjusted_information(
    x: EntropySketch, y: EntropySketch, joint: EntropySketch
) -> AdjustedInformation:
    """As ``information``, with what chance gives. Unless exact, ``x`` and ``y`` must describe.

    An id explains every other field, and would explain it as well if it were shuffled:

    >>> x, y, joint = EntropySketch(), EntropySketch(), EntropySketch()
    >>> x.update("aabb"), y.update("1234"), joint.update(zip("aabb", "1234"))
    (None, None, None)
    >>> row = adjusted_information(x, y, joint)
    >>> row.mutual_information, round(row.by_chance, 9), row.adjusted
    (1.0, 1.0, 0.0)
    """
    row, seen = information(x, y, joint), seen_by(joint)
    of_x, of_y = census_of(x), census_of(y)
    if row.mutual_information is None or seen.rest or of_x is None or of_y is None:
        return AdjustedInformation(*row, None, None, None)
    entropies = row.entropy_x or 0.0, row.entropy_y or 0.0
    nats = information_by_chance(of_x, of_y, seen.as_float())
    by_chance = min(nats / NATS_PER_UNIT[row.unit], *entropies)
    above, room = row.mutual_information - by_chance, sum(entropies) / 2 - by_chance
    above = above if abs(above) > _CHANCE_ROUNDING else 0.0
    # A ratio of two numbers that are both within the sketch's error would be noise.
    error = (row.upper or 0.0) - (row.lower or 0.0) + _CHANCE_ROUNDING
    return AdjustedInformation(*row, by_chance, above, above / room if room > error else 0.0)


def _within(value: float, most: float) -> float:
    return most if value > most - _ROUNDING else value if value > _ROUNDING else 0.0
