"""Finding the delimiter and the header of a delimited file from its first lines."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from beam_entropy.io import columns
from beam_entropy.io.formats.common.csv_quoting import Dialect, Row
from beam_entropy.io.model import MISSING_TEXTS, CsvLayout, Request
from beam_entropy.rows.messages import InputError, counted, quoted

_DELIMITERS = ",\t;|"
_SAMPLE_ROWS = 300
#: How many rows down a header is looked for.
_HEADER_ROWS = 50
_NUMBER_OR_DATE = re.compile(r"[-+]?[.,]?\d[-+\d.,:/ TZeE]*")
_CLOCK = re.compile(r".*\d:\d\d([.,]\d+)?")
_AFTER_CLOCK = re.compile(r"[-+]\d\d:?\d\d\]?|[AP]M")


class _Candidate(NamedTuple):
    """The first rows as one delimiter cuts them, and the header that this implies."""

    delimiter: str
    rows: list[Row]  # None is blank.
    usual_cells: int
    agreement: float  # The share of rows with that many cells.
    header: int  # A place in ``rows``.

    @property
    def is_table(self) -> bool:
        if self.usual_cells < 2 or self.agreement < 0.5:
            return False
        return len(self.rows[self.header].cells) > 1


def looks_delimited(head: str, request: Request) -> bool:
    """Whether a file whose name says nothing is a table rather than lines of text."""
    candidates = (_read(head, delimiter, request) for delimiter in _DELIMITERS)
    return any(
        candidate.is_table and candidate.agreement >= 0.95 and len(candidate.rows) > 1
        for candidate in candidates
    )


def find_layout(head: str, name: str, usual: str, request: Request) -> tuple[CsvLayout, list[str]]:
    """Return the layout of a file that starts with ``head``, and notes on what was guessed."""
    layout, notes = _find_layout(head, name, usual, request)
    if request.escapes is None and _needs_escapes(head, layout, request):
        layout, notes = _find_layout(head, name, usual, replace(request, escapes=True))
        notes.append(
            f"{name}: a backslash is read as an escape; if it is not, pass `escape='none'`"
        )
    return layout, notes


def _needs_escapes(head: str, layout: CsvLayout, request: Request) -> bool:
    """Whether some rows are malformed, and none is if a backslash escapes."""
    dialect = Dialect(layout.delimiter, request.quote, True)
    if not dialect.may_need_escapes(head):
        return False
    body = "".join(head.split("\n", layout.lines_before_data)[layout.lines_before_data :])
    lengths = range(len(layout.header), layout.usual_cells + 1)

    def misfits(dialect: Dialect) -> list[Row]:
        rows = (row for row in dialect.rows(body) if row.fault or row.filled)
        return [row for row in rows if len(row.cells) not in lengths]

    before = {
        row.origin.line for row in misfits(dialect) if dialect.may_need_escapes(row.origin.text)
    }
    after = misfits(replace(dialect, escapes=True))
    return bool(before) and not any("\\" in row.origin.text for row in after)


def _find_layout(head: str, name: str, usual: str, request: Request) -> tuple[CsvLayout, list[str]]:
    declared = re.match(r'"?sep=([\t -~])"?[,;\t]*\n', head, re.IGNORECASE)  # A line for Excel.
    if declared:
        head = head[declared.end() - 1 :]
    forced = request.delimiter or (declared and declared[1])
    candidate = (
        _read(head, forced, request) if forced else _best_candidate(head, name, usual, request)
    )
    found = candidate.rows[candidate.header].origin.line if candidate.rows else None
    if request.header_line and request.header_line != found:
        raise InputError(f"{name}: `header_line={request.header_line}` is blank or past the end")
    if not candidate.rows:
        raise InputError(f"{name} has no rows")
    if not forced:
        _refuse_delimiter_in_quotes(candidate, name, request)
    style = bool(request.escapes), _cut_times(candidate)
    if request.header_line == 0:
        width, skipped = candidate.usual_cells, 1 if declared else 0
        return CsvLayout(candidate.delimiter, ("",) * width, skipped, width, width, *style), []

    above, (header, *data) = candidate.rows[: candidate.header], candidate.rows[candidate.header :]
    line = header.origin.line
    if header.fault:
        raise InputError(f"{name}, line {line}: {header.fault}")
    names = [cell.strip() for cell in header.cells]
    while not names[-1] and not any("".join(row.cells[len(names) - 1 :]).strip() for row in data):
        names.pop()

    notes = []
    last = header.origin
    if request.header_line is None:
        if above:
            notes.append(
                f"{name}: line {line} is read as the header, and {counted(len(above), 'row')} "
                "above it as a title; if not, pass `header_line`"
            )
        if _holds_data(header) and not _has_names(header, request):
            notes.append(
                f"{name}: line {line} is read as the header but looks like data; "
                "if it is, pass `header_line=0`"
            )
        if _starts_with_units(data):
            last = data[0].origin
            notes.append(
                f"{name}: line {last.line}, {quoted(last.text)}, is read as units and left out; "
                f"to count it, pass `header_line={line}`"
            )
    usual_cells = max(len(names), _commonest_length(data or [header]))
    skipped = last.line + last.text.count("\n")
    sizes = skipped, usual_cells, len(header.cells)
    return CsvLayout(candidate.delimiter, tuple(names), *sizes, *style), notes


def _refuse_delimiter_in_quotes(candidate: _Candidate, name: str, request: Request) -> None:
    """Refuse a guess such as the comma of ``GET / 200 "Mozilla (KHTML, like Gecko)"``."""
    if not request.quote or candidate.delimiter == "\t":
        return
    quote = re.escape(request.quote)
    phrase = re.compile(f"(?<= ){quote}[^{quote}]*{quote}(?= |$)")
    texts = [row.origin.text for row in candidate.rows if len(row.cells) > 1]
    if texts and not any(candidate.delimiter in phrase.sub("", text) for text in texts):
        raise InputError(
            f"{name}: each {candidate.delimiter!r} is inside quotes, so it is no delimiter; "
            "pass `delimiter='space'`, or name the columns with `pattern`"
        )


def _cut_times(candidate: _Candidate) -> tuple[int, ...]:
    rows = [row.cells for row in candidate.rows[-20:] if len(row.cells) == candidate.usual_cells]
    return tuple(
        at
        for at in range(candidate.usual_cells - 1 if candidate.delimiter == " " else 0)
        if any(_CLOCK.fullmatch(row[at]) and _AFTER_CLOCK.fullmatch(row[at + 1]) for row in rows)
    )


def _best_candidate(head: str, name: str, usual: str, request: Request) -> _Candidate:
    candidates = {delimiter: _read(head, delimiter, request) for delimiter in _DELIMITERS}
    plain = candidates[usual]
    if not plain.rows:
        return plain
    named = [
        candidate
        for candidate in candidates.values()
        if candidate.rows and _has_names(candidate.rows[candidate.header], request)
    ]
    tables = [candidate for candidate in named or candidates.values() if candidate.is_table]
    if not tables:
        return max(
            named or [plain], key=lambda one: (len(one.rows[one.header].cells), one is plain)
        )

    def fit(candidate: _Candidate) -> tuple[float, bool, int]:
        return candidate.agreement, candidate is plain and usual == "\t", candidate.usual_cells

    best, *others = sorted(tables, key=fit, reverse=True)
    if others and fit(others[0]) == fit(best):
        raise InputError(
            f"{name}: both {best.delimiter!r} and {others[0].delimiter!r} could separate the "
            "columns; pick one with `delimiter`"
        )
    return best


def _read(head: str, delimiter: str, request: Request) -> _Candidate:
    first = request.header_line or 1
    text = head.split("\n", first - 1)[first - 1 :]
    parsed = Dialect(delimiter, request.quote, True, bool(request.escapes)).rows(
        "".join(text), first
    )
    rows = list(itertools.islice((row for row in parsed if row.filled or row.fault), _SAMPLE_ROWS))
    if not rows:
        return _Candidate(delimiter, rows, 0, 0, 0)
    usual = _commonest_length(rows)
    header = 0 if request.header_line is not None else _find_header(rows, usual, request)
    # Only the last row of a title counts. All of it would outvote the true delimiter, and with
    # none, a false delimiter that splits only the last row would seem to fit every row.
    judged = rows[max(header - 1, 0) :]
    agreement = sum(len(row.cells) == usual for row in judged) / len(judged)
    return _Candidate(delimiter, rows, usual, agreement, header)


def _commonest_length(rows: Sequence[Row]) -> int:
    lengths = Counter(len(row.cells) for row in rows)
    return max(lengths, key=lambda length: (length > 0, lengths[length], length))


def _find_header(rows: Sequence[Row], usual: int, request: Request) -> int:
    """The header's place: as a rule, the first row with as many filled cells as the data have."""
    top = rows[:_HEADER_ROWS]
    fullest = max(row.filled for row in rows if len(row.cells) == usual)
    guess = next((at for at, row in enumerate(top) if _could_head(row, fullest)), 0)
    after_gap = [at for at in range(1, len(top)) if not _follows(top[at - 1], top[at])]
    if _holds_data(top[guess]):
        below = next((at for at in after_gap if at > guess), None)
        if guess and guess not in after_gap and top[guess - 1].filled > fullest / 2:
            guess -= 1  # The header has too few names, and its rows will be called malformed.
        elif below and below < 10 and _is_all_names(top[below], fullest):
            guess = below  # Details such as "Exported,2024-01-31" above a narrow table.
    if _has_names(top[guess], request):
        return guess
    # A value of some row may be spelled like the name asked for, so look only where headers are.
    repeats = len(set(top[guess].cells)) < len(top[guess].cells)
    places = [*range(guess), *([guess + 1] if repeats else []), *after_gap[:1]]
    return next((at for at in places if at < len(top) and _has_names(top[at], request)), guess)


