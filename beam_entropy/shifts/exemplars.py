"""A few dozen mixes that stand for all of a key's normal windows."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_entropy.shifts.window import Window
from beam_entropy.sketch.buckets import Places
from beam_entropy.sketch.draws import Floats, Singles
from beam_entropy.symbols import Fingerprints

MOST_EXEMPLARS = 32
#: The most values that have a column of their own, and so can be named when they fall.
MOST_TRACKED = 128
#: The columns of ``Exemplars.facts``. All but the first are means over the exemplar's windows.
WINDOWS, LOG_TOTAL, MISSING_SHARE, ENTROPY = range(4)

#: A reference is this many of the nearest past windows,
_NEIGHBOURS = 12
#: but none whose squared distance is over this many times the nearest one's.
_REACH = 4
#: An exemplar's count of windows fades, so that one which is never met again is merged away.
_KEPT = 0.999
#: A value takes another's column if its share is this many times the most that the other has.
_TAKES_OVER = 2
_STEPS = 2**16 - 1
#: Keeps sizes apart among mixes that are the same.
_LEAST_DISTANCE = 1e-5

Roots = NDArray[np.uint16]


def quantized(shares: Floats) -> Roots:
    """Square roots of shares, in 16 bits. They are held as stored, so storing changes nothing."""
    roots: Roots = (np.sqrt(np.minimum(shares, 1.0)) * _STEPS + 0.5).astype(np.uint16)
    return roots


def roots_of(stored: Roots) -> Floats:
    return np.multiply(stored, 1 / _STEPS, dtype=np.float64)


class Tracked(NamedTuple):
    """The values with a column of their own, in increasing order of fingerprint."""

    fingerprints: Fingerprints = np.empty(0, np.int64)
    places: Places = np.empty(0, np.int64)
    names: tuple[str | None, ...] = ()

    def find(self, window: Window) -> tuple[Places, Places]:
        """The indices of the window's values that are tracked, and their columns."""
        if not self.names:
            return self.places, self.places
        columns = self.fingerprints.searchsorted(window.fingerprints)
        [known] = (self.fingerprints.take(columns, mode="clip") == window.fingerprints).nonzero()
        return known, columns[known]

    def row(self, window: Window, known: Places, columns: Places) -> Floats:
        """The window's shares as an exemplar has them."""
        row, shares = np.zeros(len(self.names) + len(window.buckets)), window.shares[known]
        row[columns] = shares
        rest = window.buckets - np.bincount(window.places[known], shares, len(window.buckets))
        row[len(self.names) :] = np.maximum(rest, 0.0)
        return row


class Reference(NamedTuple):
    """The mean of the past windows that are most like a window.

    Attributes:
        row: The shares of the tracked values, and then of the rest of each bucket.
        windows: How many windows it is the mean of.
        distances: The squared Hellinger distance of each exemplar from the window, doubled.
    """

    row: Floats
    windows: float
    log_total: float
    missing_share: float
    entropy: float
    distances: Floats


class Exemplars(NamedTuple):
    """Each is the mean of some past windows. Never changed in place.

    Attributes:
        roots: A row for each: the tracked values, and then the rest of each bucket.
        facts: A row for each, from ``WINDOWS`` to ``ENTROPY``.
    """

    tracked: Tracked = Tracked()
    roots: Roots = np.empty((0, 0), np.uint16)
    facts: Singles = np.empty((0, 4), np.float32)

    def nearest(self, row: Floats, missing_share: float) -> Reference:
        gaps = self.roots.astype(np.float32)
        gaps -= (np.sqrt(row) * _STEPS).astype(np.float32)
        distances = np.einsum("ij,ij->i", gaps, gaps).astype(np.float64) * _STEPS**-2
        distances += (np.sqrt(self.facts[:, MISSING_SHARE]) - math.sqrt(missing_share)) ** 2
        ranked = sorted(zip(distances.tolist(), range(len(distances)), strict=True))
        reach, wanted = _REACH * ranked[0][0] + _LEAST_DISTANCE, float(_NEIGHBOURS)
        taken: dict[int, float] = {}
        for distance, index in ranked:
            if distance > reach or wanted <= 0:
                break
            taken[index] = min(self.facts.item(index, WINDOWS), wanted)
            wanted -= taken[index]
        shares, (windows, log_total, missing, entropy) = _mean(self.roots, self.facts, taken)
        return Reference(shares, windows, log_total, missing, entropy, distances)

    def plus(self, window: Window, windows: float = 1) -> "Exemplars":
        """Add a window, as so many windows. With one too many, merge the two most alike."""
        tracked, roots = self.tracked, self.roots
        if not len(roots):
            roots = np.empty((0, len(window.buckets)), np.uint16)
        known, columns = tracked.find(window)
        if chosen := _chosen(tracked, roots, window, known, columns):
            tracked, roots = _admit(tracked, roots, window, chosen)
            known, columns = tracked.find(window)
        if window.names and None in tracked.names:
            names = map(window.names.get, tracked.fingerprints.tolist(), tracked.names)
            tracked = tracked._replace(names=tuple(names))
        roots = np.concatenate((roots, quantized(tracked.row(window, known, columns))[None]))
        added = [(windows, window.log_total, window.missing_share, window.entropy)]
        facts = np.concatenate((self.facts, added), dtype=np.float32)
        facts[:-1, WINDOWS] = np.maximum(facts[:-1, WINDOWS] * _KEPT, 1 - _KEPT)
        if len(roots) > MOST_EXEMPLARS:
            roots, facts = _merge_two(roots, facts)
        return Exemplars(tracked, roots, facts)

    def median_weight(self) -> float | None:
        """The weight of a typical window, without its missing values."""
        if not len(self.facts):
            return None
        facts = self.facts[self.facts[:, LOG_TOTAL].argsort()].astype(np.float64)
        windows = facts[:, WINDOWS].cumsum()
        middle = facts[windows.searchsorted(windows[-1] / 2)]
        return math.exp(middle[LOG_TOTAL]) * float(1 - middle[MISSING_SHARE])


