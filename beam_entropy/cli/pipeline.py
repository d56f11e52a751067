"""The Beam pipeline behind the subcommands: split, read, measure, and write down the results."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions

from beam_entropy.cli.engine import Engine, runner_path
from beam_entropy.cli.input_tables import COLUMN, SIDE, SIDES, Feed, Feeder
from beam_entropy.io import pieces
from beam_entropy.io.diagnostics import Diagnostics
from beam_entropy.io.model import FilePiece, Request
from beam_entropy.rows.messages import InputError
from beam_entropy.sketch.entropy_sketch import EntropySketch, empty_sketch, settings_of
from beam_entropy.transforms.gather import Columns

_RECORDS = "records"

#: A piece, after the place of its feed.
Part = tuple[int, FilePiece]


def run(
    feeds: Sequence[Feed], transform: Any, engine: Engine, scratch: str, in_order: bool
) -> None:
    """Run the job and leave its records in ``scratch``. ``in_order`` keeps files whole.

    With two feeds, ``transform`` makes sketches, and a result compares those of the two.
    """
    options = PipelineOptions(engine.flags)
    pipeline = beam.Pipeline(runner_path(options.view_as(StandardOptions).runner), options)
    files = [
        (at, FilePiece(source)) for at, feed in enumerate(feeds) for source in feed.job.sources
    ]
    if engine.is_parallel and not in_order:
        parts = (
            pipeline
            | "Files" >> beam.Create([[file] for file in files])
            | "Split" >> beam.FlatMap(_split, feeds[0].job.request)
            | "Spread" >> beam.Reshuffle()
        )
    else:
        parts = pipeline | "Files" >> beam.Create([files]) | "InOrder" >> beam.FlatMap(_each)
    read = _Read([feed._replace(job=feed.job._replace(sources=[])) for feed in feeds])
    tables, records = parts | "Read" >> beam.ParDo(read).with_outputs(_RECORDS, main="tables")
    tables.element_type, records.element_type = beam.typehints.Any, str
    fields = feeds[0].fields()
    results = (
        tables
        | "Entropy" >> transform.on_rows(**fields)
        | "Label" >> beam.Map(_labelled, list(fields["key"] or ()))
        | "OneWindow" >> beam.WindowInto(beam.window.GlobalWindows())
    )
    if len(feeds) > 1:
        results = results | "BothSides" >> beam.GroupByKey() | "Compare" >> beam.MapTuple(_compared)
    _ = (
        (results | "Format" >> beam.MapTuple(_result_record), records)
        | "Gather" >> beam.Flatten()
        | "Write" >> beam.io.WriteToText(FileSystems.join(scratch, _RECORDS))
    )
    result = pipeline.run()
    try:
        result.wait_until_finish()
    except (KeyboardInterrupt, SystemExit):
        if not engine.is_embedded:
            result.cancel()
        raise


def read_records(scratch: str) -> Iterator[tuple[str, Any]]:
    """Yield what ``run`` left, as (kind, fields), in no set order."""
    files = FileSystems.match([FileSystems.join(scratch, f"{_RECORDS}-*")])[0].metadata_list
    if not files:
        raise InputError(f"the runner left no results in {scratch}; see --temp_location")
    for path in sorted(file.path for file in files):
        with FileSystems.open(path) as lines:
            for line in iter(lines.readline, b""):
                kind, fields = json.loads(line)
                yield kind, fields


def _each(parts: list[Part]) -> Iterator[Any]:
    yield from parts


def _split(parts: list[Part], request: Request) -> Iterator[Any]:
    for at, whole in parts:
        yield from ((at, piece) for piece in pieces.split(whole.source, request))


def _labelled(row: Any, keys: list[str]) -> tuple[str, Any]:
    """Part a flat row into what it is of, as the JSON of [key, column, window], and the rest."""
    fields = row.as_dict()
    key = [json.loads(fields.pop(name)) for name in keys if name not in (COLUMN, SIDE)]
    column, start = json.loads(fields.pop(COLUMN, "null")), fields.pop("window_start", None)
    fields.pop("window_end", None)
    return json.dumps([key, column, start]), fields


def _compared(label: str, sides: Iterable[Any]) -> tuple[str, Any]:
    found = {json.loads(row[SIDE]): EntropySketch.from_bytes(row["sketch"]) for row in sides}
    nothing = empty_sketch(settings_of(next(iter(found.values()))))
    before, after = (found.get(side, nothing) for side in SIDES)
    change = before.compare(after)
    fields = change._asdict() | {"movers": [mover._asdict() for mover in change.movers]}
    results = dict(zip(SIDES, (before.result(), after.result()), strict=True))
    for name in ("entropy", "samples", "missing"):
        fields |= {f"{name}_{side}": getattr(result, name) for side, result in results.items()}
    if len(filled := [side for side, result in results.items() if result.samples]) == 1:
        fields["status"] = f"only {filled[0]}"
    return label, fields


def _result_record(label: str, fields: Any) -> str:
    return json.dumps(["result", [*json.loads(label), fields]])


def _record(kind: str, fields: Any) -> Any:
    return beam.pvalue.TaggedOutput(_RECORDS, json.dumps([kind, fields]))


class _Read(beam.DoFn):
    """Bad input comes out as a record: a runner would retry an exception, and bury its message."""

    def __init__(self, feeds: Sequence[Feed]) -> None:
        self._feeds = feeds
        self._failed = False

    def start_bundle(self) -> None:
        self._failed = False

    def process(self, part: Any) -> Iterator[Any]:
        if self._failed:
            return
        at, piece = part
        request = self._feeds[at].job.request
        diagnostics = Diagnostics(piece, request)
        feeder = Feeder(self._feeds[at], diagnostics)
        try:
            for batch in pieces.read(piece, request, diagnostics):
                if len(batch.columns[0]):
                    yield from map(Columns, feeder.tables(batch))
                yield from (_record("bad row", row) for row in diagnostics.bad_rows)
                diagnostics.bad_rows.clear()
        except InputError as error:
            self._failed = True
            yield _record("error", [piece.source.name, piece.start, str(error)])
        yield from (_record("tally", tally) for tally in diagnostics.counts.values())
        yield from (_record("kind", [self._feeds[at].side, *kind]) for kind in feeder.kinds)
