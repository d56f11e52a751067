"""The state and timers of one key of an unbounded job."""

import base64
import json
import math
from pathlib import Path

import pytest
from apache_beam.transforms.window import FixedWindows
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_entropy import EntropySketch, ShiftDetector
from beam_entropy.transforms.judging import stored
from beam_entropy.transforms.judging.series import Policy
from beam_entropy.transforms.judging.timeline import Timeline, end_closing_at
from beam_entropy.transforms.judging.unbounded import JudgeFn
from tests.transforms.one_key import OneKey

FIXTURES = Path(__file__).parents[1] / "fixtures"
#: The fixtures are of a monitor with one-minute windows from this second, and --max_delay=130.
START, MINUTE = 1_767_225_600, 60_000


def end_of(window):
    return 1000 * (START + 130) + MINUTE * (window + 1)


def sketch(values):
    made = EntropySketch(describe=True)
    made.update([number % values for number in range(240)])
    return made


def one_key(state=None, warm_up=8, **silence):
    policy = Policy(ShiftDetector(warm_up=warm_up), **silence)
    return OneKey(JudgeFn(policy, Timeline(FixedWindows(60, 130))), **(state or {}))


def send(key, window, summary):
    key.process(("web", stored.window_text(end_of(window), summary)))


def rows(key):
    return [
        ((end_closing_at(row.timestamp) - end_of(0)) / MINUTE, row.value[1]) for row in key.output
    ]


def verdicts(key):
    return [(window, row.verdict) for window, row in rows(key)]


def fixture(version):
    return json.loads((FIXTURES / f"judging-v{version}.json").read_text())


def test_windows_that_waited_under_version_1_get_the_releases_rows():
    key = one_key(fixture(1)["waiting"])
    send(key, 11, sketch(8).to_bytes())
    key.advance(end_of(11))
    assert verdicts(key) == [(9, "normal"), (10, "low"), (11, "normal")]
    for (_, row), released in zip(rows(key), fixture(1)["rows"], strict=False):
        shared = released.keys() & row._asdict().keys()
        assert released.keys() - shared == {"key", "window_start", "window_end"}
        assert {name: getattr(row, name) for name in shared} == {n: released[n] for n in shared}


def test_a_version_1_baseline_judges_the_next_window():
    key = one_key(fixture(1)["idle"])
    send(key, 9, sketch(2).to_bytes())
    key.advance(end_of(10))
    assert verdicts(key) == [(9, "low"), (10, "silent")]


def test_a_version_1_baseline_still_expires():
    key = one_key(fixture(1)["idle"])
    key.advance(end_of(2000))
    assert (key.output, key.cells, key.timers) == ([], {}, {})


def test_version_2_carries_on():
    state = fixture(2)
    state["cells"]["detector"] = base64.b64decode(state["cells"]["detector"])
    key = one_key(state)
    key.advance(end_of(20))
    assert verdicts(key) == [(9, "normal"), (10, "low"), (11, "silent")]


def test_once_through_stored_state_and_silent_windows():
    """The detector is stored and read again between any two windows."""
    key = OneKey(
        JudgeFn(Policy(ShiftDetector(warm_up=3, once=True)), Timeline(FixedWindows(60, 130)))
    )
    for window, letter in enumerate("nnnnffn...nff.fn"):
        if letter != ".":
            send(key, window, sketch(8 if letter == "n" else 1).to_bytes())
        key.advance(end_of(window))
    assert verdicts(key)[3:] == [
        *((3, "normal"), (4, "low"), (5, "ongoing"), (6, "recovered")),
        *((7, "silent"), (10, "recovered")),
        *((11, "low"), (12, "ongoing"), (13, "silent"), (14, "low"), (15, "recovered")),
    ]
    assert [window for window, row in rows(key) if row.flagged] == [4, 7, 11, 13, 14]


def test_a_routine_is_learned_though_the_gaps_between_its_turns_differ():
    key = one_key(warm_up=3, silent_after=3)
    for day, gap in enumerate([0, 0, 4, 1, 6, 2, 0, 5, 3]):
        for hour in [*range(8 - gap), 8, 9]:
            send(key, 10 * day + hour, sketch(1 if day and hour == 9 else 8).to_bytes())
        key.advance(end_of(10 * day + 9))
    assert [window for window, verdict in verdicts(key) if verdict == "low"] == [19, 29, 39, 49, 59]


def test_a_later_version_is_refused():
    key = one_key({"cells": {"baseline": "[3]"}})
    send(key, 0, sketch(2).to_bytes())
    with pytest.raises(ValueError, match="has version 3"):
        key.advance(end_of(0))


def literally(present, passed, silent_after, forget_after):
    """Goes through the windows one by one. The watermark has passed the first ``passed``."""
    expected, seen, empty = [], 0, 0
    for window in range(max(passed, max(present) + 1)):
        if window in present:
            expected.append((window, "learning" if seen < 3 else "normal"))
            seen, empty = seen + 1, 0
            continue
        empty += 1
        if empty == silent_after and seen >= 3:
            expected.append((window, "silent"))
        if empty == forget_after:
            seen = 0
    return expected


@settings(max_examples=120)
@given(st.data(), st.sets(st.integers(0, 14), min_size=1), st.integers(1, 3), st.integers(0, 3))
def test_any_order_of_arrival_gives_the_same_rows_and_leaves_no_state(data, present, silent, more):
    key = one_key(warm_up=3, silent_after=silent, forget_after=silent + more)
    estimate, passed = sketch(4).result(), 0
    to_come = data.draw(st.permutations(sorted(present)))
    while to_come:
        send(key, to_come.pop(), estimate)
        passed = data.draw(st.integers(passed, min(to_come, default=25)))
        key.advance(end_of(passed - 1))
    if passed >= max(present) + 1 + silent + more:
        assert (key.cells, key.timers) == ({}, {})
    key.advance(math.inf)
    assert verdicts(key) == literally(present, passed, silent, silent + more)
    assert (key.cells, key.timers) == ({}, {})
