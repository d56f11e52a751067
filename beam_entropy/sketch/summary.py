"""What a sketch holds once its symbols no longer fit: a table of the heaviest, and buckets."""

from typing import NamedTuple

import numpy as np

from beam_entropy.sketch import registers
from beam_entropy.sketch.buckets import ALIKE_FROM, Buckets, project, project_alike
from beam_entropy.sketch.counting import Counts, scaled_weights
from beam_entropy.sketch.draws import Floats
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
        sample = self.sample
        if sample is not None:
            added = sample_of(counts, settings.seed, settings.sampled)
            sample = sample.merged(added, settings.sampled)
        counts, buckets = _without_lightest(counts, self.buckets, self.table, settings)
        table = exact_table(counts)
        leaders = self.heaviest.united(table) if settings.leaders else None
        return _evicted(self.table.united(table), buckets, sample, leaders, settings)

    def scaled(self, factor: float) -> "Summary":
        table, totals, codes, sample, leaders = self
        if sample is not None:
            sample = sample._replace(weights=scaled_weights(sample.weights, factor))
        leaders = None if leaders is None else leaders.scaled(factor)
        return Summary(table.scaled(factor), totals * factor, codes, sample, leaders)


def summarise(counts: Counts, settings: Settings) -> Summary:
    sample = sample_of(counts, settings.seed, settings.sampled) if settings.describe else None
    counts, buckets = _without_lightest(counts, None, None, settings)
    table = exact_table(counts)
    return _evicted(table, buckets, sample, table if settings.leaders else None, settings)


def _without_lightest(
    counts: Counts, buckets: Buckets | None, held: Table | None, settings: Settings
) -> tuple[Counts, Buckets | None]:
    """A short cut for wide streams, where most symbols came once and cannot enter the table.

    Those go straight to the buckets. ``Table.cut`` then keeps the same symbols as it would have,
    since it breaks ties by position.
    """
    fingerprints, weights = counts
    many = ALIKE_FROM * max(settings.buckets, 256)
    if len(weights) < many or settings.leaders:
        return counts, buckets
    least = float(weights.min())
    stays = weights > least
    stays[: 2 * settings.entries + 1] = True
    if held is not None:
        stays[fingerprints[:-1].searchsorted(held.fingerprints)] = True
    if len(weights) - np.count_nonzero(stays) < many:
        return counts, buckets
    lightest = project_alike(fingerprints[~stays], least, settings.buckets, settings.seed)
    return Counts(fingerprints[stays], weights[stays]), _joined(buckets, lightest)


def _joined(buckets: Buckets | None, more: Buckets) -> Buckets:
    return more if buckets is None else buckets.merged(more)


def _evicted(
    table: Table,
    buckets: Buckets | None,
    sample: Sample | None,
    leaders: Table | None,
    settings: Settings,
) -> Summary:
    """Move all but the highest-ranked symbols from the table to the buckets."""
    table, fingerprints, weights = table.cut(settings.entries)
    if len(weights) or buckets is None:
        buckets = _joined(buckets, project(fingerprints, weights, settings.buckets, settings.seed))
    if leaders is not None:
        leaders = leaders.cut(settings.leaders)[0]
    return Summary(table, buckets.totals, registers.pack(buckets), sample, leaders)
