"""A table saved in any usual way gives the result of the clean file."""

import bz2
import gzip
import io
import lzma
import unicodedata
import zipfile
import zlib

import pyarrow as pa
import pytest

from tests.cli.support import assert_measures, estimate, write

CLEAN = """home city,item,price
Zürich,tea,1.5
Köln,"tea, green",2.5
Zürich,"two
lines",4.5
Köln,"say ""hi"" now",2.5
Zürich,tea,7.5
Köln,crème,2.5
Zürich,crème,1.5
"""
HEADER, BODY = CLEAN.split("\n", 1)
ITEMS = {"Köln": "abc", "Zürich": "aabc"}


def separated(delimiter):
    return CLEAN.replace(",", delimiter).replace(f"tea{delimiter} ", "tea, ")


def zipped(*names):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, CLEAN)
    return data.getvalue()


ENCODINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "excel unicode text": separated("\t").replace("\n", "\r\n").encode("utf-16"),
    "cp1252": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("ü".encode(), b"\xfc", 1),
    "decomposed accents": CLEAN.replace("ü", unicodedata.normalize("NFD", "ü"), 1),
}
DELIMITERS = {
    "semicolons": separated(";"),
    "decimal commas": separated(";").replace(".", ","),
    "tabs": separated("\t"),
    "pipes": separated("|"),
    "sep line": "sep=;\n" + separated(";"),
}
ROWS = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final line end": CLEAN.rstrip(),
    "blank rows": "\n" + CLEAN.replace("1.5\n", "1.5\n\n  \n,,\n"),
    "separator rows": CLEAN + ",,\n,,\n",
    "trailing separator": CLEAN.replace("5\n", "5,\n").replace("price", "price,"),
    "trailing separator below the header": CLEAN.replace("5\n", "5,\n"),
    "space after separator": separated(", "),
}
HEADERS = {
    "title": "Sales, by city\n\n" + CLEAN,
    "padded title": "Sales;;\n;;\n" + separated(";"),
    "comments": "# Exported: 2024-01-31\n# By: export\n" + CLEAN,
    "group names": "Where,What,\n" + CLEAN,
    "units": f"{HEADER}\n,,EUR\n{BODY}",
    "header in capitals": f"{HEADER.upper()}\n{BODY}",
    "header with spaces": f" home_city , Item ,price\n{BODY}",
}
COMPRESSIONS = {
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two members": gzip.compress(CLEAN[:30].encode()) + gzip.compress(CLEAN[30:].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "lz4": pa.compress(CLEAN.encode(), "lz4", asbytes=True),
    "zip": zipped("a.csv", "__MACOSX/._a.csv"),
}
FORMS = ENCODINGS | DELIMITERS | ROWS | HEADERS | COMPRESSIONS


def assert_clean(outcome, copies=1):
    assert [row["key"] for row in outcome.rows] == list(ITEMS)
    for row in outcome.rows:
        assert_measures(row, ITEMS[row["key"]] * copies)


@pytest.mark.parametrize(
    "forms",
    [ENCODINGS, DELIMITERS, ROWS, HEADERS, COMPRESSIONS],
    ids=["encodings", "delimiters", "rows", "headers", "compressions"],
)
def test_forms_read_as_the_clean_file(forms):
    """Read together, the forms must also agree on each value, or the entropy would rise."""
    files = [write(f"{form}.csv", FORMS[form]) for form in {"clean": CLEAN} | forms]
    assert_clean(estimate(*files, "--key", "home city", "--value", "item"), len(files))


def test_header_is_found_with_no_names_to_go_by():
    files = [write(f"{form}.csv", content) for form, content in FORMS.items()]
    assert [(row["column"], row["samples"]) for row in estimate(*files).rows] == [
        (name, 7 * len(files)) for name in HEADER.split(",")
    ]


def test_guesses_are_told_with_their_flags():
    content = ("Sales\n" + FORMS["units"]).encode("cp1252")
    notes = estimate(write("a.csv", content), "--value", "item").err
    assert "line 2 is read as the header" in notes
    assert "line 3, ',,EUR', is read as units" in notes
    assert "line 4 is not UTF-8" in notes
    assert "--encoding" in notes


def test_header_line_turns_guessing_off():
    outcome = estimate(write("a.csv", FORMS["units"]), "--value=price", "--header-line=1")
    assert (outcome.row["samples"], outcome.err) == (8, "")


@pytest.mark.parametrize(("encoding", "words"), [("cp1251", "да нет"), ("shift_jis", "表 ソ")])
def test_other_code_pages_give_the_same_numbers_and_a_flag_gives_the_labels(encoding, words):
    yes, no = words.split()
    write("a.csv", f"k,v\n{yes},{yes}\n{yes},{no}\n{yes},{no}\n".encode(encoding))
    assert_measures(estimate("a.csv", "--key=k", "--value=v").row, "abb")
    assert estimate("a.csv", "--key=k", "--value=v", "--encoding", encoding).row["key"] == yes


def test_legacy_bytes_long_after_the_start():
    content = "v,w\n" + f"café,{'x' * 1000}\n" * 2200
    outcome = estimate(write("a.csv", content.encode() + b"caf\xe9,x\ncaf\xe8,x\n"), "--value=v")
    assert_measures(outcome.row, "a" * 2201 + "b")
    assert "a.csv, line 2202 is not UTF-8" in outcome.err


@pytest.mark.parametrize(
    ("content", "flags"),
    [(b"v\na\n\xff\n", ["--encoding=utf-8"]), ("v\na\n".encode("utf-16") + b"x", [])],
)
def test_bytes_that_a_stated_encoding_forbids(content, flags):
    estimate(write("a.csv", content), *flags).assert_refused("a.csv, line 3", "--encoding")


def test_deflate_goes_by_its_suffix():
    name = write("a.csv.deflate", zlib.compress(CLEAN.encode()))
    assert_clean(estimate(name, "--key", "home city", "--value", "item"))


@pytest.mark.parametrize("form", ["gzip", "bzip2", "xz", "zstd", "lz4", "zip"])
def test_truncated_compressed_file_is_refused(form):
    estimate(write("a.csv", FORMS[form][:-3])).assert_refused("a.csv", "cut short")


def test_truncation_long_after_the_start_is_refused():
    content = gzip.compress(b"v,w\n" + (b"a," + b"x" * 1000 + b"\n") * 4000)
    estimate(write("a.csv.gz", content[:-20])).assert_refused("a.csv.gz", "cut short")


def test_archives_that_are_not_one_table():
    estimate(write("a.zip", zipped("a.csv", "b.csv"))).assert_refused("holds 2 files")
    estimate(write("a.xlsx", zipped("[Content_Types].xml"))).assert_refused("save it as CSV")
