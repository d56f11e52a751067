"""What the detector must and must not flag. benchmarks/shift_cases.py runs many more seeds."""

import functools

import numpy as np
import pytest

from beam_entropy import EntropySketch
from beam_entropy.shifts import ShiftDetector
from benchmarks import shift_cases
from benchmarks.shift_cases import CASES, FRESH, SOURCES, Trial, sketch_of, zipf
from tests.shifts.support import SMALL, flooded, judged, quiet, runs, warm


@functools.cache
def trial(source, seed):
    return Trial(SOURCES[source], seed)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("source", "seed"), [("uniform, 5,000", 0), ("Zipf 1, 2,000", 2), ("Zipf 1.1, 100,000", 1)]
)
def test_each_change_is_flagged_and_volume_is_not(source, seed, case):
    assert not any(shift.flagged for shift in trial(source, seed).quiet)
    assert CASES[case](trial(source, seed))


@pytest.mark.parametrize("times", [1 / 4, 1, 4])
def test_what_is_expected_follows_the_volume(times):
    warmed = trial("uniform, 5,000", 0)
    shift = warmed.next(warmed.window(times))
    assert shift.expected_entropy == pytest.approx(shift.entropy, abs=0.15)
    assert shift.expected_divergence == pytest.approx(shift.divergence, abs=0.06)
    assert shift.expected_samples == len(warmed.window())


def test_plain_sketches_flag_the_same_but_have_no_names():
    plain = Trial(SOURCES["Zipf 1, 2,000"], 0, describe=False)
    shift = plain.next(plain.with_newcomer(0.05))
    assert "mover" in shift.reasons
    assert shift.movers[0][:3] == (None, 0, pytest.approx(0.05, abs=0.001))
    assert not plain.next(plain.window(4)).flagged


@pytest.mark.parametrize(("period", "share"), [(24, 0.2), (144, 0.05)])
def test_a_daily_cycle_is_not_flagged_and_hides_no_newcomer(period, share):
    *day, last = shift_cases.daily_cycle(zipf(1.1, 400), period, 200, seed=period)
    shifts = judged([*day, flooded(last, share)])
    assert runs(shifts[:-1]) == [("learning", 8), ("normal", 191)]
    assert "mover" in shifts[-1].reasons


def in_bursts(random, events):
    return sketch_of(np.repeat(zipf(1, 5000)(random, events // 10), 10))


def in_turn(random, events):
    return sketch_of(np.arange(events) % 500)


def never_again(random, events):
    return sketch_of(random.integers(0, FRESH, events // 4))


def in_bytes(random, events):
    sketch = EntropySketch()
    sketch.update(zipf(1, 1000)(random, events), random.integers(40, 1500, events))
    return sketch


@pytest.mark.parametrize("window", [in_bursts, in_turn, never_again, in_bytes])
def test_volume_is_not_flagged_where_events_are_no_independent_draws(window):
    detector, random = ShiftDetector(), np.random.default_rng(0)
    volumes = [2000] * 45 + [500, 2000, 8000]
    shifts = [detector.update(window(random, events)) for events in volumes]
    assert runs(shifts) == [("learning", 8), ("normal", 40)]


@pytest.mark.parametrize("weight", [1e-320, 1 / 2000, 1e290])
def test_weights_of_any_scale_show_a_change(weight):
    detector, shifts = ShiftDetector(), []
    for values in [*quiet(15), quiet(1)[0] + FRESH]:
        sketch = EntropySketch()
        sketch.update(values, np.full(len(values), weight))
        shifts.append(detector.update(sketch))
    assert runs(shifts) == [("learning", 8), ("normal", 7), ("changed", 1)]


def test_a_few_events_are_not_taken_for_a_change():
    random = np.random.default_rng(0)
    few = [SMALL(random, random.integers(1, 20)) for _ in range(60)]
    assert not any(shift.flagged for shift in judged(few, warm()))


@pytest.mark.parametrize("memory", [10, 30])
def test_a_lasting_change_is_flagged_for_memory_windows(memory):
    replaced = [values + FRESH for values in quiet(memory + 12, seed=1)]
    shifts = judged([*replaced, quiet(1)[0] + 2 * FRESH], warm(memory=memory))
    assert runs(shifts) == [("changed", memory), ("learning", 8), ("normal", 4), ("changed", 1)]


def test_an_attack_teaches_nothing():
    windows = quiet(22, seed=1)
    shifts = judged([*map(flooded, windows[:20]), windows[20], flooded(windows[21], 0.05)], warm())
    assert runs(shifts[:21]) == [("low", 20), ("normal", 1)]
    assert shifts[21].flagged
    assert shifts[21].movers[0][:2] == ("-1", 0)


def test_an_alarm_that_keeps_coming_is_learned():
    windows = [flooded(each, 0.3 * (n % 4 == 0)) for n, each in enumerate(quiet(140, seed=1))]
    flags = [shift.flagged for shift in judged(windows, warm(40))]
    assert all(flags[:12:4])
    assert not any(flags[-20:])


def test_lower_sigmas_flag_a_smaller_change():
    window = flooded(quiet(1, seed=1)[0], 0.002)
    flags = [judged([window], warm(sigmas=sigmas))[0].flagged for sigmas in (2, 4)]
    assert flags == [True, False]


def test_few_days_of_real_flights_are_flagged():
    days = shift_cases.flight_days("dest")["EWR"]
    shifts = judged(days.values())
    assert len(shifts) == 365
    assert sum(shift.flagged for shift in shifts) <= 0.03 * 365
