"""The Beam pipeline behind the subcommands: split, read, measure, and write down the results."""

import argparse
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions

from beam_entropy.cli import compare_step
from beam_entropy.cli.engine import Engine, runner_path
from beam_entropy.cli.input_tables import COLUMN, SIDE, Input, InputTables
from beam_entropy.io.read_files import ReadFiles
from beam_entropy.rows.messages import InputError

_RECORDS = "records"


def run(
    inputs: Sequence[Input], transform: Any, engine: Engine, scratch: str, args: argparse.Namespace
) -> None:
    """Run the job and leave its records in ``scratch``.

    In a comparison, ``transform`` makes sketches, and a result compares those of the two sides.
    """
    options = PipelineOptions(engine.flags)
    pipeline = beam.Pipeline(runner_path(options.view_as(StandardOptions).runner), options)
    makers = [(one.plan, InputTables(one)) for one in inputs]
    read = ReadFiles(makers, spread=engine.is_parallel and args.shuffle is not False, raises=False)
    tables, diagnostics = pipeline | "Read" >> read
    records = diagnostics | "FormatDiagnostics" >> beam.Map(_diagnostic_record)
    first = inputs[0]
    results = (
        tables
        | "Entropy" >> first.on_tables(transform)
        | "Label" >> beam.Map(_labelled, first.key_fields)
        | "OneWindow" >> beam.WindowInto(beam.window.GlobalWindows())
    )
    if first.is_compared:
        compare = (
            beam.FlatMap(compare_step.compare_tables, first.plan.is_profile)
            if first.table
            else beam.FlatMap(compare_step.compare_values, args.chance)
        )
        results = results | "BothSides" >> beam.GroupByKey() | "Compare" >> compare
    # One step writes the file whole, so a retry does no harm. Beam's own sink takes longer to
    # start than a small input takes to measure. The first record makes sure that there is a file.
    start = pipeline | "Start" >> beam.Create([_record("start", None)])
    _ = (
        (start, results | "Format" >> beam.MapTuple(_result_record), records)
        | "Gather" >> beam.Flatten()
        | "Together" >> beam.GroupByKey()
        | "Write" >> beam.Map(_write, FileSystems.join(scratch, _RECORDS))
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
    path = FileSystems.join(scratch, _RECORDS)
    if not FileSystems.exists(path):
        raise InputError(f"the runner left no results in {scratch}; see --temp_location")
    with FileSystems.open(path) as lines:
        for line in iter(lines.readline, b""):
            kind, fields = json.loads(line)
            yield kind, fields


def _write(records: tuple[int, Iterable[str]], path: str) -> None:
    with FileSystems.create(path) as file:
        for line in records[1]:
            file.write(f"{line}\n".encode())


def _labelled(row: Any, keys: list[str]) -> tuple[str, Any]:
    """Split a flat row into its subject, the JSON of [key, column, window], and its results."""
    fields = row.as_dict()
    key = [json.loads(fields.pop(name)) for name in keys if name not in (COLUMN, SIDE)]
    column, start = json.loads(fields.pop(COLUMN, "null")), fields.pop("window_start", None)
    fields.pop("window_end", None)
    return json.dumps([key, column, start]), fields


def _record(kind: str, fields: Any) -> tuple[int, str]:
    """A line of JSON, under the one key that all have."""
    return 0, json.dumps([kind, fields])


def _result_record(subject: str, fields: Any) -> tuple[int, str]:
    return _record("result", [*json.loads(subject), fields])


def _diagnostic_record(found: Any) -> tuple[int, str]:
    return _record(type(found).__name__, found)
