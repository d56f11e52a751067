"""The stateful stage of ``EstimateEntropy``: read the cell, advance, write the cell."""

import logging
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import ReadModifyWriteStateSpec, TimerSpec, on_timer

from beam_entropy.estimate import OK
from beam_entropy.estimators import Plan, StateError
from beam_entropy.estimators.run import Run
from beam_entropy.symbols import Fingerprints
from beam_entropy.symbols.packed import from_bytes
from beam_entropy.transforms.sampling.metrics import Counting, Row
from beam_entropy.transforms.sampling.wire import Batch

_LOGGER = logging.getLogger(__name__)

# A running job is upgraded by these names and this coder, so they never change.
_STATE = ReadModifyWriteStateSpec("estimator", beam.coders.BytesCoder())
_WINDOW_END = "window_end"


class Advancer(Counting):
    """Resumes runs and feeds them, with the rows and metrics that come of it."""

    def __init__(self, plan: Plan, shuffled: bool = True, provisional: bool = False) -> None:
        """If ``provisional``, a later step replaces and counts each row that is not ``ok``."""
        super().__init__(plan)
        self._shuffled = shuffled
        self._provisional = provisional

    def _advance(self, key: Any, run: Run, batch: Batch) -> Iterator[Row]:
        run.skip(batch[0])
        return self._advance_by(key, run, from_bytes(batch[1]))

    def _advance_by(self, key: Any, run: Run, symbols: Fingerprints) -> Iterator[Row]:
        disordered = not self._shuffled and run.is_disordered(symbols)
        while taken := run.step(symbols, disordered):
            symbols = symbols[taken:]
            if run.finished:
                yield self._row(key, run)
        if len(symbols):
            self._count("unused_elements", len(symbols))

    def _row(self, key: Any, run: Run) -> Row:
        result = run.result()
        if self._provisional and result.status != OK:
            return key, result
        return self._counted(key, result)

    def _resumed(self, data: bytes | None) -> Run | None:
        if data is None:
            return None
        try:
            return Run.from_bytes(self._plan, data)
        except StateError as error:
            name = f"state_{error.cause}"
            if name not in self._counters:
                _LOGGER.warning("Starting an estimate again, and counting in %s: %s", name, error)
            self._count(name)
            return None


class _RunFn(Advancer, beam.DoFn):
    """A step that serves one key at a time."""


class WholeKeyFn(_RunFn):
    """Estimates a key and window that came as one batch, and so needs no state."""

    def process(self, element: tuple[Any, Batch]) -> Iterator[Row]:
        key, batch = element
        run = Run(self._plan)
        yield from self._advance(key, run, batch)
        if not run.finished:
            yield self._row(key, run)


class _CellFn(_RunFn):
    """Keeps one cell of at most 160 bytes, and one timer, for each key and window."""

    def _take(
        self, element: tuple[Any, Batch], window: Any, timestamp: Any, cell: Any, window_end: Any
    ) -> Iterator[Row]:
        key, batch = element
        run = self._resumed(cell.read())
        if run is None:
            run = Run(self._plan)
            # window.end itself would stamp the timer's output outside the window.
            # But Prism stamps grouped batches a millisecond after Python's global window ends,
            # and would fire an earlier timer ahead of them.
            window_end.set(max(window.max_timestamp(), timestamp))
        if run.closed:
            if "late_elements" not in self._counters:
                _LOGGER.warning(
                    "Leaving out elements that come after their window's end, and counting them "
                    "in late_elements; with on_rows, max_delay keeps windows open for longer"
                )
            self._count("late_elements", len(batch[1]) // 8)
        elif run.finished and not self._plan.repeat:
            self._count("unused_elements", len(batch[1]) // 8)
        else:
            rows = list(self._advance(key, run, batch))
            cell.write(run.to_bytes())
            yield from rows

    def _close(self, key: Any, cell: Any) -> Iterator[Row]:
        run = self._resumed(cell.read()) or Run(self._plan)
        if not run.closed:
            # The cell stays until the runner drops the window, so that late data cannot start
            # a second estimate that looks like the first.
            run.closed = True
            cell.write(run.to_bytes())
            if not run.finished:
                yield self._row(key, run)


def estimate_fn(plan: Plan, number: int | None, shuffled: bool, provisional: bool) -> beam.DoFn:
    """Return the stateful DoFn. A ``number`` goes into its timer's name.

    FnApiRunner keeps one buffer for all the timers of one name in a fused stage, so two
    transforms on one input would fire each other's.
    """
    name = _WINDOW_END if number is None else f"{_WINDOW_END}_{number}"
    timer = TimerSpec(name, TimeDomain.WATERMARK)

    class EstimateFn(_CellFn):
        def process(
            self,
            element: tuple[Any, Batch],
            window: Any = beam.DoFn.WindowParam,
            timestamp: Any = beam.DoFn.TimestampParam,
            cell: Any = beam.DoFn.StateParam(_STATE),  # noqa: B008
            window_end: Any = beam.DoFn.TimerParam(timer),  # noqa: B008
        ) -> Iterator[Row]:
            return self._take(element, window, timestamp, cell, window_end)

        @on_timer(timer)  # type: ignore[untyped-decorator]
        def close(
            self,
            key: Any = beam.DoFn.KeyParam,
            cell: Any = beam.DoFn.StateParam(_STATE),  # noqa: B008
        ) -> Iterator[Row]:
            yield from self._close(key, cell)

    return EstimateFn(plan, shuffled, provisional)
