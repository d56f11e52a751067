"""From the paths, folders, globs and pipes that the user names to files that can be reread."""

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
from beam_entropy.rows.messages import InputError, counted

_BOOKKEEPING = re.compile(r"_(SUCCESS|temporary|(common_|spark_)?metadata|(started|committed)_\w+)")


def find_sources(patterns: Sequence[str], scratch: str) -> list[SourceFile]:
    """Expand the patterns, in order. Pipes are copied to the folder ``scratch``."""
    found: dict[str, SourceFile] = {}
    for place, pattern in enumerate(patterns):
        with reading(pattern):
            for identity, source in _match(pattern, f"{scratch}/input-{place}"):
                if identity in found:
                    note(f"{source.name} is named more than once, and is read once")
                found.setdefault(identity, source)
    return list(found.values())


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
        elif not name.startswith("."):
            yield from _walk(path, above | {real})


def _data_files(folder: str, paths: Sequence[str]) -> list[str]:
    """The files of a folder, less the hidden ones and those in which writers keep their books."""
    files: list[str] = []
    unknown: list[str] = []
    for path in sorted(paths):
        parts = PurePath(path.removeprefix(folder)).parts
        if "_delta_log" in parts:
            raise InputError(
                f"{folder} holds a Delta table, whose files keep deleted rows too; export the table"
            )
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
