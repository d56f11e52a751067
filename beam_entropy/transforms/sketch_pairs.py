"""The step before the sketch's combiner, which turns the input into checked (key, value) pairs."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.typehints import typehints

from beam_entropy.symbols import fingerprint, hash_bytes, is_batch
from beam_entropy.transforms import inputs
from beam_entropy.transforms.combining.combiners import Symbols

#: Fingerprints that ``GatherSymbols`` holds, over all keys.
GATHER_LENGTH = 2**18

_LEAST_BATCH = 256  # Fewer are cheaper left to wait in the accumulator.
_LARGEST_SIGNED = 2**63 - 1
_PLAIN_KEYS = frozenset((str, int, bytes, bool, float, type(None)))


def needs_no_check(hint: Any) -> bool:
    """Whether elements of this type are pairs whose keys Beam can code as they are."""
    is_pair = isinstance(hint, typehints.TupleConstraint)
    return is_pair and any(hint.tuple_types[0] is plain for plain in _PLAIN_KEYS)


class CheckPairs(beam.DoFn):
    def __init__(self, transform: str, keyed: bool) -> None:
        self._transform = transform
        self._keyed = keyed

    def process(self, element: Any) -> Iterable[tuple[Any, Any]] | None:
        if not self._keyed:
            return [(None, element)]
        if type(element) is tuple and len(element) == 2 and type(element[0]) in _PLAIN_KEYS:
            return [element]
        inputs.check_pair(element, self._transform)
        return [(inputs.plain_key(element[0]), element[1])]


class GatherSymbols(CheckPairs):
    """Checks pairs and passes on each key's fingerprints together. Default windowing only.

    Handing an element to the next step costs more than sketching it, so a check that hands
    on every element would double the time of the transform. A fingerprint is its own
    fingerprint, so the combiner takes these as it would the symbols.
    """

    def start_bundle(self) -> None:
        self._groups: defaultdict[Any, array[int]] = defaultdict(partial(array, "Q"))
        self._room = GATHER_LENGTH

    def process(self, element: Any) -> Iterable[tuple[Any, Any]] | None:
        if not self._keyed:
            key, symbol = None, element
        elif type(element) is tuple and len(element) == 2:
            key, symbol = element
        else:
            inputs.check_pair(element, self._transform)
            key, symbol = element
        if type(symbol) is str and symbol.isascii():
            unsigned = hash_bytes(symbol.encode())
        elif type(symbol) is int and 0 <= symbol <= _LARGEST_SIGNED:
            unsigned = symbol
        elif is_batch(symbol) or (found := fingerprint(symbol)) is None:
            return super().process(element)
        else:
            unsigned = found % 2**64
        try:
            self._groups[key].append(unsigned)
        except TypeError:
            inputs.check_pair(element, self._transform)
            raise
        self._room -= 1
        return None if self._room else self._flush()

    def finish_bundle(self) -> Iterator[Any]:
        # A generator: Beam's runtime type check exhausts any other iterator.
        yield from map(beam.window.GlobalWindows.windowed_value, self._flush())

    def _flush(self) -> Iterator[tuple[Any, Any]]:
        groups = self._groups
        self.start_bundle()
        for key, unsigned in groups.items():
            signed = array("q", unsigned.tobytes())
            short = len(signed) < _LEAST_BATCH
            yield inputs.plain_key(key), Symbols(signed) if short else np.array(signed, np.int64)
