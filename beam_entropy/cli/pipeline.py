"""The Beam pipeline behind the subcommands: split, read, measure, and write down the results."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions

from beam_entropy.cli.engine import Engine, runner_path
from beam_entropy.cli.input_tables import COLUMN, SIDE, SIDES, Input, InputTables
from beam_entropy.io.read_files import ReadFiles
from beam_entropy.rows.messages import InputError
from beam_entropy.sketch.entropy_sketch import EntropySketch, empty_sketch, settings_of

_RECORDS = "records"


def run(
    inputs: Sequence[Input], transform: Any, engine: Engine, scratch: str, in_order: bool
) -> None:
    """Run the job and leave its records in ``scratch``. ``in_order`` keeps files whole.

    With two inputs, ``transform`` makes sketches, and a result compares those of the two.
    """
    options = PipelineOptions(engine.flags)
    pipeline = beam.Pipeline(runner_path(options.view_as(StandardOptions).runner), options)
    makers = [(one.plan, InputTables(one)) for one in inputs]
    read = ReadFiles(makers, spread=engine.is_parallel and not in_order, raises=False)
    tables, diagnostics = pipeline | "Read" >> read
    records = diagnostics | "FormatDiagnostics" >> beam.Map(_diagnostic_record)
    fields = inputs[0].fields()
    results = (
        tables
        | "Entropy" >> transform.on_rows(**fields)
        | "Label" >> beam.Map(_labelled, list(fields["key"] or ()))
        | "OneWindow" >> beam.WindowInto(beam.window.GlobalWindows())
    )
    if len(inputs) > 1:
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


def _diagnostic_record(found: Any) -> str:
    return json.dumps([type(found).__name__, found])
