"""Knowing the folders of Delta, Hudi, Iceberg and Paimon tables.

Such a folder keeps the files of every version of its table, and only the table's own log says
which are current. Read as plain files, it would count deleted and replaced rows too.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple


class TableFormat(NamedTuple):
    title: str
    folder: str  # The subfolder that holds the table's log, with its slash.
    file: str  # A pattern for a name in that folder.


class VersionedTable(NamedTuple):
    title: str
    root: str


_ICEBERG_FILE = (
    r"((v?\d+|[0-9a-f]+-[\w-]+)(\.gz)?\.metadata\.json(\.gz)?|version-hint\.text|snap-\d.*\.avro)"
)
_FORMATS = (
    TableFormat("a Delta table", "_delta_log/", ".+"),
    TableFormat("a Hudi table", ".hoodie/", ".+"),
    TableFormat("part of a Hudi table", "", r"\.hoodie_partition_metadata.*"),
    TableFormat("an Iceberg table", "metadata/", _ICEBERG_FILE),
    TableFormat("a Paimon table", "snapshot/", r"snapshot-\d+"),
)
_DATA_SUFFIXES = (".parquet", ".avro", ".orc")


def table_among(paths: Iterable[str], below: str) -> VersionedTable | None:
    """A table in the folder ``below``, or the folder itself, going by the paths of its files."""
    inside = [path.removeprefix(below).replace("\\", "/") for path in paths]
    for one in _FORMATS:
        sign = re.compile(rf"(?:^|/){re.escape(one.folder)}{one.file}$")
        for found in filter(None, map(sign.search, inside)):
            return VersionedTable(one.title, below + found.string[: found.start()])
    return None


def table_above(
    paths: Iterable[str], names_in: Callable[[str], Iterable[str]]
) -> VersionedTable | None:
    """The table that one of these files of data lies in. ``names_in`` lists a folder, if it can."""
    data = (path.replace("\\", "/") for path in paths if path.endswith(_DATA_SUFFIXES))
    roots = dict.fromkeys(folder for path in data for folder in _folders_above(path))
    for one in _FORMATS:
        # A mark that is in no subfolder would take a listing of every folder above the files.
        for root in roots if one.folder else ():
            if any(re.fullmatch(one.file, name) for name in names_in(f"{root}/{one.folder}")):
                return VersionedTable(one.title, root)
    return None


def _folders_above(path: str) -> Iterator[str]:
    while (path := path.rpartition("/")[0]) and not path.endswith("/"):
        yield path
