"""Reading with the command's flags and no pipeline, so that a test sees each cell, and is quick."""

import contextlib
import io
import re
import shlex
from typing import NamedTuple

import pytest

from beam_entropy.cli import arguments
from beam_entropy.cli import reading_flags as flags
from beam_entropy.cli.messages import note, with_flags
from beam_entropy.cli.quantities import duration
from beam_entropy.io import binding, paths, pieces
from beam_entropy.io.detection import detect_formats
from beam_entropy.io.diagnostics import Diagnostics, summarize
from beam_entropy.io.notes import sent_to
from beam_entropy.io.read_files import clean_columns
from beam_entropy.io.time_column import windows_of
from beam_entropy.rows.messages import InputError


class Read(NamedTuple):
    #: The cells of each column, by its name. The time's are in ISO 8601, in the windows' zone.
    columns: dict[str, list]
    notes: str
    format: str
    pieces: int

    @property
    def cells(self):
        """Those of the last column."""
        return list(self.columns.values())[-1]


def read(*argv):
    parser = arguments.Parser()
    parser.add_argument("files", nargs="+")
    parser.add_argument("--key", action="append", default=[])
    parser.add_argument("--value", action="append", default=[])
    parser.add_argument("--window", type=duration)
    flags.add_time(parser.add_argument)
    flags.add_reading(parser.add_argument)
    args = parser.parse_args(argv)
    with contextlib.redirect_stderr(io.StringIO()) as notes, sent_to(note):
        request = flags.request(args)
        job = binding.bind(detect_formats(paths.find_sources(args.files, "."), request), request)
    parts = [piece for source in job.sources for piece in pieces.split(source, job.request)]
    rows, tallies = [], []
    for piece in parts:
        diagnostics = Diagnostics(piece, job.request)
        rows += _rows(piece, job, diagnostics)
        tallies += diagnostics.counts.values()
    columns = {name: [row[at] for row in rows] for at, name in enumerate(job.names)}
    told = notes.getvalue() + with_flags("\n".join(summarize(tallies)))
    return Read(columns, told, job.sources[0].format, len(parts))


def _rows(piece, job, diagnostics):
    request = job.request
    for cleaned in clean_columns(piece, job, diagnostics):
        columns = [cells if isinstance(cells, list) else cells.to_pylist() for cells in cleaned]
        if request.time:
            at, zone = len(request.keys), windows_of(request).zone
            columns[at] = [time.astimezone(zone).isoformat() for time in columns[at]]
        yield from zip(*columns, strict=True)


def refusal(*argv):
    with pytest.raises(InputError) as caught:
        read(*argv)
    return with_flags(str(caught.value))


def advice(message, flag):
    """The words to add to a command line, as a user would copy them from a message."""
    word = r"""(?:'[^']*'|[^\s,;()']+)"""
    found = re.findall(rf"{flag}[ =]{word}", message)
    assert found, message
    return [shlex.split(text) for text in found]
