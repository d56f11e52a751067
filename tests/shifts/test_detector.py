"""The detector's arguments, its rows, and windows that are out of the ordinary."""

import math

import numpy as np
import pytest
from apache_beam.coders import RowCoder
from apache_beam.typehints.schemas import named_tuple_to_schema
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_entropy import EntropyEstimate, EntropySketch
from beam_entropy.shifts import Baseline, Rule, Shift, ShiftDetector
from benchmarks.shift_cases import FRESH, sketch_of
from tests.shifts.support import flooded, judged, quiet, runs, warm

[USUAL] = quiet(1, seed=9)


@pytest.mark.parametrize(
    ("values", "verdict", "reasons"),
    [
        (USUAL, "normal", ()),
        (flooded(USUAL), "low", ("entropy", "divergence", "mover")),
        (np.arange(2000), "high", ("entropy", "divergence", "mover")),
        (USUAL + FRESH, "changed", ("divergence", "mover")),
        ([*USUAL.tolist(), *[None] * 500], "changed", ("missing",)),
        ([None] * 2000, "changed", ("missing",)),
        ([], "silent", ("silent",)),
    ],
)
def test_the_row_says_why_and_has_a_beam_schema(values, verdict, reasons):
    sketch = sketch_of(values)
    stored = sketch.to_bytes()
    shift = warm(40).update(sketch)
    assert (shift.verdict, shift.reasons, shift.flagged) == (verdict, reasons, bool(reasons))
    assert shift[-11:] == sketch.result()
    assert shift.expected_samples == 2000
    assert sketch.to_bytes() == stored
    coder = RowCoder(named_tuple_to_schema(Shift))
    decoded = coder.decode(coder.encode(shift))
    assert (tuple(decoded.reasons), tuple(decoded.movers)) == (shift.reasons, shift.movers)


def test_nats_change_the_numbers_and_not_the_judgement():
    windows = [*quiet(12), flooded(USUAL)]
    bits, nats = judged(windows)[-1], judged(windows, unit="nats")[-1]
    assert (nats.unit, nats.reasons, nats.score) == (
        "nats",
        bits.reasons,
        pytest.approx(bits.score),
    )
    for name in "expected_entropy", "expected_lower", "divergence", "expected_divergence":
        assert getattr(nats, name) == pytest.approx(getattr(bits, name) * math.log(2))


def test_min_change_is_the_least_allowance_for_the_entropy():
    [shift] = judged([flooded(USUAL, 0.5)], warm(min_change=3))
    assert shift.expected_upper - shift.expected_entropy == pytest.approx(3)
    assert shift.verdict == "changed"


def test_silence_is_flagged_once_and_only_for_a_known_key():
    assert not warm(7).silence().flagged
    detector = warm(8)
    shifts = [detector.silence(), *judged([[], USUAL], detector), detector.silence()]
    assert [shift.verdict for shift in shifts] == ["silent", "unknown", "normal", "silent"]


def test_a_usual_share_of_missing_values_is_expected_and_losing_it_is_flagged():
    windows = [[*values.tolist(), *[None] * 500] for values in quiet(12)]
    *_, usual, complete = judged([*windows, USUAL])
    assert (usual.verdict, usual.expected_missing) == ("normal", pytest.approx(500))
    assert (complete.reasons, complete.expected_missing) == (("missing",), pytest.approx(400))


def test_a_field_that_was_always_null_is_flagged_when_it_has_values():
    shifts = judged([*[[None] * 100] * 10, USUAL])
    assert runs(shifts) == [("learning", 8), ("unknown", 2), ("changed", 1)]


def test_values_can_fade_to_nothing():
    detector, nulls = ShiftDetector(), sketch_of([None] * 1000)
    judged([["a", "b", *[None] * 1000]] * 3, detector)
    verdicts = {detector.update(nulls).verdict for _ in range(5700)}
    assert verdicts == {"learning", "unknown"}


def test_estimates_get_the_verdicts_of_the_level_rule():
    detector, baseline, verdicts = ShiftDetector(memory=10), Baseline(), set()
    for level in [5.0] * 9 + [5.5, None, 5.0] + [2.0] * 20:
        bounds = (None, None) if level is None else (level - 0.1, level + 0.1)
        estimate = EntropyEstimate(level, *bounds, "bits", 1000, 0, "recurrence", "ok")
        judgement, baseline = Rule(memory=10).judge(baseline, estimate)
        shift = detector.update(estimate)
        assert (shift.verdict, shift.expected_lower, shift.expected_upper) == judgement
        verdicts.add(shift.verdict)
    assert verdicts == {"learning", "normal", "high", "unknown", "low"}


def baseline_after(windows):
    baseline = Baseline()
    for values in windows:
        _, baseline = Rule().judge(baseline, sketch_of(values).result())
    return baseline


def test_a_baseline_judges_from_the_first_window_until_the_references_are_warm():
    detector = ShiftDetector().resume(baseline_after(quiet(30)))
    shifts = judged([flooded(USUAL), *quiet(8, seed=1), USUAL + FRESH, flooded(USUAL)], detector)
    assert runs(shifts)[:3] == [("low", 1), ("normal", 8), ("changed", 1)]
    assert shifts[-1].movers[0][:2] == ("-1", 0)


def test_a_change_that_lasts_through_the_hand_over_starts_the_key_again():
    detector = ShiftDetector().resume(baseline_after(quiet(30))._replace(unusual_in_a_row=27))
    shifts = judged(map(flooded, quiet(13, seed=1)), detector)
    assert runs(shifts) == [("low", 3), ("learning", 8), ("normal", 2)]


def test_sketches_of_another_size_leave_the_key_watched():
    shifts = judged([flooded(USUAL), *quiet(8, seed=1), USUAL + FRESH], warm(), size=4096)
    assert runs(shifts) == [("low", 1), ("normal", 8), ("changed", 1)]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(
        st.dictionaries(st.sampled_from([None, *range(20)]), st.integers(1, 10**6)), min_size=4
    ),
    st.integers(1, 4),
)
def test_any_windows_give_rows_that_agree_with_themselves(windows, repeats):
    detector = ShiftDetector(warm_up=3, memory=5)
    for counts in windows * repeats:
        sketch = EntropySketch(size=256)
        sketch.update(list(counts), list(counts.values()))
        shift = detector.update(sketch)
        assert all(math.isfinite(field) for field in shift if isinstance(field, float))
        assert shift.flagged == (shift.verdict in ("low", "high", "changed", "silent"))
        if shift.score is not None:
            assert shift.flagged == (shift.score > 4)
        if None not in (shift.entropy, shift.expected_lower):
            outside = shift.upper < shift.expected_lower or shift.lower > shift.expected_upper
            assert outside == ("entropy" in shift.reasons)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sigmas", 0),
        ("sigmas", math.nan),
        ("sigmas", "4"),
        ("warm_up", 2),
        ("warm_up", 31),
        ("memory", 8.5),
        ("memory", 10**10),
        ("min_change", -1),
        ("min_change", math.inf),
        ("max_width", -1),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=f"{name} must be"):
        ShiftDetector(**{name: value})


def test_values_are_no_window():
    with pytest.raises(TypeError, match="not list; put its values in a sketch"):
        ShiftDetector().update(["a", "b"])
