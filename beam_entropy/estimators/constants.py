"""The constants of the paper's algorithms: thresholds, window lengths and rounds."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from beam_entropy.estimators.maths import iterated_logs
from beam_entropy.parameters import check_integer, check_real

MAX_INTERVALS = 8


class Interval(NamedTuple):
    """One interval of probabilities. Intervals are listed from the most probable symbols down."""

    #: The paper's l_i, the interval's lower end. It is 0 for the last interval.
    threshold: float
    #: The paper's N_i: how many samples one count of a symbol runs over.
    window_length: int
    #: The paper's R_i: how many symbols each stage draws.
    rounds: int


Intervals = tuple[Interval, ...]


@dataclass(frozen=True)
class Constants:
    """Explicit constants for T intervals.

    The bounds then follow from these values, and may be wider than ``epsilon``.

    Args:
        window_lengths: N_1 ... N_T.
        rounds: R_1 ... R_T.
        thresholds: l_1 ... l_(T-1), falling, each between 0 and 1.
    """

    window_lengths: Sequence[int]
    rounds: Sequence[int]
    thresholds: Sequence[float] = ()

    def __post_init__(self) -> None:
        for name in ("window_lengths", "rounds", "thresholds"):
            given = getattr(self, name)
            if not hasattr(given, "__len__") or len(given) > MAX_INTERVALS:
                raise ValueError(
                    f"{name} must list one value for each of at most {MAX_INTERVALS} intervals"
                )
            if name == "thresholds":
                checked = tuple(check_real(name, value, 1e-18, 1) for value in given)
            else:
                checked = tuple(check_integer(name, value, 1, 2**62) for value in given)
            object.__setattr__(self, name, checked)
        if not len(self.window_lengths) == len(self.rounds) == len(self.thresholds) + 1:
            raise ValueError(
                "T intervals need T window_lengths, T rounds and T - 1 thresholds; got "
                f"{len(self.window_lengths)}, {len(self.rounds)} and {len(self.thresholds)}"
            )
        if any(low >= high for high, low in itertools.pairwise([1, *self.thresholds])):
            raise ValueError(f"thresholds must fall and be below 1; got {self.thresholds}")

    def intervals(self) -> Intervals:
        return tuple(map(Interval, (*self.thresholds, 0.0), self.window_lengths, self.rounds))


def passing_count(threshold: float, window_length: int, inclusive: bool) -> int:
    """The least count that passes an interval's test: EstInt has >= N l, GenEstInt has > N l."""
    # In decimal, as the threshold was written: 100 * 0.07 is not 7 in binary.
    expected = Fraction(repr(threshold)) * window_length
    return math.ceil(expected) if inclusive else math.floor(expected) + 1


def score_floor(intervals: Sequence[Interval], index: int) -> float:
    """The clipping: no score in interval i is below ln(1 / 4 h_i)."""
    return -math.log(4 * (intervals[index - 1].threshold if index else 1))


def fallback_score(intervals: Sequence[Interval], index: int) -> float:
    """The mean score to use when CondExp drew no symbol of an interval, where the paper has 0 / 0.

    It is the score at the interval's edge, since only symbols near the edge land in it so rarely.
    """
    edge = intervals[index].threshold or (intervals[index - 1].threshold if index else 1)
    return -math.log(edge)


def round_costs(window_lengths: Sequence[int]) -> list[int]:
    """The most samples that one round of each interval takes, over both of its stages."""
    costs, tests = [], 0
    for length in window_lengths[:-1]:
        tests += length
        costs.append(2 * (1 + tests) + length)
    return [*costs, 1 + tests + window_lengths[-1]]


def budget_of(intervals: Sequence[Interval]) -> int:
    costs = round_costs([interval.window_length for interval in intervals])
    return sum(cost * interval.rounds for cost, interval in zip(costs, intervals, strict=True))


# The least whole beta that the proofs allow, and what they ask of C_N and C_R.
BETA = 17
_C_N = 108 * BETA + 1
_C_R = 6 * 30**2 * (BETA + 1) ** 2.5


def paper_simple(k: int, epsilon: float, delta: float) -> Intervals:
    """Algorithm 1, with Hoeffding's inequality solved for ``delta`` instead of 1/3."""
    rounds = max(4, 2 * math.log(2 / delta)) * (math.log(1 + 2 * k / epsilon) / epsilon) ** 2
    return (Interval(0.0, math.ceil(2 * k / epsilon), math.ceil(rounds)),)


def paper_intervals(k: int, epsilon: float, delta: float, count: int) -> Intervals:
    """The Two Intervals and General Intervals algorithms, with the constants of their proofs."""
    logs = iterated_logs(max(k, 2))
    confidence = max(1, math.log(2 / delta) / math.log(6))
    intervals = []
    for i in range(1, count + 1):
        last = i == count
        length = _C_N * k / epsilon / (1 if last else logs[i] ** (BETA / 2))
        rounds = _C_R * confidence * (max(1, math.log(logs[i - 1] / epsilon)) / epsilon) ** 2
        threshold = 0.0 if last else logs[i] ** BETA / k
        intervals.append(Interval(threshold, math.ceil(length), math.ceil(rounds)))
    return tuple(intervals)
