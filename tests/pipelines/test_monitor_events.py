import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beam_entropy.symbols import fingerprint
from pipelines.monitoring.events import (
    MAX_EVENT_BYTES,
    MAX_KEY_BYTES,
    BadEventError,
    Fields,
    Schedule,
)

FIELDS = Fields("k", ("v",), "t")
SECOND = 1_000_000


def message(**changes):
    return json.dumps({"k": "web", "v": 1, "t": 0, **changes}).encode()


@pytest.mark.parametrize(
    ("time", "microseconds"),
    [
        (1.5, 1_500_000),
        ("1970-01-01T00:00:01Z", SECOND),
        ("1970-01-01 00:00:01.5", 1_500_000),
        ("1970-01-01T01:00:01.123456789+01:00", 1_123_456),
    ],
)
def test_times(time, microseconds):
    assert FIELDS.read(message(t=time)) == ('"web"', 1, microseconds)


def test_a_name_with_a_dot_is_tried_whole_before_it_is_followed():
    fields = Fields("k", ("a.b",), None)
    assert fields.read(message(a={"b": 2}))[1] == 2
    assert fields.read(message(a={"b": 2}, **{"a.b": 3}))[1] == 3


def test_null_is_a_missing_value_and_a_byte_order_mark_is_ignored():
    assert FIELDS.read(b"\xef\xbb\xbf" + message(v=None))[1] is None


BAD = {
    "empty": [None, b""],
    "not JSON": [b"{", b'{"k": "\xff"}', b'{"k": ' + b"9" * 5000 + b"}"],
    "nested too deeply": [b"[" * 100_000],
    "over the limit": [message(v="x" * MAX_EVENT_BYTES)],
    "not a JSON object": [b"[1]"],
    "no field 'v'": [b'{"k": 1}'],
    "key field": [message(k=None), message(k=1.5), message(k=[1])],
    "bytes, over the limit": [message(k="x" * (MAX_KEY_BYTES + 1)), message(k="é" * 9000)],
    "array or an object": [message(v=[1]), message(v={})],
    "not valid Unicode": [message(v="\ud800")],
    "time field": [message(t=t) for t in (None, True, "noon", float("nan"), float("inf"))],
}


@pytest.mark.parametrize("reason", BAD)
def test_a_bad_event_is_refused_with_its_reason(reason):
    for bad in BAD[reason]:
        with pytest.raises(BadEventError, match=reason):
            FIELDS.read(bad)


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text()


@given(st.sampled_from("kvt"), SCALARS | st.lists(SCALARS) | st.integers(10**300, 10**400))
def test_an_event_is_either_refused_or_safe_for_the_transforms(name, value):
    try:
        _, symbol, time = FIELDS.read(message(**{name: value}))
        timestamp = Schedule(60, 10).timestamp(time, 0)
    except BadEventError:
        return
    assert isinstance(fingerprint(symbol), int | None)
    assert 0 <= timestamp <= 80 * SECOND


@given(st.integers(1, 90), st.integers(0, 200), st.integers(0, 500), st.integers(0, 500))
def test_an_event_lands_in_the_window_of_its_time_and_never_moves_back(
    length, delay, time, arrival
):
    schedule, start = Schedule(length, delay), time // length * length
    if arrival >= start + length + delay or time > arrival + length + delay:
        with pytest.raises(BadEventError, match="late" if arrival > time else "ahead"):
            schedule.timestamp(time * SECOND, arrival * SECOND)
        return
    second = schedule.timestamp(time * SECOND, arrival * SECOND) // SECOND
    windows = schedule.windows()
    [window] = windows.assign(windows.AssignContext(second))
    assert second >= arrival
    assert schedule.start_of(window) == start
