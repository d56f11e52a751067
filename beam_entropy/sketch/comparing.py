"""Two tallies side by side: their divergence, and the values that moved."""

import functools
import math

import numpy as np

from beam_entropy.estimate import EXACT, OK
from beam_entropy.parameters import NATS_PER_UNIT, two_sided_z
from beam_entropy.sketch import chance, divergence
from beam_entropy.sketch.buckets import Projector
from beam_entropy.sketch.divergence import Reading, Sides
from beam_entropy.sketch.draws import REGISTERS, Floats
from beam_entropy.sketch.rows import Divergence, Mover
from beam_entropy.sketch.table import Aligned, aligned
from beam_entropy.sketch.tally import SymbolTally
from beam_entropy.sketch.weights import Total

MOST_MOVERS = 10
#: A change of less than this part of a share may be no more than the rounding of a float.
_ROUNDING = 1e-12


class SketchPair:
    """Two settled tallies of the same settings, compared in the first one's unit and delta.

    ``js``, ``total_variation`` and ``movers`` need both to have seen something.
    """

    def __init__(self, tallies: tuple[SymbolTally, SymbolTally], seen: tuple[Total, Total]) -> None:
        self._tallies, self._settings = tallies, tallies[0].settings
        self._totals = seen[0].as_float(), seen[1].as_float()
        self._whole = not (seen[0].rest or seen[1].rest)
        self._exact = tallies[0].summary is None and tallies[1].summary is None
        self._nats_per_unit = NATS_PER_UNIT[self._settings.unit]

    def row(self) -> Divergence:
        unit, status = self._settings.unit, EXACT if self._exact else OK
        if not all(self._totals):
            return Divergence(None, None, None, None, None, None, None, [], unit, status)
        return Divergence(
            *self.js(), *self.total_variation(), self.js_by_chance(), self.movers(), unit, status
        )

    def js(self) -> Reading:
        most = math.log(2) / self._nats_per_unit
        if self._exact:
            first, second = self._aligned.weights / self._column_of_totals
            nats = float(divergence.js_terms(first, second).sum()) if self._overlap else math.inf
            reading = nats, nats, nats
        else:
            reading = divergence.jensen_shannon(*self._sides, two_sided_z(self._settings.delta))
        return _clipped(reading, 1 / self._nats_per_unit, most)

    def total_variation(self) -> Reading:
        if self._exact:
            first, second = self._aligned.weights / self._column_of_totals
            moved = float(np.abs(first - second).sum()) / 2 if self._overlap else 1.0
            reading = moved, moved, moved
        else:
            reading = divergence.total_variation(*self._sides, two_sided_z(self._settings.delta))
        return _clipped(reading, 1.0, 1.0)

    def js_by_chance(self) -> float | None:
        if self._census is None:
            return None
        return chance.js_when_dealt(self._census, *self._totals) / self._nats_per_unit

    def above_chance(self) -> tuple[float, float] | None:
        """``js`` less ``js_by_chance``, and that as a standard normal score."""
        if self._census is None:
            return None
        nats, score = chance.excess(self._census, *self._totals)
        return nats / self._nats_per_unit, score

    def movers(self) -> list[Mover]:
        symbols, weights, slack = self._heaviest
        totals = self._column_of_totals
        shares, hidden = weights / totals, np.minimum(slack, totals) / totals
        moved = np.flatnonzero(divergence.certain_change(shares, hidden) > _ROUNDING * shares[1])
        changes = np.abs(shares[1] - shares[0])[moved]
        moved = moved[np.argsort(-changes, kind="stable")[:MOST_MOVERS]]
        names = self._tallies[1].names | self._tallies[0].names
        values = map(names.get, symbols[moved].tolist())
        before, after = np.minimum(shares[:, moved], 1.0).tolist()
        return list(map(Mover, values, before, after, hidden[:, moved].max(axis=0).tolist()))

    @functools.cached_property
    def _census(self) -> chance.Census | None:
        if not (self._whole and all(tally.settings.describe for tally in self._tallies)):
            return None
        return chance.census(self._tallies, self._heaviest)

    @functools.cached_property
    def _column_of_totals(self) -> Floats:
        return np.array(self._totals)[:, None]

    @functools.cached_property
    def _aligned(self) -> Aligned:
        return aligned([tally.table() for tally in self._tallies])

    @functools.cached_property
    def _heaviest(self) -> Aligned:
        if self._exact or not any(tally.settings.leaders for tally in self._tallies):
            return self._aligned
        return aligned([tally.heaviest() for tally in self._tallies])

    @functools.cached_property
    def _overlap(self) -> bool:
        """Whether the sides share a symbol. If not, both distances are exactly their maximum."""
        return bool(self._aligned.weights.all(axis=0).any())

    @functools.cached_property
    def _sides(self) -> tuple[Sides, Projector]:
        count = self._settings.buckets
        symbols, weights, slack = self._aligned
        totals, registers = np.zeros((2, count)), np.zeros((2, REGISTERS, count))
        for side, tally in enumerate(self._tallies):
            if tally.summary is not None:
                totals[side], registers[side] = tally.summary.buckets
        projector = Projector(symbols, count, self._settings.seed)
        slack = np.minimum(slack, totals[:, projector.places])
        weights, slack, totals = (
            part / self._column_of_totals for part in (weights, slack, totals)
        )
        return Sides(weights, slack, totals, registers * totals[:, None]), projector


def _clipped(reading: Reading, scale: float, most: float) -> Reading:
    centre, lower, upper = (min(max(0.0, value * scale), most) for value in reading)
    return centre, lower, upper