def _could_head(row: Row, fullest: int) -> bool:
    if row.origin.text.startswith("# ") and len(row.cells) == 1:
        return False
    # pandas and R leave the index column without a name.
    unnamed_index = len(row.cells) > 1 and not row.cells[0].strip()
    return row.filled + unnamed_index >= fullest


def _is_all_names(row: Row, fullest: int) -> bool:
    return row.filled >= fullest and not _holds_data(row)


def _follows(row: Row, following: Row) -> bool:
    return following.origin.line == row.origin.line + row.origin.text.count("\n") + 1


def _holds_data(row: Row) -> bool:
    return any(_NUMBER_OR_DATE.fullmatch(cell.strip()) for cell in row.cells)


def _has_names(row: Row, request: Request) -> bool:
    wanted = [name for name in request.wanted if columns.position(name) is None]
    return bool(wanted) and all(columns.matches(name, row.cells) for name in wanted)


def _starts_with_units(data: Sequence[Row]) -> bool:
    """Whether the first row has short words over columns of numbers, and nothing elsewhere."""
    if len(data) < 3 or len(data[0].cells) < 2 or _holds_data(data[0]):
        return False
    units = {at: cell.strip() for at, cell in enumerate(data[0].cells)}
    units = {at: unit for at, unit in units.items() if unit not in MISSING_TEXTS}
    for at, unit in units.items():
        below = {row.cells[at].strip() for row in data[1:] if at < len(row.cells)}
        below -= set(MISSING_TEXTS)
        if len(unit) > 12 or not below or not all(map(_NUMBER_OR_DATE.fullmatch, below)):
            return False
    return bool(units)
