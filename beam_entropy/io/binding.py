"""Binding the names that the user gave, or every name, to the columns of each file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from beam_entropy.io import columns, time_guesses
from beam_entropy.io.diagnostics import some_of
from beam_entropy.io.formats import FORMATS
from beam_entropy.io.formats.base import Column
from beam_entropy.io.model import PLAIN, Constant, CsvLayout, Joined, Request, SourceFile
from beam_entropy.io.notes import note
from beam_entropy.rows.messages import InputError, quoted


class ReadPlan(NamedTuple):
    """The checked options, and where each column is in each file."""

    request: Request
    sources: list[SourceFile]
    #: The names of a batch's columns: the keys, the time, then the values.
    names: list[str]
    #: Whether each value column stands alone, rather than as part of one joint value.
    is_profile: bool


#: For each source, a column for each name that the user gave, then one for each that is profiled.
_Chosen = list[list[Column]]
_Offered = Sequence[Sequence[Column]]
_ABSENT = Constant(None)


def bind(sources: Sequence[SourceFile], request: Request, every_column: bool = False) -> ReadPlan:
    """With no values named, the files must share their columns, unless ``every_column``.

    Then a column that a file lacks is missing there, and every folder's column is read too.
    """
    kind = FORMATS[sources[0].format]
    if kind.name in PLAIN:
        return ReadPlan(request, list(sources), [kind.name], False)
    offered = [FORMATS[source.format].columns(source, request) for source in sources]
    if kind.is_table:
        chosen, profiled = _bind_tables(sources, offered, request, every_column)
    else:
        chosen, profiled = _bind_records(sources, offered, request)
    for name in _folder_columns(sources, offered, request, every_column):
        profiled.append(name)
        for source, found in zip(sources, chosen, strict=True):
            found.append(Column(name, source.partitions.get(name, _ABSENT)))
    if not (request.values or profiled or (every_column and request.time)):
        raise InputError(
            f"{sources[0].name} has no column left to profile; name one with `columns`"
        )
    bound = [
        replace(source, fields=_fields(found, request))
        for source, found in zip(sources, chosen, strict=True)
    ]
    if request.time is not None:
        request = time_guesses.settle(bound, request)
    return ReadPlan(request, bound, [*request.named, *profiled], not request.values)


def _fields(chosen: list[Column], request: Request) -> tuple[Any, ...]:
    """The fields of a batch, in which the parts of the time are one column."""
    named, wanted, time = len(request.named), len(request.wanted), len(request.keys)
    fields = [column.field for column in chosen[:named] + chosen[wanted:]]
    if request.time is not None:
        parts = [chosen[time], *chosen[named:wanted]]
        rest = [] if parts[-1].rest_of_time is None else [parts[-1].rest_of_time]
        if rest and not re.search("%[zp]", request.time_format or "%z"):
            rest = []
            if not request.timezone:
                note(
                    "the column after the time holds its offset, or AM and PM, and `time_format` "
                    "leaves that out; to read it, leave out `time_format`"
                )
        if rest or len(parts) > 1:
            fields[time] = Joined((*(part.field for part in parts), *rest))
    return tuple(fields)


def _partition(name: str, source: SourceFile, names: Sequence[str]) -> Column | None:
    """The column that a folder's name gives, unless the file has one of its own."""
    constant = source.partition_named(name)
    return Column(name, constant) if constant and not columns.matches(name, names) else None


def _folder_columns(
    sources: Sequence[SourceFile], offered: _Offered, request: Request, every_column: bool
) -> list[str]:
    """The columns from folders' names. A profile takes those in every path that also vary."""
    if request.values:
        return []
    taken = [*request.wanted, *{column.name for found in offered for column in found}]
    partitions = [source.partitions for source in sources]
    names = dict.fromkeys(name for own in partitions for name in own)
    values = {name: {own.get(name) for own in partitions} for name in names}
    return [
        name
        for name, found in values.items()
        if (every_column or (None not in found and len(found) > 1))
        and not columns.matches(name, taken)
    ]


def _bind_tables(
    sources: Sequence[SourceFile], offered: _Offered, request: Request, every_column: bool
) -> tuple[_Chosen, list[str]]:
    chosen: _Chosen = []
    others: list[dict[str, Column]] = []
    for source, own in zip(sources, offered, strict=True):
        names = [column.name for column in own]
        found = [
            _partition(name, source, names)
            or own[columns.find_column(name, names, source.name, _hint(source))]
            for name in request.wanted
        ]
        labelled = () if request.values else zip(columns.labels(names), own, strict=True)
        rest = {name: one for name, one in labelled if one.is_profiled and one not in found}
        columns.check_column_count(len(rest), source.name)
        chosen.append(found)
        others.append(rest)
    profiled = _all_names(others) if every_column else list(others[0])
    lacking: dict[str, str] = {}
    for source, found, rest in zip(sources, chosen, others, strict=True):
        matched = _matched(profiled, rest)
        if not every_column:
            _check_same_columns(profiled, matched, rest, f"{sources[0].name} and {source.name}")
        for name, column in zip(profiled, matched, strict=True):
            if not (column := column or _partition(name, source, ())):
                lacking.setdefault(name, source.name)
            found.append(column or Column(name, _ABSENT))
    for name, file in list(lacking.items())[:1]:
        note(
            f"the files differ in their columns: {some_of(lacking)} counts as missing where it is "
            f"absent, as {quoted(name)} is in {file}"
        )
    for message in _type_conflicts(sources, chosen, [*request.wanted, *profiled], request):
        if request.values or not every_column:
            raise InputError(f"{message}; read the files in separate runs")
        note(message)
    return chosen, profiled


