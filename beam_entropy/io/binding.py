"""Binding the names that the user gave, or every name, to the columns of each file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from beam_entropy.io import columns, time_guesses
from beam_entropy.io.formats import FORMATS
from beam_entropy.io.formats.base import Column
from beam_entropy.io.model import PLAIN, CsvLayout, Joined, Request, SourceFile
from beam_entropy.io.notes import note
from beam_entropy.rows.messages import InputError, quoted


class ReadPlan(NamedTuple):
    """Everything that reading needs, settled."""

    request: Request
    sources: list[SourceFile]
    #: The names of a batch's columns: the keys, the time, then the values.
    names: list[str]
    #: Whether each value column stands alone, rather than as part of one joint value.
    is_profile: bool


#: For each source, a column for each name that the user gave, then one for each that is profiled.
_Chosen = list[list[Column]]


def bind(sources: Sequence[SourceFile], request: Request) -> ReadPlan:
    kind = FORMATS[sources[0].format]
    if kind.name in PLAIN:
        return ReadPlan(request, list(sources), [kind.name], False)
    offered = [FORMATS[source.format].columns(source, request) for source in sources]
    chosen, profiled = (_bind_tables if kind.is_table else _bind_records)(sources, offered, request)
    for name in _partitions_to_profile(sources, offered, request):
        profiled.append(name)
        for source, found in zip(sources, chosen, strict=True):
            found.append(Column(name, source.partitions[name]))
    if not request.values and not profiled:
        raise InputError(f"{sources[0].name} has no column left to profile; name one with `value`")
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


def _partitions_to_profile(
    sources: Sequence[SourceFile], offered: Sequence[Sequence[Column]], request: Request
) -> list[str]:
    """Those that every file has, and that tell some files apart."""
    if request.values:
        return []
    taken = [*request.wanted, *{column.name for found in offered for column in found}]
    return [
        name
        for name in sources[0].partitions
        if None not in (values := {source.partitions.get(name) for source in sources})
        and len(values) > 1
        and not columns.matches(name, taken)
    ]


def _bind_tables(
    sources: Sequence[SourceFile], offered: Sequence[Sequence[Column]], request: Request
) -> tuple[_Chosen, list[str]]:
    chosen: _Chosen = []
    profiled: list[str] = []
    families: dict[str, tuple[str, str]] = {}
    for source, own in zip(sources, offered, strict=True):
        names = [column.name for column in own]
        found = [
            _partition(name, source, names)
            or own[columns.find_column(name, names, source.name, _hint(source))]
            for name in request.wanted
        ]
        if not request.values:
            labelled = zip(columns.labels(names), own, strict=True)
            rest = {name: one for name, one in labelled if one.is_profiled and one not in found}
            columns.check_column_count(len(rest), source.name)
            profiled = profiled if chosen else list(rest)
            found += _same_columns(profiled, rest, sources[0].name, source.name)
        for name, column in zip([*request.wanted, *profiled], found, strict=True):
            if column.family != "null" and name not in (request.time, *request.rest_of_time):
                first, file = families.setdefault(name, (column.family, source.name))
                if first != column.family:
                    raise InputError(
                        f"{quoted(name)} holds {first} in {file} and {column.family} in "
                        f"{source.name}, which are never equal; read the files in separate runs"
                    )
        chosen.append(found)
    return chosen, profiled


def _hint(source: SourceFile) -> str:
    if not isinstance(source.layout, CsvLayout):
        return _partition_hint(source)
    if not "".join(source.layout.header).isascii() and source.encoding is None:
        return " (if these look wrong, see `encoding`, `delimiter` and `header_line`)"
    return " (if these look wrong, see `delimiter`, `header_line` and `pattern`)"


def _partition_hint(source: SourceFile) -> str:
    names = ", ".join(map(quoted, source.partitions))
    return names and f", and its folders give {names}"


def _same_columns(
    wanted: list[str], found: dict[str, Column], first: str, file: str
) -> list[Column]:
    names = list(found)
    matched = {
        name: columns.matches(name, names) if name not in found else [names.index(name)]
        for name in wanted
    }
    used = {at[0] for at in matched.values() if len(at) == 1}
    odd = [name for name, at in matched.items() if len(at) != 1]
    odd += [name for at, name in enumerate(names) if at not in used]
    if odd or len(names) != len(wanted):
        example = f", such as {quoted(odd[0])}" if odd else ""
        raise InputError(
            f"{first} and {file} have different columns{example}; "
            "name a column that they share with `value`"
        )
    return [found[names[matched[name][0]]] for name in wanted]


def _bind_records(
    sources: Sequence[SourceFile], offered: Sequence[Sequence[Column]], request: Request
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
