"""From the paths, folders, globs and pipes that the user names to files that can be reread."""

import contextlib
import glob
import os
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import IO

from beam_entropy.io.model import SourceFile
from beam_entropy.io.notes import note
from beam_entropy.io.streams import check_scheme, create, is_remote, reading
from beam_entropy.io.table_formats import VersionedTable, table_above, table_among
from beam_entropy.rows.messages import InputError, counted

_BOOKKEEPING = re.compile(r"_(SUCCESS|temporary|(common_|spark_)?metadata|(started|committed)_\w+)")


def find_sources(patterns: Sequence[str], scratch: str) -> list[SourceFile]:
    """Expand the patterns, in order. Pipes are copied to the folder ``scratch``."""
    found: dict[str, SourceFile] = {}
    named: list[SourceFile] = []
    for place, pattern in enumerate(patterns):
        with reading(pattern):
            matched = _match(pattern, f"{scratch}/input-{place}")
            # Files that are named one by one may be just the current ones.
            if [source.name for _, source in matched] == [pattern]:
                named += [source for _, source in matched]
            else:
                _refuse_table(pattern, _table_above([source for _, source in matched]))
            for identity, source in matched:
                if identity in found:
                    note(f"{source.name} is named more than once, and is read once")
                found.setdefault(identity, source)
    if len(named) > 1 and (table := _table_above(named)):
        note(f"{table.root} is {table.title}; files that it has replaced count too, if named")
    return list(found.values())


def _refuse_table(pattern: str, table: VersionedTable | None) -> None:
    if table:
        subject = pattern if pattern == table.root else f"{pattern}: {table.root}"
        raise InputError(
            f"{subject} is {table.title}, whose files keep replaced and deleted rows too; "
            "export the table, or name its current files one by one"
        )


def _table_above(sources: Sequence[SourceFile]) -> VersionedTable | None:
    remote = [source.path for source in sources if is_remote(source.path)]
    local = [source.path for source in sources if not is_remote(source.path)]
    # Each look into a remote folder is a round trip, so only those above two files are searched.
    return table_above([*local, *remote[:1], *remote[-1:]], _names_in)


def _names_in(folder: str) -> list[str]:
    """The names in a folder, whose path ends in a slash. None if it is absent or closed to us."""
    with contextlib.suppress(OSError):
        if is_remote(folder):
            return [PurePath(path).name for path in _remote_sizes(f"{folder}*")]
        return os.listdir(folder)
    return []


def _match(pattern: str, spool: str) -> list[tuple[str, SourceFile]]:
    if pattern == "-":
        return [(pattern, _copy(sys.stdin.buffer, "standard input", spool))]
    if is_remote(pattern):
        return [(source.path, source) for source in _match_remote(pattern)]
    if os.path.exists(pattern) and not os.path.isfile(pattern) and not os.path.isdir(pattern):
        with open(pattern, "rb") as pipe:
            return [(pattern, _copy(pipe, pattern, spool))]
    # A name that exists is never a glob: brackets are common in real names.
    names = [pattern] if os.path.exists(pattern) else _glob(pattern)
    names = [
        file for name in names for file in (_in_folder(name) if os.path.isdir(name) else [name])
    ]
    paths = [os.path.realpath(name) for name in names]
    return [
        (path, SourceFile(path, name, os.path.getsize(name)))
        for path, name in zip(paths, names, strict=True)
    ]


def _glob(pattern: str) -> list[str]:
    matches = glob.glob(os.path.expanduser(pattern), recursive=True)
    matches = [name for name in matches if not _BOOKKEEPING.fullmatch(os.path.basename(name))]
    if not matches:
        cause = "no file matches" if glob.escape(pattern) != pattern else "no such file"
        raise InputError(f"{pattern}: {cause}")
    folders = sorted(filter(os.path.isdir, matches))
    if len(folders) == len(matches):
        return folders
    files = sorted(set(matches).difference(folders))
    if folders and "**" not in pattern:
        note(f"{pattern} also matches folders, such as {folders[0]}, and only its files are read")
    return files


def _in_folder(folder: str) -> list[str]:
    return _data_files(folder, list(_walk(folder, frozenset())))


def _walk(folder: str, above: frozenset[str]) -> Iterator[str]:
    real = os.path.realpath(folder)
    if real in above:  # A link back up.
        return
    for name in os.listdir(folder):
        path = os.path.join(folder, name)
        if not os.path.isdir(path):
            yield path
        elif not name.startswith(".") or name == ".hoodie":
            yield from _walk(path, above | {real})


def _data_files(folder: str, paths: Sequence[str]) -> list[str]:
    """The files of a folder, less hidden ones and the markers and metadata of writers."""
    _refuse_table(folder, table_among(paths, below=folder))
    files: list[str] = []
    unknown: list[str] = []
    for path in sorted(paths):
        parts = PurePath(path.removeprefix(folder)).parts
        if any(part.startswith(".") or _BOOKKEEPING.fullmatch(part) for part in parts):
            continue
        is_aside = any(part.startswith("_") and "=" not in part for part in parts)
        (unknown if is_aside else files).append(path)
    if unknown:
        note(f"passed over {counted(len(unknown), 'file')} with a name such as {unknown[0]}")
    if not files:
        raise InputError(f"{folder} is a folder with no files of data")
    return files


def _match_remote(pattern: str) -> list[SourceFile]:
    check_scheme(pattern)
    sizes = _remote_sizes(pattern)
    paths = sorted(path for path in sizes if not _BOOKKEEPING.fullmatch(PurePath(path).name))
    if not paths:
        folder = pattern.rstrip("/") + "/"
        sizes = _remote_sizes(f"{folder}**")
        if not sizes:
            raise InputError(f"{pattern}: no file matches")
        paths = _data_files(folder, list(sizes))
    return [SourceFile(path, path, sizes[path]) for path in paths]


def _remote_sizes(pattern: str) -> dict[str, int]:
    from apache_beam.io.filesystems import FileSystems

    files = FileSystems.match([pattern])[0].metadata_list
    return {file.path: file.size_in_bytes for file in files if not file.path.endswith("/")}


def _copy(pipe: IO[bytes], name: str, path: str) -> SourceFile:
    with create(path) as copy:
        shutil.copyfileobj(pipe, copy)
        return SourceFile(path, name, copy.tell())
