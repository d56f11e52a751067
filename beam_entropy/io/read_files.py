"""The steps that split files across workers and read them, for a pipeline or the command."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import apache_beam as beam

from beam_entropy.io import pieces
from beam_entropy.io.binding import ReadPlan
from beam_entropy.io.cells import Cleaner
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.model import Cells, FilePiece
from beam_entropy.io.time_column import TimeColumn
from beam_entropy.rows import columns as tables
from beam_entropy.rows.messages import InputError

_DIAGNOSTICS = "diagnostics"

#: Turns one batch's columns, in the order of its plan's names, into tables.
TableMaker = Callable[[list[Cells], Diagnostics], Iterator[Any]]


class ReadFailure(NamedTuple):
    """Why a piece could not be read. Failures sort in the order of the input."""

    file: str
    start: int
    message: str


class ReadFiles(beam.PTransform):
    """Gives the tables, and apart from them each ``BadRow``, ``NoteCount`` and ``ReadFailure``.

    Args:
        readers: Each plan, with what makes tables of its columns.
        spread: Split the files and spread them over the workers. If not, one reads them in order.
        raises: Fail the bundle on bad input. If not, a ``ReadFailure`` tells of it, since a
            runner would retry an exception and bury its message.
    """

    def __init__(
        self, readers: Sequence[tuple[ReadPlan, TableMaker]], spread: bool, raises: bool
    ) -> None:
        super().__init__()
        self.readers = readers
        self._spread = spread
        self._raises = raises

    def expand(self, start: Any) -> Any:
        # Each file travels as an element, so the steps need not hold the list of them all.
        inputs = [(plan._replace(sources=[]), make) for plan, make in self.readers]
        files = [(at, file) for at, (plan, _) in enumerate(self.readers) for file in plan.sources]
        if self._spread:
            requests = [plan.request for plan, _ in inputs]
            parts = (
                start
                | "Files" >> beam.Create([[file] for file in files])
                | "Split" >> beam.FlatMap(_split, requests, pieces.PIECE_BYTES)
                | "Spread" >> beam.Reshuffle()
            )
        else:
            parts = start | "Files" >> beam.Create([files]) | "InOrder" >> beam.FlatMap(_whole)
        read = beam.ParDo(_ReadPieceFn(inputs, self._raises))
        found, diagnostics = parts | "Read" >> read.with_outputs(_DIAGNOSTICS, main="tables")
        found.element_type = diagnostics.element_type = beam.typehints.Any
        return found, diagnostics


def clean_columns(
    piece: FilePiece, plan: ReadPlan, diagnostics: Diagnostics
) -> Iterator[list[Cells]]:
    """Yield each batch's well-formed rows, with missing cells as nulls and the time read."""
    request = plan.request
    cleaner = Cleaner(request, diagnostics)
    times = None if request.time is None else TimeColumn(request, diagnostics)
    for batch in pieces.read(piece, request, diagnostics):
        columns = batch.columns
        if len(columns[0]):
            columns = list(map(cleaner.clean, columns, plan.names))
        if times and len(columns[0]):
            at = len(request.keys)
            columns[at], usable = times.checked(columns[at], batch)
            if not usable.all():
                columns = [tables.take(column, usable.nonzero()[0]) for column in columns]
        yield columns


def _whole(files: Any) -> Iterator[Any]:
    yield from ((at, FilePiece(file)) for at, file in files)


def _split(files: Any, requests: Any, size: int) -> Iterator[Any]:
    for at, file in files:
        yield from ((at, piece) for piece in pieces.split(file, requests[at], size))


class _ReadPieceFn(beam.DoFn):
    def __init__(self, inputs: Sequence[tuple[ReadPlan, TableMaker]], raises: bool) -> None:
        self._inputs = inputs
        self._raises = raises
        self._failed = False

    def start_bundle(self) -> None:
        self._failed = False

    def process(self, part: Any) -> Iterator[Any]:
        if self._failed:
            return
        at, piece = part
        plan, make_tables = self._inputs[at]
        diagnostics = Diagnostics(piece, plan.request)
        try:
            for columns in clean_columns(piece, plan, diagnostics):
                if len(columns[0]):
                    yield from make_tables(columns, diagnostics)
                yield from map(_diagnostic, diagnostics.bad_rows)
                diagnostics.bad_rows.clear()
        except InputError as error:
            if self._raises:
                raise
            self._failed = True
            yield _diagnostic(ReadFailure(piece.source.name, piece.start, str(error)))
        yield from map(_diagnostic, [*diagnostics.bad_rows, *diagnostics.counts.values()])


def _diagnostic(found: Any) -> Any:
    return beam.pvalue.TaggedOutput(_DIAGNOSTICS, found)
