"""The table of the heaviest symbols."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from beam_entropy.sketch.counting import Counts, scaled_weights
from beam_entropy.sketch.draws import Floats
from beam_entropy.symbols import Fingerprints
from beam_entropy.symbols.runs import run_starts


class Table(NamedTuple):
    """Weight that is held symbol by symbol. The rest of the weight is in the buckets.

    The table is a Space-Saving summary: it ranks a symbol by the most weight that it can
    have had. Ranking by the weight held would shut out a heavy symbol that arrives late and
    a little at a time. Nothing here depends on the draws, which keeps the estimate unbiased.

    Attributes:
        fingerprints: Distinct; in increasing order but for the result of ``united``.
        weights: The weight held for each symbol.
        slack: The most weight that each symbol can have in the buckets.
        ceiling: The most weight that a symbol outside the table can have.
    """

    fingerprints: Fingerprints
    weights: Floats
    slack: Floats
    ceiling: float

    def united(self, other: "Table") -> "Table":
        short, long = sorted((self, other), key=lambda table: len(table.weights))
        places = np.searchsorted(long.fingerprints, short.fingerprints)
        shared = long.fingerprints.take(places, mode="clip") == short.fingerprints
        places, apart = places[shared], ~shared
        weights = np.concatenate((long.weights, short.weights[apart]))
        weights[places] += short.weights[shared]
        slack = np.concatenate((long.slack + short.ceiling, short.slack[apart] + long.ceiling))
        slack[places] = long.slack[places] + short.slack[shared]
        fingerprints = np.concatenate((long.fingerprints, short.fingerprints[apart]))
        return Table(fingerprints, weights, slack, short.ceiling + long.ceiling)

    def cut(self, entries: int) -> tuple["Table", Fingerprints, Floats]:
        """Return the highest-ranked ``entries`` symbols, and the others with their weights."""
        fingerprints, weights, slack, ceiling = self
        excess = len(weights) - entries
        stays = np.ones(len(weights), bool)
        if excess > 0:
            ranks = weights + slack
            cut = ranks.min()  # In a wide stream most ranks are the least, and need no partition.
            if np.count_nonzero(stays := ranks > cut) > entries:
                cut = np.partition(ranks[stays], -entries - 1)[-entries - 1]
                stays = ranks > cut
            stays[np.flatnonzero(ranks == cut)[: entries - np.count_nonzero(stays)]] = True
            ceiling = max(ceiling, float(cut))
        kept = np.flatnonzero(stays)
        kept, leaves = kept[np.argsort(fingerprints[kept])], ~stays
        table = Table(fingerprints[kept], weights[kept], slack[kept], ceiling)
        return table, fingerprints[leaves], weights[leaves]

    def scaled(self, factor: float) -> "Table":
        weights = scaled_weights(self.weights, factor)
        return Table(self.fingerprints, weights, self.slack * factor, self.ceiling * factor)


def exact_table(counts: Counts) -> Table:
    return Table(*counts, np.zeros(len(counts.weights)), 0.0)


class Aligned(NamedTuple):
    """Tables over the same symbols: ``weights`` and ``slack`` have a row for each."""

    fingerprints: Fingerprints
    weights: Floats
    slack: Floats


def aligned(tables: Sequence[Table]) -> Aligned:
    symbols = np.sort(np.concatenate([table.fingerprints for table in tables]))
    symbols = symbols[run_starts(symbols)]
    weights, slack = np.zeros((2, len(tables), len(symbols)))
    for row, table in enumerate(tables):
        places = symbols.searchsorted(table.fingerprints)
        weights[row][places] = table.weights
        if table.ceiling:
            slack[row] = table.ceiling
            slack[row][places] = table.slack
    return Aligned(symbols, weights, slack)