def _mean(roots: Roots, facts: Singles, taken: dict[int, float]) -> tuple[Floats, list[float]]:
    """Pool so many windows of each of some exemplars. Shares are weighted by their events."""
    indices, count = list(taken), sum(taken.values())
    parts = list(zip(taken.values(), facts.take(indices, axis=0).tolist(), strict=True))
    log_total = missing = entropy = with_values = 0.0
    for windows, own in parts:
        log_total += windows / count * own[LOG_TOTAL]
        missing += windows / count * own[MISSING_SHARE]
        if own[MISSING_SHARE] < 1:
            with_values += windows
            entropy += windows * own[ENTROPY]
    events = [
        windows * math.exp(min(own[LOG_TOTAL] - log_total, 100)) * (own[MISSING_SHARE] < 1)
        for windows, own in parts
    ]
    squares = np.square(roots.take(indices, axis=0), dtype=np.float64)
    shares = np.dot(events, squares) / ((sum(events) or 1.0) * _STEPS**2)
    missing = min(missing, 1.0) if with_values else 1.0
    return shares, [count, log_total, missing, entropy / (with_values or 1.0)]


def _merge_two(roots: Roots, facts: Singles) -> tuple[Roots, Singles]:
    """Merge by Ward's criterion, with a distance that grows by the ratio of the two sizes.

    The arguments are changed in place.
    """
    # Differences from one row keep the digits that single precision would lose in the products.
    points = np.empty((len(roots), roots.shape[1] + 1), np.float32)
    points[:, :-1], points[:, -1] = roots, np.sqrt(facts[:, MISSING_SHARE]) * _STEPS
    points -= points[-1].copy()
    products = points @ points.T
    norms = products.diagonal() + _LEAST_DISTANCE * _STEPS**2
    sizes, inverse = facts[:, LOG_TOTAL], 1 / facts[:, WINDOWS]
    costs = (norms[:, None] + norms - 2 * products) / (inverse[:, None] + inverse)
    costs *= np.exp(np.minimum(np.abs(sizes[:, None] - sizes), 40))
    costs.flat[:: len(costs) + 1] = np.inf
    kept, gone = sorted(divmod(int(costs.argmin()), len(costs)))
    pair = {index: facts.item(index, WINDOWS) for index in (kept, gone)}
    shares, facts[kept] = _mean(roots, facts, pair)
    roots[kept] = quantized(shares)
    roots[gone], facts[gone] = roots[-1], facts[-1]
    return roots[:-1], facts[:-1]


def _chosen(
    tracked: Tracked, roots: Roots, window: Window, known: Places, columns: Places
) -> list[int]:
    """Which of the tracked values, and then of the window's, get columns. Empty for no change."""
    count, new = len(tracked.names), len(window.shares) - len(known)
    if not new:
        return []
    claims = window.shares / _TAKES_OVER
    claims[known] = -1.0
    peaks = roots_of(roots[:, :count].max(axis=0, initial=0)) ** 2
    peaks[columns] = np.maximum(peaks[columns], window.shares[known])
    if count == MOST_TRACKED and claims.max() <= peaks.min():
        return []
    order = (-np.concatenate((peaks, claims))).argsort(kind="stable")
    return list(order[: min(MOST_TRACKED, count + new)].tolist())


def _admit(
    tracked: Tracked, roots: Roots, window: Window, indices: list[int]
) -> tuple[Tracked, Roots]:
    """Give the chosen values columns. A value that loses its own joins its bucket's.

    A new column starts at zero, so a column is never too high and no bucket's total changes.
    """
    count, chosen = len(tracked.names), np.array(indices)
    fingerprints = np.concatenate((tracked.fingerprints, window.fingerprints))[chosen]
    order = fingerprints.argsort()
    chosen, fingerprints = chosen[order], fingerprints[order]
    stays = chosen < count
    leaves = np.ones(count, bool)
    leaves[chosen[stays]] = False
    after = np.zeros((len(roots), len(chosen) + len(window.buckets)), np.uint16)
    after[:, stays.nonzero()[0]] = roots[:, chosen[stays]]
    after[:, len(chosen) :] = roots[:, count:]
    if leaves.any():
        places = tracked.places[leaves]
        changed = np.unique(places)
        shares = roots_of(roots[:, :count][:, leaves]) ** 2 @ (places[:, None] == changed)
        shares += roots_of(roots[:, count + changed]) ** 2
        after[:, len(chosen) + changed] = quantized(shares)
    names = tuple([tracked.names[index] if index < count else None for index in chosen.tolist()])
    places = np.concatenate((tracked.places, window.places))[chosen]
    return Tracked(fingerprints, places, names), after
