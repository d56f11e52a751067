"""Where a private part of Beam is gone, its use fails and names it."""

import re
from types import SimpleNamespace

import apache_beam as beam
import pytest
from apache_beam.runners.worker.bundle_processor import OutputTimer
from apache_beam.transforms.window import FixedWindows, IntervalWindow

from beam_entropy.transforms.engines import internals
from beam_entropy.transforms.engines.internals import UnsupportedBeamError
from tests.examples import ROOT
from tests.transforms.harness import FN_API


def test_a_collection_that_keeps_its_windowing_elsewhere():
    with pytest.raises(UnsupportedBeamError, match=r"PCollection\._windowing"):
        internals.set_windowing(SimpleNamespace(windowing="the old one"), "the new one")


@pytest.mark.parametrize(
    ("left", "gone"), [("_time_domain", "_input_timestamp"), ("_input_timestamp", "_time_domain")]
)
def test_a_timer_that_lacks_a_field(left, gone):
    timer = OutputTimer.__new__(OutputTimer)
    setattr(timer, left, None)
    with pytest.raises(UnsupportedBeamError, match=gone):
        internals.set_holding_timer(timer, 2, hold=1)


def test_a_side_input_that_maps_windows_otherwise(monkeypatch):
    pairs = beam.Pipeline(FN_API) | beam.Create([(1, 2)]) | beam.WindowInto(FixedWindows(5))
    monkeypatch.setattr(beam.pvalue, "AsDict", lambda _: SimpleNamespace())
    with pytest.raises(UnsupportedBeamError, match="_window_mapping_fn"):
        internals.dict_by_window(pairs)


def test_a_window_that_hides_its_edges_is_read_the_public_way(monkeypatch):
    monkeypatch.setattr(internals, "IntervalWindow", lambda *_: SimpleNamespace())
    assert internals.edges_reader()(IntervalWindow(3, 4)) == (3_000_000, 4_000_000)


def test_no_other_module_uses_them():
    private = re.compile(
        r"(?<!self)\._(windowing|time_domain|input_timestamp|window_mapping_fn|start_micros)\b"
        r"|apache_beam\.internal"
    )
    sources = [*ROOT.glob("beam_entropy/**/*.py"), *ROOT.glob("pipelines/**/*.py")]
    assert [path.name for path in sources if private.search(path.read_text())] == ["internals.py"]
