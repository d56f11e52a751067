"""Writing the results: on the screen or in files, with the notes and the plot."""

import argparse
import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import PurePosixPath
from typing import Any

from beam_entropy.cli import methods, plotting, printing
from beam_entropy.cli.messages import note
from beam_entropy.cli.results import Report
from beam_entropy.io import streams
from beam_entropy.io.model import SourceFile
from beam_entropy.rows.messages import UsageError

_FORMAT_BY_SUFFIX = {".csv": "csv", ".json": "json", ".jsonl": "json", ".ndjson": "json"}
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".zst", ".zstd", ".xz", ".lzma", ".deflate")


def check_targets(args: argparse.Namespace, sources: Sequence[SourceFile]) -> None:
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


def deliver(
    report: Report,
    listing: printing.Listing,
    args: argparse.Namespace,
    draw: Callable[[Report], Any] = plotting.draw,
) -> None:
    try:
        _print(report, listing, args)
    finally:  # Also when the reader of the table leaves early, as `head` does.
        for text in report.notes:
            note(text)
        if args.plot:
            image = plotting.render(report, plotting.check(args.plot), draw)
            with _created(args.plot) as file:
                file.write(image)


def _print(report: Report, listing: printing.Listing, args: argparse.Namespace) -> None:
    output = None if args.output == "-" else args.output
    name = PurePosixPath((output or "").lower())
    suffix = PurePosixPath(name.stem).suffix if name.suffix in _COMPRESSED_SUFFIXES else name.suffix
    output_format = args.format or _FORMAT_BY_SUFFIX.get(suffix, "table")
    lines = printing.lines(report, listing, output_format)
    if output:
        write(output, lines)
    else:
        encoding = sys.stdout.encoding or "utf-8"
        for line in lines:
            print(line.encode(encoding, "backslashreplace").decode(encoding))
    # Advice goes below a table on the screen, and otherwise to stderr, out of a program's way.
    beside_table = output_format == "table" and not output
    for place, line in enumerate(listing.advice):
        if beside_table:
            print(line if place or not listing.rows else f"\n{line}")
        else:
            note(line)
    sys.stdout.flush()


def write(path: str, lines: Iterable[str]) -> None:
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
