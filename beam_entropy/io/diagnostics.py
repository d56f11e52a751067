"""What reading met along the way: bad rows, and the choices that the user should hear of."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from beam_entropy.io.model import CellBatch, FilePiece, Origin, Request
from beam_entropy.io.streams import open_stored
from beam_entropy.rows.messages import InputError, counted, quoted


class NoteCount(NamedTuple):
    """How often something was met, and where first."""

    kind: str
    subject: str  # A column, or nothing.
    times: int
    file: str
    line: int
    detail: str


class BadRow(NamedTuple):
    file: str
    line: int
    reason: str
    text: str


class Diagnostics:
    """The bad rows and notes of one piece. Callers count lines from the start of the piece."""

    def __init__(self, piece: FilePiece, request: Request) -> None:
        self.source = piece.source
        self.counts: dict[tuple[str, str], NoteCount] = {}
        self.bad_rows: list[BadRow] = []
        self._start = piece.start
        self.request = request
        self._rejected = 0
        self._first_fault: tuple[int, str] | None = None

    def count(
        self, kind: str, subject: str = "", times: int = 1, line: int = 0, detail: str = ""
    ) -> None:
        if not times:
            return
        known = self.counts.get((kind, subject))
        if known is None:
            line = line and self._lines_before + line
            known = NoteCount(kind, subject, 0, self.source.name, line, detail)
        self.counts[kind, subject] = known._replace(times=known.times + times)

    def reject(self, origin: Origin, reason: str) -> None:
        """Set a malformed row aside. Unless the user asked for that, ``checked`` then stops."""
        self._rejected += 1
        if not self.request.skip_bad_rows:
            self._first_fault = min(filter(None, (self._first_fault, (origin.line, reason))))
            return
        self.count("bad", line=origin.line, detail=f"{self.place(origin.line)}: {reason}")
        if self.request.keep_bad_rows:
            line = self._lines_before + origin.line
            self.bad_rows.append(BadRow(self.source.name, line, reason, origin.text))

    def checked(self, batches: Iterable[CellBatch]) -> Iterator[CellBatch]:
        """Pass the batches on and count their rows. Stop after the first with a malformed one.

        The stop waits for the end of the batch, since only then is it known whether setting rows
        aside is sound advice.
        """
        rows = counted_rejects = 0
        for batch in batches:
            rows += len(batch.columns[0]) + self._rejected - counted_rejects
            yield batch
            counted_rejects = self._rejected  # Those since the yield are rows of the batch.
            if self._first_fault:
                line, reason = self._first_fault
                advice = "`with_dead_letters()` sets such rows aside"
                if 100 * self._rejected >= self.request.most_bad_percent * rows:
                    advice = f"malformed so far: {self._rejected:,} of {counted(rows, 'row')}"
                raise InputError(f"{self.place(line)}: {reason} ({advice})")
        self.count("rows", times=rows, detail=str(self.request.most_bad_percent))

    def place(self, line: int) -> str:
        noun = "row" if self.source.is_binary else "line"
        return f"{self.source.name}, {noun} {self._lines_before + line}"

    def count_texts(self, kind: str, subject: str, times: int, texts: Iterable[str]) -> None:
        """Count, and keep the spellings met, in this batch and the earlier ones."""
        self.count(kind, subject, times)
        if known := self.counts.get((kind, subject)):
            spellings = sorted({*_details([known]), *map(quoted, texts)})
            self.counts[kind, subject] = known._replace(detail="\n".join(spellings))

    @functools.cached_property
    def _lines_before(self) -> int:
        """Counted only when a message needs it, since it rereads the file up to the piece."""
        if not self._start or self.source.is_binary:
            return 0
        lines, left, last = 0, self._start, b""
        with open_stored(self.source.path) as stored:
            while left and (data := stored.read(min(left, 2**20))):
                lines += data.count(b"\n") + data.count(b"\r") - (last + data).count(b"\r\n")
                left, last = left - len(data), data[-1:]
        return lines


def summarize(counts: Iterable[NoteCount]) -> list[str]:
    """One note for each kind of thing that the pieces met, or an error if too much was bad."""
    kinds: dict[str, list[NoteCount]] = defaultdict(list)
    for one in sorted(counts, key=lambda one: (one.file, one.line, one.subject)):
        kinds[one.kind].append(one)
    _refuse_mostly_bad(kinds["bad"], kinds["rows"])
    numbers = {one.subject for one in kinds["number"]}
    kinds["mixed types"] = [one for one in kinds["text"] if one.subject in numbers]
    kinds["boolean"] = [one for one in kinds["boolean"] if one.subject in numbers]
    kinds["mixed zones"] = kinds["no zone"] if kinds["zone"] else []
    kinds["one row"] = kinds["nested"] if sum(one.times for one in kinds["rows"]) == 1 else []
    wordy = {one.subject for one in kinds["no numbers"]}
    kinds["dash"] = [one for one in kinds["dash"] if one.subject in wordy]
    kinds["placeholder"] = [one for one in kinds["placeholder"] if one.subject not in wordy]
    # `na` replaces the default markers, so the advice must repeat those that were met.
    spellings = _details(kinds["placeholder"] + kinds["dash"] + kinds["marker"])
    na = f"`na=[{', '.join(sorted(set(spellings)))}]`"
    return [_fill(_NOTES[kind], kinds[kind], na) for kind in _NOTES if kinds[kind]]


def _refuse_mostly_bad(bad: list[NoteCount], rows: list[NoteCount]) -> None:
    totals, rejected = Counter[str](), Counter[str]()
    for counter, counts in (totals, rows), (rejected, bad):
        for one in counts:
            counter[one.file] += one.times
    for one in bad:
        count, total = rejected[one.file], totals[one.file]
        if total and 100 * count > float(rows[0].detail) * total:
            advice = "; `max_bad_rows='100%'` measures the rest all the same" * (count < total)
            raise InputError(
                f"too many rows are malformed to set aside, {count:,} of {total:,}; "
                f"the first is {one.detail}{advice}"
            )


def _fill(template: str, counts: list[NoteCount], na: str) -> str:
    total = sum(one.times for one in counts)
    return template.format(
        rows=counted(total, "row"),
        cells=counted(total, "cell"),
        columns=some_of(one.subject for one in counts),
        details=some_of(_details(counts)),
        first=counts[0],
        na=na,
    )


def _details(counts: list[NoteCount]) -> Iterator[str]:
    return (part for one in counts for part in one.detail.split("\n") if part)


def some_of(names: Iterable[str]) -> str:
    distinct = sorted(set(names))
    more = f" and {len(distinct) - 4:,} more" if len(distinct) > 4 else ""
    return ", ".join(distinct[:4]) + more


_NOTES = {
    "bad": "set aside {rows} as malformed; the first is {first.detail}",
    "legacy": "{first.file}, line {first.line} is not UTF-8, and such bytes are read as "
    "Windows-1252; name another code page with `encoding`",
    "blank": "passed over {rows} with every cell empty",
    "marker": "{details} counts as missing in {cells} of {columns}; "
    "if it is a real value, pass `na=''`",
    "placeholder": "{details} counts as a value in {cells} of {columns}, among numbers; "
    "if it means missing, pass {na}",
    "dash": "'-' counts as a value in {cells} of {columns}; if it means missing, pass {na}",
    "zero bytes": "passed over zero (NUL) bytes, as a crash or copytruncate leaves them; the first "
    "are in {first.file}, line {first.line}",
    "kept zero bytes": "{first.file}, line {first.line} has zero (NUL) bytes inside it ({rows} in "
    "all), and they count as part of a value",
    "continued": "passed over the indented lines that continue a message, so it ends at its first "
    "line; the first is {first.file}, line {first.line}",
    "extra cells": "{first.file}, line {first.line} has more cells than the header, the last of "
    "them empty ({rows} in all); if a value there holds the delimiter, the columns after it are "
    "shifted",
    "long quote": "{first.file}, line {first.line}: a quoted cell runs over lines that each look "
    "like a row ({rows} in all); if they are rows, pass `quote='none'`",
    "absent": "{first.file} names other fields above some rows, so {cells} of {columns} count as "
    "missing",
    "words": "left out the words that are in no pair of key=value, such as {first.detail}, "
    "in {rows}; `pattern` reads other shapes",
    "one row": "the input is one row, in which {columns} is one value; a table that is saved by "
    "columns, as by pandas' to_json(), must be saved by records instead",
    "repeats": "'message repeated' stands for several messages in {rows}, and counts as one",
    "assumed zone": "the zone {details} is taken to be that of `timezone`",
    "trimmed": "removed the spaces around {cells} of {columns}; `cells='exact'` keeps them",
    "padded": "kept the spaces around {cells} of {columns}; `cells='tidy'` removes them",
    "gap": "part of the joint value is missing in {rows}, and the gap counts as a value",
    "mixed types": 'there are both numbers and text in {columns}, and 1 and "1" are two values',
    "boolean": "there are both booleans and numbers in {columns}, and true and 1 are one value",
    "respelled": "{columns} is read as numbers, so spellings such as 7 and 7.0 are one value",
    "mixed zones": "some times have a UTC offset and some have none; those are read as UTC "
    "unless `timezone` names their zone",
}
