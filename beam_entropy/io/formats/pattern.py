"""Any log, by the named groups of the user's regular expression."""

import functools
import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from beam_entropy.io.formats.base import Head
from beam_entropy.io.formats.common import backtracking, re2_syntax
from beam_entropy.io.formats.common.line_log import LineLog
from beam_entropy.io.formats.common.shapes import LineShape
from beam_entropy.io.model import Cells, Request, SourceFile
from beam_entropy.rows.messages import InputError, quoted


class Pattern(LineLog):
    name = "pattern"
    title = "a log with `pattern`"
    misfit = "does not match `pattern`"

    def describe(self, head: Head) -> None:
        self.note_positions(head, self.names(head.source, head.request))

    def names(self, source: SourceFile, request: Request) -> Sequence[str]:
        return list(re.compile(request.pattern).groupindex)

    def shapes(self, source: SourceFile, request: Request) -> Sequence[LineShape]:
        return [LineShape(extract=functools.partial(search, request.pattern, source.name))]


def search(pattern: str, file: str, lines: Cells) -> Cells:
    """A struct of the named groups that ``re.search`` finds in each line, or null."""
    groups = re.compile(pattern).groupindex
    try:
        found = pc.extract_regex(lines, re2_syntax.translate(pattern, lines))
    except re2_syntax.NeedsBacktrackingError as error:
        cause = str(error)
    except pa.ArrowInvalid:
        cause = "its size, or a count of more than 1000 repeats"
    else:
        cells = [found.field(re2_syntax.group_name(number)) for number in groups.values()]
        return pa.StructArray.from_arrays(cells, list(groups), mask=found.is_null())
    try:
        rows = backtracking.search(pattern, lines.to_pylist())
    except backtracking.TooSlowError as error:
        raise InputError(
            f"{file}: `pattern` passed the limit of {backtracking.MAX_SECONDS:g} seconds for a "
            f"megabyte of lines{error.line and f', at {quoted(error.line)}'}; only because of "
            f"{cause} is it matched by backtracking, so leave that out, or any repeat in a repeat"
        ) from None
    return pa.array(rows, pa.struct([(name, pa.string()) for name in groups]))
