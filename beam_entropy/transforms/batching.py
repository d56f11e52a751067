"""The stateless first stage of ``EstimateEntropy``: elements in, batches of fingerprints out.

State is read and written once a batch instead of once an element. Nothing here outlives a bundle.
"""

from array import array
from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.metrics import Metrics
from apache_beam.transforms.window import GlobalWindow, GlobalWindows
from apache_beam.utils.timestamp import MIN_TIMESTAMP
from apache_beam.utils.windowed_value import WindowedValue

from beam_entropy.symbols import (
    MISSING,
    UnusableSymbolError,
    fingerprint,
    fingerprint_chunks,
    hash_bytes,
    is_batch,
)
from beam_entropy.transforms.inputs import (
    DEAD_LETTERS,
    METRICS_NAMESPACE,
    DeadLetter,
    check_pair,
    plain_key,
)
from beam_entropy.transforms.sampling.wire import BATCH_LENGTH, to_batches

#: The buffer is emptied when it holds this many fingerprints (32 MiB), or their like in keys.
BUFFER_LENGTH = 2**22
#: What a key or a window in the buffer counts for, in fingerprints: about its bytes over 8.
_ENTRY_COST = 20

_UNSIGNED = 2**64 - 1


class _Pane:
    """What one window has in the buffer."""

    def __init__(self) -> None:
        self.symbols: dict[Any, array[int]] = {}
        self.missing: dict[Any, int] = {}


class _BatchFn(beam.DoFn):
    def __init__(self, skip_missing: bool, dead_letters: bool, keyed: bool) -> None:
        self._skip_missing = skip_missing
        self._dead_letters = dead_letters
        self._keyed = keyed
        self._element_count = Metrics.counter(METRICS_NAMESPACE, "elements")
        self._missing_count = Metrics.counter(METRICS_NAMESPACE, "missing")
        self._dead_letter_count = Metrics.counter(METRICS_NAMESPACE, "dead_letters")

    def start_bundle(self) -> None:
        self._panes: dict[Any, _Pane] = {}
        self._room = BUFFER_LENGTH

    def finish_bundle(self) -> Iterator[WindowedValue]:
        yield from self._flush()

    def _timestamp(self, window: Any) -> Any:
        # Never earlier than an element in the batch, so that batching makes nothing late.
        return window.max_timestamp()

    def _pane(self, window: Any) -> _Pane:
        pane = self._panes.get(window)
        if pane is None:
            pane = self._panes[window] = _Pane()
            self._room -= 3 * _ENTRY_COST
        return pane

    def _add(self, pane: _Pane, element: Any) -> Iterable[Any]:
        """Buffer any element, and return what has to be emitted now."""
        try:
            key, value = element
            buffer = pane.symbols.get(key)
        except (TypeError, ValueError):
            check_pair(element, "EstimateEntropy")
            raise
        if buffer is None or type(element) is not tuple:
            check_pair(element, "EstimateEntropy")
        try:
            # A whole batch is fingerprinted first, so that a bad one leaves nothing behind.
            found = list(fingerprint_chunks(value)) if is_batch(value) else fingerprint(value)
        except UnusableSymbolError as error:
            if not self._dead_letters:
                error.args = (f"{error}, or set such elements aside with with_dead_letters()",)
                raise
            self._dead_letter_count.inc()
            letter = DeadLetter(element if self._keyed else value, str(error))
            return [beam.pvalue.TaggedOutput(DEAD_LETTERS, letter)]

        if buffer is None:
            buffer = pane.symbols[key] = array("Q")
            self._room -= _ENTRY_COST
        before, skipped = len(buffer), 0
        if isinstance(found, list):
            for values, missing in found:
                if missing is not None and self._skip_missing:
                    values, skipped = values[~missing], skipped + int(missing.sum())
                buffer.frombytes(values.tobytes())
        elif found is None and self._skip_missing:
            skipped = 1
        else:
            buffer.append((MISSING if found is None else found) & _UNSIGNED)
        if skipped:
            pane.missing[key] = pane.missing.get(key, 0) + skipped
        self._room -= len(buffer) - before
        # Holding on to a key whose arrays have filled a batch would gain nothing.
        filled = isinstance(found, list) and len(buffer) >= BATCH_LENGTH
        return self._flush() if filled or self._room <= 0 else ()

    def _flush(self) -> Iterator[WindowedValue]:
        elements = missing = 0
        for window, pane in self._panes.items():
            template = WindowedValue(None, self._timestamp(window), (window,))
            for key, buffer in pane.symbols.items():
                skipped = pane.missing.get(key, 0)
                elements, missing = elements + len(buffer) + skipped, missing + skipped
                for batch in to_batches(np.frombuffer(buffer, np.int64), skipped):
                    yield template.with_value((plain_key(key), batch))
        self._element_count.inc(elements)
        self._missing_count.inc(missing)
        self.start_bundle()


class _BoundedGlobalBatchFn(_BatchFn):
    """Asks Beam for neither window nor timestamp: either costs more than all the rest."""

    def start_bundle(self) -> None:
        super().start_bundle()
        self._only_pane = self._pane(GlobalWindow())
        self._symbols = self._only_pane.symbols

    def process(self, element: Any) -> Iterable[Any]:
        # The usual element, a str or plain int for a key already met, takes no further call.
        try:
            key, value = element
            if type(element) is tuple and self._room > 1:
                if type(value) is str:
                    self._symbols[key].append(hash_bytes(value.encode()))
                    self._room -= 1
                    return ()
                if type(value) is int and 0 <= value < 2**63:
                    self._symbols[key].append(value)
                    self._room -= 1
                    return ()
        except (KeyError, TypeError, ValueError):
            pass
        return self._add(self._only_pane, element)


class _UnboundedGlobalBatchFn(_BatchFn):
    """Stamps batches with the latest event time, since the global window has no useful end."""

    def start_bundle(self) -> None:
        super().start_bundle()
        self._only_pane = self._pane(GlobalWindow())
        self._latest = MIN_TIMESTAMP

    def process(self, element: Any, timestamp: Any = beam.DoFn.TimestampParam) -> Iterable[Any]:
        if timestamp > self._latest:
            self._latest = timestamp
        return self._add(self._only_pane, element)

    def _timestamp(self, window: Any) -> Any:
        return self._latest


class _WindowedBatchFn(_BatchFn):
    def process(self, element: Any, window: Any = beam.DoFn.WindowParam) -> Iterable[Any]:
        return self._add(self._pane(window), element)


def batch_fn(
    pcoll: beam.PCollection, skip_missing: bool, dead_letters: bool, keyed: bool
) -> beam.DoFn:
    """Return the cheapest DoFn that can batch this PCollection."""
    kind: type[_BatchFn] = _WindowedBatchFn
    if isinstance(pcoll.windowing.windowfn, GlobalWindows):
        kind = _BoundedGlobalBatchFn if pcoll.is_bounded else _UnboundedGlobalBatchFn
    return kind(skip_missing, dead_letters, keyed)
