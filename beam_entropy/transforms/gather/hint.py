"""Tells a streaming job that would gain from packed keys so, once in each worker process."""

import logging
from collections import Counter

_LOGGER = logging.getLogger(__name__)
#: Packing gains nothing on a bundle of fewer keys. A verdict rests on this many elements.
_FEWEST_KEYS, _ELEMENTS = 64, 1000

# By the transform's name, since an engine may make a new DoFn for each bundle.
_elements: Counter[str] = Counter()
_visits: Counter[str] = Counter()
_hinted: set[str] = set()


def note_bundle(transform: str, elements: int, visits: int) -> None:
    """Take a bundle's number of elements, and of distinct keys and windows."""
    if visits < _FEWEST_KEYS or transform in _hinted:
        return
    _elements[transform] += elements
    _visits[transform] += visits
    if _elements[transform] < _ELEMENTS:
        return
    elements, visits = _elements.pop(transform, 0), _visits.pop(transform, 0)
    if elements < 2 * visits:
        _hinted.add(transform)
        _LOGGER.warning(
            "%s's bundles seldom hold a key twice (%d keys in %d elements), so most elements "
            "cost a visit to state. With many keys, %s(...).with_packed_keys() is far cheaper; "
            "it needs a new job, since savepoints do not carry over",
            *(transform, visits, elements, transform),
        )
