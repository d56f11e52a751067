"""Every transform over every form of input, with and without dead letters.

Each element must end up in a row's ``samples``, in its ``missing``, or in a dead letter.
"""

import dataclasses
import functools
import itertools
from collections import Counter
from typing import Any, NamedTuple

import apache_beam as beam
import pandas as pd
import pyarrow as pa
import pytest
from apache_beam.transforms.window import FixedWindows, TimestampedValue
from scipy.stats import entropy

from beam_entropy import DetectShifts, EstimateEntropy, MutualInformation, SketchEntropy
from beam_entropy.transforms.gather import Columns
from tests.transforms.harness import Output, pipeline, untyped


class Event(NamedTuple):
    service: Any
    source: Any
    port: Any
    time: Any


@dataclasses.dataclass
class Record:
    service: Any
    source: Any
    port: Any
    time: Any


GOOD = [
    Event(["web", "ssh", None][n % 3], None if n % 11 == 0 else f"s{n * n % 7}", n % 4, n * 0.5)
    for n in range(240)
]
BAD = [Event("web", ["a list"], 1, 3.0), Event(["a list"], "s1", 1, 70.0)]
TIMELESS = Event("web", "s1", 1, None)

TRANSFORMS = {
    "estimate": lambda: EstimateEntropy(repeat=True),
    "sketch": SketchEntropy,
    "describe": lambda: SketchEntropy(describe=True),
    "information": MutualInformation,
    "shifts": DetectShifts,
}


def _tables(make):
    """Arrow has no column for a bad value among good ones, so each bad row is its own table."""

    def tables(events):
        parts = [events[:100], events[100 : len(GOOD)], *([bad] for bad in events[len(GOOD) :])]
        return [make([event._asdict() for event in part]) for part in parts]

    return tables


def _columns(events):
    return [Columns(dict(zip(Event._fields, map(list, zip(*events, strict=True)), strict=True)))]


FORMS = {
    "pairs": None,
    "rows": lambda events: [beam.Row(**event._asdict()) for event in events],
    "tuples": list,
    "dataclasses": lambda events: [Record(*event) for event in events],
    "dicts": lambda events: [event._asdict() for event in events],
    "tables": _tables(pa.Table.from_pylist),
    "batches": _tables(pa.RecordBatch.from_pylist),
    "frames": lambda events: [pd.DataFrame(events)],
    "columns": _columns,
}
CASES = list(itertools.product(TRANSFORMS, FORMS, [False, True]))


def unusable(form):
    return [*BAD, *([] if form == "pairs" else [TIMELESS])]


def _pair(event, both):
    value = (event.source, event.port) if both else event.source
    return TimestampedValue((event.service, value), event.time)


def _add(root, name, form, screened):
    label, both = f"{name}-{form}-{screened}", name == "information"
    events = GOOD + (unusable(form) if screened else [])
    transform = TRANSFORMS[name]()
    if form == "pairs":
        elements = untyped(root, [_pair(event, both) for event in events], f"{label}-in")
        elements |= f"{label}-window" >> beam.WindowInto(FixedWindows(60))
    else:
        elements = untyped(root, FORMS[form](events), f"{label}-in")
        value = ["source", "port"] if both else "source"
        transform = transform.on_rows(value, key="service", time="time", window=60)
    if screened:
        return tuple(map(Output, elements | label >> transform.with_dead_letters()))
    return Output(elements | label >> transform), None


@functools.cache
def outputs(name):
    with pipeline() as root:
        found = {case: _add(root, *case) for case in CASES if case[0] == name}
    return found, root.counters


def bits(values):
    return entropy(list(Counter(values).values()), base=2)


@pytest.mark.parametrize(("name", "form", "screened"), CASES)
def test_every_element_is_accounted_for(name, form, screened):
    results, letters = outputs(name)[0][name, form, screened]
    found = {}
    for element, window, _ in results.windowed:
        key, row = element if form == "pairs" else (element.service, element)
        if form != "pairs":
            assert row.window_start == f"1970-01-01T00:0{int(window.start) // 60}:00Z"
        assert found.setdefault((key, int(window.start)), row) is row
    assert found.keys() == {(event.service, event.time // 60 * 60) for event in GOOD}
    for place, row in found.items():
        own = [event for event in GOOD if (event.service, event.time // 60 * 60) == place]
        sources, ports = zip(*((e.source, e.port) for e in own if e.source), strict=True)
        assert (row.samples, row.missing) == (len(sources), len(own) - len(sources))
        if name == "information":
            shared = bits(sources) + bits(ports) - bits(zip(sources, ports, strict=True))
            assert row.mutual_information == pytest.approx(shared, abs=1e-9)
        elif name != "estimate":
            assert row.entropy == pytest.approx(bits(sources), abs=1e-9)
        if name == "describe":
            shares = {value: count / len(sources) for value, count in Counter(sources).items()}
            assert {item.value: item.share for item in row.top} == pytest.approx(shares)
    if screened:
        causes = ["type list cannot be a symbol", "not hashable", "time is missing"]
        reasons = [letter.reason for letter in letters.values]
        assert len(reasons) == len(unusable(form))
        assert all(any(c in reason for reason in reasons) for c in causes[: len(reasons)])
        assert all("a list" in repr(e) or "time is" in reason for e, reason in letters.values)


@pytest.mark.parametrize("name", TRANSFORMS)
def test_the_metrics_count_the_same(name):
    counters, runs = outputs(name)[1], 2 * len(FORMS)
    assert counters["elements"] == runs * len(GOOD)
    assert counters["missing"] == runs * sum(event.source is None for event in GOOD)
    assert counters["dead_letters"] == sum(len(unusable(form)) for form in FORMS)
