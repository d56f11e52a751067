"""Binding the names that the user gave, or every name, to the columns of each file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from beam_entropy.cli.messages import InputError, note, quoted
from beam_entropy.cli.reading import columns, dates, json_lines, parquet, pieces
from beam_entropy.cli.reading.journal import Journal
from beam_entropy.cli.reading.model import PLAIN, Piece, Request, Source


class Job(NamedTuple):
    """Everything that reading needs, settled."""

    request: Request
    sources: list[Source]
    #: The names of a batch's columns: the keys, the time, then the values.
    names: list[str]
    #: Whether each value column stands alone, rather than as part of one joint value.
    is_profile: bool


def bind(sources: Sequence[Source], request: Request) -> Job:
    kind = sources[0].format
    if kind in PLAIN:
        return Job(request, list(sources), [kind], False)
    bound, profiled = (_bind_json if kind == "jsonl" else _bind_tables)(sources, request)
    if not request.values and not profiled:
        raise InputError(f"{sources[0].name} has no column left to profile; name one with --value")
    if request.time is not None and request.time_format is None:
        request = replace(request, date_order=request.date_order or _date_order(bound, request))
    return Job(request, bound, [*request.named, *profiled], not request.values)


def _bind_tables(sources: Sequence[Source], request: Request) -> tuple[list[Source], list[str]]:
    bound: list[Source] = []
    profiled: list[str] = []
    families: dict[str, tuple[str, str]] = {}
    for source in sources:
        types = {} if source.layout else parquet.column_types(source)
        names = source.layout.header if source.layout else [".".join(path) for path in types]
        fields: Sequence[Any] = range(len(names)) if source.layout else list(types)
        hint = _hint(source)
        places = [columns.find_column(name, names, source.name, hint) for name in request.named]
        if not request.values:
            whole = {
                at for at, kind in enumerate(types.values()) if parquet.family(kind) == "struct"
            }
            taken = whole.union(places)
            rest = {name: at for at, name in enumerate(columns.labels(names)) if at not in taken}
            columns.check_column_count(len(rest), source.name)
            profiled = profiled if bound else list(rest)
            places += _same_columns(profiled, rest, sources[0].name, source.name)
        for name, place in zip([*request.named, *profiled], places, strict=True):
            family = parquet.family(types[fields[place]]) if types else "null"
            if family != "null" and name != request.time:
                first, file = families.setdefault(name, (family, source.name))
                if first != family:
                    raise InputError(
                        f"{quoted(name)} holds {first} in {file} and {family} in {source.name}, "
                        "which are never equal; read the files in separate runs"
                    )
        bound.append(replace(source, fields=tuple(fields[place] for place in places)))
    return bound, profiled


def _hint(source: Source) -> str:
    if not source.layout:
        return ""
    if not "".join(source.layout.header).isascii() and source.encoding is None:
        return " (if these look wrong, see --encoding, --delimiter and --header-line)"
    return " (if these look wrong, see --delimiter and --header-line)"


def _same_columns(wanted: list[str], found: dict[str, int], first: str, file: str) -> list[int]:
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
            "name a column that they share with --value"
        )
    return [found[names[matched[name][0]]] for name in wanted]


def _bind_json(sources: Sequence[Source], request: Request) -> tuple[list[Source], list[str]]:
    """A field may first appear on any line, so a file is read until it has shown them all."""
    seen = [_json_names(source, request) for source in sources]
    everywhere: dict[str, bool] = {}
    for names in seen:
        everywhere.update({name: own or everywhere.get(name, False) for name, own in names.items()})
    where = sources[0].name if len(sources) == 1 else "the input"
    if not everywhere:
        raise InputError(f"{where} has no JSON object with a field in it")
    for name in request.named:
        if not columns.matches(name, list(everywhere)):
            raise columns.unknown_column(name, list(everywhere), where)
        lacking = [
            source.name
            for source, names in zip(sources, seen, strict=True)
            if not columns.matches(name, list(names))
        ]
        if lacking:
            note(
                f"{quoted(name)} is in no line of {len(lacking):,} of the files, "
                f"such as {lacking[0]}"
            )

    fields = [
        [_json_field(name, list(names), source.name) for name in request.named]
        for source, names in zip(sources, seen, strict=True)
    ]
    profiled = []
    if not request.values:
        columns.check_column_count(len(everywhere), where)
        taken = {name for names in fields for name in names}
        parents = {name[: dot.start()] for name in everywhere for dot in re.finditer(r"\.", name)}
        profiled = [name for name, own in everywhere.items() if own or name not in parents]
        profiled = [name for name in profiled if name not in taken]
    return [
        replace(source, fields=(*named, *profiled))
        for source, named in zip(sources, fields, strict=True)
    ], profiled


def _json_names(source: Source, request: Request) -> dict[str, bool]:
    names: dict[str, bool] = {}
    piece = Piece(source)
    for records, _ in json_lines.read_records(piece, Journal(piece, _quietly(request))):
        for record in records:
            json_lines.add_names(record, names)
        if not request.values:
            columns.check_column_count(len(names), source.name)
        elif all(columns.matches(name, list(names)) for name in request.named):
            break
        elif len(names) > columns.MAX_COLUMNS:  # Keys that are data must not fill the memory.
            listed = list(names)
            kept = {at for name in request.named for at in columns.matches(name, listed)}
            names = {listed[at]: True for at in sorted(kept.union(range(columns.MAX_COLUMNS)))}
    return names


def _json_field(wanted: str, names: list[str], file: str) -> str:
    found = [names[place] for place in columns.matches(wanted, names)]
    if len(found) > 1 and wanted not in found:
        choices = " or ".join(map(quoted, found[:5]))
        raise InputError(f"in {file}, {quoted(wanted)} could be {choices}; spell it exactly")
    return found[0] if len(found) == 1 else wanted


def _quietly(request: Request) -> Request:
    return replace(request, keep_bad_rows=False)


def _date_order(sources: Sequence[Source], request: Request) -> str | None:
    """Read on until some date, such as 31/01/2024, leaves only one order of day and month."""
    possible = set(dates.ORDERS)
    for source, texts in _time_texts(sources, request):
        _refuse_hour_stamps(texts, source)
        found = {text: dates.readings(text) for text in texts if not text.strip()[:4].isdigit()}
        if not any(found.values()):
            return None
        for text, orders in found.items():
            possible = possible & set(orders) or possible
            if len(possible) == 1:
                order = possible.pop()
                note(
                    f"dates are read {dates.ORDERS[order]}, as {quoted(text)} in {source.name} "
                    "must be; --date-order sets the order"
                )
                return order
    return None


def _time_texts(sources: Sequence[Source], request: Request) -> Iterator[tuple[Source, list[str]]]:
    for source in sources:
        piece = Piece(replace(source, fields=(source.fields[len(request.keys)],)))
        for batch in pieces.read(
            piece, replace(request, keys=()), Journal(piece, _quietly(request))
        ):
            cells = batch.columns[0]
            if not isinstance(cells, list):
                if hasattr(cells, "dictionary"):
                    cells = cells.dictionary_decode()
                if parquet.family(cells.type) not in ("text", "numbers"):
                    return
                cells = cells.unique().to_pylist()
            if texts := [str(cell) for cell in cells if cell]:
                yield source, texts


def _refuse_hour_stamps(texts: Sequence[str], source: Source) -> None:
    hour_stamp = re.compile(r"20[0-3]\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])")
    if all(hour_stamp.fullmatch(text.strip()) for text in texts):
        raise InputError(
            f"{source.name}: the time {texts[0]} is ambiguous; pass --time-format '%Y%m%d%H' "
            "for a date and an hour, or --time-format seconds for an epoch time"
        )
