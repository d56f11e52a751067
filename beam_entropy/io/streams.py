"""Opening files, here or on a Beam file system, and undoing their compression.

Beam's own decompression is not used, since it reads a truncated file as if it were whole.
"""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

import pyarrow as pa

from beam_entropy.io import progress
from beam_entropy.io.model import FilePiece, SourceFile
from beam_entropy.rows.messages import InputError

_SIGNATURES = {
    "gzip": rb"\x1f\x8b\x08",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "lz4": rb"\x04\x22\x4d\x18",
    "zip": rb"PK(\x03\x04|\x05\x06)",
}
_SUFFIXES = {
    ".gz": "gzip",
    ".bz2": "bzip2",
    ".xz": "xz",
    ".lzma": "xz",
    ".zst": "zstd",
    ".zstd": "zstd",
    ".lz4": "lz4",
    ".zip": "zip",
    ".deflate": "deflate",
}
_UNSIGNED_SUFFIXES = (".lzma", ".deflate")


def is_remote(path: str) -> bool:
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", path) is not None


def check_scheme(path: str) -> None:
    from apache_beam.io.filesystems import FileSystems

    try:
        FileSystems.get_filesystem(path)
    except ValueError:
        raise InputError(
            f"{path}: Beam has no file system for this scheme; gs://, s3:// and azfs:// need "
            "apache-beam[gcp], [aws] and [azure], and a download can be piped to standard input"
        ) from None


def open_stored(path: str) -> Any:
    """Open a file's bytes as they are stored."""
    if not is_remote(path):
        return open(path, "rb")
    from apache_beam.io.filesystems import FileSystems

    return FileSystems.open(path, compression_type="uncompressed")


def create(path: str) -> Any:
    if not is_remote(path):
        return open(path, "wb")
    from apache_beam.io.filesystems import FileSystems

    return FileSystems.create(path, compression_type="uncompressed")


@contextlib.contextmanager
def reading(name: str, packing: str = "none") -> Iterator[None]:
    """Turn the failures of a file system, a decompressor or Arrow into a message."""
    try:
        yield
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None)
        if cause or packing == "none":
            raise InputError(f"{name}: {cause or error}") from error
        raise InputError(f"{name}: the {packing} data is cut short or damaged ({error})") from error
    except pa.ArrowException as error:
        raise InputError(f"{name} cannot be read: {error}") from error


def find_compression(source: SourceFile, suffix_must_agree: bool) -> str:
    """Name a file's compression by its first bytes, since names are often wrong or absent."""
    with open_stored(source.path) as stored:
        start = stored.read(16)
    suffix = PurePosixPath(source.name).suffix.lower()
    if suffix in _UNSIGNED_SUFFIXES:
        return _SUFFIXES[suffix]
    found = next((name for name, mark in _SIGNATURES.items() if re.match(mark, start)), "none")
    return "none" if suffix_must_agree and _SUFFIXES.get(suffix) != found else found


def format_suffix(source: SourceFile) -> str:
    """The suffix that tells the format: ``.csv`` for ``a.CSV.gz`` and ``a.csv.1``."""
    name = source.name
    if source.compression == "zip":
        with open_stored(source.path) as stored:
            name = _only_member(zipfile.ZipFile(stored), source).filename
    suffixes = reversed(PurePosixPath(name.lower()).suffixes)
    return next((end for end in suffixes if end not in _SUFFIXES and not end[1:].isdigit()), "")


@contextlib.contextmanager
def open_piece(piece: FilePiece) -> Iterator[Any]:
    """Open the uncompressed bytes of a piece."""
    source = piece.source
    with reading(source.name, source.compression), open_stored(source.path) as stored:
        if piece.start:
            stored.seek(piece.start)
        part = _Part(stored, None if piece.stop is None else piece.stop - piece.start)
        with _decompress(part, source) as stream:
            yield stream


def _decompress(stream: Any, source: SourceFile) -> Any:
    match source.compression:
        case "none":
            return stream
        case "gzip":
            return gzip.GzipFile(fileobj=stream, mode="rb")
        case "bzip2":
            return bz2.BZ2File(stream)
        case "xz":
            return lzma.LZMAFile(stream)
        case "zip":
            archive = zipfile.ZipFile(stream)
            try:
                return archive.open(_only_member(archive, source))
            except RuntimeError as error:  # A password, or a method that Python lacks.
                raise InputError(f"{source.name} cannot be opened here; unzip it first") from error
        case "deflate":
            return pa.CompressedInputStream(stream, "gzip")  # Arrow's gzip takes zlib data too.
    return pa.CompressedInputStream(stream, source.compression)


def _only_member(archive: zipfile.ZipFile, source: SourceFile) -> zipfile.ZipInfo:
    if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
        raise InputError(f"{source.name} is a workbook or an office document; save it as CSV")
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not member.filename.startswith("__MACOSX/")
    ]
    if len(members) != 1:
        raise InputError(
            f"{source.name} holds {len(members):,} files, and a zip file must hold one; unzip it"
        )
    return members[0]


class _Part(io.RawIOBase):
    """The next ``length`` bytes of a stream, counted toward the progress line."""

    def __init__(self, stream: Any, length: int | None) -> None:
        self._stream = stream
        self._left = length

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._left is None

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._stream.seek(offset, whence)
        return int(self._stream.tell())

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(
            len(buffer) if self._left is None else min(len(buffer), self._left)
        )
        if self._left is not None:
            self._left -= len(data)
        buffer[: len(data)] = data
        progress.advance(len(data))
        return len(data)
