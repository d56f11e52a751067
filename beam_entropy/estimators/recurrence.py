"""The recurrence estimator: entropy from the waits until symbols come again.

A round takes the next element x and counts the W elements that pass before x returns. W is
geometric, so the harmonic number H_W has the mean -ln p(x), and the mean score is the entropy.
"""

import math
from collections.abc import Sequence
from typing import Any

from beam_entropy.estimators.machine import ALPHABET_EVIDENCE, NO_READING, Reading
from beam_entropy.estimators.maths import harmonic, surprise
from beam_entropy.parameters import two_sided_z
from beam_entropy.symbols import Fingerprints

#: Rounds that run side by side.
LANES = 5
#: The alphabet that the cap on a wait allows for when k is not given.
DEFAULT_K = 2**32
#: Fewer rounds would end the estimate before the dependence test can see a stream that cycles.
MIN_ROUNDS = 400
#: A stream that is nearly all one symbol may be in a long burst, or have shown too few others
#: for the dependence test. So go on until the scores add up to this, or for this many rounds.
MIN_TOTAL, QUIET_ROUNDS = 250.0, 4096

#: What the five stored bytes of a wait can hold.
_LONGEST_WAIT = 2**40 - 2
# The shares of epsilon for sampling noise, for the bias of capped waits, and for the bias of rounds
# left open. The two biases are worst cases, and only ever lower the estimate.
_NOISE_SHARE, _CAP_SHARE, _OPEN_SHARE = 0.88, 0.05, 0.1


def imagined_rounds(delta: float, z: float) -> float:
    """The number of pseudo-observations, at the extreme score, that are added to the variance.

    They stand for rare symbols that have not been drawn yet.
    """
    return (1.4 * math.log(2 / delta) / z) ** 2


def is_long_enough(rounds: int, total: float) -> bool:
    """Whether there are enough rounds, with scores of this ``total``, for the order tests."""
    return rounds >= (MIN_ROUNDS if total >= MIN_TOTAL else QUIET_ROUNDS)


class RecurrenceAlgorithm:
    """The cap on a wait and the stopping rule."""

    codes = "?5dd3" + "q5" * LANES
    version = 1
    fewest_samples = MIN_ROUNDS

    def __init__(self, k: int | None, epsilon: float, delta: float) -> None:
        # Cutting waits off at N lowers the mean score by at most 0.29 k / N.
        most = math.floor(_LONGEST_WAIT * _CAP_SHARE * epsilon / 0.29)
        if k is not None and k > most:
            raise ValueError(
                f"at this epsilon, method='recurrence' takes k up to {most:,}; got {k:,}. "
                "Raise epsilon, or use SketchEntropy"
            )
        self.k = k or min(DEFAULT_K, most)
        self.epsilon = epsilon
        self.cap = math.ceil(0.29 * self.k / (_CAP_SHARE * epsilon))
        self.top_score = harmonic(self.cap)
        self._z = two_sided_z(delta)
        self._imagined = imagined_rounds(delta, self._z)

    def half_width(self, rounds: int, total: float, squares: float) -> float:
        """The error that scores with these sums may have.

        Rare symbols score highest, and may not have been drawn yet. So the variance includes
        imagined rounds at the farthest score, enough that a class of symbols that matters is
        missed altogether with probability well below delta / 2.
        """
        mean = total / rounds
        farthest = max(mean, self.top_score - mean)
        spread = max(squares - total * mean, 0) + self._imagined * farthest * farthest
        return self._z * math.sqrt(spread) / (rounds * _NOISE_SHARE)

    def is_enough(self, rounds: int, total: float, squares: float) -> bool:
        return (
            is_long_enough(rounds, total)
            and self.half_width(rounds, total, squares) <= self.epsilon
        )

    def typical_samples(self) -> int:
        """Samples for a hard case: one symbol with half of the mass, over a flat tail."""
        mean = math.log(4 * self.k) / 2
        square = mean**2 + math.log(self.k) ** 2 / 4 + 1.1
        rounds = MIN_ROUNDS
        while not self.is_enough(rounds, rounds * mean, rounds * square):
            rounds += rounds // 100
        return rounds * max(self.k, LANES) // LANES

    def start(self) -> "RecurrenceMachine":
        return RecurrenceMachine(self)


