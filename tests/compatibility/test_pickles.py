"""Rows wait in a user's later steps too, so a savepoint holds them as a release coded them."""

import datetime as dt

import apache_beam as beam

from tests.examples import ROOT


def test_a_flat_row_of_the_second_release_opens():
    data = (ROOT / "tests/fixtures/flat-row-45e0ffe.bin").read_bytes()
    assert b"beam_entropy.transforms.rows.flat" in data
    row = beam.coders.FastPrimitivesCoder().decode(data)
    assert (row.day, row.samples) == (dt.date(2024, 1, 2), 3)
    assert [heavy["value"] for heavy in row.as_dict()["top"]] == ["a", "b"]
