"""Guessing which columns hold times or numbers, from the first rows of a few files."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from beam_entropy.io import notes, pieces, time_guesses
from beam_entropy.io.binding import ReadPlan
from beam_entropy.io.cells import Cleaner, decoded
from beam_entropy.io.columns import family, find_column
from beam_entropy.io.diagnostics import Diagnostics, some_of
from beam_entropy.io.formats import FORMATS
from beam_entropy.io.model import PLAIN, FilePiece, Request
from beam_entropy.io.time_column import TimeColumn
from beam_entropy.rows import dates
from beam_entropy.rows.messages import InputError, UsageError

#: A float is exact to 15 digits. A longer whole part, or a leading 0, marks an id, not a number.
NUMBER = r"^[-+]?((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][-+]?\d\d?)?$"

_SAMPLE_CELLS = 2000
_TIME_SAMPLE_CELLS = 200
#: How many different words, such as "-" or "n.a.", may stand among numbers or times.
_MOST_PLACEHOLDERS = 3
#: Among fractions any texts may stand, such as "<0.1", up to this many for each distinct number.
_MOST_STRAYS = 0.1
_TIME_WORDS = re.compile(
    r"(time|stamp|date|epoch)\b|\b(ts|t|at|when|start|end|created|updated|seen|millis)\b"
)
_ID_WORDS = re.compile(r"id\b|\b(key|no|num|number|code|phone|account|ip|seq|offset|bytes|size)\b")
_YEAR_MICROSECONDS = 366 * 86_400 * 10**6

#: False: none. None: the columns with fractions. True: those of whole numbers too. Or their names.
Numbers = bool | Sequence[str] | None


class ColumnTypes(NamedTuple):
    """How to convert columns, by their place in a batch."""

    #: The request by which each column of times is read.
    times: dict[int, Request]
    #: Whether each column of numbers in text has fractions.
    numbers: dict[int, bool]
    #: The columns that hold both booleans and numbers, where Python would take true for 1.
    spelled_booleans: frozenset[int] = frozenset()


def guess_types(plan: ReadPlan, numbers: Numbers, finds_times: bool) -> ColumnTypes:
    """Key columns and the named time column are left alone. Each guess is reported in a note."""
    request, kind = plan.request, FORMATS[plan.sources[0].format]
    if kind.name in PLAIN:
        return ColumnTypes({}, {})
    named = [] if numbers is None or isinstance(numbers, bool) else numbers
    stated = {find_column(name, plan.names, "the input") for name in named}
    times, found, spelled = {}, {}, set()
    for at, sample in list(enumerate(_samples(plan)))[len(request.grouping) :]:
        kinds = set(map(type, sample))
        if bool in kinds and kinds & {int, float}:
            spelled.add(at)
        if at in stated:
            found[at] = bool(_has_fractions(sample, strictly=False))
        elif finds_times and (settled := _time_request(plan, at, sample)):
            times[at] = settled
        elif not kind.is_typed and numbers in (None, True):
            fractions = _has_fractions(sample, strictly=numbers is None)
            # A column that starts empty may hold numbers later. Any text in it stays text.
            if fractions or (numbers and (fractions is not None or not sample)):
                found[at] = bool(fractions)
    if times:
        names = some_of(plan.names[at] for at in times)
        notes.note(f"read as times: {names}; `time` names the one column to read so, or [] none")
    elif finds_times and (option := _time_option(request)):
        raise UsageError(f"`{option}` fits the first cells of no column; name one with `time`")
    if found and numbers is None:
        names = some_of(plan.names[at] for at in found)
        notes.note(f"read as numbers: {names}; `numbers=False` keeps them as text")
    return ColumnTypes(times, found, frozenset(spelled))


def _time_option(request: Request) -> str | None:
    options = ("time_format", "date_order", "year", "timezone")
    return next((name for name in options if getattr(request, name)), None)


def _samples(plan: ReadPlan) -> list[list[Any]]:
    """Each column's first cells that are not missing, in the first, middle and last file."""
    samples: list[list[Any]] = [[] for _ in plan.names]
    request = replace(plan.request, skip_bad_rows=True, keep_bad_rows=False)
    for place in sorted({0, len(plan.sources) // 2, len(plan.sources) - 1}):
        piece = FilePiece(plan.sources[place])
        diagnostics = Diagnostics(piece, request)
        batches = pieces.read(piece, request, diagnostics)
        batch = next((batch for batch in batches if len(batch.columns[0])), None)
        for sample, cells in zip(samples, batch.columns if batch else (), strict=False):
            cells = decoded(Cleaner(request, diagnostics).clean(cells, ""))
            if isinstance(cells, list):
                sample += [cell for cell in cells if cell is not None][:_SAMPLE_CELLS]
            elif family(cells.type) in ("text", "numbers"):
                sample += cells.drop_null()[:_SAMPLE_CELLS].to_pylist()
            elif pa.types.is_timestamp(cells.type) and cells.type.tz is None:
                sample += cells.drop_null()[:1].cast(pa.string()).to_pylist()
    return samples


def _has_fractions(sample: list[Any], strictly: bool) -> bool | None:
    """``None`` if the texts are not numbers, or with ``strictly`` if two of them are one number."""
    texts = pa.array({cell for cell in sample if type(cell) is str and cell.isascii()}, pa.string())
    numbers = texts.filter(pc.match_substring_regex(texts, NUMBER)).to_pylist()
    others = set(map(str, sample)).difference(numbers)
    has_fractions = not all(float(text).is_integer() for text in numbers)
    are_strays = has_fractions and len(others) <= _MOST_STRAYS * len(numbers)
    if not numbers or not (are_strays or _are_placeholders(others)):
        return None
    if strictly and len(set(map(float, numbers))) < len(numbers):
        return None
    return has_fractions


def _are_placeholders(texts: set[str]) -> bool:
    return len(texts) <= _MOST_PLACEHOLDERS and not any(re.search(r"\d", text) for text in texts)


def _time_request(plan: ReadPlan, at: int, sample: list[Any]) -> Request | None:
    """How to read the column as times, if it holds times that ``on_rows`` could misread."""
    request, name = plan.request, plan.names[at]
    cells = [cell for cell in sample if type(cell) in (str, int, float)]
    cells = cells[:: len(cells) // _TIME_SAMPLE_CELLS + 1]
    cells = [cell for cell in cells if re.search(r"\d", str(cell))]
    if not cells:
        return None
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).lower()
    is_named_so = bool(_TIME_WORDS.search(words)) and not words.endswith(" id")
    is_count = all(dates.NUMBER.fullmatch(str(cell).lower()) for cell in cells)
    if is_count and not is_named_so and (_ID_WORDS.search(words) or request.time_format):
        return None
    needs_order = any(dates.readings(str(cell)) and not str(cell)[:4].isdigit() for cell in cells)
    if not (is_count or needs_order or _time_option(request)):
        return None  # Such text is unambiguous, so on_rows can parse it later.

    request = replace(request, keys=(), time=name, skip_bad_rows=True, keep_bad_rows=False)
    sources = [replace(source, fields=(source.fields[at],)) for source in plan.sources]
    diagnostics = Diagnostics(FilePiece(sources[0]), request)
    told: list[str] = []
    # `settle` may read the whole input, so first rule out a column that holds no times.
    if not is_count and not needs_order and not _reads(cells, request, diagnostics):
        return None
    with contextlib.suppress(InputError), notes.sent_to(told.append):
        request = time_guesses.settle(sources, replace(request, year=None) if is_count else request)
    span = _reads(cells, request, diagnostics)
    if not span or (is_count and not is_named_so and span > _YEAR_MICROSECONDS):
        return None
    for text in told:
        notes.note(text)
    return request


def _reads(cells: list[Any], request: Request, diagnostics: Diagnostics) -> int:
    """The microseconds that the cells span, if most are times. If not, 0."""
    in_one_zone = replace(request, timezone=request.timezone or "UTC")
    found, usable = TimeColumn(in_one_zone, diagnostics).read(cells)
    if 2 * usable.sum() <= len(cells):
        return 0
    ends = pc.min_max(found.cast(pa.int64())).as_py()
    return int(ends["max"] - ends["min"] + 1)
