"""The weight of each fingerprint: exact while it fits, then a summary."""

import numpy as np

from beam_entropy.sketch.counting import Counts, counted, counted_if_close, scaled_weights, summed
from beam_entropy.sketch.draws import Floats
from beam_entropy.sketch.names import MOST_NAMES, Names, kept_names
from beam_entropy.sketch.settings import Settings
from beam_entropy.sketch.summary import Summary, summarise
from beam_entropy.sketch.table import Table, exact_table
from beam_entropy.symbols import Fingerprints

#: Up to this many symbols are counted in a dict. It is faster than NumPy for so few, but takes
#: six times the memory.
FEW = 64
#: During an update: the bytes of fingerprints that may be buffered before they are counted, and
#: the distinct symbols that may be counted exactly before they go to the buckets. Projecting a
#: symbol is the costly step, and this does it once however often the symbol comes.
_WAITING_IN_UPDATE = 2**23
_SYMBOLS_IN_UPDATE = 2**20
#: Between updates, the buffer may take this share of the sketch's size, or this many bytes.
_WAITING_SHARE, _LEAST_WAITING = 0.75, 4096


class _Waiting:
    """Fingerprints that are not yet added up: some that weigh 1, and some with their weights."""

    __slots__ = ("plain", "weighted", "weights")

    def __init__(self) -> None:
        self.plain, self.weighted, self.weights = bytearray(), bytearray(), bytearray()

    def size(self) -> int:
        return len(self.plain) + 2 * len(self.weights)

    def parts(self) -> list[Counts]:
        parts = [counted(np.frombuffer(self.plain, np.int64))] if self.plain else []
        if self.weights:
            weights = np.frombuffer(self.weights, np.float64)
            parts.append(counted(np.frombuffer(self.weighted, np.int64), weights))
        return parts


