"""An estimator's arguments, checked once and turned into everything that it needs to run."""

import math
import warnings
import zlib
from dataclasses import dataclass, field

from beam_entropy import parameters
from beam_entropy.estimators.blocks.machine import BlocksAlgorithm
from beam_entropy.estimators.calibration import calibrated
from beam_entropy.estimators.constants import (
    BETA,
    Constants,
    Intervals,
    budget_of,
    paper_intervals,
    paper_simple,
)
from beam_entropy.estimators.error_model import ErrorModel
from beam_entropy.estimators.intervals import IntervalAlgorithm
from beam_entropy.estimators.layouts import layout_of
from beam_entropy.estimators.machine import Algorithm
from beam_entropy.estimators.maths import log_star
from beam_entropy.estimators.recurrence import RecurrenceAlgorithm

METHODS = ("simple", "two-intervals", "intervals", "recurrence", "blocks")
MAX_K = 2**40
MIN_EPSILON, MAX_EPSILON = 1e-4, 4.0


@dataclass(frozen=True)
class Plan:
    """What an estimator will do. ``epsilon`` is in ``unit``."""

    method: str
    k: int | None
    epsilon: float
    delta: float
    unit: str
    missing: str
    repeat: bool
    #: The constants of the paper's methods; empty for the others.
    intervals: Intervals
    #: The most samples that one estimate takes; ``None`` for ``"recurrence"`` and ``"blocks"``.
    budget: int | None
    #: The budget, or the samples for a hard distribution of ``k`` symbols (blocks of 1,000).
    typical_samples: int | None
    #: The length of ``Estimator.to_bytes()``.
    state_bytes: int
    algorithm: Algorithm | BlocksAlgorithm = field(repr=False, compare=False)
    #: Ties stored state to these arguments and constants.
    digest: int = field(repr=False)
    #: Whether the user named no method, intervals or constants. It is no part of the digest.
    by_default: bool = field(default=False, repr=False, compare=False)

    def with_method(self, method: str) -> "Plan":
        """A plan for the same ``epsilon`` and ``delta`` by another method, with its defaults."""
        return make_plan(
            *(self.k, self.epsilon, self.delta, method, None, "calibrated"),
            *(self.unit, self.missing, self.repeat),
        )


def make_plan(
    k: int | None,
    epsilon: float,
    delta: float,
    method: str | None,
    intervals: int | None,
    constants: str | Constants,
    unit: str,
    missing: str,
    repeat: bool,
) -> Plan:
    k = None if k is None else parameters.check_integer("k", k, 1, MAX_K)
    epsilon = parameters.check_real("epsilon", epsilon, MIN_EPSILON, MAX_EPSILON)
    delta = parameters.check_delta(delta)
    unit, missing = parameters.check_unit(unit), parameters.check_missing(missing)
    repeat = parameters.check_flag("repeat", repeat)
    by_default = method is None and intervals is None and constants == "calibrated"
    if method is None:
        method = "recurrence" if k is None else "intervals"
    parameters.check_choice("method", method, METHODS)
    if not isinstance(constants, Constants) and constants not in ("calibrated", "paper"):
        raise ValueError(
            f"constants must be 'calibrated', 'paper' or a Constants object; got {constants!r}"
        )
    if intervals is not None and method != "intervals":
        raise ValueError(
            f"intervals={intervals!r} has no meaning for method={method!r}; "
            "use method='intervals' with k, or leave it out"
        )

    nats = epsilon * parameters.NATS_PER_UNIT[unit]
    algorithm: Algorithm | BlocksAlgorithm
    if method in ("recurrence", "blocks"):
        if constants != "calibrated":
            raise ValueError(
                f"constants are for the paper's methods, not {method!r}; "
                "give k and another method, or leave constants out"
            )
        kind = BlocksAlgorithm if method == "blocks" else RecurrenceAlgorithm
        algorithm = open_ended = kind(k, nats, delta)
        chosen: Intervals = ()
        budget, typical = None, None if k is None else open_ended.typical_samples()
    elif k is None:
        raise ValueError(
            f"method={method!r} needs k, an upper bound on the number of distinct symbols; "
            "give k, or use method='recurrence'"
        )
    else:
        algorithm = _interval_algorithm(k, nats, delta, method, intervals, constants)
        chosen = algorithm.intervals
        budget = typical = budget_of(chosen)

    # Nine digits, so that the last bits of one platform's logarithm cannot change the digest.
    numbers = [epsilon, delta, *(value for interval in chosen for value in interval)]
    text = " ".join([method, str(k), unit, missing, str(repeat), *(f"{n:.9g}" for n in numbers)])
    return Plan(
        *(method, k, epsilon, delta, unit, missing, repeat, chosen, budget, typical),
        state_bytes=layout_of(algorithm.codes, algorithm.version).size,
        algorithm=algorithm,
        digest=zlib.crc32(text.encode()),
        by_default=by_default,
    )


def _interval_algorithm(
    k: int, epsilon: float, delta: float, method: str, count: int | None, constants: str | Constants
) -> IntervalAlgorithm:
    if method != "intervals":
        counts = [1 if method == "simple" else 2]
    elif count is None:
        counts = list(range(1, log_star(k) + 1))
    else:
        name = f"intervals (at most log* k, for k={k})"
        counts = [parameters.check_integer(name, count, 1, log_star(k))]
    inclusive = method == "two-intervals"

    half_width = epsilon
    if isinstance(constants, Constants):
        chosen = constants.intervals()
        if len(chosen) not in counts:
            wanted = " or ".join(map(str, counts))
            raise ValueError(
                f"the constants are for {len(chosen)} intervals, "
                f"but method={method!r} with k={k} has {wanted} here"
            )
        half_width = min(ErrorModel(k, delta, inclusive).half_width(chosen), math.log(k + 1))
        if half_width > 1.01 * epsilon:
            _warn(
                f"these constants are accurate to {half_width / epsilon:.3g} times epsilon; "
                "the bounds of each estimate will be that wide"
            )
    elif constants == "calibrated":
        chosen = min((calibrated(k, epsilon, delta, t, inclusive) for t in counts), key=budget_of)
    elif method == "simple":
        chosen = paper_simple(k, epsilon, delta)
    else:
        chosen = min((paper_intervals(k, epsilon, delta, t) for t in counts), key=budget_of)
        message = f"the constants of the paper's proofs take {budget_of(chosen):.1e} samples"
        if chosen[0].threshold >= 1:
            message += (
                f", and the partition is degenerate: its first threshold, (ln k)^{BETA} / k = "
                f"{chosen[0].threshold:.1e}, is above every probability, so that interval is empty"
            )
        _warn(message + "; use constants='calibrated' to get an estimate")
    return IntervalAlgorithm(k, chosen, inclusive, half_width)


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=5)
