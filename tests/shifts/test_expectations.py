"""What a person on call expects: routines, the end of an incident, once, volume and movers."""

import numpy as np
import pytest

from beam_entropy import ShiftDetector
from benchmarks.shift_cases import FRESH, SOURCES, Trial, daily_cycle, zipf
from tests.shifts.support import SMALL, flooded, judged, quiet, runs, warm

BACKUP, BACKUP_HOUR = -2, 3


def hours(days, seed):
    return list(daily_cycle(zipf(1.1, 300), 24, 24 * days, seed))


def with_backup(values, random):
    return np.append(values, np.full(int(len(values) * random.uniform(0.7, 1.3)), BACKUP))


def flagged_at(shifts):
    return [number for number, shift in enumerate(shifts) if shift.flagged]


@pytest.mark.parametrize(("seed", "length", "volume"), [(0, 1, False), (1, 2, True)])
def test_a_nightly_backup_is_learned_and_a_flood_at_any_hour_is_flagged(seed, length, volume):
    """The backups begin on the second day, so the warm-up has none."""
    windows, random = hours(13, seed), np.random.default_rng(seed)
    for start in range(24 + BACKUP_HOUR, len(windows), 24):
        for hour in range(start, start + length):
            windows[hour] = with_backup(windows[hour], random)
    detector = ShiftDetector(volume=volume)
    flags = flagged_at(judged(windows[:-24], detector))
    assert 24 + BACKUP_HOUR in flags
    assert sum(hour >= 6 * 24 for hour in flags) <= 1
    for values in windows[-24:]:
        [flood] = judged([flooded(values, 0.5)], detector.resume(detector.to_bytes()))
        assert (flood.flagged, flood.movers[0].value) == (True, "-1")
        judged([values], detector)


def test_an_attack_that_comes_back_now_and_then_is_flagged_each_time():
    attacks = [30, 49, 80, 94, 131, 155, 201, 218, 260]
    windows = [flooded(each, 0.5 * (n in attacks)) for n, each in enumerate(quiet(261, 1000))]
    assert flagged_at(judged(windows)) == attacks


@pytest.mark.parametrize("source", ["uniform, 200", "Zipf 1.1, 100,000"])
def test_the_end_of_a_long_incident_is_no_alarm(source):
    trial = Trial(SOURCES[source], seed=1)
    flood = judged([trial.with_newcomer(0.9) for _ in range(80)], trial.detector)
    assert flagged_at(flood) == list(range(30))
    assert len(flagged_at(judged([trial.window() for _ in range(40)], trial.detector))) <= 1
    assert trial.next(trial.window() + FRESH).flagged


def test_once_makes_one_alert_of_an_incident():
    [usual] = quiet(1, seed=1)
    windows = [*[flooded(usual)] * 5, usual, usual, usual + FRESH, usual]
    once, always = judged(windows, warm(once=True)), judged(windows, warm())
    assert [shift.verdict for shift in once] == [
        *("low", *["ongoing"] * 4, "recovered", "normal", "changed", "recovered")
    ]
    assert flagged_at(once) == [0, 7]
    assert [shift[2:] for shift in once] == [shift[2:] for shift in always]


def test_once_with_a_silence():
    [usual] = quiet(1, seed=1)
    shifts = judged([[], [], usual, flooded(usual), [], usual], warm(once=True))
    verdicts = ["silent", "ongoing", "recovered", "low", "silent", "recovered"]
    assert [shift.verdict for shift in shifts] == verdicts
    assert flagged_at(shifts) == [0, 3, 4]


def test_once_with_a_change_that_lasts():
    windows = quiet(24, seed=1)
    shifts = judged([*map(flooded, windows[:21]), *windows[21:]], warm(once=True, memory=10))
    assert runs(shifts) == [
        *(("low", 1), ("ongoing", 9), ("learning", 8), ("recovered", 1), ("normal", 5))
    ]


@pytest.mark.parametrize("times", [0.1, 10])
@pytest.mark.parametrize("volume", [False, True])
def test_volume_is_flagged_only_if_asked(times, volume):
    detector, random = ShiftDetector(volume=volume), np.random.default_rng(0)
    usual = [SMALL(random, random.integers(1500, 2500)) for _ in range(30)]
    *before, shift = judged([*usual, SMALL(random, int(2000 * times))], detector)
    assert not flagged_at(before)
    assert (shift.flagged, shift.reasons, shift.movers) == (volume, ("volume",) * volume, ())
    assert shift.expected_samples == pytest.approx(2000, rel=0.2)


def test_the_usual_count_is_that_of_such_a_window():
    """A night has a tenth of a day's events, and other values."""
    random = np.random.default_rng(0)

    def window(night, events):
        return SMALL(random, int(events * random.uniform(0.9, 1.1))) + FRESH * night

    detector = ShiftDetector(volume=True)
    past = [window(True, 300) if n % 6 < 2 else window(False, 3000) for n in range(60)]
    assert not flagged_at(judged(past, detector))
    busy_night, slow_day = judged([window(True, 3000), window(False, 300)], detector)
    assert busy_night.reasons == slow_day.reasons == ("volume",)
    assert busy_night.expected_samples == pytest.approx(300, rel=0.1)


@pytest.mark.parametrize("source", SOURCES)
def test_one_new_value_is_the_only_mover(source):
    trial = Trial(SOURCES[source], seed=3)
    [mover] = trial.next(trial.with_newcomer(0.06)).movers
    assert mover[:3] == ("-1", 0, pytest.approx(0.06, abs=0.002))


def test_a_value_that_always_swings_is_not_named_beside_a_steady_one_that_goes():
    random = np.random.default_rng(0)

    def window(steady):
        return np.repeat([0, 1, 2], [5000, random.integers(2000, 6000), steady])

    *_, shift = judged([*(window(400) for _ in range(40)), window(0)])
    assert [mover.value for mover in shift.movers] == ["2"]
