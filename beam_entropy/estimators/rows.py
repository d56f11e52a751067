"""From an algorithm's reading, in nats, to the row that users get."""

import math

from beam_entropy import estimate
from beam_entropy.estimators.machine import MOST_ENTROPY, Reading
from beam_entropy.estimators.plan import Plan
from beam_entropy.parameters import NATS_PER_UNIT


def most_entropy(plan: Plan) -> float:
    return MOST_ENTROPY if plan.k is None else math.log(plan.k)


def row_of(
    plan: Plan,
    reading: Reading,
    *,
    finished: bool,
    samples: int,
    missing: int,
    dependent: bool = False,
    sequence: int = 0,
) -> estimate.EntropyEstimate:
    entropy, lower, upper, exceeded = reading
    most = top = most_entropy(plan)
    if dependent:
        status, lower, upper = estimate.DEPENDENT, 0.0, top
    elif exceeded:
        status, upper, most = estimate.ALPHABET_EXCEEDED, MOST_ENTROPY, MOST_ENTROPY
    else:
        status = estimate.OK if finished else estimate.INCOMPLETE

    def clamped(nats: float | None, limit: float) -> float | None:
        if nats is None or not samples:
            return None
        return max(0.0, min(nats, limit)) / NATS_PER_UNIT[plan.unit]

    return estimate.EntropyEstimate(
        clamped(entropy, top),
        clamped(lower, top),
        clamped(upper, most),
        plan.unit,
        samples,
        missing,
        plan.method,
        status,
        plan.budget and min(plan.budget, estimate.MAX_COUNT),
        sequence,
    )
