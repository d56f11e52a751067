"""What the subcommands share: look at the files, run the pipeline, and collect what it found."""

import argparse
import itertools
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from beam_entropy.cli import output, plotting, process, progress
from beam_entropy.cli.engine import DEFAULT_ENGINE, Engine
from beam_entropy.cli.input_tables import KIND_OF_VALUES, SIDES, Input
from beam_entropy.cli.inputs import name_of, plan_inputs
from beam_entropy.cli.messages import note
from beam_entropy.cli.results import Report, make_report
from beam_entropy.io import paths
from beam_entropy.io.diagnostics import BadRow, NoteCount, summarize
from beam_entropy.io.model import Request
from beam_entropy.io.streams import is_remote
from beam_entropy.rows.messages import InputError, UsageError, quoted


def measure(
    args: argparse.Namespace,
    engine: Engine,
    sides: Sequence[Sequence[str]],
    request: Request,
    make_transform: Callable[[argparse.Namespace], Any],
) -> Report:
    """Measure one input, or compare two. Each is a list of paths and globs."""
    _check_column_flags(args)
    if args.plot:
        plotting.check(args.plot)
    named = [*itertools.chain(*sides), args.output, args.plot, args.bad_rows_output]
    if engine == DEFAULT_ENGINE and not any(map(is_remote, filter(None, named))):
        process.skip_cloud_clients()
    with engine.scratch() as scratch:
        with progress.shown("looking at the input", 0, not args.verbose):
            found = [
                paths.find_sources(patterns, engine.folder_in(scratch, f"input-{place}"))
                for place, patterns in enumerate(sides)
            ]
            output.check_targets(args, [source for sources in found for source in sources])
            inputs = plan_inputs(found, request, args)
        total = sum(source.size for one in inputs for source in one.plan.sources)
        with progress.shown("running", total if engine.is_embedded else 0, not args.verbose):
            with process.loading("apache_beam"):  # Late, so that bad input is refused at once.
                from beam_entropy.cli import pipeline

            transform = make_transform(args)
            pipeline.run(inputs, transform, engine, scratch, args)
            records: dict[str, list[Any]] = defaultdict(list)
            for kind, fields in pipeline.read_records(scratch):
                if kind != "BadRow":
                    records[kind].append(fields)
        if records["ReadFailure"]:
            raise InputError(min(records["ReadFailure"])[-1])
        if args.bad_rows_output:
            bad = (fields for kind, fields in pipeline.read_records(scratch) if kind == "BadRow")
            output.write(args.bad_rows_output, (json.dumps(BadRow(*row)._asdict()) for row in bad))

    counts = list(map(NoteCount._make, records["NoteCount"]))
    notes = [*summarize(counts), *_changes_of_kind(counts)]
    for message in _empty_sides(inputs, records["result"], args.split_at):
        for text in notes:
            note(text)
        raise InputError(message)
    return make_report(records["result"], inputs, args.delta, notes)


def _check_column_flags(args: argparse.Namespace) -> None:
    if args.value and args.ignore:
        raise UsageError("--ignore leaves a column out of all, so it cannot go with --value")
    if args.whole_table and len(args.value) > 1:
        raise UsageError("a joint value has no bins; with --bins, give one --value or none")
    if (args.measurement or args.code) and not args.whole_table:
        raise UsageError("--measurement and --code need --bins")


def _empty_sides(inputs: Sequence[Input], results: Sequence[Any], split_at: str) -> Iterator[str]:
    for one in inputs:
        for side in [one.side] if one.split is None else SIDES:
            counts = [f"{count}_{side}" if side else count for count in ("samples", "missing")]
            if not any(row.get(count) for *_, row in results for count in counts):
                when = "of data" if one.split is None else f"{side} {split_at}"
                yield f"{name_of(one.plan.sources, one.side)} has no rows {when}"


def _changes_of_kind(counts: Iterable[NoteCount]) -> Iterator[str]:
    kinds: dict[str, dict[str, set[str]]] = defaultdict(lambda: {side: set() for side in SIDES})
    for side, label, kind in (
        json.loads(one.subject) for one in counts if one.kind == KIND_OF_VALUES
    ):
        kinds[label][side].add(kind)
    for label in sorted(kinds):
        before, after = kinds[label].values()
        if before and after and not before & after:
            yield (
                f"{quoted(label)} held {min(before)} before and holds {min(after)} after, "
                "which are never equal"
            )
