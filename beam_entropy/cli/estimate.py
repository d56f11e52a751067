"""``beam-entropy estimate``: look at the files, run the pipeline, and hand over the results."""

import argparse
import contextlib
import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePosixPath
from typing import Any

from beam_entropy.cli import methods, plotting, printing, progress
from beam_entropy.cli.engine import split_arguments
from beam_entropy.cli.messages import InputError, UsageError, note
from beam_entropy.cli.reading import binding, flags, paths, streams
from beam_entropy.cli.reading.journal import BadRow, Tally, summarize
from beam_entropy.cli.reading.model import Source
from beam_entropy.cli.reading.survey import survey
from beam_entropy.cli.results import Report, make_report

_FORMAT_BY_SUFFIX = {".csv": "csv", ".json": "json", ".jsonl": "json", ".ndjson": "json"}
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".zst", ".zstd", ".xz", ".lzma", ".deflate")


def run(args: argparse.Namespace, rest: Sequence[str], our_flags: Sequence[str]) -> None:
    patterns, engine = split_arguments(rest, our_flags)
    request = flags.request(args)
    if args.plot:
        plotting.check(args.plot)
    if not patterns and sys.stdin.isatty():
        raise UsageError("name a file, or pipe one in; see 'beam-entropy estimate --help'")

    with engine.scratch() as scratch:
        with progress.shown("looking at the input", 0, not args.verbose):
            sources = paths.find_sources(patterns or ["-"], scratch)
            _check_targets(args, sources)
            job = binding.bind(survey(sources, request), request)
        total = sum(source.size for source in job.sources)
        with progress.shown("running", total if engine.is_embedded else 0, not args.verbose):
            from beam_entropy.cli import pipeline  # Late, so that bad input is refused at once.

            transform = methods.make_transform(args)
            pipeline.run(job, transform, engine, scratch, in_order=args.shuffle is False)
            records: dict[str, list[Any]] = {"estimate": [], "tally": [], "error": []}
            for kind, fields in pipeline.read_records(scratch):
                if kind != "bad row":
                    records[kind].append(fields)
        if records["error"]:
            raise InputError(min(records["error"])[-1])
        if args.bad_rows_output:
            bad = (fields for kind, fields in pipeline.read_records(scratch) if kind == "bad row")
            _write(args.bad_rows_output, (json.dumps(BadRow(*row)._asdict()) for row in bad))

    notes = summarize(Tally(*fields) for fields in records["tally"])
    if not records["estimate"]:
        for text in notes:
            note(text)
        where = job.sources[0].name if len(job.sources) == 1 else "the input"
        raise InputError(f"{where} has no rows of data")
    report = make_report(records["estimate"], job, args.delta)
    try:
        _print(report, args)
    finally:  # Also when the reader of the table leaves early, as `head` does.
        for text in notes:
            note(text)
        if args.plot:
            image = plotting.render(report, plotting.check(args.plot))
            with _created(args.plot) as file:
                file.write(image)


def _check_targets(args: argparse.Namespace, sources: Sequence[Source]) -> None:
    """Refuse, before the run, a file that could not or should not be written after it."""
    taken = {source.path: "an input" for source in sources}
    for name, path in methods.given(args, ("output", "plot", "bad_rows_output")).items():
        flag = f"--{name.replace('_', '-')}"
        whole = path if streams.is_remote(path) else os.path.realpath(path)
        if whole in taken:
            raise UsageError(f"{flag} {path} would overwrite {taken[whole]}")
        if os.path.isdir(whole) or path.endswith("/"):
            raise UsageError(f"{flag} {path} is a folder; name a file")
        if streams.is_remote(path):
            streams.check_scheme(path)
        taken[whole] = flag


def _print(report: Report, args: argparse.Namespace) -> None:
    output = None if args.output == "-" else args.output
    name = PurePosixPath((output or "").lower())
    suffix = PurePosixPath(name.stem).suffix if name.suffix in _COMPRESSED_SUFFIXES else name.suffix
    output_format = args.format or _FORMAT_BY_SUFFIX.get(suffix, "table")
    lines = printing.lines(report, output_format)
    if output:
        _write(output, lines)
    else:
        encoding = sys.stdout.encoding or "utf-8"
        for line in lines:
            print(line.encode(encoding, "backslashreplace").decode(encoding))
    # Advice is part of a table on the screen, and must not get into what a program reads.
    beside_table = output_format == "table" and not output
    for place, line in enumerate(printing.advice(report)):
        if beside_table:
            print(line if place else f"\n{line}")
        else:
            note(line)
    sys.stdout.flush()


def _write(path: str, lines: Iterable[str]) -> None:
    with _created(path) as file:
        for line in lines:
            file.write(f"{line}\n".encode())


@contextlib.contextmanager
def _created(path: str) -> Iterator[Any]:
    """Open a file through Beam, which makes its folders and compresses it by its suffix."""
    from apache_beam.io.filesystems import FileSystems

    whole = path if streams.is_remote(path) else os.path.abspath(path)
    with streams.reading(f"cannot write {path}"), FileSystems.create(whole) as file:
        yield file
