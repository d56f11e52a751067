"""Knowing the folders of Delta, Hudi, Iceberg and Paimon tables.

Such a folder keeps the files of every version of its table, and only the table's own log says
which are current. Read as plain files, it would count deleted and replaced rows too.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple


class TableFormat(NamedTuple):
    title: str
    folder: str  # In the table's own, for its log.
    file: str  # A pattern for a name in that folder.


class VersionedTable(NamedTuple):
    title: str
    root: str


_FORMATS = (
    TableFormat("a Delta table", "_delta_log", ".+"),
    TableFormat("a Hudi table", ".hoodie", ".+"),
    TableFormat("an Iceberg table", "metadata", r"(v\d+|\d+-[\w-]+)(\.gz)?\.metadata\.json(\.gz)?"),
    TableFormat("a Paimon table", "snapshot", r"snapshot-\d+"),
)
_DATA_SUFFIXES = (".parquet", ".avro", ".orc")


def table_among(paths: Iterable[str], below: str) -> VersionedTable | None:
    """The table whose log is among the files of the folder ``below``, and is not that folder."""
    signs = {one: re.compile(rf"(?:^|/){re.escape(one.folder)}/{one.file}$") for one in _FORMATS}
    for path in paths:
        inside = path.removeprefix(below).replace("\\", "/")
        for one, sign in signs.items():
            if found := sign.search(inside):
                return VersionedTable(one.title, below + inside[: found.start()])
    return None


def table_above(
    paths: Iterable[str], names_in: Callable[[str], Iterable[str]]
) -> VersionedTable | None:
    """The table that one of these files of data lies in. ``names_in`` lists a folder, if it can."""
    data = (path.replace("\\", "/") for path in paths if path.endswith(_DATA_SUFFIXES))
    for root in dict.fromkeys(folder for path in data for folder in _folders_above(path)):
        for one in _FORMATS:
            if any(re.fullmatch(one.file, name) for name in names_in(f"{root}/{one.folder}")):
                return VersionedTable(one.title, root)
    return None


def _folders_above(path: str) -> Iterator[str]:
    while (path := path.rpartition("/")[0]) and not path.endswith("/"):
        yield path