def _type_conflicts(
    sources: Sequence[SourceFile], chosen: _Chosen, names: Sequence[str], request: Request
) -> Iterator[str]:
    for name, in_each in zip(names, zip(*chosen, strict=True), strict=True):
        files: dict[str, str] = {}
        for source, column in zip(sources, in_each, strict=True):
            if column.family != "null":
                files.setdefault(column.family, source.name)
        if len(files) > 1 and name not in (request.time, *request.rest_of_time):
            first, second, *_ = (f"{family} in {file}" for family, file in files.items())
            yield f"{quoted(name)} holds {first} and {second}, which are never equal"


def _hint(source: SourceFile) -> str:
    if not isinstance(source.layout, CsvLayout):
        return _partition_hint(source)
    if not "".join(source.layout.header).isascii() and source.encoding is None:
        return " (if these look wrong, see `encoding`, `delimiter` and `header_line`)"
    return " (if these look wrong, see `delimiter`, `header_line` and `pattern`)"


def _partition_hint(source: SourceFile) -> str:
    names = ", ".join(map(quoted, source.partitions))
    return names and f", and its folders give {names}"


def _all_names(files: Sequence[dict[str, Column]]) -> list[str]:
    """The columns of any of the files, each as the first file that has it spells it."""
    names: list[str] = []
    for own in files:
        known = set(_matched(names, own))
        names += [name for name, column in own.items() if column not in known]
        columns.check_column_count(len(names), "the input")
    return names


def _matched(wanted: Sequence[str], own: dict[str, Column]) -> list[Column | None]:
    """A file's column for each name: of that name, or else the one that is spelled much like it."""
    spare = dict(own)
    found = [spare.pop(name, None) for name in wanted]
    for at, name in enumerate(wanted):
        if not found[at] and len(places := columns.matches(name, names := list(spare))) == 1:
            found[at] = spare.pop(names[places[0]])
    return found


def _check_same_columns(
    wanted: Sequence[str], matched: Sequence[Column | None], own: dict[str, Column], files: str
) -> None:
    odd = [name for name, column in zip(wanted, matched, strict=True) if not column]
    used = set(matched)
    if odd := odd + [name for name, column in own.items() if column not in used]:
        raise InputError(
            f"{files} have different columns, such as {quoted(odd[0])}; "
            "name a column that they share with `columns`"
        )


def _bind_records(
    sources: Sequence[SourceFile], offered: _Offered, request: Request
) -> tuple[_Chosen, list[str]]:
    everywhere: dict[str, bool] = {}
    for column in (column for own in offered for column in own):
        everywhere[column.name] = column.is_profiled or everywhere.get(column.name, False)
    where = sources[0].name if len(sources) == 1 else "the input"
    if not everywhere:
        raise InputError(f"{where} has no row with a field in it")
    chosen: _Chosen = [[] for _ in sources]
    for name in request.wanted:
        found = [_record_field(name, *pair) for pair in zip(sources, offered, strict=True)]
        lacking = [source.name for source, one in zip(sources, found, strict=True) if not one]
        if not any(found):
            raise columns.unknown_column(name, list(everywhere), where)
        if lacking:
            note(
                f"{quoted(name)} is in no row of {len(lacking):,} of the files, "
                f"such as {lacking[0]}"
            )
        for own, one in zip(chosen, found, strict=True):
            own.append(one or Column(name, name))
    if request.values:
        return chosen, []

    columns.check_column_count(len(everywhere), where)
    taken = {column.name for own in chosen for column in own}
    parents = {name[: dot.start()] for name in everywhere for dot in re.finditer(r"\.", name)}
    profiled = [name for name, own in everywhere.items() if own or name not in parents]
    profiled = [name for name in profiled if name not in taken]
    return [own + [Column(name, name) for name in profiled] for own in chosen], profiled


def _record_field(wanted: str, source: SourceFile, own: Sequence[Column]) -> Column | None:
    names = [column.name for column in own]
    found = {names[place]: own[place] for place in columns.matches(wanted, names)}
    if len(found) > 1 and wanted not in found:
        choices = " or ".join(map(quoted, list(found)[:5]))
        raise InputError(f"in {source.name}, {quoted(wanted)} could be {choices}; spell it exactly")
    return found.get(wanted) or next(iter(found.values()), _partition(wanted, source, names))