class SymbolTally:
    """The weight of each symbol, a buffer of batches that are not yet counted, and names.

    ``settle`` counts the buffer. After it the buffer is empty, and the weights are in one
    place: ``few`` for up to ``FEW`` symbols, ``counts`` up to the capacity, and then ``summary``.
    """

    __slots__ = ("_waiting", "counts", "few", "names", "settings", "summary")

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.few: dict[int, float] = {}
        self.counts: Counts | None = None
        self.summary: Summary | None = None
        self.names: Names = {}
        self._waiting: _Waiting | None = None

    def add(self, fingerprints: Fingerprints, weights: Floats | None) -> None:
        """Count a chunk, whose weights are positive. Call ``rest`` after the last."""
        few = self.few
        if len(fingerprints) > FEW or len(few) > FEW or not self._is_small():
            self._wait(fingerprints, weights)
        elif weights is None:
            for fingerprint in fingerprints.tolist():
                few[fingerprint] = few.get(fingerprint, 0.0) + 1.0
        else:
            for fingerprint, weight in zip(fingerprints.tolist(), weights.tolist(), strict=True):
                few[fingerprint] = few.get(fingerprint, 0.0) + weight

    def fill(self, counts: Counts, names: Names) -> None:
        """Give an empty tally its counts, and the names of some of them."""
        self._hold(counts)
        self.names = names
        if self.summary is not None:
            self.settle()  # It drops the names of symbols that went to the buckets.

    def merge(self, other: "SymbolTally") -> None:
        """Add another tally, and leave it as it is."""
        if other is self:
            other = self.scaled(1.0)
        settings, few = self.settings, self.few
        if other.few and not self._is_small():
            self._wait(*_arrays(other.few))
        elif few:
            for fingerprint, weight in other.few.items():
                few[fingerprint] = few.get(fingerprint, 0.0) + weight
        else:
            few.update(other.few)
        if other.counts is not None and self.counts is None and self.summary is None:
            self.counts = other.counts
        elif other.counts is not None:
            self._wait(*other.counts)
        if other._waiting is not None:
            waiting = self._waiting = self._waiting or _Waiting()
            waiting.plain += other._waiting.plain
            waiting.weighted += other._waiting.weighted
            waiting.weights += other._waiting.weights
        if other.summary is not None and self.summary is not None:
            self.summary = self.summary.merged(other.summary, settings)
        elif other.summary is not None:
            self.summary = other.summary if settings.describe else Summary(*other.summary[:3])
        if settings.describe:
            self.names.update(other.names)
        self.rest()

    def rest(self) -> None:
        """End an update: settle if the buffer or the names are too large to keep until the next."""
        settings = self.settings
        if len(self.few) > FEW or (self.names and len(self.names) > _most_names(settings)):
            self.settle()
        elif not self._is_small():
            waiting = 0 if self._waiting is None else self._waiting.size()
            room = 0 if self.summary else settings.capacity
            overflows = self.counts is not None and len(self.counts.weights) > room
            if overflows or waiting > max(_WAITING_SHARE * settings.size, _LEAST_WAITING):
                self.settle()

    def settle(self) -> None:
        """Count the buffer, and drop the names that no longer fit."""
        settings = self.settings
        if self._is_small() and len(self.few) <= min(FEW, settings.capacity):
            if not self.names.keys() <= self.few.keys():
                self.names = {key: name for key, name in self.names.items() if key in self.few}
            return
        if parts := self._parts():
            self._hold(summed(parts))
        if self.names:
            table = self.heaviest()
            room = settings.room_for_names(exact=self.summary is None)
            self.names = kept_names(
                self.names, table.fingerprints, table.weights + table.slack, room
            )

    def exact(self) -> Counts:
        """The counts of a settled tally that has no summary."""
        if self.counts is not None:
            return self.counts
        return Counts(*_arrays(dict(sorted(self.few.items()))))

    def table(self) -> Table:
        """The weight that a settled tally holds outside its buckets."""
        return exact_table(self.exact()) if self.summary is None else self.summary.table

    def heaviest(self) -> Table:
        """As ``table``, or the longer one that a small sketch keeps for names."""
        return self.table() if self.summary is None else self.summary.heaviest

    def scaled(self, factor: float) -> "SymbolTally":
        self.settle()
        scaled = SymbolTally(self.settings)
        scaled.names = self.names.copy()
        if self.summary is None:
            fingerprints, weights = self.exact()
            scaled._hold(Counts(fingerprints, scaled_weights(weights, factor)))
        else:
            scaled.summary = self.summary.scaled(factor)
        return scaled

    def _is_small(self) -> bool:
        return self._waiting is None and self.counts is None and self.summary is None

    def _wait(self, fingerprints: Fingerprints, weights: Floats | None) -> None:
        if (counts := counted_if_close(fingerprints, weights, len(fingerprints) // 4)) is not None:
            fingerprints, weights = counts
        waiting = self._waiting = self._waiting or _Waiting()
        if weights is None:
            waiting.plain += np.ascontiguousarray(fingerprints).data
        else:
            waiting.weighted += np.ascontiguousarray(fingerprints).data
            waiting.weights += np.ascontiguousarray(weights).data
        if waiting.size() >= _WAITING_IN_UPDATE:
            counts = summed(self._parts())
            if len(counts.weights) < _SYMBOLS_IN_UPDATE:
                self.few, self.counts, self._waiting = {}, counts, None
            else:
                self._hold(counts)

    def _parts(self) -> list[Counts]:
        """The counts of the buffer and of the exact symbols: all that is not in the summary."""
        parts = [] if self._waiting is None else self._waiting.parts()
        if self.few:
            parts.append(counted(*_arrays(self.few)))
        return parts if self.counts is None else [*parts, self.counts]

    def _hold(self, counts: Counts) -> None:
        """Replace the buffer and the exact symbols with these counts, in the form that fits."""
        settings, few, exact = self.settings, {}, None
        if self.summary is not None:
            self.summary = self.summary.plus(counts, settings)
        elif len(counts.weights) > settings.capacity:
            self.summary = summarise(counts, settings)
        elif len(counts.weights) > FEW:
            exact = counts
        else:
            few = dict(zip(counts.fingerprints.tolist(), counts.weights.tolist(), strict=True))
        self.few, self.counts, self._waiting = few, exact, None


def _most_names(settings: Settings) -> int:
    """The names kept between updates. A larger sketch is slower to settle, so it keeps more."""
    return max(2 * MOST_NAMES, settings.size // 64)


def _arrays(few: dict[int, float]) -> tuple[Fingerprints, Floats]:
    return np.fromiter(few, np.int64, len(few)), np.fromiter(few.values(), np.float64, len(few))