class RecurrenceMachine:
    def __init__(self, algorithm: RecurrenceAlgorithm) -> None:
        self.algorithm = algorithm
        self.finished = self.draining = False
        self.rounds = self.capped = 0
        self.total = self.squares = 0.0
        #: The open rounds, oldest first: (symbol, elements waited).
        self.lanes: list[tuple[int, int]] = []

    def advance(self, symbols: Fingerprints) -> int:
        """Take symbols and return how many. It jumps between the starts and ends of rounds."""
        algorithm, cap, available = self.algorithm, self.algorithm.cap, len(symbols)
        # For each open round: its symbol, the place before its wait, and where it ends.
        lanes = [(symbol, -1 - waited) for symbol, waited in self.lanes]
        ends = [_find(symbols, symbol, 0, start + cap) for symbol, start in lanes]
        place = 0
        while place < available and not self.finished:
            if not self.draining and len(lanes) < LANES:
                symbol = symbols.item(place)
                lanes.append((symbol, place))
                ends.append(_find(symbols, symbol, place + 1, place + cap))
            else:
                place = min(ends)
                if place == available:
                    break
            if place in ends:
                while place in ends:
                    index = ends.index(place)
                    del ends[index]
                    symbol, start = lanes.pop(index)
                    self._close(place - start - (symbols.item(place) == symbol))
                self.draining = False
                if algorithm.is_enough(self.rounds, self.total, self.squares):
                    self._drain([place - start for _, start in lanes])
                self.finished |= self._too_many_capped()
            place += 1
        self.lanes = [(symbol, place - 1 - start) for symbol, start in lanes]
        return place

    def _close(self, waited: int) -> None:
        score = harmonic(waited)
        self.rounds += 1
        self.total += score
        self.squares += score * score
        self.capped += waited == self.algorithm.cap

    def _drain(self, waits: Sequence[int]) -> None:
        """Stop starting rounds, and finish once the open ones can no longer matter.

        Long waits score highest, so dropping them sooner would bias the estimate low.
        """
        algorithm = self.algorithm
        self.draining = algorithm.is_enough(*self._sums_with(waits))
        at_stake = sum(algorithm.top_score - harmonic(waited) for waited in waits)
        self.finished = self.draining and at_stake <= _OPEN_SHARE * algorithm.epsilon * self.rounds

    def _sums_with(self, waits: Sequence[int]) -> tuple[int, float, float]:
        """The count, sum and sum of squares, with open rounds scored by their waits so far."""
        total, squares = self.total, self.squares
        for score in map(harmonic, waits):
            total, squares = total + score, squares + score * score
        return self.rounds + len(waits), total, squares

    def _too_many_capped(self) -> bool:
        if not self.capped:
            return False
        chance = self.algorithm.k / (math.e * self.algorithm.cap)
        return surprise(self.capped, self.rounds, chance) > ALPHABET_EVIDENCE

    def reading(self) -> Reading:
        algorithm = self.algorithm
        if not self.rounds:
            return NO_READING
        rounds, total, squares = self._sums_with([waited for _, waited in self.lanes])
        entropy = highest = total / rounds
        capped = self._too_many_capped()
        if self.finished and not capped:
            width = algorithm.epsilon
        else:
            width = algorithm.half_width(rounds, total, squares)
            # The open rounds may yet reach the cap.
            highest = (self.total + len(self.lanes) * algorithm.top_score) / rounds
        exceeded = capped or entropy - 1.5 * width > math.log(algorithm.k)
        return Reading(entropy, entropy - width, highest + width, exceeded)

    def fields(self) -> list[Any]:
        fields = [self.draining, self.rounds, self.total, self.squares, self.capped]
        for symbol, waited in self.lanes:
            fields += [symbol, waited + 1]
        return fields + [0, 0] * (LANES - len(self.lanes))

    def restore(self, fields: Sequence[Any]) -> None:
        self.draining, self.rounds, self.total, self.squares, self.capped = fields[:5]
        pairs = zip(fields[5::2], fields[6::2], strict=True)
        self.lanes = [(symbol, age - 1) for symbol, age in pairs if age]


def _find(symbols: Fingerprints, symbol: int, start: int, deadline: int) -> int:
    """The first place from ``start`` that holds ``symbol``, the deadline, or the end."""
    stop = min(deadline, len(symbols))
    # Searching stretches of growing length keeps the cost proportional to the wait.
    near: list[int] = symbols[start : min(stop, start + 20)].tolist()
    if symbol in near:
        return start + near.index(symbol)
    start, stretch = start + 20, 1024
    while start < stop:
        hits = symbols[start : min(stop, start + stretch)] == symbol
        first = int(hits.argmax())
        if hits[first]:
            return start + first
        start, stretch = start + stretch, stretch * 8
    return stop
