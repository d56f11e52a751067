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
from beam_entropy.rows.messages import InputError, quoted


def measure(
    args: argparse.Namespace,
    engine: Engine,
    sides: Sequence[Sequence[str]],
    request: Request,
    make_transform: Callable[[argparse.Namespace], Any],
) -> Report:
    """Measure one input, or compare two. Each is a list of paths and globs."""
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
            inputs = plan_inputs(found, request, len(args.given))
        total = sum(source.size for one in inputs for source in one.plan.sources)
        with progress.shown("running", total if engine.is_embedded else 0, not args.verbose):
            with process.loading("apache_beam"):  # Late, so that bad input is refused at once.
                from beam_entropy.cli import pipeline

            transform = make_transform(args)
            pipeline.run(inputs, transform, engine, scratch, in_order=args.shuffle is False)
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
    for one in inputs:
        if not _has_rows(one, records["result"]):
            for text in notes:
                note(text)
            raise InputError(f"{name_of(one.plan.sources, one.side)} has no rows of data")
    return make_report(records["result"], inputs, args.delta, notes)


def _has_rows(one: Input, results: Sequence[Any]) -> bool:
    side = f"_{one.side}" if one.side else ""
    return any(row[f"samples{side}"] or row[f"missing{side}"] for *_, row in results)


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
