"""The distributions on which the 20-word estimators are judged, and samples from them."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

#: A distribution as (number of symbols, mass that they share equally).
Levels = list[tuple[int, float]]


def zipf(k: int, exponent: float = 1.0) -> Levels:
    """Zipf's law: exact for the first few hundred ranks, then in steps of a few percent."""
    edges = np.unique(np.round(np.geomspace(1, k + 1, 1500))).astype(np.int64)
    masses = np.diff(edges) * np.sqrt(edges[:-1] * (edges[1:] - 1.0)) ** -exponent
    return list(zip(np.diff(edges).tolist(), (masses / masses.sum()).tolist(), strict=True))


def hard_cases(k: int) -> dict[str, Levels]:
    """Shapes on at most ``k`` symbols, for ``k`` of 20 or more."""
    few = round(k**0.5)
    cases = {
        "uniform": [(k, 1.0)],
        "Zipf": zipf(k),
        "coin": [(2, 1.0)],
        "constant": [(1, 1.0)],
        "two levels": [(few, 0.6), (k - few, 0.4)],
        "three levels": [(1, 0.3), (few, 0.3), (k - few - 1, 0.4)],
    }
    for mass in (0.5, 0.9, 0.96, 0.98, 0.99):
        cases[f"head {mass}"] = [(1, mass), (k - 1, 1 - mass)]
    return cases


def entropy_bits(levels: Levels) -> float:
    return float(sum(mass * np.log2(count / mass) for count, mass in levels))


def chances_of(levels: Levels) -> NDArray[np.float64]:
    return np.concatenate([np.full(count, mass / count) for count, mass in levels])


class Source:
    """Draws from a table that holds each symbol in proportion, which is quick."""

    def __init__(self, levels: Levels) -> None:
        chances = chances_of(levels)
        size = max(2**20, 2 ** (16 * len(chances)).bit_length())
        counts = np.diff(np.round(np.cumsum(chances) * size), prepend=0).astype(np.int64)
        symbols = np.arange(len(chances), dtype=np.min_scalar_type(len(chances)))
        self._table = np.repeat(symbols, counts)
        #: The entropy of the table, in bits.
        self.entropy = plug_in_bits(counts)

    def sample(self, size: int, random: np.random.Generator) -> NDArray[np.int64]:
        places = random.integers(len(self._table), size=size, dtype=np.uint32)
        return self._table.take(places).astype(np.int64)

    def stream(self, seed: object) -> Iterator[NDArray[np.int64]]:
        """Endless batches, small at first."""
        random, size = np.random.default_rng(seed), 2048
        while True:
            yield self.sample(size, random)
            size = min(2 * size, 2**16)

    def batches(self, seed: object, sizes: Sequence[int]) -> Iterator[NDArray[np.int64]]:
        """Endless batches, each of a size drawn from ``sizes``."""
        random = np.random.default_rng(seed)
        while True:
            drawn = random.choice(sizes, max(1, min(256, 2**16 // max(sizes))))
            yield from np.split(self.sample(drawn.sum(), random), drawn.cumsum()[:-1])


def sessions(
    size: int, concurrent: int, events: int, random: np.random.Generator
) -> NDArray[np.int64]:
    """Events of interleaved sessions, each of which lasts ``events`` events on average.

    A symbol is the session's user, one of 100,000.
    """
    slots = random.integers(concurrent, size=size)
    order = slots.argsort(kind="stable")
    starts = (random.random(size) < 1 / events) | (np.diff(slots[order], prepend=-1) > 0)
    symbols = np.empty(size, np.int64)
    symbols[order] = random.integers(100_000, size=starts.sum())[starts.cumsum() - 1]
    return symbols


def in_turn(size: int, random: np.random.Generator) -> NDArray[np.int64]:
    """Eight partitions read in turn, each with ten symbols of its own."""
    return np.arange(size) % 8 * 10 + random.integers(10, size=size)


#: Orders that real streams have, as functions of a size and a generator.
ORDERS = {
    "1,000 sessions of 30 events": lambda size, random: sessions(size, 1000, 30, random),
    "20 sessions of 1,000 events": lambda size, random: sessions(size, 20, 1000, random),
    "8 partitions in turn": in_turn,
}


def plug_in_bits(counts: NDArray[np.int64]) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-(shares * np.log2(shares)).sum()) + 0.0
