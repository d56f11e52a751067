"""Detecting each file's format, encoding and layout, before the pipeline runs."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from beam_entropy.io import encodings, streams
from beam_entropy.io.formats import FORMATS
from beam_entropy.io.formats.base import Format, Head
from beam_entropy.io.model import FilePiece, Request, SourceFile
from beam_entropy.io.notes import note
from beam_entropy.rows.messages import InputError, UsageError, counted

_BINARY_SUFFIXES = {
    **dict.fromkeys((".parquet", ".pq"), "Parquet"),
    **dict.fromkeys((".arrow", ".arrows", ".feather"), "Arrow"),
    ".avro": "Avro",
}
_MOST_NOTES = 5


def detect_formats(sources: Sequence[SourceFile], request: Request) -> list[SourceFile]:
    """Describe the sources that are not empty, and note what had to be guessed."""
    with ThreadPoolExecutor(8) as pool:  # Remote files take a round trip each.
        results = list(pool.map(lambda source: _describe(source, request), sources))
    described = [source for source, _ in results if source]
    empty = [source.name for source, (found, _) in zip(sources, results, strict=True) if not found]
    if not described:
        raise InputError(f"{empty[0]} is empty" if len(empty) == 1 else "every file is empty")
    _refuse_mixed_formats(described)
    notes = list(dict.fromkeys(text for _, texts in results for text in texts))
    for text in notes[:_MOST_NOTES]:
        note(text)
    if len(notes) > _MOST_NOTES:
        note(f"and {len(notes) - _MOST_NOTES:,} more such notes")
    if empty:
        note(f"passed over {counted(len(empty), 'empty file')}, such as {empty[0]}")
    return described


def _refuse_mixed_formats(sources: Sequence[SourceFile]) -> None:
    names = {FORMATS[source.format].title: source.name for source in sources}
    if len(names) > 1:
        found = " and ".join(f"{name} is {kind}" for kind, name in list(names.items())[:3])
        raise InputError(
            f"{found}; one run reads one format, since their values do not compare alike "
            "(narrow the glob, or pass `input_format`)"
        )


def _describe(source: SourceFile, request: Request) -> tuple[SourceFile | None, list[str]]:
    kind = FORMATS.get(request.input_format or "")
    with streams.reading(source.name):
        as_bytes = request.input_format == "bytes"
        packing = request.compression or streams.find_compression(source, as_bytes)
    source = replace(source, compression=packing)
    with streams.open_piece(FilePiece(source)) as stream:
        start = stream.read(4096)
    if not start:
        return None, []
    head = Head(source, request, "" if as_bytes else streams.format_suffix(source), start)
    binary = (one for one in FORMATS.values() if one.is_binary and one.recognizes(head))
    kind = kind or next(binary, None)
    if not kind or not kind.is_binary:
        head.source = replace(source, encoding=encodings.find_encoding(start, request.encoding))
        encodings.refuse_binary(head.opening, source.name, request.delimiter)
        if not head.opening.strip() and not head.text.strip():
            return None, []
        kind = kind or _text_format(head)
    if unfit := _unfit_options(kind, request):
        takers = dict.fromkeys(one.title for one in FORMATS.values() if unfit[0] in one.options)
        raise UsageError(
            f"`{unfit[0]}` is for {list(takers)[-1]}, and {source.name} is read as {kind.title}"
        )
    head.source = replace(head.source, format=kind.name, is_binary=kind.is_binary)
    return replace(head.source, layout=kind.describe(head)), head.notes


def _text_format(head: Head) -> Format:
    name, table = head.source.name, FORMATS["csv"]
    if title := _BINARY_SUFFIXES.get(head.suffix):
        raise InputError(f"{name} is not {title}; name its format with `input_format`")
    kind = next(one for one in FORMATS.values() if not one.is_binary and one.recognizes(head))
    unfit = _unfit_options(kind, head.request)
    if kind.is_typed or kind.name == "lines" or not unfit or _unfit_options(table, head.request):
        return kind
    head.notes.append(
        f"{name} looks like {kind.title}, and is read as CSV because of `{unfit[0]}`; "
        f"`input_format={kind.name!r}`, in place of the arguments for CSV, names its columns"
    )
    return table


def _unfit_options(kind: Format, request: Request) -> list[str]:
    """The options that would do nothing for this format."""
    given = {
        "delimiter": request.delimiter is not None,
        "header_line": bool(request.header_line),
        "header_line=0": request.header_line == 0,
        "footer_lines": request.footer_lines is not None,
        "escape": request.escapes is not None,
        "records": request.records is not None,
    }
    return [name for name, on in given.items() if on and name not in kind.options]
