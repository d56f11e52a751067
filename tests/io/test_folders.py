import os

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.cli.support import write
from tests.io.direct import read, refusal


@pytest.mark.parametrize("content", ["v\n{}\n", '{{"v": "{}"}}\n'], ids=["csv", "jsonl"])
def test_folder_is_read_whole_and_its_names_are_columns(content):
    suffix = "csv" if content[0] == "v" else "jsonl"
    folders = ["day=2024-03-01/at=10%3A30", "day=2024-03-02/at=__HIVE_DEFAULT_PARTITION__"]
    for folder, value in zip(folders, "ab", strict=True):
        write(f"t/site=x/{folder}/part.{suffix}", content.format(value))
    for name in ["_SUCCESS", ".part.crc", ".git/config", "_temporary/0/part", "_committed_1"]:
        write(f"t/{name}", "junk\n")
    os.symlink("..", "t/site=x/loop")
    found = read("t")
    days = ["2024-03-01", "2024-03-02"]
    assert found.columns == {"v": ["a", "b"], "day": days, "at": ["10:30", None]}
    assert found.notes == ""
    assert read("t/*", "--key=day", "--value=site").cells == ["x", "x"]
    timed = read("t/*/*-01", "--time=day", "--time=at", "--window=1h", "--value=v")
    assert timed.columns == {"day": ["2024-03-01T10:30:00+00:00"], "v": ["a"]}


@pytest.mark.parametrize(("name", "content"), [("a.csv", "day\nown\n"), ("a", '{"day": "own"}')])
def test_a_files_own_column_wins(name, content):
    for day in "12":
        write(f"t/day={day}/{name}", content)
    assert read("t").columns == read("t", "--value=day").columns == {"day": ["own", "own"]}


def test_what_is_passed_over_is_told():
    for name in ["t/a.csv", "t/_b.csv", "t/old/c.csv"]:
        write(name, "v\n1\n")
    found = read("t")
    assert found.cells == ["1", "1"]
    assert "t/_b.csv" in found.notes
    assert "folders, such as t/old" in read("t/*").notes


def test_delta_table_is_refused():
    write("t/a.csv", "v\n1\n")
    write("t/_delta_log/0.json", "{}")
    assert "deleted rows" in refusal("t")


@pytest.mark.parametrize(
    ("title", "log"),
    [
        ("Delta", "_delta_log/0.json"),
        ("Hudi", ".hoodie/hoodie.properties"),
        ("Iceberg", "metadata/v3.metadata.json"),
        ("Iceberg", "metadata/00001-5f0c-77aa.gz.metadata.json"),
        ("Iceberg", "metadata/version-hint.text"),
        ("Paimon", "snapshot/snapshot-1"),
    ],
)
def test_table_with_versions_is_refused_from_above_and_from_within(title, log):
    write(f"lake/t/{log}", "{}")
    files = [write(f"lake/t/data/day=1/{name}.parquet", "") for name in "ab"]
    for name in files:
        pq.write_table(pa.table({"v": [1]}), name)
    for pattern in ["lake", "lake/t", "lake/t/data/day=1", "lake/t/*/*/*.parquet", "lake/**"]:
        assert f"t is a{'n' * (title[0] == 'I')} {title} table" in refusal(pattern)
    assert read(files[0]).notes == ""
    assert title in read(*files).notes


def test_partition_that_was_copied_out_of_a_hudi_table():
    write("t/day=1/.hoodie_partition_metadata", "")
    write("t/day=1/a.csv", "v\n1\n")
    assert "part of a Hudi table" in refusal("t")


def test_folder_that_only_has_a_name_of_such_a_table():
    write("t/metadata/notes.metadata.json", "{}")
    write("t/data/a.parquet", "")
    pq.write_table(pa.table({"v": [1]}), "t/data/a.parquet")
    assert read("t/data").cells == [1]
