"""The sorted counts of a tiny stream. Few such patterns exist, so their results can be cached."""

from beam_entropy.symbols.batches import Fingerprints

#: The longest stream to take a pattern of, and how many results to cache.
TINY, REMEMBERED = 32, 4096


def pattern_of(symbols: Fingerprints) -> tuple[int, ...]:
    """How often each symbol comes, in increasing order."""
    items = symbols.tolist()
    distinct = set(items)
    if len(distinct) == len(items):
        return (1,) * len(items)
    return tuple(sorted(map(items.count, distinct)))
