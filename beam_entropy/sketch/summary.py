"""What a sketch holds once its symbols no longer fit: a table of the heaviest, and buckets."""

from typing import NamedTuple

import numpy as np

from beam_entropy.sketch import registers
from beam_entropy.sketch.counting import Counts, scaled_weights
from beam_entropy.sketch.draws import REGISTERS, Buckets, Floats, project
from beam_entropy.sketch.sample import Sample, sample_of
from beam_entropy.sketch.settings import Settings
from beam_entropy.sketch.table import Table, exact_table


class Summary(NamedTuple):
    """Never changed in place, so sketches may share one.

    Attributes:
        table: The heaviest symbols.
        totals: The weight in each bucket.
        codes: The registers as they are stored. That keeps a sketch small in memory, and
            storing it changes no result.
        sample: The sample of distinct symbols, if every part of this summary had one.
        leaders: A longer table beside the first, where ``Settings.leaders`` calls for one.
    """

    table: Table
    totals: Floats
    codes: bytes
    sample: Sample | None = None
    leaders: Table | None = None

    @property
    def buckets(self) -> Buckets:
        return Buckets(self.totals, registers.unpack(self.codes))

    @property
    def heaviest(self) -> Table:
        return self.table if self.leaders is None else self.leaders

    def merged(self, other: "Summary", settings: Settings) -> "Summary":
        sample = None
        if self.sample is not None and other.sample is not None:
            sample = self.sample.merged(other.sample, settings.sampled)
        leaders = self.heaviest.united(other.heaviest) if settings.leaders else None
        buckets = self.buckets.merged(other.buckets)
        return _evicted(self.table.united(other.table), buckets, sample, leaders, settings)

    def plus(self, counts: Counts, settings: Settings) -> "Summary":
        table, sample = exact_table(counts), self.sample
        if sample is not None:
            added = sample_of(counts, settings.seed, settings.sampled)
            sample = sample.merged(added, settings.sampled)
        leaders = self.heaviest.united(table) if settings.leaders else None
        return _evicted(self.table.united(table), self.buckets, sample, leaders, settings)

    def scaled(self, factor: float) -> "Summary":
        table, totals, codes, sample, leaders = self
        if sample is not None:
            sample = sample._replace(weights=scaled_weights(sample.weights, factor))
        leaders = None if leaders is None else leaders.scaled(factor)
        return Summary(table.scaled(factor), totals * factor, codes, sample, leaders)


def summarise(counts: Counts, settings: Settings) -> Summary:
    table = exact_table(counts)
    empty = Buckets(np.zeros(settings.buckets), np.zeros((REGISTERS, settings.buckets)))
    sample = sample_of(counts, settings.seed, settings.sampled) if settings.describe else None
    return _evicted(table, empty, sample, table if settings.leaders else None, settings)


def _evicted(
    table: Table, buckets: Buckets, sample: Sample | None, leaders: Table | None, settings: Settings
) -> Summary:
    """Move all but the highest-ranked symbols from the table to the buckets."""
    table, fingerprints, weights = table.cut(settings.entries)
    if len(weights):
        buckets = buckets.merged(project(fingerprints, weights, settings.buckets, settings.seed))
    if leaders is not None:
        leaders = leaders.cut(settings.leaders)[0]
    return Summary(table, buckets.totals, registers.pack(buckets), sample, leaders)
